static const char help[] = "A low-rank approximation whose method, rank and sketch come from the command line. Try\n\
  -lra_type nystrom -lra_view\n\
  -lra_type singleview -lra_sketch_mat_type sparsesign\n\
  -lra_rank 100 -lra_tol 1e-3 -lra_monitor\n\n";

#include <petscsketch.h>

/* A(i, j) = min(i, j), counted from 1: the covariance of a random walk. */
static PetscErrorCode CreateCovariance(PetscInt n, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(*A, i, j, PetscMin(i, j) + 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const PetscInt n = 1000;
  PetscInt rank;
  PetscReal error;
  const PetscScalar *values;
  LRAType type;
  LRA lra;
  Mat A;
  Vec S;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(CreateCovariance(n, &A));

  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetRank(lra, 30));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(LRASolve(lra));

  PetscCall(LRAGetType(lra, &type));
  PetscCall(LRAGetRank(lra, &rank));
  PetscCall(LRAEstimateError(lra, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s, rank %" PetscInt_FMT ", estimated relative error %.1e\n", type, rank, (double)error));

  /* The factors belong to the solver. The singular values of this matrix are known in closed form. */
  PetscCall(LRAGetFactors(lra, NULL, &S, NULL));
  PetscCall(VecGetArrayRead(S, &values));
  for (PetscInt k = 0; k < PetscMin(rank, 3); k++) {
    const double value = PetscRealPart(values[k]), exact = 0.25 / pow(sin((2.0 * k + 1) * PETSC_PI / (4.0 * n + 2)), 2);

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "singular value %.6g, exact %.6g\n", value, exact));
    PetscCheck(fabs(value - exact) < 0.02 * exact, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "That is off by more than 2%%");
  }
  PetscCall(VecRestoreArrayRead(S, &values));

  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
