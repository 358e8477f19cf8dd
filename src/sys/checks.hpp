// Argument checks that hold in optimized builds too, and that fail on every rank or on none.
#pragma once

#include "sys/handle.hpp"

namespace petscsketch {

// If ok is false anywhere, all ranks raise the error, with the message of the first rank that failed. One reduction.
PetscErrorCode CheckAll(MPI_Comm comm, bool ok, PetscErrorCode code, const char *format, ...) __attribute__((format(printf, 4, 5)));

// holds becomes false on all ranks if it is false on any. One reduction.
PetscErrorCode OnAllRanks(MPI_Comm comm, bool &holds);

// That all ranks give the same value; what names it, as in "The seed". One reduction.
PetscErrorCode CheckSameInteger(MPI_Comm comm, PetscInt64 value, const char *what);
PetscErrorCode CheckSameReal(MPI_Comm comm, PetscReal value, const char *what);
PetscErrorCode CheckSameScalar(MPI_Comm comm, PetscScalar value, const char *what);
PetscErrorCode CheckSameText(MPI_Comm comm, const char *text, const char *what);

// CheckSameReal(), and that the value is finite and not negative. Two reductions.
PetscErrorCode CheckSameNonnegative(MPI_Comm comm, PetscReal value, const char *what);

// PetscLayoutSetUp(), after checking that the ranks agree on the sizes; what is a plural, as in "rows of the sketch".
PetscErrorCode SetUpLayout(PetscLayout layout, const char *what);
PetscErrorCode CreateLayout(MPI_Comm comm, PetscInt local, PetscInt global, const char *what, LayoutHandle &layout);

// That A is a matrix that is set up, assembled and not factored. MatSetValues() undoes the assembly on its own rank only. One reduction.
PetscErrorCode CheckAssembled(Mat A, const char *what);

// The rest do not communicate.
PetscErrorCode CheckObject(const void *object, PetscClassId classid, const char *what);
PetscErrorCode CheckPointer(const void *pointer, const char *what);
PetscErrorCode CheckSameComm(PetscObject a, const char *a_name, PetscObject b, const char *b_name);
PetscErrorCode CheckSameLayout(MPI_Comm comm, PetscLayout a, const char *a_name, PetscLayout b, const char *b_name);
// CheckAssembled() as this rank sees it, for products, which must cost no further message.
PetscErrorCode CheckAssembledHere(Mat A, const char *what);
bool IsAssembled(Mat A);

// A size as a PetscInt, a PetscBLASInt or an MPI count.
template <typename Integer>
PetscErrorCode Narrow(Index value, Integer &result)
{
  PetscCheck(value <= Index(std::numeric_limits<Integer>::max()), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The size %td does not fit the %zu-bit integers of PETSc, MPI or BLAS", value, 8 * sizeof(Integer));
  result = static_cast<Integer>(value);
  return PETSC_SUCCESS;
}

inline int RankOf(MPI_Comm comm)
{
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

inline int SizeOf(MPI_Comm comm)
{
  int size = 1;
  MPI_Comm_size(comm, &size);
  return size;
}

} // namespace petscsketch
