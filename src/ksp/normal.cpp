#include "ksp/normal.hpp"

#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "kernels/normal.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// r = b - r, and its squared norm.
double SubtractFrom(ConstView b, View r)
{
  double square = 0;
  for (Index i = 0; i < r.rows; ++i) {
    r(i, 0) = b.cols ? b(i, 0) - r(i, 0) : -r(i, 0);
    square += double(PetscRealPart(PetscConj(r(i, 0)) * r(i, 0)));
  }
  return square;
}

} // namespace

PetscReal ReplicatedNorm(ConstView x)
{
  PetscReal largest = 0, sum = 0;
  for (Index i = 0; i < x.rows; ++i) largest = std::max(largest, PetscAbsScalar(x(i, 0)));
  for (Index i = 0; i < x.rows; ++i) sum += PetscSqr(PetscAbsScalar(x(i, 0)) / (largest > 0 ? largest : 1));
  return largest * std::sqrt(sum);
}

PetscErrorCode DistributedNorm(MPI_Comm comm, ConstView local, PetscReal &norm)
{
  Array<PetscReal> norms;
  PetscCall(ColumnNorms(comm, local, norms));
  norm = norms[0];
  return PETSC_SUCCESS;
}

PetscErrorCode StoreLocalPart(ConstView whole, Vec x)
{
  PetscInt first = 0;
  WriteAccess local;
  PetscCall(VecGetOwnershipRange(x, &first, nullptr));
  PetscCall(local.Open(x));
  Copy(whole.Rows(first, local.rows), local);
  return PETSC_SUCCESS;
}

PetscErrorCode GatherVector(Vec x, Matrix &whole)
{
  PetscLayout layout = nullptr;
  ReadAccess local;
  PetscCall(VecGetLayout(x, &layout));
  PetscCall(local.Open(x));
  return GatherRows(layout, local, whole);
}

PetscErrorCode NormalProduct::AddDense(ConstView b, ConstView x, View gradient, PetscScalar &square)
{
  ReadAccess a;
  Matrix work;
  PetscCall(a.Open(mat_));
#if defined(PETSC_USE_COMPLEX)
  // The second product finds its rows in the cache.
  const Index step = std::max<Index>(256, (Index(1) << 17) / a.cols);
  for (Index i = 0; i < a.rows; i += step) {
    const ConstView rows = a.Rows(i, std::min(step, a.rows - i));
    PetscCall(work.Allocate(rows.rows, 1));
    PetscCall(Multiply(rows, x, work));
    square += PetscReal(SubtractFrom(b.Rows(i, rows.rows), work));
    PetscCall(Gemm(1, Op::Adjoint, rows, Op::None, work, 1, gradient));
  }
  return PETSC_SUCCESS;
#else
  PetscCall(work.Allocate(NormalResidualWork(a.cols), 1));
  square = PetscReal(NormalResidual(a, b.cols ? b.data : nullptr, x.data, gradient.data, work.data));
  return PetscLogFlops(4.0 * double(a.rows) * double(a.cols));
#endif
}

PetscErrorCode NormalProduct::AddAny(ConstView b, ConstView x, View gradient, PetscScalar &square)
{
  WriteAccess residual;
  ReadAccess product;
  if (!short_) PetscCall(MatCreateVecs(mat_, short_.out(), long_.out()));
  PetscCall(StoreLocalPart(x, short_));
  PetscCall(MatMult(mat_, short_, long_));
  PetscCall(residual.Open(long_));
  square = PetscReal(SubtractFrom(b, residual));
  residual.Close();
  PetscCall(MatMultHermitianTranspose(mat_, long_, short_));
  PetscCall(product.Open(short_));
  Copy(product, gradient.Rows(ColumnLayout(mat_)->rstart, product.rows));
  return PETSC_SUCCESS;
}

PetscErrorCode NormalProduct::Apply(ConstView b, ConstView x, Matrix &gradient, PetscReal &norm)
{
  const Index n = x.rows;
  Matrix sums;
  PetscCall(sums.AllocateZero(n + 1, 1));
  PetscCall(IsDense(mat_) ? AddDense(b, x, sums.Rows(0, n), sums(n, 0)) : AddAny(b, x, sums.Rows(0, n), sums(n, 0)));
  PetscCall(SumOverRanks(CommOf(mat_), sums));
  PetscCall(gradient.Assign(sums.Rows(0, n)));
  // The square of the damping could overflow.
  for (Index j = 0; j < n; ++j) gradient(j, 0) -= damping_ * (damping_ * x(j, 0));
  norm = std::hypot(std::sqrt(PetscRealPart(sums(n, 0))), damping_ * ReplicatedNorm(x));
  return PETSC_SUCCESS;
}

} // namespace petscsketch
