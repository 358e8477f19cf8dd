// KSPSKETCHLS as PETSc sees it. The algorithms are in lstsq/.
#include "ksp/impls/sketchls/sketchls.hpp"

#include "ksp/interface/least_squares.hpp"
#include "ksp/types.hpp"
#include "lstsq/vectors.hpp"
#include "sys/context.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#include <algorithm>

using namespace petscsketch;

SketchLS &SketchLS::Of(KSP ksp)
{
  return *static_cast<SketchLS *>(ksp->data);
}

namespace {

// The matrix to factor, and whether the solve is with its transpose.
struct System {
  Mat A = nullptr;
  bool transposed = false;
};

// A dense or AIJ matrix behind MatCreateTranspose() is read in place, unless MatMult() shows that the wrapper scales it.
PetscErrorCode GetSystem(KSP ksp, System &system)
{
  std::unique_ptr<Operator> op;
  system.transposed = ksp->transpose_solve;
  PetscCall(KSPGetOperators(ksp, &system.A, nullptr));
  Mat inner = IsOfType(system.A, MATTRANSPOSEVIRTUAL) ? TransposedMat(system.A) : nullptr;
  if (!inner || !(IsDense(inner) || IsAij(inner)) || RowLayout(inner)->N == ColumnLayout(inner)->N) return PETSC_SUCCESS;
  PetscCall(CheckAssembled(inner, "The matrix"));
  PetscCall(CreateOperator(system.A, op));
  if (op->IsStoredTransposed()) system = {inner, !system.transposed};
  return PETSC_SUCCESS;
}

// The user asks for the PC by forcing the plan cgls and giving a Pmat of its own, as for KSPLSQR.
PetscErrorCode UsesPC(KSP ksp, bool &uses)
{
  Mat A = nullptr, P = nullptr;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  uses = SketchLS::Of(ksp).solver.settings.plan == KSP_SKETCHLS_PLAN_CGLS && P != A && !IsOfType(ksp->pc, PCNONE);
  if (!uses) return PETSC_SUCCESS;
  PetscLayout side = RowLayout(A)->N < ColumnLayout(A)->N ? RowLayout(A) : ColumnLayout(A);
  PetscCall(CheckSameLayout(CommOf(ksp), RowLayout(P), "rows of Pmat", side, "rows of the normal matrix"));
  return CheckSameLayout(CommOf(ksp), ColumnLayout(P), "columns of Pmat", side, "columns of the normal matrix");
}

PetscErrorCode ApplyPC(PC pc, ConstView g, View z)
{
  VecHandle in, out;
  ReadAccess result;
  PetscCall(MatCreateVecs(pc->pmat, in.out(), out.out()));
  PetscCall(StoreVector(g, in));
  PetscCall(PCApply(pc, in, out));
  PetscCall(result.Open(out));
  Copy(result, z);
  return PETSC_SUCCESS;
}

// PETSc does not call the set-up again when the entries of the matrix change, so each solve starts with this too.
PetscErrorCode UpdateFactor(KSP ksp, Index count, bool verify, System &system)
{
  SketchLS &context = SketchLS::Of(ksp);
  const bool lsqr_settings = std::any_of(context.lsqr_data, std::end(context.lsqr_data), [](char byte) { return byte != 0; });
  PetscCheck(!lsqr_settings && !context.standard_errors_asked, CommOf(ksp), PETSC_ERR_SUP,
             "sketchls has neither the standard errors nor the other settings of KSPLSQR; use -ksp_type lsqr -pc_type sketchqr");
  PetscCheck(!ScalesDiagonally(ksp), CommOf(ksp), PETSC_ERR_SUP, "sketchls does not support -ksp_diagonal_scale, and does not need it");
  PetscCall(GetSystem(ksp, system));
  context.solver.settings.sketch_chosen = context.SketchChosen();
  bool uses_pc = false;
  PetscCall(UsesPC(ksp, uses_pc));
  context.solver.preconditioner = nullptr;
  if (uses_pc) context.solver.preconditioner = [ksp](ConstView g, View z) { return ApplyPC(ksp->pc, g, z); };
  return context.solver.Update(system.A, count, TolerancesOf(ksp), verify);
}

// PETSc would set up a PC that is not applied, which may take long, fail on this matrix or change it. So it becomes PCNONE
// unless it has no such step. Jacobi and LMVM stay too: their set-up reads no entries, and TAO relies on finding them.
PetscErrorCode DisarmPC(KSP ksp)
{
  PC pc = ksp->pc;
  const bool idle = AsObject(pc)->type_name && !pc->ops->setup && !pc->ops->setuponblocks && !pc->ops->presolve && !pc->ops->postsolve;
  const bool harmless = idle || IsOfType(pc, PCJACOBI) || (IsOfType(pc, PCLMVM) && RowLayout(pc->pmat)->N == ColumnLayout(pc->pmat)->N);
  return harmless ? PetscErrorCode(PETSC_SUCCESS) : PCSetType(pc, PCNONE);
}

// Whether the KSP holds another right-hand side than when this was last asked.
bool HasNewRhs(KSP ksp)
{
  const PetscObjectId id = StampOf(AsObject(ksp->vec_rhs)).id;
  return std::exchange(SketchLS::Of(ksp).rhs, id) != id && id != 0;
}

PetscErrorCode KSPSetUp_SketchLS(KSP ksp)
{
  System system;
  bool uses_pc = false;
  PetscCall(UsesPC(ksp, uses_pc));
  if (uses_pc) return PETSC_SUCCESS;
  PetscCall(DisarmPC(ksp));
  // Without a DM, a new right-hand side means that KSPSolve() is the caller. The factoring is then left to the solve, which would otherwise
  // spend a pass over A on verifying a factor that was only just made.
  if (HasNewRhs(ksp) && !ksp->dm) return PETSC_SUCCESS;
  return UpdateFactor(ksp, 1, false, system);
}

PetscErrorCode KSPSolve_SketchLS(KSP ksp)
{
  System system;
  HasNewRhs(ksp);
  PetscCall(UpdateFactor(ksp, 1, true, system));
  return SolveUnderKSP(ksp, SketchLS::Of(ksp).solver, system.A, system.transposed);
}

// Monitors and a user's convergence test expect a single right-hand side and solution in the KSP, so each column takes that place in turn.
PetscErrorCode SolveColumnByColumn(KSP ksp, const System &system, Mat B, Mat X, SolveOutcome &outcome)
{
  const Finally restore([ksp, b = ksp->vec_rhs, x = ksp->vec_sol] {
    ksp->vec_rhs = b;
    ksp->vec_sol = x;
  });
  for (PetscInt j = 0; j < ColumnLayout(B)->N; ++j) {
    PetscCall(MatDenseGetColumnVecRead(B, j, &ksp->vec_rhs));
    PetscCall(MatDenseGetColumnVec(X, j, &ksp->vec_sol));
    if (ksp->res_hist_reset) ksp->res_hist_len = 0;
    const PetscErrorCode code = SolveUnderKSP(ksp, SketchLS::Of(ksp).solver, system.A, system.transposed);
    PetscCall(MatDenseRestoreColumnVec(X, j, &ksp->vec_sol));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &ksp->vec_rhs));
    PetscCall(code);
    outcome.Merge({ksp->reason, ksp->its, ksp->rnorm});
    ksp->totalits += ksp->its;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SolveBlock(KSP ksp, const System &system, Mat B, Mat X, SolveOutcome &outcome)
{
  PetscLayout rows = RowLayout(system.A), columns = ColumnLayout(system.A);
  if (system.transposed) std::swap(rows, columns);
  PetscCall(CheckSameLayout(CommOf(ksp), RowLayout(B), "rows of the right-hand sides", rows, "rows of the matrix"));
  PetscCall(CheckSameLayout(CommOf(ksp), RowLayout(X), "rows of the solutions", columns, "columns of the matrix"));
  StoppingTest test = TolerancesOf(ksp);
  SolveOutcome block;
  ReadAccess b;
  WriteAccess x;
  PetscCall(b.Open(B));
  PetscCall(x.Open(X));
  PetscCall(SketchLS::Of(ksp).solver.Solve({system.A, system.transposed, b, ksp->guess_zero ? ConstView() : x, x}, test, block));
  outcome.Merge(block);
  ksp->totalits += block.its;
  return PETSC_SUCCESS;
}

// PETSc calls this once for each batch of columns, and clears the reason only before the first. A reason that is already set therefore
// comes from an earlier batch of the same KSPMatSolve(), and is merged into the outcome.
PetscErrorCode KSPMatSolve_SketchLS(KSP ksp, Mat B, Mat X)
{
  const bool first = ksp->reason == KSP_CONVERGED_ITERATING || ksp->reason == KSP_DIVERGED_PC_FAILED;
  SolveOutcome outcome = first ? SolveOutcome() : SolveOutcome{ksp->reason, ksp->its, ksp->rnorm};
  System system;
  bool together = false;
  if (!block_solve_clears_transpose) ksp->transpose_solve = PETSC_FALSE;
  PetscCall(UpdateFactor(ksp, ColumnLayout(B)->N, first, system));
  PetscCall(StopsByTolerancesAlone(ksp, together));
  PetscCall((together ? SolveBlock : SolveColumnByColumn)(ksp, system, B, X, outcome));
  ksp->reason = outcome.reason;
  ksp->its = outcome.its;
  ksp->rnorm = outcome.norm;
  PetscCheck(outcome.reason > 0 || !ksp->errorifnotconverged, CommOf(ksp), PETSC_ERR_NOT_CONVERGED,
             "KSPMatSolve has not converged, reason %s", KSPConvergedReasons[outcome.reason]);
  return PETSC_SUCCESS;
}

// PETSc's default takes the matrix to be square.
PetscErrorCode KSPBuildResidual_SketchLS(KSP ksp, Vec /*work*/, Vec v, Vec *residual)
{
  Mat A = nullptr;
  PetscCall(KSPGetOperators(ksp, &A, nullptr));
  PetscCall(KSP_MatMult(ksp, A, ksp->vec_sol, v));
  *residual = v;
  return VecAYPX(v, -1, ksp->vec_rhs);
}

PetscErrorCode KSPReset_SketchLS(KSP ksp)
{
  SketchLS::Of(ksp).solver.Reset();
  return PETSC_SUCCESS;
}

PetscErrorCode KSPDestroy_SketchLS(KSP ksp)
{
  const std::unique_ptr<SketchLS> context(static_cast<SketchLS *>(std::exchange(ksp->data, nullptr)));
  if (ksp->rtol == 0) ksp->rtol = context->former_rtol;
  if (ksp->abstol == 0) ksp->abstol = context->former_abstol;
  return PETSC_SUCCESS;
}

// PETSc's default tolerances would stop far short of a direct solver, or at once on tiny data. It keeps no record of a call that
// sets a tolerance to its default value, so only the options database can tell that one was asked for.
PetscErrorCode ClearDefaultTolerances(KSP ksp, SketchLS &context)
{
  PetscBool asked = PETSC_FALSE;
  PetscCall(PetscOptionsHasName(AsObject(ksp)->options, AsObject(ksp)->prefix, "-ksp_rtol", &asked));
  if (ksp->rtol == PetscReal(1e-5) && !asked) std::swap(ksp->rtol, context.former_rtol);
  if (ksp->abstol == PetscReal(1e-50) || ksp->abstol == PetscReal(1e-25)) std::swap(ksp->abstol, context.former_abstol);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode petscsketch::KSPCreate_SketchLS(KSP ksp)
{
  PetscCall(AttachContext<SketchLS>(ksp));
  PetscCall(ClearDefaultTolerances(ksp, SketchLS::Of(ksp)));
  HasNewRhs(ksp);
  ksp->setupnewmatrix = PETSC_TRUE;
  ksp->ops->setup = KSPSetUp_SketchLS;
  ksp->ops->solve = UnlockingOnError<KSPSolve_SketchLS>;
  ksp->ops->matsolve = KSPMatSolve_SketchLS;
  ksp->ops->buildresidual = KSPBuildResidual_SketchLS;
  ksp->ops->setfromoptions = KSPSetFromOptions_SketchLS;
  ksp->ops->view = KSPView_SketchLS;
  ksp->ops->reset = KSPReset_SketchLS;
  ksp->ops->destroy = KSPDestroy_SketchLS;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 3));
  return KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1);
}
