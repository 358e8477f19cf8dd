static const char help[] = "Sketches a tall Mat and a BV, and orthogonalizes the BV through the sketch. Try\n\
  -mat_type sparsesign -mat_sketch_seed 7\n\n";

#include <petscsketch.h>

enum { ROWS = 20000, COLUMNS = 6, SKETCH_SIZE = 400 };

/* Column j is x^j on [0, 1]: an ill-conditioned basis. */
static PetscErrorCode CreateMonomials(Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ROWS, COLUMNS, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt j = 0; j < COLUMNS; j++)
    for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(*A, i, j, pow((i + 0.5) / ROWS, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* A sketch of l rows keeps a norm to about 1 / sqrt(2 l). */
static PetscErrorCode CheckNorm(const char what[], PetscInt j, PetscReal sketched)
{
  const double ratio = sketched / sqrt(ROWS / (2.0 * j + 1));

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s column %" PetscInt_FMT ": |S a| / |a| = %.3f\n", what, j, ratio));
  PetscCheck(fabs(ratio - 1) < 0.2, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "That is not within 0.2 of 1");
  PetscFunctionReturn(0);
}

static PetscErrorCode SketchMat(Mat S, Mat A)
{
  PetscReal norms[COLUMNS];
  Mat SA;

  PetscFunctionBeginUser;
  PetscCall(MatSketchApplyLeft(S, A, MAT_INITIAL_MATRIX, &SA)); /* MatMatMult() does the same */
  PetscCall(MatGetColumnNorms(SA, NORM_2, norms));
  for (PetscInt j = 0; j < COLUMNS; j++) PetscCall(CheckNorm("Mat", j, norms[j]));
  PetscCall(MatDestroy(&SA));
  PetscFunctionReturn(0);
}

static PetscErrorCode SketchBV(Mat S, BV V)
{
  PetscReal norm;
  BV SV;

  PetscFunctionBeginUser;
  PetscCall(BVCreate(PETSC_COMM_WORLD, &SV));
  PetscCall(BVSetSizes(SV, PETSC_DECIDE, SKETCH_SIZE, COLUMNS));
  PetscCall(BVSetFromOptions(SV));
  PetscCall(BVSketch(V, S, SV));
  for (PetscInt j = 0; j < COLUMNS; j++) {
    PetscCall(BVNormColumn(SV, j, NORM_2, &norm));
    PetscCall(CheckNorm("BV", j, norm));
  }
  PetscCall(BVDestroy(&SV));
  PetscFunctionReturn(0);
}

static PetscErrorCode Orthogonalize(Mat S, BV V)
{
  PetscReal error;
  Mat gram;

  PetscFunctionBeginUser;
  PetscCall(BVOrthogonalizeSketched(V, S, BV_SKETCHED_ORTHOG_FULL, NULL, NULL));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, COLUMNS, COLUMNS, NULL, &gram));
  PetscCall(BVDot(V, V, gram));
  PetscCall(MatShift(gram, -1));
  PetscCall(MatNorm(gram, NORM_FROBENIUS, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "|Q^H Q - I| = %.1e\n", (double)error));
  PetscCheck(error < COLUMNS * sqrt(ROWS) * PETSC_MACHINE_EPSILON, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "That is more than rounding");
  PetscCall(MatDestroy(&gram));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt local;
  Mat A, S;
  BV V;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(CreateMonomials(&A));
  PetscCall(BVCreateFromMat(A, &V));
  PetscCall(BVSetFromOptions(V));

  /* The columns of S have the layout of the rows of A. */
  PetscCall(MatGetLocalSize(A, &local, NULL));
  PetscCall(MatCreateBlockSRHT(PETSC_COMM_WORLD, PETSC_DECIDE, local, SKETCH_SIZE, ROWS, 0, &S));
  PetscCall(MatSetFromOptions(S));

  PetscCall(SketchMat(S, A));
  PetscCall(SketchBV(S, V));
  PetscCall(Orthogonalize(S, V));

  PetscCall(MatDestroy(&S));
  PetscCall(BVDestroy(&V));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
