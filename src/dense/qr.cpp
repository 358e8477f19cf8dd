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
// Six passes are enough for a block, unless columns must be replaced, which may take as many again each time.
constexpr int most_passes = 30;

// What a pass does with the columns w, once it has seen their Gram matrix. To divide is to form w r^-1, for its Cholesky factor r.
enum class Step {
  Finish,    // one division makes them orthonormal
  Divide,    // a division improves their condition
  Normalize, // their squared norms overflow or underflow
  Refill,    // some add nothing to the span, and give way to random vectors
  Refuse     // the inner product is not positive definite
};

// One division gives orthonormal columns if it magnifies errors by at most this.
constexpr PetscReal harmless = 16;
// Up to this magnification, a division by the unshifted factor still improves the condition.
constexpr PetscReal useful = PetscReal(0.005) / eps;

// How much a division by the factor [c; r] magnifies the errors of the Gram matrix: |D r^-1|_2^2, with D the norms of the columns
// of the factor. A few steps of the power method come within about a factor 2 of it.
PetscErrorCode Magnification(ConstView factor, PetscReal &estimate)
{
  constexpr int power_steps = 10;
  const Index n = factor.cols;
  Matrix scaled, x;
  PetscCall(scaled.Assign(factor.Rows(factor.rows - n, n)));
  PetscCall(x.Allocate(n, 1));
  FillUniform(0, 0, 0, x);
  for (Index j = 0; j < n; ++j) Scale(scaled.Columns(j, 1), 1 / FrobeniusNorm(factor.Columns(j, 1)));
  estimate = 0;
  for (int step = 0; step < power_steps && estimate <= useful; ++step) {
    Scale(x, 1 / FrobeniusNorm(x));
    PetscCall(SolveUpperLeft(Op::Adjoint, scaled, x));
    PetscCall(SolveUpperLeft(Op::None, scaled, x));
    estimate = AllFinite(x) ? FrobeniusNorm(x) : PETSC_MAX_REAL;
  }
  return PETSC_SUCCESS;
}

// Throughout, the original w is basis * coefficients. The last division, by the triangle last, is left to the caller, who may merge it with
// a product of its own.
class CholeskyPasses {
public:
  CholeskyPasses(const InnerProduct &inner, const Extension &how, View basis, Index known, Matrix &coefficients, Matrix &last)
      : inner_(inner), how_(how), comm_(inner.comm()), basis_(basis), known_(known), added_(basis.cols - known),
        w_(basis.Columns(known, added_)), coefficients_(coefficients), last_(last)
  {
  }

  PetscErrorCode Run()
  {
    PetscCall(coefficients_.AllocateZero(basis_.cols, added_));
    FillIdentity(Lower(coefficients_));
    PetscCall(factor_.Allocate(basis_.cols, added_));
    PetscCall(norms_.Allocate(added_));
    PetscCall(refills_.AllocateFilled(added_, Refilled::Never));
    if (added_ == 0) return PETSC_SUCCESS;
    if (!how_.guess.Empty()) {
      Step step = Step::Divide;
      Copy(how_.guess, factor_);
      if (how_.sketch) PetscCall(OnRoot(comm_, [&] { return ChooseDivision(step); }));
      if (how_.sketch) PetscCall(Broadcast(comm_, step));
      if (step == Step::Finish) return TakeFactor();
      PetscCall(Divide());
    }
    for (int pass = 0; pass < most_passes; ++pass) {
      Step step = Step::Refuse;
      PetscCall(FormGram());
      PetscCall(OnRoot(comm_, [&] { return Choose(pass, step); }));
      PetscCall(Broadcast(comm_, step));
      if (step == Step::Refuse) break;
      if (step == Step::Normalize) PetscCall(Normalize());
      else if (step == Step::Refill) PetscCall(Refill(pass));
      else PetscCall(Broadcast(comm_, factor_));
      if (step == Step::Divide) PetscCall(Divide());
      if (step == Step::Finish) return TakeFactor();
    }
    SETERRQ(comm_, PETSC_ERR_ARG_WRONG, "%td vectors cannot be made orthonormal: %s", basis_.cols,
            inner_.euclidean() ? "they are too many for their length" : "the matrix of the inner product is not positive definite");
  }

private:
  View Upper(View a) const { return a.Rows(0, known_); }
  View Lower(View a) const { return a.Rows(known_, added_); }

  // Whether the Gram matrix is w^H w alone, which a division can form on its way.
  bool Plain() const { return inner_.euclidean() && !how_.sketch && known_ == 0; }

  // factor = basis^H B w, from one product with B and one reduction. Below the diagonal of w^H B w it may hold zeros.
  PetscErrorCode FormGram()
  {
    if (Matrix sketch; how_.sketch) {
      PetscCall(how_.sketch(basis_, sketch));
      return Gemm(1, Op::Adjoint, sketch, Op::None, sketch.Columns(known_, added_), 0, factor_);
    }
    if (!Plain()) return InnerProducts(inner_, basis_, w_, factor_);
    if (!std::exchange(has_local_gram_, false)) return TallGram(inner_, w_, factor_);
    return SumOverRanks(comm_, factor_);
  }

  // On rank 0. For a division, factor becomes [c; r], where w = known columns * c + new w * r.
  PetscErrorCode Choose(int pass, Step &step)
  {
    const View gram = Lower(factor_);
    bool in_range = AllFinite(factor_), positive = true;
    for (Index j = 0; j < added_; ++j) {
      norms_[j] = std::sqrt(PetscAbsReal(PetscRealPart(gram(j, j))));
      in_range = in_range && PetscSqr(norms_[j]) > least_square / eps && PetscSqr(norms_[j]) < PETSC_MAX_REAL * eps;
      positive = positive && PetscRealPart(gram(j, j)) > least_square;
    }
    step = !in_range && pass == 0 ? Step::Normalize : Step::Refuse;
    if (step == Step::Normalize || !AllFinite(factor_)) return PETSC_SUCCESS;

    // By Pythagoras, this is the Gram matrix of what w has outside the known span.
    Matrix outside;
    PetscCall(outside.Assign(gram));
    PetscCall(Gemm(-1, Op::Adjoint, Upper(factor_), Op::None, Upper(factor_), 1, outside));
    if (positive) PetscCall(Factor(outside, 0, positive));
    if (positive) PetscCall(ChooseDivision(step));
    if (step != Step::Refuse) return PETSC_SUCCESS;
    if (MarkIdleColumns(pass)) {
      step = Step::Refill;
      return PETSC_SUCCESS;
    }
    if (*std::min_element(norms_.begin(), norms_.end()) == 0) return PETSC_SUCCESS;
    // The least shift that covers the rounding errors, which grow with the condition of B.
    for (PetscReal shift = 4 * eps * PetscReal(added_ + 4); shift < PetscReal(0.1) && step == Step::Refuse; shift *= 32) {
      PetscCall(Factor(outside, shift, positive));
      if (positive) step = Step::Divide;
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode Factor(ConstView outside, PetscReal shift, bool &definite)
  {
    const View r = Lower(factor_);
    Copy(outside, r);
    for (Index j = 0; j < added_; ++j) r(j, j) = PetscRealPart(r(j, j)) + shift * PetscSqr(norms_[j]);
    return Cholesky(r, definite);
  }

  // A division passes any loss of orthogonality of the known columns on to the new ones, multiplied by c r^-1. So it may be the last one
  // only if that factor is well below 1. step stays as it is if the division is of no use.
  PetscErrorCode ChooseDivision(Step &step) const
  {
    Matrix inherited;
    PetscReal magnification = 0;
    PetscCall(Magnification(factor_, magnification));
    if (magnification > useful) return PETSC_SUCCESS;
    PetscCall(inherited.Assign(Upper(factor_)));
    PetscCall(SolveUpperRight(Lower(factor_), inherited));
    step = magnification <= harmless && FrobeniusNorm(inherited) <= PetscReal(0.5) ? Step::Finish : Step::Divide;
    return PETSC_SUCCESS;
  }

  // Marks the columns of w that contribute less than a rounding error to every original column, so that random vectors can replace them.
  // A replacement contributes nothing either, so each column is marked at most once. Where columns repeat each other exactly, each
  // division leaves one in the span of the others, with a contribution made of rounding errors. So the limit rises in later passes.
  bool MarkIdleColumns(int pass)
  {
    const PetscReal limit = eps * std::min<PetscReal>(16, std::ldexp(PetscReal(1), std::max(0, pass - 4)) / PetscReal(added_));
    const View r = Lower(coefficients_);
    std::replace(refills_.begin(), refills_.end(), Refilled::Never, Refilled::Due);
    for (Index k = 0; k < added_; ++k) {
      PetscReal largest = MaxAbs(Upper(coefficients_).Columns(k, 1));
      for (Index j = 0; j <= k; ++j) largest = std::max(largest, norms_[j] * PetscAbsScalar(r(j, k)));
      for (Index j = 0; j <= k; ++j)
        if (refills_[j] == Refilled::Due && norms_[j] * PetscAbsScalar(r(j, k)) > limit * largest) refills_[j] = Refilled::Never;
    }
    return std::find(refills_.begin(), refills_.end(), Refilled::Due) != refills_.end();
  }

  // Subtracts known columns * c from w, updates the coefficients for the factor [c; r], and saves r in last. The division by r is left to
  // the caller.
  PetscErrorCode TakeFactor()
  {
    PetscCall(Gemm(1, Op::None, Upper(factor_), Op::None, Lower(coefficients_), 1, Upper(coefficients_)));
    PetscCall(MultiplyUpperLeft(Lower(factor_), Lower(coefficients_)));
    PetscCall(Gemm(-1, Op::None, basis_.Columns(0, known_), Op::None, Upper(factor_), 1, w_));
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
    for (Index j = 0; j < added_; ++j) {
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
    PetscCall(Broadcast(comm_, refills_));
    for (Index j = 0; j < added_; ++j) {
      if (refills_[j] != Refilled::Due) continue;
      FillUniform(seed, known_ + j, 0, w_.Columns(j, 1));
      Fill(Lower(coefficients_).Rows(j, 1), 0);
      refills_[j] = Refilled::Done;
    }
    return PETSC_SUCCESS;
  }

  enum class Refilled : char { Never, Due, Done };

  const InnerProduct &inner_;
  const Extension &how_;
  MPI_Comm comm_;
  View basis_;
  Index known_;
  Index added_;
  View w_;
  Matrix &coefficients_;
  Matrix &last_;
  Matrix factor_;
  Array<PetscReal> norms_; // of the columns of w, on rank 0
  Array<Refilled> refills_;
  bool has_local_gram_ = false; // in factor
};

} // namespace

PetscErrorCode ExtendBasis(const InnerProduct &inner, View basis, Index known, Matrix &coefficients, const Extension &how)
{
  if (how.dependent == Dependent::Drop) return ExtendBySvqb(inner, basis, known, how.coupled, coefficients);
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
