#include "dense/access.hpp"

#include "sys/checks.hpp"

#include <petsc/private/matimpl.h>

#include <algorithm>
#include <array>

namespace petscsketch {
namespace {

using Products = std::array<PetscErrorCode (*)(Mat, Vec, Vec), 3>;

Products ProductsOf(Mat A)
{
  return {A->ops->mult, A->ops->multtranspose, A->ops->multhermitiantranspose};
}

// MatSetOperation() leaves no trace but the function itself, so the products are compared with those of a new matrix of the same type.
// Those that passed are remembered, since this is asked before every product.
bool HasOwnProducts(Mat A)
{
  static std::array<Products, 8> approved;
  static size_t count = 0;
  if (A->factortype != MAT_FACTOR_NONE || std::find(approved.begin(), approved.end(), ProductsOf(A)) != approved.end()) return true;
  MatHandle fresh;
  if (MatCreate(PETSC_COMM_SELF, fresh.out()) || MatSetSizes(fresh, 0, 0, 0, 0) || MatSetType(fresh, AsObject(A)->type_name)) return false;
  if (ProductsOf(fresh) != ProductsOf(A)) return false;
  approved[count++ % approved.size()] = ProductsOf(A);
  return true;
}

// PETSc's function for reading, or that for writing.
template <typename Scalar, typename Reading, typename Writing>
auto Pick(Reading *reading, Writing *writing)
{
  return std::get < std::is_const_v<Scalar> ? 0 : 1 > (std::pair(reading, writing));
}

} // namespace

bool IsOfBaseType(Mat A, MatType sequential, MatType parallel)
{
  PetscBool match = PETSC_FALSE;
  (void)PetscObjectBaseTypeCompareAny(AsObject(A), &match, sequential, parallel, "");
  return match;
}

// A matrix whose product was replaced is no longer its entries, and counts as neither dense nor AIJ.
bool IsDense(Mat A)
{
  return IsOfBaseType(A, MATSEQDENSE, MATMPIDENSE) && HasOwnProducts(A);
}

bool IsAij(Mat A)
{
  return IsOfBaseType(A, MATSEQAIJ, MATMPIAIJ) && HasOwnProducts(A);
}

bool Supports(Mat A, MatOperation operation)
{
  PetscBool has = PETSC_FALSE;
  (void)MatHasOperation(A, operation, &has);
  return has;
}

PetscErrorCode Assemble(Mat A)
{
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY);
}

// MatCreate() leaves the caller's own communicator in the layouts, and the caller may free that, as DOLFINx does with its mesh. The
// matrix's duplicate of it lives as long as the matrix.
static PetscLayout OnLiveComm(Mat A, PetscLayout layout)
{
  layout->comm = CommOf(A);
  return layout;
}

PetscLayout RowLayout(Mat A)
{
  return OnLiveComm(A, A->rmap);
}

PetscLayout ColumnLayout(Mat A)
{
  return OnLiveComm(A, A->cmap);
}

template <typename Scalar>
PetscErrorCode EntryAccess<Scalar>::Open(Mat dense)
{
  Close();
  PetscInt ld = 0;
  PetscCall(MatDenseGetLDA(dense, &ld));
  PetscCall(Pick<Scalar>(MatDenseGetArrayRead, MatDenseGetArray)(dense, &this->data));
  mat_ = dense;
  MatrixView<Scalar>::operator=({this->data, dense->rmap->n, dense->cmap->N, ld});
  return PETSC_SUCCESS;
}

template <typename Scalar>
PetscErrorCode EntryAccess<Scalar>::Open(Vec x)
{
  Close();
  PetscInt n = 0;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(Pick<Scalar>(VecGetArrayRead, VecGetArray)(x, &this->data));
  vec_ = x;
  MatrixView<Scalar>::operator=({this->data, n, 1});
  return PETSC_SUCCESS;
}

template <typename Scalar>
void EntryAccess<Scalar>::Close()
{
  if (mat_) (void)Pick<Scalar>(MatDenseRestoreArrayRead, MatDenseRestoreArray)(std::exchange(mat_, nullptr), &this->data);
  if (vec_) (void)Pick<Scalar>(VecRestoreArrayRead, VecRestoreArray)(std::exchange(vec_, nullptr), &this->data);
}

template class EntryAccess<const PetscScalar>;
template class EntryAccess<PetscScalar>;

PetscErrorCode CreateDense(PetscLayout rows, PetscInt local_columns, PetscInt columns, Mat *dense)
{
  // Allocated here and then handed to PETSc, so that huge pages are requested before the zeros first touch the memory.
  Matrix zeros;
  PetscCall(zeros.AllocateZero(rows->n, columns));
  return MoveToDense(rows, std::move(zeros), dense, local_columns);
}

PetscErrorCode WrapDense(PetscLayout rows, View local, Mat *dense, PetscInt local_columns)
{
  PetscInt columns = 0, ld = 0;
  PetscCall(Narrow(local.cols, columns));
  PetscCall(Narrow(local.ld, ld));
  // Given no array, PETSc would allocate one, whose leading dimension is then fixed.
  static PetscScalar nothing;
  PetscCall(MatCreateDense(rows->comm, rows->n, local_columns, rows->N, columns, local.Empty() ? &nothing : local.data, dense));
  // MatCreateDense() assembles the matrix in some releases only.
  PetscCall(Assemble(*dense));
  return MatDenseSetLDA(*dense, local.Empty() ? rows->n : ld);
}

PetscErrorCode MoveToDense(PetscLayout rows, Matrix local, Mat *dense, PetscInt local_columns)
{
  if (4 * local.Capacity() > 5 * local.rows * local.cols) {
    Matrix tight;
    PetscCall(tight.Assign(local));
    local = std::move(tight);
  }
  PetscCall(WrapDense(rows, local, dense, local_columns));
  return local.Empty() ? PetscErrorCode(PETSC_SUCCESS) : MatDenseReplaceArray(*dense, local.Release());
}

} // namespace petscsketch
