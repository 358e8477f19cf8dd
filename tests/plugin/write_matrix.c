/* Writes the leading columns of a convection-diffusion matrix to -file, in the scalars and indices of this PETSc. */
#include <petscmat.h>

int main(int argc, char **argv)
{
  const PetscInt side = 20, n = side * side, offsets[] = {-side, -1, 0, 1, side};
  const PetscScalar weights[] = {-1.2, -1.3, 4, -0.7, -0.8};
  PetscInt columns = n;
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-columns", &columns, NULL));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, columns, 5, NULL, &A));
  for (PetscInt i = 0; i < n; i++)
    for (int k = 0; k < 5; k++)
      if (i + offsets[k] < columns) PetscCall(MatSetValue(A, i, i + offsets[k], weights[k], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatViewFromOptions(A, NULL, "-file"));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
