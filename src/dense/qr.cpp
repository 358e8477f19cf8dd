// Cholesky QR, repeated until the columns are orthonormal. Where the Gram matrix is singular to rounding it is shifted (Fukaya, Kannan,
// Nakatsukasa, Yamamoto and Yanagisawa, arXiv:1809.11085), which still lowers the condition by about 1 / sqrt(eps). The block is only
// multiplied from the right, which never mixes rows, so the accuracy does not depend on how a graded B scales them.
#include "dense/qr.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/random.hpp"
#include "dense/tall.hpp"
#include "sys/events.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace petscsketch {
namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;
// A squared norm below this may have lost digits to underflow.
constexpr PetscReal least_square = std::numeric_limits<PetscReal>::min() / eps;
// Six passes are enough for a block, unless columns must be discarded, which may take as many again each time.
constexpr int most_passes = 30;

// What a pass does with the columns w, once it has seen their Gram matrix. To divide is to form w r^-1, for its Cholesky factor r.
enum class Step {
  Finish,    // one division makes them orthonormal
  Divide,    // a division improves their condition
  Normalize, // their squared norms overflow or underflow
  Discard,   // some add nothing to the span, and are replaced or dropped
  Refuse     // the inner product is not positive definite on them
};

// One division gives orthonormal columns if it magnifies errors by at most this.
constexpr PetscReal harmless = 16;
// Up to this magnification, a division by the unshifted factor still improves the condition.
constexpr PetscReal useful = PetscReal(0.005) / eps;

// The weights up to which a column is dropped: a rounding error, or where x^H B x is not positive, the root of the errors in that square.
constexpr PetscReal droppable = 2 * eps, droppable_if_null = 100 * PETSC_SQRT_MACHINE_EPSILON;

// How much a division by the factor [c; r] magnifies the errors of the Gram matrix: |D r^-1|_2^2, with D the norms of the columns
// of the factor. A few steps of the power method come within about a factor 2 of it. For a few columns the Frobenius norm is cheaper,
// and serves if that bound is low enough.
PetscErrorCode Magnification(ConstView factor, PetscReal enough, PetscReal &estimate)
{
  constexpr int power_steps = 10;
  const Index n = factor.cols;
  Matrix scaled, x;
  PetscCall(scaled.Assign(factor.Rows(factor.rows - n, n)));
  for (Index j = 0; j < n; ++j) Scale(scaled.Columns(j, 1), 1 / FrobeniusNorm(factor.Columns(j, 1)));
  if (PetscReal(n) < harmless) {
    PetscCall(x.Allocate(n, n));
    FillIdentity(x);
    PetscCall(SolveUpperLeft(Op::None, scaled, x));
    estimate = PetscSqr(FrobeniusNorm(x));
    if (estimate <= enough) return PETSC_SUCCESS;
  }
  PetscCall(x.Allocate(n, 1));
  FillUniform(0, 0, 0, x);
  estimate = 0;
  for (int step = 0; step < power_steps && estimate <= useful; ++step) {
    Scale(x, 1 / FrobeniusNorm(x));
    PetscCall(SolveUpperLeft(Op::Adjoint, scaled, x));
    PetscCall(SolveUpperLeft(Op::None, scaled, x));
    estimate = AllFinite(x) ? FrobeniusNorm(x) : PETSC_MAX_REAL;
  }
  return PETSC_SUCCESS;
}

// Throughout, the original w is [known columns, w] * coefficients. The last division, by the triangle last, is left to the caller, who may
// merge it with a product of its own.
class CholeskyPasses {
public:
  CholeskyPasses(const InnerProduct &inner, const Extension &how, View basis, Index known, Matrix &coefficients, Matrix &last)
      : inner_(inner), how_(how), comm_(inner.comm()), drops_(how.dependent == Dependent::Drop), basis_(basis), known_(known),
        skipped_(how.coupled), w_(basis.Columns(known, basis.cols - known)), coefficients_(coefficients), last_(last)
  {
  }

  PetscErrorCode Run()
  {
    PetscCall(coefficients_.AllocateZero(basis_.cols, w_.cols));
    FillIdentity(Lower(coefficients_));
    PetscCall(norms_.Allocate(w_.cols));
    PetscCall(sizes_.Allocate(w_.cols));
    PetscCall(fates_.AllocateFilled(w_.cols, Fate::Kept));
    if (!how_.guess.Empty()) {
      Step step = Step::Divide;
      PetscCall(factor_.Assign(how_.guess));
      if (how_.sketch) PetscCall(OnRoot(comm_, [&] { return ChooseDivision(step); }));
      if (how_.sketch) PetscCall(Broadcast(comm_, step));
      if (step == Step::Finish) return TakeFactor();
      PetscCall(Divide());
    }
    for (int pass = 0; pass < most_passes; ++pass) {
      if (w_.cols == 0) return last_.Allocate(0, 0);
      Step step = Step::Refuse;
      PetscCall(FormGram());
      PetscCall(OnRoot(comm_, [&] { return Choose(pass, step); }));
      PetscCall(Broadcast(comm_, step));
      if (step == Step::Refuse && drops_) PetscCall(MarkNullColumns(step));
      if (step == Step::Refuse) break;
      if (step == Step::Normalize) PetscCall(Normalize());
      else if (step == Step::Discard) PetscCall(drops_ ? Drop() : Refill(pass));
      else PetscCall(BroadcastBytes(comm_, factor_.data, factor_.rows * factor_.cols * Index(sizeof(PetscScalar))));
      if (step == Step::Divide) PetscCall(Divide());
      if (step == Step::Finish) return TakeFactor();
    }
    PetscCheck(!drops_, comm_, PETSC_ERR_NOT_CONVERGED, "The basis cannot be made orthonormal; is B Hermitian and semidefinite?");
    SETERRQ(comm_, PETSC_ERR_ARG_WRONG, "%td vectors cannot be made orthonormal: %s", basis_.cols,
            inner_.euclidean() ? "they are too many for their length" : "the matrix of the inner product is not positive definite");
  }

private:
  // The rows for the known columns, and those for w.
  View Upper(View a) const { return a.Rows(0, a.rows - w_.cols); }
  View Lower(View a) const { return a.Rows(a.rows - w_.cols, w_.cols); }

  // Whether the Gram matrix is w^H w alone, which a division can form on its way.
  bool Plain() const { return inner_.euclidean() && !how_.sketch && known_ == 0; }

  // factor = basis^H B w, from one product with B and one reduction. Below the diagonal of w^H B w it may hold zeros.
  PetscErrorCode FormGram()
  {
    if (Matrix sketch; how_.sketch) {
      PetscCall(how_.sketch(basis_, sketch));
      return InnerProducts(PETSC_COMM_SELF, sketch, sketch.Columns(known_, w_.cols), factor_);
    }
    if (!Plain()) return InnerProducts(inner_, basis_.Columns(skipped_, known_ - skipped_ + w_.cols), w_, factor_);
    if (!std::exchange(has_local_gram_, false)) return TallGram(inner_, w_, factor_);
    return SumOverRanks(comm_, factor_);
  }

  // On rank 0. For a division, factor becomes [c; r], where w = known columns * c + new w * r.
  PetscErrorCode Choose(int pass, Step &step)
  {
    const View gram = Lower(factor_);
    bool in_range = AllFinite(factor_), positive = true;
    for (Index j = 0; j < w_.cols; ++j) {
      norms_[j] = std::sqrt(PetscAbsReal(PetscRealPart(gram(j, j))));
      in_range = in_range && PetscSqr(norms_[j]) > least_square / eps && PetscSqr(norms_[j]) < PETSC_MAX_REAL * eps;
      positive = positive && PetscRealPart(gram(j, j)) > least_square;
    }
    step = !in_range && pass == 0 ? Step::Normalize : Step::Refuse;
    if (step == Step::Normalize || !AllFinite(factor_)) return PETSC_SUCCESS;
    for (Index k = 0; k < sizes_.size(); ++k) {
      sizes_[k] = MaxAbs(Upper(coefficients_).Columns(k, 1));
      for (Index j = 0; j < w_.cols; ++j) sizes_[k] = std::max(sizes_[k], norms_[j] * PetscAbsScalar(Lower(coefficients_)(j, k)));
    }

    const auto negligible = [&](Index j) { return Weight(j) <= (PetscRealPart(gram(j, j)) > 0 ? droppable : droppable_if_null); };
    if (drops_ && Mark(negligible, step)) return PETSC_SUCCESS;

    // By Pythagoras, this is the Gram matrix of what w has outside the known span.
    Matrix outside;
    PetscCall(outside.Assign(gram));
    PetscCall(Gemm(-1, Op::Adjoint, Upper(factor_), Op::None, Upper(factor_), 1, outside));
    if (positive) PetscCall(Factor(outside, 0, positive));
    if (positive) PetscCall(ChooseDivision(step));
    if (step != Step::Refuse) return PETSC_SUCCESS;
    // Where columns repeat each other exactly, each division leaves one in the span of the others, with a weight made of rounding errors.
    // So the limit rises in later passes.
    const PetscReal limit = eps * std::min<PetscReal>(16, std::ldexp(PetscReal(1), std::max(0, pass - 4)) / PetscReal(w_.cols));
    const auto idle = [&](Index j) { return Weight(j) <= limit; };
    if (!drops_ && Mark(idle, step)) return PETSC_SUCCESS;
    if (*std::min_element(norms_.begin(), norms_.end()) == 0) return PETSC_SUCCESS;
    // The least shift that covers the rounding errors, which grow with the condition of B.
    for (PetscReal shift = 4 * eps * PetscReal(w_.cols + 4); shift < PetscReal(0.1) && step == Step::Refuse; shift *= 32) {
      PetscCall(Factor(outside, shift, positive));
      if (positive) step = Step::Divide;
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode Factor(ConstView outside, PetscReal shift, bool &definite)
  {
    const View r = Lower(factor_);
    Copy(outside, r);
    for (Index j = 0; j < w_.cols; ++j) r(j, j) = PetscRealPart(r(j, j)) + shift * PetscSqr(norms_[j]);
    return Cholesky(r, definite);
  }

  // A division passes any loss of orthogonality of the known columns on to the new ones, multiplied by c r^-1. So it may be the last one
  // only if that factor is well below 1. step stays as it is if the division is of no use.
  PetscErrorCode ChooseDivision(Step &step) const
  {
    Matrix inherited;
    PetscReal magnification = 0;
    PetscCall(Magnification(factor_, skipped_ ? useful : harmless, magnification));
    if (magnification > useful) return PETSC_SUCCESS;
    step = Step::Divide;
    if (skipped_ || magnification > harmless) return PETSC_SUCCESS;
    PetscCall(inherited.Assign(Upper(factor_)));
    PetscCall(SolveUpperRight(Lower(factor_), inherited));
    if (FrobeniusNorm(inherited) <= PetscReal(0.5)) step = Step::Finish;
    return PETSC_SUCCESS;
  }

  // The most that column j of w contributes to an original column, beside the largest contribution to that.
  PetscReal Weight(Index j) const
  {
    PetscReal weight = 0;
    for (Index k = 0; k < sizes_.size(); ++k)
      if (sizes_[k] > 0) weight = std::max(weight, norms_[j] * PetscAbsScalar(Lower(coefficients_)(j, k)) / sizes_[k]);
    return weight;
  }

  // Marks the columns that are to be discarded, and tells whether there are any. A replacement has no weight either, so it is spared.
  template <typename Predicate>
  bool Mark(Predicate discard, Step &step)
  {
    for (Index j = 0; j < w_.cols; ++j)
      if (fates_[j] == Fate::Kept && discard(j)) {
        fates_[j] = Fate::Marked;
        step = Step::Discard;
      }
    return step == Step::Discard;
  }

  // In the null space of B, x^H B x is a rounding error of either sign. Giving the entries of x random factors shows the size of the terms
  // that cancel. If no column is such noise, B is indefinite, which may pass only in a column of next to no weight.
  PetscErrorCode MarkNullColumns(Step &step)
  {
    constexpr PetscReal rounding = 1e4 * eps;
    Matrix scrambled, terms;
    PetscCall(scrambled.Allocate(w_.rows, w_.cols));
    FillUniform(0, 0, 0, scrambled);
    for (Index j = 0; j < w_.cols; ++j)
      for (Index i = 0; i < w_.rows; ++i) scrambled(i, j) *= w_(i, j);
    PetscCall(TallGram(inner_, scrambled, terms));
    PetscCheck(AllFinite(terms), comm_, PETSC_ERR_FP, "The matrix of the inner product has NaN or Inf, or entries that overflow");
    const auto noise = [&](Index j) { return PetscSqr(norms_[j]) <= rounding * PetscAbsScalar(terms(j, j)); };
    if (RankOf(comm_) == 0 && !Mark(noise, step)) {
      PetscReal least = droppable_if_null;
      for (Index j = 0; j < w_.cols; ++j) least = std::min(least, Weight(j));
      Mark([&](Index j) { return Weight(j) <= least; }, step);
    }
    PetscCall(Broadcast(comm_, step));
    PetscCheck(step == Step::Discard, comm_, PETSC_ERR_ARG_WRONG,
               "The matrix of the inner product is indefinite, not positive definite. In an EPS, B must be positive semidefinite, or with "
               "-eps_gen_indefinite A must be positive definite; for other problems use krylovschur");
    return PETSC_SUCCESS;
  }

  // Subtracts known columns * c from w, updates the coefficients for the factor [c; r], and saves r in last. The division by r is left to
  // the caller.
  PetscErrorCode TakeFactor()
  {
    const Index first = std::exchange(skipped_, 0);
    PetscCall(Gemm(1, Op::None, Upper(factor_), Op::None, Lower(coefficients_), 1, coefficients_.Rows(first, known_ - first)));
    PetscCall(MultiplyUpperLeft(Lower(factor_), Lower(coefficients_)));
    PetscCall(Gemm(-1, Op::None, basis_.Columns(first, known_ - first), Op::None, Upper(factor_), 1, w_));
    return last_.Assign(Lower(factor_));
  }

  PetscErrorCode Divide()
  {
    PetscCall(TakeFactor());
    has_local_gram_ = Plain();
    Fill(factor_, 0);
    return SolveUpperRight(last_, w_, has_local_gram_ ? View(factor_) : View());
  }

  PetscErrorCode Normalize()
  {
    Array<PetscReal> lengths;
    PetscCall(ColumnNorms(comm_, w_, lengths));
    for (Index j = 0; j < w_.cols; ++j) {
      PetscCheck(std::isfinite(lengths[j]), comm_, PETSC_ERR_FP, "The matrix has NaN or Inf, or entries so large that they overflow");
      const PetscReal length = std::max(lengths[j], std::numeric_limits<PetscReal>::min());
      Scale(w_.Columns(j, 1), 1 / length);
      Scale(Lower(coefficients_).Rows(j, 1), length);
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode Refill(int pass)
  {
    // Far from the small seeds of the callers' own random blocks.
    const std::uint64_t seed = ~(std::uint64_t(RankOf(comm_)) * most_passes + std::uint64_t(pass));
    PetscCall(Broadcast(comm_, fates_));
    for (Index j = 0; j < w_.cols; ++j) {
      if (fates_[j] != Fate::Marked) continue;
      FillUniform(seed, known_ + j, 0, w_.Columns(j, 1));
      Fill(Lower(coefficients_).Rows(j, 1), 0);
      fates_[j] = Fate::Replaced;
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode Drop()
  {
    const View rows = Lower(coefficients_);
    Index kept = 0;
    PetscCall(Broadcast(comm_, fates_));
    for (Index j = 0; j < w_.cols; ++j) {
      if (fates_[j] == Fate::Marked) continue;
      if (kept < j) Copy(w_.Columns(j, 1), w_.Columns(kept, 1));
      if (kept < j) Copy(rows.Rows(j, 1), rows.Rows(kept, 1));
      ++kept;
    }
    w_.cols = kept;
    const Matrix all = std::move(coefficients_);
    PetscCall(coefficients_.Assign(all.Rows(0, known_ + kept)));
    PetscCall(norms_.Allocate(kept));
    return fates_.AllocateFilled(kept, Fate::Kept);
  }

  enum class Fate : char { Kept, Marked, Replaced };

  const InnerProduct &inner_;
  const Extension &how_;
  MPI_Comm comm_;
  bool drops_;
  View basis_;
  Index known_;
  Index skipped_; // the known columns that the first division leaves out
  View w_;
  Matrix &coefficients_;
  Matrix &last_;
  Matrix factor_;
  Array<PetscReal> norms_; // of the columns of w, on rank 0
  Array<PetscReal> sizes_; // the largest contribution to each original column, likewise
  Array<Fate> fates_;
  bool has_local_gram_ = false; // in factor
};

} // namespace

PetscErrorCode ExtendBasis(const InnerProduct &inner, View basis, Index known, Matrix &coefficients, const Extension &how)
{
  const EventScope event(Event::TallQR);
  Matrix last;
  PetscCall(CholeskyPasses(inner, how, basis, known, coefficients, last).Run());
  return SolveUpperRight(last, basis.Columns(known, last.cols));
}

// The last division of the QR factorization and the rotation are one product.
PetscErrorCode TallSvd(const InnerProduct &inner, View a, Index rank, Array<PetscReal> &s, Matrix &v)
{
  const EventScope event(Event::TallQR);
  Matrix r, last, rotation;
  PetscCall(CholeskyPasses(inner, {}, a, 0, r, last).Run());
  PetscCall(SharedSvd(inner.comm(), r, rotation, s, v));
  rotation.KeepColumns(rank);
  v.KeepColumns(rank);
  PetscCall(SolveUpperLeft(Op::None, last, rotation));
  return MultiplyInPlace(a, rotation);
}

PetscErrorCode ProjectOut(const InnerProduct &inner, ConstView q, View w, Matrix &coefficients)
{
  if (q.cols == 0) return coefficients.Allocate(0, w.cols);
  PetscCall(InnerProducts(inner, q, w, coefficients));
  return Gemm(-1, Op::None, q, Op::None, coefficients, 1, w);
}

} // namespace petscsketch
