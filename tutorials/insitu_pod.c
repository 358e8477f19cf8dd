static const char help[] = "A POD basis for Burgers' equation, u_t + u u_x = nu u_xx on a periodic grid, built while the equation\n\
is solved. A TS monitor hands each snapshot to the solver, and no snapshot is stored.\n\n";

#include <petscdmda.h>
#include <petscsketch.h>
#include <petscts.h>

enum { POINTS = 256, STEPS = 600 };
static const PetscReal nu = 0.02, h = 1.0 / POINTS, dt = 4e-4;

static PetscErrorCode Burgers(DMDALocalInfo *grid, PetscReal time, void *state, void *rate, void *ctx)
{
  const PetscScalar *u = state;
  PetscScalar *u_t = rate;

  PetscFunctionBeginUser;
  (void)time, (void)ctx;
  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
    u_t[i] = nu * (u[i - 1] - 2 * u[i] + u[i + 1]) / (h * h) - u[i] * (u[i + 1] - u[i - 1]) / (2 * h);
  PetscFunctionReturn(0);
}

/* The state after step j is column j of the snapshot matrix. The last state is held back, to try the basis on. */
static PetscErrorCode AddSnapshot(TS ts, PetscInt step, PetscReal time, Vec u, void *lra)
{
  PetscFunctionBeginUser;
  (void)ts, (void)time;
  if (step < STEPS) PetscCall(LRAAppendColumn(lra, u));
  PetscFunctionReturn(0);
}

static PetscErrorCode Simulate(DM grid, Vec u, LRA lra)
{
  PetscInt first, last;
  TS ts;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(u, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(VecSetValue(u, i, 0.5 + sin(2 * PETSC_PI * h * i), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(u));
  PetscCall(VecAssemblyEnd(u));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, grid));
  PetscCall(DMDATSSetRHSFunctionLocal(grid, INSERT_VALUES, Burgers, NULL));
  PetscCall(TSSetType(ts, TSSSP));
  PetscCall(TSSetTimeStep(ts, dt));
  PetscCall(TSSetMaxSteps(ts, STEPS));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSMonitorSet(ts, AddSnapshot, lra, NULL));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(0);
}

/* |u - U U^H u| / |u| */
static PetscErrorCode ProjectionError(Mat U, Vec u, PetscReal *error)
{
  PetscReal norm;
  Vec coefficients, residual;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(U, &coefficients, &residual));
  PetscCall(MatMultHermitianTranspose(U, u, coefficients));
  PetscCall(MatMult(U, coefficients, residual));
  PetscCall(VecAXPY(residual, -1, u));
  PetscCall(VecNorm(residual, NORM_2, error));
  PetscCall(VecNorm(u, NORM_2, &norm));
  *error /= norm;
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&coefficients));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt local, modes;
  PetscReal error;
  DM grid;
  Vec u;
  Mat U;
  LRA lra;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, POINTS, 1, 1, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &u));
  PetscCall(VecGetLocalSize(u, &local));

  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetType(lra, LRASINGLEVIEW));
  PetscCall(LRASetRank(lra, 10));
  PetscCall(LRASetSizes(lra, local, PETSC_DECIDE, POINTS, STEPS));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(Simulate(grid, u, lra));
  PetscCall(LRASolve(lra));

  PetscCall(LRAGetRank(lra, &modes));
  PetscCall(LRAGetFactors(lra, &U, NULL, NULL));
  PetscCall(ProjectionError(U, u, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " modes give the final state to %.1e\n", modes, (double)error));
  PetscCheck(error < 1e-3, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "That is more than 1e-3");

  PetscCall(LRADestroy(&lra));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
