static const char help[] = "A reduced model of the Fisher-KPP front u_t = nu u_xx + r u (1 - u), by POD and DEIM.\n\
A TS monitor collects snapshots at three values of r. The reduced model then runs at a fourth.\n\
The options of the two bases have the prefixes u_ and f_, as in -u_lra_rank 20 or -f_lra_tol 1e-6.\n\n";

#include <petscdmda.h>
#include <petscsketch.h>
#include <petscts.h>

enum { POINTS = 2000, STEPS = 200 };
static const PetscReal nu = 2e-3, dt = 5e-3;

/* On a graded mesh, with linear elements and a lumped mass: M u_t = K u + M f(u). */
typedef struct {
  DM grid;
  Mat M, K, laplacian; /* the last is M^-1 K */
  Vec initial, work;
  LRA states, reactions;
} FullModel;

/* With u = U a: a_t = A a + lift f(sample a), where sample has the rows of U that DEIM has selected. Each rank has all of it. */
typedef struct {
  Mat A, sample, lift;
  Vec initial, values;
} ReducedModel;

static PetscReal growth; /* r */

static PetscReal Point(PetscInt i)
{
  const PetscReal s = (PetscReal)i / (POINTS - 1);
  return s * (1 + 4 * s) / 5;
}

/* f = r u (1 - u); the two may be one vector. */
static PetscErrorCode React(Vec u, Vec f)
{
  PetscInt n;
  PetscScalar *entries;

  PetscFunctionBeginUser;
  if (u != f) PetscCall(VecCopy(u, f));
  PetscCall(VecGetLocalSize(f, &n));
  PetscCall(VecGetArray(f, &entries));
  for (PetscInt i = 0; i < n; i++) entries[i] *= growth * (1 - entries[i]);
  PetscCall(VecRestoreArray(f, &entries));
  PetscFunctionReturn(0);
}

static PetscErrorCode Assemble(FullModel *full)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, POINTS, 1, 1, NULL, &full->grid));
  PetscCall(DMSetUp(full->grid));
  PetscCall(DMCreateMatrix(full->grid, &full->M));
  PetscCall(DMCreateMatrix(full->grid, &full->K));
  PetscCall(MatCreateVecs(full->M, &full->initial, &full->work));
  PetscCall(VecGetOwnershipRange(full->initial, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(VecSetValue(full->initial, i, PetscExpReal(-PetscSqr(Point(i) / 0.1)), INSERT_VALUES));
    if (i == POINTS - 1) continue;
    const PetscInt cell[] = {i, i + 1};
    const PetscReal h = Point(i + 1) - Point(i);
    const PetscScalar mass[] = {h / 2, 0, 0, h / 2}, stiffness[] = {-nu / h, nu / h, nu / h, -nu / h};
    PetscCall(MatSetValues(full->M, 2, cell, 2, cell, mass, ADD_VALUES));
    PetscCall(MatSetValues(full->K, 2, cell, 2, cell, stiffness, ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(full->initial));
  PetscCall(VecAssemblyEnd(full->initial));
  PetscCall(MatAssemblyBegin(full->M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(full->M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(full->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(full->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatGetDiagonal(full->M, full->work));
  PetscCall(VecReciprocal(full->work));
  PetscCall(MatDuplicate(full->K, MAT_COPY_VALUES, &full->laplacian));
  PetscCall(MatDiagonalScale(full->laplacian, full->work, NULL));
  PetscFunctionReturn(0);
}

static PetscErrorCode FullReaction(TS ts, PetscReal time, Vec u, Vec f, void *ctx)
{
  (void)ts, (void)time, (void)ctx;
  return React(u, f);
}

static PetscErrorCode ReducedReaction(TS ts, PetscReal time, Vec a, Vec rate, void *ctx)
{
  const ReducedModel *reduced = ctx;

  PetscFunctionBeginUser;
  (void)ts, (void)time;
  PetscCall(MatMult(reduced->sample, a, reduced->values));
  PetscCall(React(reduced->values, reduced->values));
  PetscCall(MatMult(reduced->lift, reduced->values, rate));
  PetscFunctionReturn(0);
}

/* Both models take the linear part implicitly, as u_t - L u, and the reaction explicitly. */
static PetscErrorCode LinearPart(TS ts, PetscReal time, Vec u, Vec u_t, Vec residual, void *L)
{
  PetscFunctionBeginUser;
  (void)ts, (void)time;
  PetscCall(MatMult(L, u, residual));
  PetscCall(VecAYPX(residual, -1, u_t));
  PetscFunctionReturn(0);
}

static PetscErrorCode LinearJacobian(TS ts, PetscReal time, Vec u, Vec u_t, PetscReal shift, Mat J, Mat P, void *L)
{
  PetscFunctionBeginUser;
  (void)ts, (void)time, (void)u, (void)u_t, (void)P;
  PetscCall(MatCopy(L, J, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(J, -1));
  PetscCall(MatShift(J, shift));
  PetscFunctionReturn(0);
}

static PetscErrorCode Collect(TS ts, PetscInt step, PetscReal time, Vec u, void *ctx)
{
  const FullModel *full = ctx;

  PetscFunctionBeginUser;
  (void)ts, (void)step, (void)time;
  PetscCall(React(u, full->work));
  PetscCall(LRAAppendColumn(full->states, u));
  PetscCall(LRAAppendColumn(full->reactions, full->work));
  PetscFunctionReturn(0);
}

/* Takes u to the final time, in the reduced model if one is given. Snapshots go to the collector if there is one. */
static PetscErrorCode Simulate(Mat L, ReducedModel *reduced, FullModel *collector, Vec u, double *seconds)
{
  Mat J;
  TS ts;
  SNES snes;
  KSP ksp;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(L, MAT_COPY_VALUES, &J));
  PetscCall(TSCreate(PetscObjectComm((PetscObject)u), &ts));
  PetscCall(TSSetType(ts, TSARKIMEX));
  PetscCall(TSARKIMEXSetType(ts, TSARKIMEXARS443));
  PetscCall(TSSetIFunction(ts, NULL, LinearPart, L));
  PetscCall(TSSetIJacobian(ts, J, J, LinearJacobian, L));
  PetscCall(TSSetRHSFunction(ts, NULL, reduced ? ReducedReaction : FullReaction, reduced));
  PetscCall(TSSetTimeStep(ts, dt));
  PetscCall(TSSetMaxSteps(ts, STEPS));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  if (collector) PetscCall(TSMonitorSet(ts, Collect, collector, NULL));

  /* Every stage has the same matrix, which is factored once. */
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(SNESSetLagJacobian(snes, -2));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, reduced ? PCLU : PCREDUNDANT));
  *seconds = -MPI_Wtime();
  PetscCall(TSSolve(ts, u));
  *seconds += MPI_Wtime();
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(0);
}

/* U^T W X, whole on every rank. */
static PetscErrorCode Project(Mat U, Mat W, Mat X, Mat *projected)
{
  PetscMPIInt ranks;
  Mat image, product;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(MatMatMult(W, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &image));
  PetscCall(MatTransposeMatMult(U, image, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MatCreateRedundantMatrix(product, ranks, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, projected));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&image));
  PetscFunctionReturn(0);
}

/* Some rows of a tall matrix, whole on every rank. */
static PetscErrorCode GatherRows(Mat X, IS rows, Mat *gathered)
{
  PetscInt columns;
  IS all;
  Mat *parts;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(X, NULL, &columns));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, columns, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(X, 1, &rows, &all, MAT_INITIAL_MATRIX, &parts));
  PetscCall(MatDuplicate(parts[0], MAT_COPY_VALUES, gathered));
  PetscCall(MatDestroySubMatrices(1, &parts));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(0);
}

/* DEIM finds f from its entries at the selected rows p, as F F(p, :)^-1 f(p), where F is the basis of the reactions. */
static PetscErrorCode Reduce(const FullModel *full, Mat U, Mat F, ReducedModel *reduced)
{
  IS rows;
  Mat square, identity, inverse, coupling;
  Vec coefficients;
  VecScatter to_all;

  PetscFunctionBeginUser;
  PetscCall(LRASelectRows(full->reactions, &rows));
  PetscCall(ISSort(rows));
  PetscCall(GatherRows(U, rows, &reduced->sample));
  PetscCall(GatherRows(F, rows, &square));
  PetscCall(MatDuplicate(square, MAT_DO_NOT_COPY_VALUES, &identity));
  PetscCall(MatDuplicate(square, MAT_DO_NOT_COPY_VALUES, &inverse));
  PetscCall(MatShift(identity, 1));
  PetscCall(MatLUFactor(square, NULL, NULL, NULL));
  PetscCall(MatMatSolve(square, identity, inverse));
  PetscCall(Project(U, full->M, F, &coupling));
  PetscCall(MatMatMult(coupling, inverse, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &reduced->lift));
  PetscCall(Project(U, full->K, U, &reduced->A));
  PetscCall(MatCreateVecs(reduced->sample, NULL, &reduced->values));

  PetscCall(MatCreateVecs(U, &coefficients, NULL));
  PetscCall(MatMult(full->M, full->initial, full->work));
  PetscCall(MatMultTranspose(U, full->work, coefficients));
  PetscCall(VecScatterCreateToAll(coefficients, &to_all, &reduced->initial));
  PetscCall(VecScatterBegin(to_all, coefficients, reduced->initial, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(to_all, coefficients, reduced->initial, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&to_all));
  PetscCall(VecDestroy(&coefficients));
  PetscCall(MatDestroy(&coupling));
  PetscCall(MatDestroy(&inverse));
  PetscCall(MatDestroy(&identity));
  PetscCall(MatDestroy(&square));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(0);
}

/* |u - U a| / |u| in the norm of M; u is overwritten. */
static PetscErrorCode RelativeError(const FullModel *full, Mat U, Vec a, Vec u, PetscReal *error)
{
  PetscScalar whole, lost;
  Mat local;
  Vec part;

  PetscFunctionBeginUser;
  PetscCall(MatMult(full->M, u, full->work));
  PetscCall(VecDot(u, full->work, &whole));
  PetscCall(MatDenseGetLocalMatrix(U, &local));
  PetscCall(MatCreateVecs(local, NULL, &part));
  PetscCall(VecScale(u, -1));
  PetscCall(VecGetLocalVector(u, part));
  PetscCall(MatMultAdd(local, a, part, part));
  PetscCall(VecRestoreLocalVector(u, part));
  PetscCall(MatMult(full->M, u, full->work));
  PetscCall(VecDot(u, full->work, &lost));
  *error = PetscSqrtReal(PetscRealPart(lost) / PetscRealPart(whole));
  PetscCall(VecDestroy(&part));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateBasis(const char *prefix, Mat M, LRA *lra)
{
  PetscFunctionBeginUser;
  PetscCall(LRACreate(PETSC_COMM_WORLD, lra));
  PetscCall(LRASetOptionsPrefix(*lra, prefix));
  PetscCall(LRASetType(*lra, LRAINCREMENTAL));
  PetscCall(LRASetInnerProduct(*lra, M));
  PetscCall(LRASetTolerance(*lra, 1e-5));
  PetscCall(LRASetFromOptions(*lra));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  FullModel full;
  ReducedModel reduced;
  PetscInt modes, points;
  PetscReal error = 0;
  double full_seconds, reduced_seconds;
  Mat U, F;
  Vec u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(Assemble(&full));
  PetscCall(VecDuplicate(full.initial, &u));
  PetscCall(CreateBasis("u_", full.M, &full.states));
  PetscCall(CreateBasis("f_", full.M, &full.reactions));
  for (int run = 0; run < 3; run++) {
    growth = 8 + 4 * run;
    PetscCall(VecCopy(full.initial, u));
    PetscCall(Simulate(full.laplacian, NULL, &full, u, &full_seconds));
  }
  PetscCall(LRASolve(full.states));
  PetscCall(LRASolve(full.reactions));
  PetscCall(LRAGetFactors(full.states, &U, NULL, NULL));
  PetscCall(LRAGetFactors(full.reactions, &F, NULL, NULL));
  PetscCall(LRAGetRank(full.states, &modes));
  PetscCall(LRAGetRank(full.reactions, &points));
  PetscCall(Reduce(&full, U, F, &reduced));

  growth = 14;
  PetscCall(VecCopy(full.initial, u));
  PetscCall(Simulate(full.laplacian, NULL, NULL, u, &full_seconds));
  PetscCall(Simulate(reduced.A, &reduced, NULL, reduced.initial, &reduced_seconds));
  PetscCall(RelativeError(&full, U, reduced.initial, u, &error));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "%d unknowns become %" PetscInt_FMT " modes and %" PetscInt_FMT " DEIM rows\n", POINTS, modes, points));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error at the new r: %.0e\nspeed-up: %.1f\n", (double)error, full_seconds / reduced_seconds));
  PetscCheck(error < 1e-2, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "That error is more than 1e-2");

  PetscCall(MatDestroy(&reduced.A));
  PetscCall(MatDestroy(&reduced.sample));
  PetscCall(MatDestroy(&reduced.lift));
  PetscCall(VecDestroy(&reduced.initial));
  PetscCall(VecDestroy(&reduced.values));
  PetscCall(LRADestroy(&full.states));
  PetscCall(LRADestroy(&full.reactions));
  PetscCall(MatDestroy(&full.M));
  PetscCall(MatDestroy(&full.K));
  PetscCall(MatDestroy(&full.laplacian));
  PetscCall(VecDestroy(&full.initial));
  PetscCall(VecDestroy(&full.work));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&full.grid));
  PetscCall(PetscFinalize());
  return 0;
}
