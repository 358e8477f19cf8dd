static const char help[] = "The leading eigenvalues of an RBF kernel matrix, in one pass and without storing the matrix.\n\
  -n N    the number of points\n\n";

#include <petscsketch.h>

static const double sigma = 0.5;

/* One point in each row: n points spread evenly on the unit circle. */
static PetscErrorCode CreatePoints(PetscInt n, Mat *points)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, 2, NULL, points));
  PetscCall(MatGetOwnershipRange(*points, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(MatSetValue(*points, i, 0, cos(2 * PETSC_PI * i / n), INSERT_VALUES));
    PetscCall(MatSetValue(*points, i, 1, sin(2 * PETSC_PI * i / n), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*points, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*points, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* On these points the matrix is circulant, so its eigenvalues are the Fourier sums of one row, at frequencies 0, 1, 1, 2, 2... */
static double ExactEigenvalue(PetscInt n, PetscInt k)
{
  const PetscInt frequency = (k + 1) / 2;
  double sum = 0;

  for (PetscInt j = 0; j < n; j++) {
    const double angle = 2 * PETSC_PI * j / n;

    sum += exp((2 * cos(angle) - 2) / (sigma * sigma)) * cos(frequency * angle);
  }
  return sum;
}

int main(int argc, char **argv)
{
  PetscInt n = 2000, rank;
  PetscReal error;
  const PetscScalar *values;
  Mat points, K;
  Vec eigenvalues;
  LRA lra;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(CreatePoints(n, &points));
  PetscCall(MatCreateKernel(points, MAT_KERNEL_RBF, sigma, &K));

  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, K));
  PetscCall(LRASetType(lra, LRANYSTROM));
  PetscCall(LRASetRank(lra, 21));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(LRASolve(lra));

  PetscCall(LRAGetRank(lra, &rank));
  PetscCall(LRAEstimateError(lra, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "rank %" PetscInt_FMT ", relative trace error %.1e\n", rank, (double)error));

  PetscCall(LRAGetFactors(lra, NULL, &eigenvalues, NULL));
  PetscCall(VecGetArrayRead(eigenvalues, &values));
  for (PetscInt k = 0; k < PetscMin(rank, 5); k++) {
    const double value = PetscRealPart(values[k]), exact = ExactEigenvalue(n, k);

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "eigenvalue %.6g, exact %.6g\n", value, exact));
    PetscCheck(fabs(value - exact) < 1e-3 * exact, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "That is off by more than 0.1%%");
  }
  PetscCall(VecRestoreArrayRead(eigenvalues, &values));

  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&points));
  PetscCall(PetscFinalize());
  return 0;
}
