/* A program without the library's headers, which takes the type of its matrix from the command line. */
#include <slepcbv.h>

static PetscErrorCode CountEvent(const char *name, int *count)
{
  PetscLogEvent event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId(name, &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  *count = info.count;
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const PetscInt l = 16, n = 100, d = 9;
  Mat S, A, C;
  BV X, Y;
  Vec x, y;
  PetscReal norm, bv_norm;
  int blocks, vectors;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(MatCreate(PETSC_COMM_WORLD, &S));
  PetscCall(MatSetSizes(S, PETSC_DECIDE, PETSC_DECIDE, l, n));
  PetscCall(MatSetFromOptions(S));
  PetscCall(MatSetUp(S));
  PetscCall(MatCreateVecs(S, &x, &y));

  /* Every column of the sketch has the norm 1, so d unit vectors give the Frobenius norm sqrt(d). */
  PetscCall(BVCreate(PETSC_COMM_WORLD, &X));
  PetscCall(BVCreate(PETSC_COMM_WORLD, &Y));
  PetscCall(BVSetSizesFromVec(X, x, d));
  PetscCall(BVSetSizesFromVec(Y, y, d));
  PetscCall(BVSetFromOptions(X));
  PetscCall(BVSetFromOptions(Y));
  for (PetscInt j = 0; j < d; j++) {
    PetscCall(VecZeroEntries(x));
    PetscCall(VecSetValue(x, 11 * j, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(x));
    PetscCall(VecAssemblyEnd(x));
    PetscCall(BVInsertVec(X, j, x));
  }
  PetscCall(BVMatMult(X, S, Y));
  PetscCall(BVNorm(Y, NORM_FROBENIUS, &bv_norm));
  PetscCall(BVCreateMat(X, &A));
  PetscCall(MatMatMult(S, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  PetscCall(MatNorm(C, NORM_FROBENIUS, &norm));
  PetscCheck(PetscAbsReal(norm - 3) + PetscAbsReal(bv_norm - 3) < 100 * PETSC_MACHINE_EPSILON, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The norms are %g and %g", (double)norm, (double)bv_norm);

  PetscCall(CountEvent("MatSketchLeft", &blocks));
  PetscCall(CountEvent("MatSketchVec", &vectors));
  PetscCheck(blocks == 2 && vectors == 0, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%d block products and %d with single vectors", blocks,
             vectors);

  PetscCall(BVDestroy(&X));
  PetscCall(BVDestroy(&Y));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&S));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&C));
  PetscCall(SlepcFinalize());
  return 0;
}
