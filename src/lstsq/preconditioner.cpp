#include "lstsq/preconditioner.hpp"

#include "dense/lapack.hpp"
#include "dense/tall.hpp"
#include "lstsq/vectors.hpp"

#include <cmath>

namespace petscsketch {

// Rank 0 computes the summary and the weights, and all ranks get them.
PetscErrorCode Preconditioner::Share(MPI_Comm comm, Matrix r, const std::function<PetscErrorCode()> &compute)
{
  comm_ = comm;
  summary_ = {r.cols};
  r_ = RankOf(comm) == 0 ? std::move(r) : Matrix();
  PetscCall(OnRoot(comm_, compute));
  return Broadcast(comm_, summary_, weights_);
}

PetscErrorCode Preconditioner::FactorGram(MPI_Comm comm, Matrix gram, PetscReal rounding, bool &usable)
{
  // Below this, terms that matter to the factor have underflowed.
  constexpr PetscReal smallest = std::numeric_limits<PetscReal>::min() / (eps * eps);
  PetscCall(Share(comm, std::move(gram), [&]() -> PetscErrorCode {
    bool &ok = summary_.usable = AllFinite(r_);
    for (Index j = 0; j < r_.cols; ++j) ok = ok && PetscRealPart(r_(j, j)) > smallest;
    if (ok && r_.cols > 0) PetscCall(Cholesky(r_, ok));
    if (ok) PetscCall(EstimateCondition());
    ok = ok && rounding * PetscSqr(summary_.condition) <= 1;
    return PETSC_SUCCESS;
  }));
  usable = summary_.usable;
  return PETSC_SUCCESS;
}

PetscErrorCode Preconditioner::TakeTriangle(MPI_Comm comm, Matrix r, PetscReal tolerance)
{
  return Share(comm, std::move(r), [&]() -> PetscErrorCode {
    PetscCheck(AllFinite(r_), PETSC_COMM_SELF, PETSC_ERR_FP, "The norms of the columns of the matrix overflow");
    PetscCall(EstimateCondition());
    // sqrt(n) |D R^-1| bounds the condition of T with unit columns.
    if (std::sqrt(PetscReal(r_.cols)) * summary_.condition * tolerance < 1) return PETSC_SUCCESS;
    return truncation_.Compute(r_, weights_, tolerance, summary_);
  });
}

PetscErrorCode Preconditioner::EstimateCondition()
{
  constexpr Index probes = 32; // enough to have it within a quarter
  bool regular = true;
  PetscCall(weights_.Allocate(r_.cols));
  for (Index j = 0; j < r_.cols; ++j) {
    weights_[j] = FrobeniusNorm(r_.Columns(j, 1));
    regular = regular && r_(j, j) != PetscScalar(0);
  }
  summary_.condition = regular ? 0 : std::numeric_limits<PetscReal>::infinity();
  if (!regular || r_.cols == 0) return PETSC_SUCCESS;
  Matrix x;
  PetscCall(DrawProbes(r_.cols, probes, x));
  PetscCall(SolveUpperLeft(Op::None, r_, x));
  summary_.condition = WeightedNorm(weights_, x);
  return PETSC_SUCCESS;
}

PetscReal Preconditioner::ScaledNorm(ConstView r, Index j) const
{
  PetscReal norm = 0;
  for (Index i = 0; i < cols(); ++i)
    if (weights_[i] > 0) norm = std::hypot(norm, PetscAbsScalar(r(i, j)) / weights_[i]);
  return norm;
}

// Gives all ranks the block that compute() leaves in result on rank 0. Should that fail, they all get NaN.
PetscErrorCode Preconditioner::FromRoot(Index rows, Index count, Matrix &result, const std::function<PetscErrorCode()> &compute) const
{
  PetscCall(result.Allocate(rows, count));
  if (RankOf(comm_) == 0 && compute() != PETSC_SUCCESS) Fill(result, std::numeric_limits<PetscReal>::quiet_NaN());
  return BroadcastBytes(comm_, result.data, rows * count * Index(sizeof(PetscScalar)));
}

// y = op(a) x, with so many rows
PetscErrorCode Preconditioner::Product(Op op, ConstView a, Index rows, ConstView x, Matrix &y) const
{
  return FromRoot(rows, x.cols, y, [&] { return Gemm(1, op, a, Op::None, x, 0, y); });
}

PetscErrorCode Preconditioner::MultiplyByN(Op op, ConstView x, Matrix &y) const
{
  if (Deficient()) return Product(op, truncation_.inverse, op == Op::None ? cols() : rank(), x, y);
  PetscCall(y.Assign(x));
  return FromRoot(x.rows, x.cols, y, [&] { return SolveUpperLeft(op, r_, y); });
}

PetscErrorCode Preconditioner::MultiplyByU(Op op, ConstView x, Matrix &y) const
{
  return Deficient() ? Product(op, truncation_.u, op == Op::None ? cols() : rank(), x, y) : y.Assign(x);
}

PetscErrorCode Preconditioner::ApplyInverse(ConstView x, Matrix &y) const
{
  Matrix image;
  PetscCall(MultiplyByR(Op::None, x, image));
  return MultiplyByU(Op::Adjoint, image, y);
}

PetscErrorCode Preconditioner::ApplyInverseAdjoint(ConstView y, Matrix &x) const
{
  Matrix image;
  PetscCall(MultiplyByU(Op::None, y, image));
  return MultiplyByR(Op::Adjoint, image, x);
}

PetscErrorCode Preconditioner::ApplySquare(Matrix &x) const
{
  Matrix y;
  PetscCall(ApplyAdjoint(x, y));
  return Apply(y, x);
}

PetscErrorCode Preconditioner::DrawWeakDirections(Index count, Matrix &x) const
{
  Matrix y;
  PetscCall(DrawProbes(Deficient() ? cols() - rank() : cols(), count, y));
  return Deficient() ? Product(Op::None, truncation_.null_scaled, cols(), y, x) : Apply(y, x);
}

PetscErrorCode Preconditioner::RemoveNullSpace(Matrix &x) const
{
  if (!Deficient()) return PETSC_SUCCESS;
  return FromRoot(x.rows, x.cols, x, [&] { return RemoveSpan(truncation_.null_orthonormal, x); });
}

PetscErrorCode Preconditioner::Replicate(Matrix &factor) const
{
  return FromRoot(cols(), rank(), factor, [&] { return factor.Assign(Deficient() ? truncation_.inverse : r_); });
}

} // namespace petscsketch
