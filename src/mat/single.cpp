// A dense matrix over an array in single precision. Its products are those of the dense operator.
#include "mat/interface/shell.hpp"

#include <petsc/private/matimpl.h>
#include <petscsketchmat.h>

using namespace petscsketch;

namespace {

PetscErrorCode GetDiagonal(Mat A, Vec diagonal)
{
  const MixedView a(ShellContext<ConstFloatView>(A), 1);
  WriteAccess entries;
  PetscCall(entries.Open(diagonal));
  Fill(entries, 0);
  for (Index i = 0; i < std::min(a.rows, a.cols - A->rmap->rstart); ++i) a.Block(i, A->rmap->rstart + i, 1, 1).Read(entries.Rows(i, 1));
  return PETSC_SUCCESS;
}

PetscErrorCode ReadRows(Mat A, View rows)
{
  MixedView(ShellContext<ConstFloatView>(A), 1).Read(rows);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode MatCreateDenseSingle(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N, const float entries[], Mat *A)
{
  LayoutHandle rows, columns;
  MatHandle owner;
  std::unique_ptr<ConstFloatView> view;
  PetscFunctionBegin;
  PetscCall(CheckPointer(A, "The output argument"));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(CreateLayout(comm, m, M, "rows of the matrix", rows));
  PetscCall(CreateLayout(comm, n, N, "columns of the matrix", columns));
  PetscCall(New<ConstFloatView>(view, reinterpret_cast<const SingleScalar *>(entries), rows.get()->n, columns.get()->N));
  PetscCall(CheckAll(comm, entries || view->Empty(), PETSC_ERR_ARG_NULL, "The array of entries is NULL"));
  PetscCall(CreateSizedMat(rows, columns, owner));
  PetscCall(MakeFixedShell<ReadRows>(owner, single_mat_type, std::move(view)));
  owner.get()->ops->getdiagonal = GetDiagonal;
  PetscCall(MatSetUp(owner));
  *A = owner.release();
  PetscFunctionReturn(PETSC_SUCCESS);
}
