// The rounding errors of A^H r reach the solution times the square of the condition. With plain sums they leave it ten times less
// accurate than Householder QR does, so the sums are compensated wherever the entries of A can be read.
#include "lstsq/normal.hpp"

#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "kernels/dots.hpp"
#include "operator/operator.hpp"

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

// This rank's term of A^H r.
PetscErrorCode SparseAdjointProduct(Mat A, ConstView r, View gradient)
{
  Array<CompensatedSum<PetscScalar>> sums;
  PetscCall(sums.Allocate(gradient.rows));
  std::fill(sums.begin(), sums.end(), CompensatedSum<PetscScalar>());
  for (PetscInt i = 0, first = RowLayout(A)->rstart; i < r.rows; ++i) {
    PetscInt count = 0;
    const PetscInt *columns = nullptr;
    const PetscScalar *values = nullptr;
    PetscCall(MatGetRow(A, first + i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; ++k) sums[columns[k]].Add(PetscConj(values[k]) * r(i, 0));
    PetscCall(MatRestoreRow(A, first + i, &count, &columns, &values));
  }
  for (Index j = 0; j < gradient.rows; ++j) gradient(j, 0) = sums[j].Value();
  return PETSC_SUCCESS;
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

// Each block of rows comes from memory for A x, and from the cache for A^H r. The kernel is real: in complex numbers, the real
// part of a^H r is the real inner product of a and r, and the imaginary part that of a and -i r.
PetscErrorCode NormalProduct::AddDense(ConstView b, ConstView x, View gradient, PetscScalar &square)
{
  const Index n = x.rows, step = std::clamp<Index>((Index(1) << 21) / Index(sizeof(PetscScalar)) / n / 64 * 64, 256, 2048);
  ReadAccess a;
  Matrix r;
  Array<CompensatedSum<Real>> sums;
  PetscCall(a.Open(mat_));
  PetscCall(sums.Allocate(parts * n));
  std::fill(sums.begin(), sums.end(), CompensatedSum<Real>());
  double total = 0;
  for (Index i = 0; i < a.rows; i += step) {
    const ConstView rows = a.Rows(i, std::min(step, a.rows - i));
    const ConstRealView reals = AsReal(rows);
    PetscCall(r.AllocateZero(rows.rows, 1));
#if defined(PETSC_USE_COMPLEX)
    PetscCall(Multiply(rows, x, r));
#else
    AddCombination(rows, x.data, r.data);
#endif
    total += SubtractFrom(b.Rows(i, rows.rows), r);
    AddDots(reals, reinterpret_cast<const Real *>(r.data), sums.data());
#if defined(PETSC_USE_COMPLEX)
    Scale(r, -PETSC_i);
    AddDots(reals, reinterpret_cast<const Real *>(r.data), sums.data() + n);
#endif
  }
  for (Index k = 0; k < parts * n; ++k) reinterpret_cast<Real *>(&gradient(k % n, 0))[k / n] = sums[k].Value();
  square = PetscReal(total);
  return PetscLogFlops(4.0 * double(a.rows) * double(n));
}

// Only the true residuals, those with a b, need the slower and more accurate sums.
PetscErrorCode NormalProduct::AddAny(ConstView b, ConstView x, View gradient, PetscScalar &square)
{
  WriteAccess residual;
  ReadAccess product;
  if (!short_) PetscCall(MatCreateVecs(mat_, short_.out(), long_.out()));
  PetscCall(StoreLocalPart(x, short_));
  PetscCall(MatMult(mat_, short_, long_));
  PetscCall(residual.Open(long_));
  square = PetscReal(SubtractFrom(b, residual));
  if (b.cols && IsAij(mat_)) return SparseAdjointProduct(mat_, residual, gradient);
  // PETSc's own adjoint of a complex MATLRC is wrong, and an Operator knows its way round that.
  if (PetscDefined(USE_COMPLEX) && !IsAij(mat_)) {
    std::unique_ptr<Operator> op;
    PetscCall(CreateOperator(mat_, op));
    return op->MultAdjoint(residual, gradient.Rows(op->cols()->rstart, op->cols()->n));
  }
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
