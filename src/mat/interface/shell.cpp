#include "mat/interface/shell.hpp"

#include <petsc/private/matimpl.h>

namespace petscsketch {
namespace {

template <typename... Arguments>
PetscErrorCode Refuse(Mat A, Arguments... /*arguments*/)
{
  SETERRQ(CommOf(A), PETSC_ERR_SUP,
          "The entries of a %s matrix cannot be changed this way; use MatConvert() to dense first, or wrap it in a MATCOMPOSITE",
          AsObject(A)->type_name);
}

template <bool transpose>
PetscErrorCode MultVector(Mat A, Vec x, Vec y)
{
  std::unique_ptr<Operator> op;
  PetscCall(CreateOperator(A, op));
  return op->MultObjects(transpose, x, y);
}

} // namespace

PetscErrorCode CreateSizedMat(PetscLayout rows, PetscLayout columns, MatHandle &A)
{
  PetscCall(MatCreate(rows->comm, A.out()));
  return MatSetSizes(A, rows->n, columns->n, rows->N, columns->N);
}

PetscErrorCode SetFixedShellType(Mat A, const char *type, void *context, PetscErrorCode (*convert)(Mat, MatType, MatReuse, Mat *))
{
  // MatSetType() does not clear the name of the type before, and does nothing if that was "shell".
  PetscCall(PetscObjectChangeTypeName(AsObject(A), nullptr));
  PetscCall(MatSetType(A, MATSHELL));
  PetscCall(PetscObjectChangeTypeName(AsObject(A), type));
  PetscCall(MatShellSetManageScalingShifts(A));
  PetscCall(MatShellSetContext(A, context));
  A->ops->mult = MultVector<false>;
  A->ops->multtranspose = MultVector<true>;
  A->ops->convert = convert;
  A->ops->scale = Refuse;
  A->ops->shift = Refuse;
  A->ops->axpy = Refuse;
  A->ops->diagonalset = Refuse;
  A->ops->diagonalscale = Refuse;
  A->ops->zerorows = Refuse;
  A->ops->zerorowscolumns = Refuse;
  // MATSHELL's own would share the context, or overwrite the target's operations.
  A->ops->duplicate = nullptr;
  A->ops->convertfrom = nullptr;
  A->ops->copy = [](Mat from, Mat to, MatStructure /*structure*/) -> PetscErrorCode {
    PetscCheck(IsDense(to), CommOf(from), PETSC_ERR_SUP,
               "A %s matrix can be copied only into a dense one; use MatDuplicate() or MatConvert()", AsObject(from)->type_name);
    return from->ops->convert(from, MATDENSE, MAT_REUSE_MATRIX, &to);
  };
  return PETSC_SUCCESS;
}

PetscErrorCode ConvertShell(Mat A, RowReader *read_rows, PetscErrorCode (*destroy)(Mat), MatType type, MatReuse reuse, Mat *result)
{
  MatHandle dense;
  WriteAccess entries;
  PetscCall(MatSetUp(A));
  PetscCall(CreateDense(A->rmap, A->cmap->n, A->cmap->N, dense.out()));
  PetscCall(entries.Open(dense));
  PetscCall(read_rows(A, entries));
  entries.Close();
  if (reuse == MAT_REUSE_MATRIX) return MatCopy(dense, *result, DIFFERENT_NONZERO_PATTERN);
  PetscCall(MatConvert(dense, type, MAT_INPLACE_MATRIX, dense.inout()));
  if (reuse == MAT_INPLACE_MATRIX) {
    // PETSc leaves this out when it replaces a shell.
    PetscCall(destroy(A));
    PetscCall(MatShellSetOperation(A, MATOP_DESTROY, nullptr));
    return MatHeaderReplace(A, dense.inout());
  }
  *result = dense.release();
  return PETSC_SUCCESS;
}

} // namespace petscsketch
