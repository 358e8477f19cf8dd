static const char help[] = "An ordinary SLEPc program, which neither includes nor links petscsketch. Run it with\n\
  -dll_append /path/to/libpetscsketch.so -svd_type sketch\n\n";

#include <slepcsvd.h>

/* A(i, j) = 1 for i >= j: the running sum. */
static PetscErrorCode CreateRunningSum(PetscInt n, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = PetscMax(first, j); i < last; i++) PetscCall(MatSetValue(*A, i, j, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const PetscInt n = 1000, wanted = 5;
  PetscInt converged;
  SVDType type;
  SVD svd;
  Mat A;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(CreateRunningSum(n, &A));

  PetscCall(SVDCreate(PETSC_COMM_WORLD, &svd));
  PetscCall(SVDSetOperators(svd, A, NULL));
  PetscCall(SVDSetDimensions(svd, wanted, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SVDSetFromOptions(svd));
  PetscCall(SVDSolve(svd));

  PetscCall(SVDGetType(svd, &type));
  PetscCall(SVDGetConverged(svd, &converged));
  PetscCheck(converged >= wanted, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "Only %" PetscInt_FMT " values converged", converged);
  for (PetscInt k = 0; k < wanted; k++) {
    const double exact = 0.5 / sin((2.0 * k + 1) * PETSC_PI / (4.0 * n + 2));
    PetscReal value;

    PetscCall(SVDGetSingularTriplet(svd, k, &value, NULL, NULL));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: singular value %.8g, exact %.8g\n", type, (double)value, exact));
    PetscCheck(fabs(value - exact) < 1e-3 * exact, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "That is off by more than 0.1%%");
  }

  PetscCall(SVDDestroy(&svd));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
