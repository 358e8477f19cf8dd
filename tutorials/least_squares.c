static const char help[] = "Recovers the coefficients of u_t = a u + b u^2 + c u_x + d u_xx from noisy rates, by a least-squares fit\n\
at each step of a simulation. Compare -ksp_sketchls_method solve, and -ksp_type lsqr -pc_type sketchqr.\n\n";

#include <petscdmda.h>
#include <petscsketch.h>

enum { POINTS = 20000, TERMS = 4, STEPS = 3 };
static const PetscReal truth[TERMS] = {0.05, -0.05, -0.1, 0.2};

/* Puts the terms at grid point i in row i of A, and their true combination in rate. The grid spacing is 1. */
static PetscErrorCode Evaluate(DM grid, Vec state, Mat A, Vec rate)
{
  const PetscInt columns[TERMS] = {0, 1, 2, 3};
  const PetscScalar *u;
  PetscScalar *u_t;
  PetscInt first, last;
  Vec ghosted;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(state, &first, &last));
  PetscCall(DMGetLocalVector(grid, &ghosted));
  PetscCall(DMGlobalToLocal(grid, state, INSERT_VALUES, ghosted));
  PetscCall(DMDAVecGetArrayRead(grid, ghosted, &u));
  PetscCall(DMDAVecGetArray(grid, rate, &u_t));
  for (PetscInt i = first; i < last; i++) {
    const PetscScalar terms[TERMS] = {u[i], u[i] * u[i], (u[i + 1] - u[i - 1]) / 2, u[i - 1] - 2 * u[i] + u[i + 1]};

    PetscCall(MatSetValues(A, 1, &i, TERMS, columns, terms, INSERT_VALUES));
    u_t[i] = 0;
    for (PetscInt k = 0; k < TERMS; k++) u_t[i] += truth[k] * terms[k];
  }
  PetscCall(DMDAVecRestoreArray(grid, rate, &u_t));
  PetscCall(DMDAVecRestoreArrayRead(grid, ghosted, &u));
  PetscCall(DMRestoreLocalVector(grid, &ghosted));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* Overwrites fit with its difference from the truth. */
static PetscErrorCode Check(PetscInt step, Vec fit)
{
  PetscInt first, last;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(fit, &first, &last));
  for (PetscInt k = first; k < last; k++) PetscCall(VecSetValue(fit, k, -truth[k], ADD_VALUES));
  PetscCall(VecAssemblyBegin(fit));
  PetscCall(VecAssemblyEnd(fit));
  PetscCall(VecNorm(fit, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step %" PetscInt_FMT ": largest error of a coefficient %.1e\n", step, (double)error));
  PetscCheck(error < 1e-3, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "That is more than 1e-3");
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt local;
  PetscRandom noise;
  Vec u, rate, measured, fit;
  DM grid;
  Mat A;
  KSP ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, POINTS, 1, 1, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &u));
  PetscCall(VecDuplicate(u, &rate));
  PetscCall(VecGetLocalSize(u, &local));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, local, PETSC_DECIDE, POINTS, TERMS, NULL, &A));
  PetscCall(MatCreateVecs(A, &fit, &measured));
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &noise));
  PetscCall(PetscRandomSetFromOptions(noise));
  PetscCall(VecSetRandom(u, noise));
  PetscCall(PetscRandomSetInterval(noise, -1e-4, 1e-4));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPSKETCHLS));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));

  for (PetscInt step = 0; step < STEPS; step++) {
    PetscCall(Evaluate(grid, u, A, rate));
    PetscCall(VecSetRandom(measured, noise));
    PetscCall(VecAXPY(measured, 1, rate));
    PetscCall(KSPSolve(ksp, measured, fit)); /* sees that A has changed, and sketches it again */
    PetscCall(Check(step, fit));
    PetscCall(VecAXPY(u, 1, rate)); /* an Euler step */
  }

  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscRandomDestroy(&noise));
  PetscCall(VecDestroy(&fit));
  PetscCall(VecDestroy(&measured));
  PetscCall(VecDestroy(&rate));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
