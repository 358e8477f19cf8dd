/* Creates, solves and destroys every kind of object -cycles times, before and after PETSc is restarted, and checks that the heap does not
   grow. The library is linked, and may be loaded by -dll_append as well. */
#include <petscsketch.h>

#if defined(__GLIBC__)
  #include <malloc.h>
#endif

enum { size = 48 };

static double HeapBytes(void)
{
#if defined(__GLIBC__)
  return (double)mallinfo2().uordblks;
#else
  PetscLogDouble bytes = 0;
  (void)PetscMemoryGetCurrentUsage(&bytes);
  return bytes;
#endif
}

static PetscErrorCode CheckValue(const char *solver, PetscReal value, PetscReal expected)
{
  PetscFunctionBeginUser;
  PetscCheck(PetscAbsReal(value - expected) < 1e-3, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s gave %g, not %g", solver, (double)value,
             (double)expected);
  PetscFunctionReturn(0);
}

static PetscErrorCode LowRank(Mat A, const char *type, PetscBool stream)
{
  LRA lra;
  Vec values;
  PetscReal largest, error;

  PetscFunctionBeginUser;
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetType(lra, type));
  PetscCall(LRASetRank(lra, 2));
  PetscCall(LRASetSketchSize(lra, 20));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(stream ? LRAUpdate(lra, 0, 1, A) : LRASetOperator(lra, A));
  PetscCall(LRASolve(lra));
  PetscCall(LRAEstimateError(lra, &error));
  PetscCall(LRAGetFactors(lra, NULL, &values, NULL));
  PetscCall(VecMax(values, NULL, &largest));
  PetscCall(CheckValue(type, largest, 1));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(0);
}

static PetscErrorCode Slepc(Mat A, PetscBool singular)
{
  SVD svd;
  EPS eps;
  PetscReal sigma;
  PetscScalar lambda;

  PetscFunctionBeginUser;
  if (singular) {
    PetscCall(SVDCreate(PETSC_COMM_WORLD, &svd));
    PetscCall(SVDSetOperators(svd, A, NULL));
    PetscCall(SVDSetType(svd, SVDSKETCH));
    PetscCall(SVDSolve(svd));
    PetscCall(SVDGetSingularTriplet(svd, 0, &sigma, NULL, NULL));
    PetscCall(SVDDestroy(&svd));
  } else {
    PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
    PetscCall(EPSSetOperators(eps, A, NULL));
    PetscCall(EPSSetProblemType(eps, EPS_HEP));
    PetscCall(EPSSetType(eps, EPSNYSTROM));
    PetscCall(EPSSolve(eps));
    PetscCall(EPSGetEigenvalue(eps, 0, &lambda, NULL));
    PetscCall(EPSDestroy(&eps));
    sigma = PetscRealPart(lambda);
  }
  PetscCall(CheckValue(singular ? "SVD" : "EPS", sigma, 1));
  PetscFunctionReturn(0);
}

static PetscErrorCode Linear(Mat A, KSPType ksp_type, PCType pc_type)
{
  KSP ksp;
  PC pc;
  Vec x, b;
  PetscReal largest;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(MatGetDiagonal(A, b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, ksp_type));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, pc_type));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(MatMult(A, x, b));
  PetscCall(VecNorm(b, NORM_INFINITY, &largest));
  PetscCall(CheckValue(ksp_type, largest, 1));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(0);
}

/* The solvers take turns, on diag(1, 1e-1, 1e-2, 1e-3, 1e-5, 1e-5, ...), sparse and dense. */
static PetscErrorCode Cycle(PetscInt turn)
{
  Mat A;
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 1, NULL, 0, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(A, i, i, PetscPowRealInt(0.1, i < 4 ? i : 5), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  if (turn / 8 % 2) PetscCall(MatConvert(A, MATDENSE, MAT_INPLACE_MATRIX, &A));
  if (turn % 8 == 0) PetscCall(LowRank(A, LRARSVD, PETSC_FALSE));
  if (turn % 8 == 0) PetscCall(LowRank(A, LRAINCREMENTAL, PETSC_FALSE));
  if (turn % 8 == 1) PetscCall(LowRank(A, LRANYSTROM, PETSC_FALSE));
  if (turn % 8 == 1) PetscCall(LowRank(A, LRARPCHOLESKY, PETSC_FALSE));
  if (turn % 8 == 2) PetscCall(LowRank(A, LRASINGLEVIEW, PETSC_TRUE));
  if (turn % 8 == 3) PetscCall(Slepc(A, PETSC_TRUE));
  if (turn % 8 == 4) PetscCall(Slepc(A, PETSC_FALSE));
  if (turn % 8 == 5) PetscCall(Linear(A, KSPSKETCHLS, PCNONE));
  if (turn % 8 == 6) PetscCall(Linear(A, KSPLSQR, PCSKETCHQR));
  if (turn % 8 == 7) PetscCall(Linear(A, KSPCG, PCNYSTROM));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  /* PETSc can start again only if MPI is not its own. */
  if (MPI_Init(&argc, &argv)) return 1;
  for (int start = 0; start < 2; start++) {
    PetscInt cycles = 0, warm_up = 16;
    double before, growth;

    PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscSketchInitializePackage());
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-cycles", &cycles, NULL));
    /* MPI's pools fill up over the first few hundred cycles, so only long runs are judged. */
    if (cycles >= 1000) warm_up = 320;
    for (PetscInt turn = 0; turn < warm_up; turn++) PetscCall(Cycle(turn));
    before = HeapBytes();
    for (PetscInt turn = 0; turn < cycles; turn++) PetscCall(Cycle(turn));
    growth = HeapBytes() - before;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " cycles: the heap grew by %g bytes\n", cycles, growth));
    PetscCheck(cycles < 1000 || growth < 4.0 * (double)cycles, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The heap grew by %g bytes", growth);
    PetscCall(SlepcFinalize());
  }
  return MPI_Finalize();
}
