! An ordinary SLEPc program in Fortran, which gets the Nystrom eigensolver through run-time options:
!   -dll_append /path/to/libpetscsketch.so -eps_type nystrom
program plugin_eps
#include <slepc/finclude/slepceps.h>
  use slepceps
  implicit none

  PetscInt, parameter :: n = 1000, wanted = 5
  PetscInt :: i, j, k, first, last, converged
  PetscScalar :: entry, lambda, imaginary
  PetscErrorCode :: ierr
  PetscMPIInt :: rank
  double precision :: exact
  Mat :: A
  EPS :: eps

  PetscCallA(SlepcInitialize(PETSC_NULL_CHARACTER, ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))

  ! A(i, j) = min(i, j), counted from 1: the covariance of a random walk.
  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n, n, ierr))
  PetscCallA(MatSetType(A, MATDENSE, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do j = 0, n - 1
    do i = first, last - 1
      entry = min(i, j) + 1
      PetscCallA(MatSetValue(A, i, j, entry, INSERT_VALUES, ierr))
    end do
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))

  PetscCallA(EPSCreate(PETSC_COMM_WORLD, eps, ierr))
  PetscCallA(EPSSetOperators(eps, A, PETSC_NULL_MAT, ierr))
  PetscCallA(EPSSetProblemType(eps, EPS_HEP, ierr))
  PetscCallA(EPSSetDimensions(eps, wanted, PETSC_DEFAULT_INTEGER, PETSC_DEFAULT_INTEGER, ierr))
  PetscCallA(EPSSetFromOptions(eps, ierr))
  PetscCallA(EPSSolve(eps, ierr))

  PetscCallA(EPSGetConverged(eps, converged, ierr))
  if (converged < wanted) error stop 'Too few eigenvalues converged'
  do k = 0, wanted - 1
    PetscCallA(EPSGetEigenvalue(eps, k, lambda, imaginary, ierr))
    exact = 0.25d0/sin((2*k + 1)*acos(-1d0)/(4*n + 2))**2
    if (rank == 0) print '(a, es14.7, a, es14.7)', 'eigenvalue', real(lambda), ', exact', exact
    if (.not. abs(lambda - exact) < 1d-3*exact) error stop 'That is off by more than 0.1%'
  end do

  PetscCallA(EPSDestroy(eps, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(SlepcFinalize(ierr))
end program plugin_eps
