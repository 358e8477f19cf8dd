// Tall matrices whose rows are spread over the ranks of a communicator; each view holds one rank's rows, and may have none.
// Small matrices are replicated. All of these are collective.
#pragma once

#include "dense/inner_product.hpp"
#include "sys/checks.hpp"

namespace petscsketch {

// In place; a must be contiguous.
PetscErrorCode SumOverRanks(MPI_Comm comm, View a);

// From rank 0. Matrices and arrays take its sizes.
PetscErrorCode BroadcastBytes(MPI_Comm comm, void *data, Index bytes);
PetscErrorCode Broadcast(MPI_Comm comm, Matrix &a);
template <typename T>
PetscErrorCode Broadcast(MPI_Comm comm, T &value)
{
  static_assert(std::is_trivially_copyable_v<T> && !std::is_convertible_v<T, ConstView>, "it must hold its own data");
  return BroadcastBytes(comm, &value, sizeof(value));
}
template <typename T>
PetscErrorCode Broadcast(MPI_Comm comm, Array<T> &array)
{
  Index size = array.size();
  PetscCall(Broadcast(comm, size));
  PetscCall(array.Allocate(size));
  return BroadcastBytes(comm, array.data(), size * Index(sizeof(T)));
}
template <typename First, typename Second, typename... Others>
PetscErrorCode Broadcast(MPI_Comm comm, First &first, Second &second, Others &...others)
{
  PetscCall(Broadcast(comm, first));
  return Broadcast(comm, second, others...);
}

// Runs a small factorization on rank 0, whose results the caller then broadcasts: ranks on different CPUs could otherwise
// disagree on a sign or on a branch. Its failure is an error on all ranks.
template <typename Function>
PetscErrorCode OnRoot(MPI_Comm comm, Function function)
{
  const PetscErrorCode code = RankOf(comm) == 0 ? function() : PetscErrorCode(PETSC_SUCCESS);
  return CheckAll(comm, code == PETSC_SUCCESS, PETSC_ERR_LIB, "A small dense factorization failed with error %d", int(code));
}

// Svd() and HermitianEigen() of a replicated matrix, with the same result on all ranks. a keeps count columns.
PetscErrorCode SharedSvd(MPI_Comm comm, ConstView a, Matrix &u, Array<PetscReal> &s, Matrix &v);
PetscErrorCode SharedEigen(MPI_Comm comm, Matrix &a, Array<PetscReal> &values, Index count);

// c = a^H B b. B is applied to b, so that should be the narrower one.
PetscErrorCode InnerProducts(const InnerProduct &inner, ConstView a, ConstView b, Matrix &c);

// The upper triangle of a^H B a, with zeros below. B is applied to so many columns at a time, or by default to a quarter of them.
PetscErrorCode TallGram(const InnerProduct &inner, ConstView a, Matrix &g, Index panel = 0);

// Safe from overflow and underflow. A column with NaN or Inf has the norm Inf. A negative x^H B x is an error on all ranks.
PetscErrorCode ColumnNorms(const InnerProduct &inner, ConstView a, Array<PetscReal> &norms);

// The same for a single column.
PetscErrorCode TallNorm(MPI_Comm comm, ConstView x, PetscReal &norm);

// An error on all ranks if any holds NaN or Inf; what names the matrix.
PetscErrorCode CheckFinite(MPI_Comm comm, ConstView a, const char *what);

// All rows on every rank, given the layout of the rows.
PetscErrorCode GatherRows(PetscLayout rows, ConstView a, Matrix &whole);

// b = a^T, where a has the row layout rows and b the row layout columns.
PetscErrorCode TransposeAcrossRanks(PetscLayout rows, PetscLayout columns, ConstView a, View b);

} // namespace petscsketch
