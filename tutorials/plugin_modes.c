static const char help[] = "The lowest modes of a square membrane, by bilinear finite elements. This ordinary SLEPc program neither\n\
includes nor links petscsketch. Run it with\n\
  -dll_append /path/to/libpetscsketch.so -eps_type sketch\n\
Options: -n <interior nodes on a side>\n\n";

#include <slepceps.h>

/* K x = lambda M x on the unit square with fixed edges. Both matrices are made of those of a string: (-1, 2, -1) / h and
   (1, 4, 1) h / 6. */
static PetscErrorCode Assemble(PetscInt n, Mat *K, Mat *M)
{
  const PetscReal h = 1.0 / (n + 1), stiffness[] = {-1 / h, 2 / h, -1 / h}, mass[] = {h / 6, 4 * h / 6, h / 6};
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 9, NULL, 9, NULL, K));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 9, NULL, 9, NULL, M));
  PetscCall(MatGetOwnershipRange(*K, &first, &last));
  for (PetscInt row = first; row < last; row++)
    for (PetscInt i = 0; i < 3; i++)
      for (PetscInt j = 0; j < 3; j++) {
        const PetscInt x = row % n + i - 1, y = row / n + j - 1;

        if (x < 0 || x >= n || y < 0 || y >= n) continue;
        PetscCall(MatSetValue(*K, row, x + n * y, stiffness[i] * mass[j] + mass[i] * stiffness[j], INSERT_VALUES));
        PetscCall(MatSetValue(*M, row, x + n * y, mass[i] * mass[j], INSERT_VALUES));
      }
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* The eigenvalue of the discrete string with so many half waves. Those of the membrane are sums of two. */
static double StringValue(PetscInt n, PetscInt waves)
{
  const double h = 1.0 / (n + 1), c = cos(PETSC_PI * waves * h);

  return 6 * (1 - c) / (h * h * (2 + c));
}

int main(int argc, char **argv)
{
  /* The half waves of the lowest modes in each direction. Swapping the two gives the same eigenvalue. */
  const PetscInt waves[][2] = {{1, 1}, {1, 2}, {2, 1}, {2, 2}, {1, 3}, {3, 1}}, wanted = 6;
  PetscInt n = 40, converged;
  EPS eps;
  ST st;
  Mat K, M;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(Assemble(n, &K, &M));

  PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
  PetscCall(EPSSetOperators(eps, K, M));
  PetscCall(EPSSetProblemType(eps, EPS_GHEP));
  PetscCall(EPSSetDimensions(eps, wanted, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetTarget(eps, 0));
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STSetType(st, STSINVERT));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSSolve(eps));

  PetscCall(EPSGetConverged(eps, &converged));
  PetscCheck(converged >= wanted, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "Only %" PetscInt_FMT " modes converged", converged);
  for (PetscInt k = 0; k < wanted; k++) {
    const double exact = StringValue(n, waves[k][0]) + StringValue(n, waves[k][1]);
    PetscScalar value;

    PetscCall(EPSGetEigenvalue(eps, k, &value, NULL));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "mode (%" PetscInt_FMT ", %" PetscInt_FMT "): %.4f, exact %.4f\n", waves[k][0], waves[k][1],
                          (double)PetscRealPart(value), exact));
    PetscCheck(fabs(PetscRealPart(value) - exact) < 1e-4 * exact, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "That is off by over 0.01%%");
  }

  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&M));
  PetscCall(SlepcFinalize());
  return 0;
}
