#include "driver/center.hpp"

#include <memory>

namespace petscsketch::driver {
namespace {

// A - 1 mean^T = P A, where the projection P subtracts from a vector its mean.
struct Centered {
  MatHandle A;
  VecHandle work;
};

PetscErrorCode Project(Vec y)
{
  PetscInt m = 0;
  PetscScalar sum = 0;
  PetscCall(VecGetSize(y, &m));
  PetscCall(VecSum(y, &sum));
  return VecShift(y, -sum / PetscReal(m));
}

PetscErrorCode Mult(Mat shell, Vec x, Vec y)
{
  Centered *centered = nullptr;
  PetscCall(MatShellGetContext(shell, &centered));
  PetscCall(MatMult(centered->A, x, y));
  return Project(y);
}

PetscErrorCode MultTranspose(Mat shell, Vec y, Vec x)
{
  Centered *centered = nullptr;
  PetscCall(MatShellGetContext(shell, &centered));
  PetscCall(VecCopy(y, centered->work));
  PetscCall(Project(centered->work));
  return MatMultTranspose(centered->A, centered->work, x);
}

PetscErrorCode Destroy(Mat shell)
{
  Centered *centered = nullptr;
  PetscCall(MatShellGetContext(shell, &centered));
  delete centered;
  return PETSC_SUCCESS;
}

PetscErrorCode WrapInShell(MatHandle &A)
{
  PetscInt m = 0, n = 0;
  MatHandle shell;
  auto centered = std::make_unique<Centered>();
  PetscCall(centered->A.Share(A));
  PetscCall(MatCreateVecs(A, nullptr, centered->work.out()));
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatCreateShell(CommOf(A.get()), m, n, PETSC_DETERMINE, PETSC_DETERMINE, centered.get(), shell.out()));
  PetscCall(SetShellOperation(shell, MATOP_DESTROY, Destroy));
  (void)centered.release();
  PetscCall(SetShellOperation(shell, MATOP_MULT, Mult));
  PetscCall(SetShellOperation(shell, MATOP_MULT_TRANSPOSE, MultTranspose));
  A = std::move(shell);
  return PETSC_SUCCESS;
}

PetscErrorCode SubtractFromRows(Mat dense, Vec mean)
{
  Handle<VecScatter, VecScatterDestroy> scatter;
  VecHandle whole;
  PetscCall(VecScatterCreateToAll(mean, scatter.out(), whole.out()));
  PetscCall(VecScatterBegin(scatter, mean, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, mean, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscInt m = 0, n = 0, ld = 0;
  PetscScalar *entries = nullptr;
  const PetscScalar *means = nullptr;
  PetscCall(MatGetLocalSize(dense, &m, nullptr));
  PetscCall(MatGetSize(dense, nullptr, &n));
  PetscCall(MatDenseGetLDA(dense, &ld));
  PetscCall(MatDenseGetArray(dense, &entries));
  PetscCall(VecGetArrayRead(whole, &means));
  const MatrixView<PetscScalar> local(entries, m, n, ld);
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i < m; ++i) local(i, j) -= means[j];
  PetscCall(VecRestoreArrayRead(whole, &means));
  return MatDenseRestoreArray(dense, &entries);
}

} // namespace

PetscErrorCode Center(MatHandle &A, VecHandle &mean)
{
  PetscInt m = 0;
  PetscBool dense = PETSC_FALSE;
  VecHandle weights;
  PetscCall(MatGetSize(A, &m, nullptr));
  PetscCall(MatCreateVecs(A, mean.out(), weights.out()));
  PetscCall(VecSet(weights, 1 / PetscReal(m)));
  PetscCall(MatMultTranspose(A, weights, mean));
  PetscCall(PetscObjectTypeCompareAny(AsObject(A.get()), &dense, MATSEQDENSE, MATMPIDENSE, ""));
  return dense ? SubtractFromRows(A, mean) : WrapInShell(A);
}

} // namespace petscsketch::driver
