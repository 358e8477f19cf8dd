#include "dense/cholesky_qr.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/tall.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace petscsketch {
namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;
// A squared norm below this may have lost digits to underflow.
constexpr PetscReal least_square = std::numeric_limits<PetscReal>::min() / eps;
constexpr int most_passes = 20;

// What a pass does with the columns, once it has seen their Gram matrix.
enum class Step {
  Finish,    // one division makes them orthonormal
  Divide,    // a division improves their condition
  Normalize, // their squares are out of range
  Refill,    // some add nothing to the span, and give way to random vectors
  Refuse     // the inner product is not positive definite
};

// |D r^-1|_2^2, with D = diag(norms), which is how much a division by r magnifies the errors of the Gram matrix. The bound
// |X|_2^2 <= |X X^H|_1 is sharp for columns that are nearly orthonormal already.
PetscErrorCode Magnification(ConstView inverse, const Array<PetscReal> &norms, PetscReal &bound)
{
  const Index n = inverse.cols;
  Matrix scaled, square;
  PetscCall(scaled.Allocate(n, n));
  PetscCall(square.Allocate(n, n));
  CopyAdjoint(inverse, scaled);
  ScaleColumns(scaled, norms.data());
  PetscCall(Gemm(1, Op::Adjoint, scaled, Op::None, scaled, 0, square));
  bound = AllFinite(square) ? 0 : PETSC_MAX_REAL;
  for (Index j = 0; j < n; ++j) {
    PetscReal sum = 0;
    for (Index i = 0; i < n; ++i) sum += PetscAbsScalar(square(i, j));
    bound = std::max(bound, sum);
  }
  return PETSC_SUCCESS;
}

// Throughout, the original w is basis * coefficients.
class CholeskyPasses {
public:
  CholeskyPasses(const InnerProduct &inner, View basis, Index known, Matrix &coefficients, Matrix &last)
      : inner_(inner), comm_(inner.comm()), basis_(basis), known_(known), added_(basis.cols - known), w_(basis.Columns(known, added_)),
        coefficients_(coefficients), last_(last)
  {
  }

  PetscErrorCode Run()
  {
    PetscCall(Begin());
    for (int pass = 0; pass < most_passes; ++pass) {
      Step step = Step::Refuse;
      PetscCall(FormGram());
      PetscCall(OnRoot(comm_, [&] { return Choose(step); }));
      PetscCall(BroadcastBytes(comm_, &step, sizeof(step)));
      if (step == Step::Refuse) break;
      if (step == Step::Normalize) PetscCall(Normalize());
      else if (step == Step::Refill) PetscCall(Refill(pass));
      else PetscCall(Divide(step));
      if (step == Step::Finish) return PETSC_SUCCESS;
    }
    SETERRQ(comm_, PETSC_ERR_ARG_WRONG,
            "The matrix of the inner product is not positive definite: %td vectors cannot be made orthonormal in it", basis_.cols);
  }

private:
  View Upper(View a) const { return a.Rows(0, known_); }
  View Lower(View a) const { return a.Rows(known_, added_); }

  PetscErrorCode Begin()
  {
    PetscCall(coefficients_.AllocateZero(basis_.cols, added_));
    FillIdentity(Lower(coefficients_));
    PetscCall(factor_.Allocate(basis_.cols, added_));
    PetscCall(norms_.Allocate(added_));
    PetscCall(refills_.Allocate(added_));
    std::fill(refills_.begin(), refills_.end(), Refilled::Never);
    return PETSC_SUCCESS;
  }

  // factor = basis^H B w, from one product with B and one reduction.
  PetscErrorCode FormGram()
  {
    ConstView image;
    PetscCall(inner_.Image(w_, image_, image));
    PetscCall(Gemm(1, Op::Adjoint, basis_, Op::None, image, 0, factor_));
    return SumOverRanks(comm_, factor_);
  }

  // On rank 0. For a division, factor becomes [c; r], where w = known columns * c + new w * r.
  PetscErrorCode Choose(Step &step)
  {
    const View gram = Lower(factor_);
    bool in_range = AllFinite(factor_), positive = true;
    for (Index j = 0; j < added_; ++j) {
      norms_[j] = std::sqrt(PetscAbsReal(PetscRealPart(gram(j, j))));
      in_range = in_range && PetscSqr(norms_[j]) > least_square / eps && PetscSqr(norms_[j]) < PETSC_MAX_REAL * eps;
      positive = positive && PetscRealPart(gram(j, j)) > least_square;
    }
    step = !in_range && !normalized_ ? Step::Normalize : Step::Refuse;
    if (step == Step::Normalize || !AllFinite(factor_)) return PETSC_SUCCESS;

    // By Pythagoras, this is the Gram matrix of what w has outside the known span.
    Matrix outside;
    PetscReal magnification = PETSC_MAX_REAL;
    PetscCall(outside.Assign(gram));
    PetscCall(Gemm(-1, Op::Adjoint, Upper(factor_), Op::None, Upper(factor_), 1, outside));
    if (positive) PetscCall(Factor(outside, 0, positive));
    if (positive) PetscCall(Invert(magnification));
    if (magnification * eps <= PetscReal(0.01)) return ChooseDivision(magnification, step);
    if (MarkIdleColumns()) {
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

  PetscErrorCode Invert(PetscReal &magnification)
  {
    bool regular = false;
    PetscCall(last_.Assign(Lower(factor_)));
    PetscCall(InvertUpper(last_, regular));
    return regular ? Magnification(last_, norms_, magnification) : PetscErrorCode(PETSC_SUCCESS);
  }

  // The known columns pass their own loss of orthogonality on to the new ones through c r^-1, so that must damp it.
  PetscErrorCode ChooseDivision(PetscReal magnification, Step &step) const
  {
    Matrix inherited;
    PetscCall(inherited.Assign(Upper(factor_)));
    PetscCall(MultiplyUpperRight(last_, inherited));
    step = magnification <= 32 && FrobeniusNorm(inherited) <= PetscReal(0.5) ? Step::Finish : Step::Divide;
    return PETSC_SUCCESS;
  }

  // A column is idle if its share of every original column is below rounding. A random one has no share, so it is replaced only once.
  bool MarkIdleColumns()
  {
    const View r = Lower(coefficients_);
    std::replace(refills_.begin(), refills_.end(), Refilled::Never, Refilled::Due);
    for (Index k = 0; k < added_; ++k) {
      PetscReal largest = MaxAbs(Upper(coefficients_).Columns(k, 1));
      for (Index j = 0; j <= k; ++j) largest = std::max(largest, norms_[j] * PetscAbsScalar(r(j, k)));
      for (Index j = 0; j <= k; ++j)
        if (refills_[j] == Refilled::Due && norms_[j] * PetscAbsScalar(r(j, k)) > eps * largest / PetscReal(added_))
          refills_[j] = Refilled::Never;
    }
    return std::find(refills_.begin(), refills_.end(), Refilled::Due) != refills_.end();
  }

  PetscErrorCode Divide(Step step)
  {
    PetscCall(Broadcast(comm_, factor_));
    PetscCall(Gemm(1, Op::None, Upper(factor_), Op::None, Lower(coefficients_), 1, Upper(coefficients_)));
    PetscCall(MultiplyUpperLeft(Lower(factor_), Lower(coefficients_)));
    PetscCall(Gemm(-1, Op::None, basis_.Columns(0, known_), Op::None, Upper(factor_), 1, w_));
    // For the last division, a product with the inverse is faster than a solve and as accurate.
    return step == Step::Finish ? Broadcast(comm_, last_) : SolveUpperRight(Lower(factor_), w_);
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
    normalized_ = true;
    return PETSC_SUCCESS;
  }

  PetscErrorCode Refill(int pass)
  {
    std::seed_seq seeds{Index(RankOf(comm_)), known_, Index(pass)};
    std::mt19937_64 engine(seeds);
    PetscCall(Broadcast(comm_, refills_));
    for (Index j = 0; j < added_; ++j) {
      if (refills_[j] != Refilled::Due) continue;
      std::generate_n(w_.Column(j), w_.rows, [&] { return PetscReal(double(engine()) * 0x1p-63 - 1); });
      Fill(Lower(coefficients_).Rows(j, 1), 0);
      refills_[j] = Refilled::Done;
    }
    return PETSC_SUCCESS;
  }

  enum class Refilled : char { Never, Due, Done };

  const InnerProduct &inner_;
  MPI_Comm comm_;
  View basis_;
  Index known_;
  Index added_;
  View w_;
  Matrix &coefficients_;
  Matrix &last_;
  Matrix image_;
  Matrix factor_;
  Array<PetscReal> norms_; // of the columns of w, on rank 0
  Array<Refilled> refills_;
  bool normalized_ = false;
};

} // namespace

PetscErrorCode CholeskyQR(const InnerProduct &inner, View basis, Index known, Matrix &coefficients, Matrix &last)
{
  if (basis.cols > known) return CholeskyPasses(inner, basis, known, coefficients, last).Run();
  PetscCall(coefficients.Allocate(known, 0));
  return last.Allocate(0, 0);
}

} // namespace petscsketch
