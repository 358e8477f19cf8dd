// The products with a factor.
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "lstsq/factor.hpp"

namespace petscsketch {
namespace {

// out = op(R)^-1 in
PetscErrorCode Divide(Op op, ConstView r, ConstView in, View out)
{
  Copy(in, out);
  return SolveUpperLeft(op, r, out);
}

} // namespace

// Gives all ranks the block that compute() leaves in result on rank 0. Should that fail, they all get NaN.
PetscErrorCode RangeFactor::FromRoot(Index rows, Index count, Matrix &result, const std::function<PetscErrorCode()> &compute) const
{
  PetscCall(result.Allocate(rows, count));
  if (RankOf(comm_) == 0 && compute() != PETSC_SUCCESS) Fill(result, std::numeric_limits<PetscReal>::quiet_NaN());
  return BroadcastBytes(comm_, result.data, rows * count * Index(sizeof(PetscScalar)));
}

PetscErrorCode RangeFactor::MultiplyByR(Op op, ConstView x, Matrix &y) const
{
  return FromRoot(cols(), x.cols, y, [&] { return Gemm(1, op, r_, Op::None, x, 0, y); });
}

PetscErrorCode RangeFactor::Apply(ConstView y, Matrix &x) const
{
  return FromRoot(cols(), y.cols, x, [&] { return Deficient() ? Multiply(truncation_.inverse, y, x) : Divide(Op::None, r_, y, x); });
}

PetscErrorCode RangeFactor::ApplyAdjoint(ConstView x, Matrix &y) const
{
  return FromRoot(rank(), x.cols, y, [&] {
    return Deficient() ? Gemm(1, Op::Adjoint, truncation_.inverse, Op::None, x, 0, y) : Divide(Op::Adjoint, r_, x, y);
  });
}

PetscErrorCode RangeFactor::ApplyInverse(ConstView x, Matrix &y) const
{
  if (!Deficient()) return MultiplyByR(Op::None, x, y);
  Matrix image;
  PetscCall(MultiplyByR(Op::None, x, image));
  return FromRoot(rank(), x.cols, y, [&] { return Gemm(1, Op::Adjoint, truncation_.u, Op::None, image, 0, y); });
}

PetscErrorCode RangeFactor::ApplyInverseAdjoint(ConstView y, Matrix &x) const
{
  if (!Deficient()) return MultiplyByR(Op::Adjoint, y, x);
  Matrix image;
  PetscCall(FromRoot(cols(), y.cols, image, [&] { return Multiply(truncation_.u, y, image); }));
  return MultiplyByR(Op::Adjoint, image, x);
}

PetscErrorCode RangeFactor::RemoveNullSpace(Matrix &x) const
{
  if (!Deficient()) return PETSC_SUCCESS;
  return FromRoot(x.rows, x.cols, x, [&] { return RemoveSpan(truncation_.null_orthonormal, x); });
}

PetscErrorCode RangeFactor::Replicate(Matrix &factor) const
{
  return FromRoot(cols(), rank(), factor, [&] { return factor.Assign(Deficient() ? truncation_.inverse : r_); });
}

PetscErrorCode RangeFactor::SolveSketched(TallForm &T, ConstView b, Matrix &x) const
{
  Matrix sketched_b, projected, y;
  if (sketched()) {
    PetscCall(sketched_b.Allocate(layout_.get()->n, b.cols));
    PetscCall(SketchAndScatter(*omega_, T.Long()->rstart, b, layout_, sketched_b));
    PetscCall(InnerProducts(comm_, sketch_.Rows(0, sketched_b.rows), sketched_b, projected));
  } else {
    PetscCall(T.MultAdjoint(b, projected));
  }
  if (!sketched() || !orthonormal_) PetscCall(ApplyAdjoint(projected, y));
  else if (Deficient())
    PetscCall(FromRoot(rank(), b.cols, y, [&] { return Gemm(1, Op::Adjoint, truncation_.u, Op::None, projected, 0, y); }));
  else y = std::move(projected);
  return Apply(y, x);
}

} // namespace petscsketch
