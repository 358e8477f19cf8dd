// PCSKETCHQR applies N N^H, close to the inverse of A^H A, which is how KSPLSQR takes a preconditioner.
//
// KSPCGLS never calls its PC, KSPLSQR can claim a false convergence when A is numerically singular, and PCApply() refuses a rectangular
// Pmat. So the pre-solve step replaces the KSP's solve function by KSPSolve_WithSketchQR(). That restores the original before it does
// anything else, so an error in the solve leaves the KSP as it was.
#include "dense/tall.hpp"
#include "ksp/interface/least_squares.hpp"
#include "lstsq/vectors.hpp"
#include "pc/impls/sketchqr/normal_matrix.hpp"
#include "pc/types.hpp"
#include "sys/context.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#include <algorithm>

using namespace petscsketch;

namespace {

using SolveFunction = PetscErrorCode (*)(KSP);
constexpr const char *own_solve = "PCSketchQRReplacedSolve_C";

struct SketchQR {
  static constexpr const char *type = PCSKETCHQR;

  explicit SketchQR(PC pc) : solver(AsObject(pc), "pc_sketch_") { solver.settings.plan = KSP_SKETCHLS_PLAN_SKETCH; }

  LeastSquaresSolver solver;
  // Amat as it was when it was last examined.
  Stamp stamp;
  NormalForm form;
  // The vector that last showed a hidden shift. It is tried first, so that an unchanged matrix gives the same damping and keeps its factor.
  VecHandle weak;
  // Whether the KSP's own solve function is running, and whether Knoll's guess was put off until then.
  bool solving = false;
  bool knoll = false;
};

SketchQR &ContextOf(PC pc)
{
  return *static_cast<SketchQR *>(pc->data);
}

PetscErrorCode GatherVector(Vec x, Matrix &whole)
{
  PetscLayout layout = nullptr;
  ReadAccess local;
  PetscCall(VecGetLayout(x, &layout));
  PetscCall(local.Open(x));
  return GatherRows(layout, local, whole);
}

PetscErrorCode StoreLocalPart(ConstView whole, Vec x)
{
  PetscInt first = 0, end = 0;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  return StoreVector(whole.Rows(first, end - first), x);
}

PetscErrorCode FactorForm(PC pc, Mat A, bool verify)
{
  SketchQR &context = ContextOf(pc);
  LeastSquaresSolver &solver = context.solver;
  solver.settings.damping = context.form.damping;
  solver.settings.use = context.form.A ? RangeFactor::Use::NormalMatrix : RangeFactor::Use::Precondition;
  PetscCall(solver.Update(A, 1, {}, verify, pc->reusepreconditioner));
  PetscCheck(solver.factor().ready(), CommOf(pc), PETSC_ERR_FP, "The matrix has NaN or Inf, or entries so large that they overflow");
  return PETSC_SUCCESS;
}

// A shift matters most where A is smallest, and only the factor tells where that is. If one shows there, A is factored again with it.
PetscErrorCode LookForHiddenShift(PC pc)
{
  SketchQR &context = ContextOf(pc);
  NormalForm &form = context.form;
  if (!form.A || !form.exact || form.damping > 0 || context.solver.factor().cols() == 0) return PETSC_SUCCESS;
  Matrix whole;
  VecHandle weak;
  PetscCall(context.solver.factor().DrawWeakDirections(1, whole));
  Scale(whole, 1 / ReplicatedNorm(whole));
  PetscCall(MatCreateVecs(form.A, weak.out(), nullptr));
  PetscCall(StoreLocalPart(whole, weak));
  PetscCall(FindHiddenShift(pc->mat, weak, form));
  if (form.damping == 0) return PETSC_SUCCESS;
  context.weak = std::move(weak);
  return FactorForm(pc, form.A, false);
}

// PETSc watches only Pmat for changes, and misses some of those, so each solve starts with this too.
PetscErrorCode UpdateFactor(PC pc, bool verify)
{
  SketchQR &context = ContextOf(pc);
  LeastSquaresSolver &solver = context.solver;
  if (context.solving || (!verify && pc->reusepreconditioner && solver.factor().ready())) return PETSC_SUCCESS;
  const Stamp stamp = StampOf(AsObject(pc->mat));
  const bool examine = verify || context.stamp != stamp;
  if (context.stamp.id != stamp.id) context.weak.reset();
  if (examine) PetscCall(FindNormalForm(pc->mat, context.form));
  if (examine && context.weak) PetscCall(FindHiddenShift(pc->mat, context.weak, context.form));
  context.stamp = stamp;
  Mat A = context.form.A ? context.form.A : pc->mat;
  const Index m = RowLayout(A)->N, n = ColumnLayout(A)->N;
  PetscCheck(m >= n, CommOf(pc), PETSC_ERR_ARG_SIZ,
             "The matrix is wide, %td x %td, and sketchqr needs at least as many rows as columns; use -ksp_type sketchls", m, n);
  PetscCall(FactorForm(pc, A, verify));
  if (examine) PetscCall(LookForHiddenShift(pc));
  // A singular preconditioner is right only if its null space is that of the system.
  PetscCheck(context.form.exact || !solver.factor().Deficient(), CommOf(pc), PETSC_ERR_SUP,
             "The normal matrix is not a multiple of A^H A plus a positive shift, and A has rank %td of %td; scale A itself",
             solver.factor().rank(), n);
  return PETSC_SUCCESS;
}

// A shifted normal matrix is regular, but the factor still lacks the directions in which the shift is below rounding. The solution then
// lacks them too, which is right only if b has no part in them. That part is measured with the columns of A scaled alike.
PetscErrorCode CheckRhsIsReached(PC pc, KSP ksp, Vec b)
{
  const SketchQR &context = ContextOf(pc);
  const RangeFactor &factor = context.solver.factor();
  if (context.form.damping == 0 || !factor.Deficient()) return PETSC_SUCCESS;
  Matrix whole, half, lost;
  PetscCall(GatherVector(b, whole));
  PetscCall(factor.ApplyAdjoint(whole, half));
  PetscCall(factor.ApplyInverseAdjoint(half, lost));
  AddToColumn(0, -1, whole, lost);
  const bool missed = factor.ScaledNorm(lost) > std::max(ksp->rtol, 100 * PETSC_SQRT_MACHINE_EPSILON) * factor.ScaledNorm(whole);
  PetscCheck(!missed, CommOf(pc), PETSC_ERR_SUP,
             "The normal matrix has rank %td of %td to rounding despite its shift %g, and the right-hand side is not in that range; raise "
             "the shift or scale the columns of A",
             factor.rank(), factor.cols(), double(context.form.scale * PetscSqr(context.form.damping)));
  return PETSC_SUCCESS;
}

PetscErrorCode PCSetUp_SketchQR(PC pc)
{
  return UpdateFactor(pc, false);
}

PetscErrorCode PCApply_SketchQR(PC pc, Vec x, Vec y)
{
  const HoldInterrupts hold;
  const SketchQR &context = ContextOf(pc);
  Matrix whole;
  PetscCall(UpdateFactor(pc, false));
  PetscCall(GatherVector(x, whole));
  PetscCall(context.solver.factor().ApplySquare(whole));
  Scale(whole, 1 / context.form.scale);
  return StoreLocalPart(whole, y);
}

// PCApply() checks its vectors against Pmat, so a square shell stands in for a rectangular one meanwhile.
PetscErrorCode RunOwnSolve(KSP ksp, bool knoll)
{
  PC pc = ksp->pc;
  PetscLayout columns = ColumnLayout(pc->mat);
  MatHandle other;
  if (RowLayout(pc->pmat)->N == ColumnLayout(pc->pmat)->N) PetscCall(other.Share(pc->pmat));
  else PetscCall(MatCreateShell(CommOf(pc), columns->n, columns->n, columns->N, columns->N, nullptr, other.out()));
  const auto exchange = [&] {
    std::swap(pc->pmat, *other.inout());
    ContextOf(pc).solving = !ContextOf(pc).solving;
  };
  exchange();
  const Finally restore(exchange);
  if (knoll) {
    PetscCall(PCApply(pc, ksp->vec_rhs, ksp->vec_sol));
    PetscCall(KSP_RemoveNullSpace(ksp, ksp->vec_sol));
    ksp->guess_zero = PETSC_FALSE;
  }
  return ksp->ops->solve(ksp);
}

// LSQR judges by recurrences, which drift from the truth by eps times the condition of A. So the true residual is taken, and x is
// refined if it misses the tolerance.
PetscErrorCode ConfirmLSQR(KSP ksp)
{
  const bool by_tolerances = ksp->converged == KSPLSQRConvergedDefault || ksp->converged == KSPConvergedDefault;
  const bool claimed = ksp->reason > 0 && ksp->reason != KSP_CONVERGED_ITS;
  if (!by_tolerances || !(claimed || ksp->reason == KSP_DIVERGED_BREAKDOWN)) return PETSC_SUCCESS;
  StoppingTest test = TolerancesOf(ksp);
  // LSQR's own test multiplies rtol by its estimate of |A N|, and the norm here is known only to within the distortion of the sketch. So
  // rtol is loosened by a factor of 8, though not beyond 0.1.
  test.rtol = std::min(8 * test.rtol, std::max(test.rtol, PetscReal(0.1)));
  test.dtol = PETSC_MAX_REAL;
  test.max_it = std::max<PetscInt>(ksp->max_it - ksp->its, 0);
  SolveOutcome outcome;
  ReadAccess b;
  WriteAccess x;
  PetscCall(b.Open(ksp->vec_rhs));
  PetscCall(x.Open(ksp->vec_sol));
  PetscCall(ContextOf(ksp->pc).solver.Solve({ksp->pc->mat, false, b, x, x}, test, outcome));
  if (claimed && outcome.reason > 0 && outcome.its == 0) return PETSC_SUCCESS;
  ksp->its += outcome.its;
  ksp->reason = outcome.reason > 0 ? converged_to_rounding : outcome.reason;
  return PETSC_SUCCESS;
}

PetscErrorCode KSPSolve_WithSketchQR(KSP ksp)
{
  const HoldInterrupts hold;
  SolveFunction own = nullptr;
  PetscCall(PetscObjectQueryFunction(AsObject(ksp), own_solve, &own));
  PetscCall(PetscObjectComposeFunction(AsObject(ksp), own_solve, nullptr));
  ksp->ops->solve = own;
  if (!IsOfType(ksp->pc, PCSKETCHQR)) return own(ksp);
  SketchQR &context = ContextOf(ksp->pc);
  const bool knoll = std::exchange(context.knoll, false);
  if (knoll) ksp->guess_knoll = PETSC_TRUE;
  if (context.form.A) return RunOwnSolve(ksp, knoll);
  // The refinement is CGLS with this preconditioner, restarted from true residuals.
  if (IsOfType(ksp, KSPCGLS)) return SolveUnderKSP(ksp, context.solver, ksp->pc->mat, ksp->transpose_solve);
  PetscCall(RunOwnSolve(ksp, knoll));
  return IsOfType(ksp, KSPLSQR) && !ksp->transpose_solve ? ConfirmLSQR(ksp) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode PCPreSolve_SketchQR(PC pc, KSP ksp, Vec b, Vec /*x*/)
{
  SketchQR &context = ContextOf(pc);
  // PETSc raises this count before a solve and lowers it afterwards, which an error skips. It refuses to solve once the count exceeds 2.
  pc->presolvedone = 1;
  PetscCall(RunUserPreSolve(pc, ksp));
  PetscCall(UpdateFactor(pc, true));
  if (b) PetscCall(CheckRhsIsReached(pc, ksp, b));
  const bool rectangular = RowLayout(pc->pmat)->N != ColumnLayout(pc->pmat)->N;
  if (!(rectangular || (IsOfType(ksp, KSPLSQR, KSPCGLS) && !context.form.A)) || ksp->ops->solve == KSPSolve_WithSketchQR)
    return PETSC_SUCCESS;
  // For Knoll's guess PETSc would apply the PC before the solve function runs.
  context.knoll = rectangular && context.form.A && std::exchange(ksp->guess_knoll, PETSC_FALSE);
  PetscCall(PetscObjectComposeFunction(AsObject(ksp), own_solve, ksp->ops->solve));
  ksp->ops->solve = KSPSolve_WithSketchQR;
  return PETSC_SUCCESS;
}

PetscErrorCode PCSetFromOptions_SketchQR(PC pc, OptionItems PetscOptionsObject)
{
  LeastSquaresSolver &solver = ContextOf(pc).solver;
  PetscInt size = solver.settings.size;
  PetscOptionsHeadBegin(PetscOptionsObject, "PC sketchqr options");
  PetscCall(PetscOptionsInt("-pc_sketchqr_sketch_size", "Rows of the sketch", "PCSketchQRSetSketchSize", size, &size, nullptr));
  PetscCall(PCSketchQRSetSketchSize(pc, size));
  return solver.source.SetFromOptions();
}

PetscErrorCode PCView_SketchQR(PC pc, PetscViewer viewer)
{
  return ViewAscii(viewer, [&] { return ContextOf(pc).solver.Describe(viewer); });
}

PetscErrorCode PCReset_SketchQR(PC pc)
{
  ContextOf(pc).solver.Reset();
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode petscsketch::CreateSketchQR(PC pc)
{
  PetscCall(AttachContext<SketchQR>(pc));
  pc->ops->setup = PCSetUp_SketchQR;
  pc->ops->apply = PCApply_SketchQR;
  pc->ops->presolve = PCPreSolve_SketchQR;
  pc->ops->setfromoptions = PCSetFromOptions_SketchQR;
  pc->ops->view = PCView_SketchQR;
  pc->ops->reset = PCReset_SketchQR;
  return PETSC_SUCCESS;
}

PetscErrorCode PCSketchQRSetSketchSize(PC pc, PetscInt size)
{
  SketchQR *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(pc, PC_CLASSID, context));
  if (context) PetscCall(context->solver.SetSize(CommOf(pc), size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSketchQRGetSketchSize(PC pc, PetscInt *size)
{
  return GetSetting<SketchQR>(pc, PC_CLASSID, size, [](const SketchQR &self) { return self.solver.CurrentSize(); });
}

PetscErrorCode PCSketchQRGetSketch(PC pc, Mat *S)
{
  SketchQR *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, S, context));
  PetscCall(context->solver.source.GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSketchQRGetRank(PC pc, PetscInt *rank)
{
  SketchQR *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, rank, context));
  PetscCall(context->solver.GetRank(CommOf(pc), *rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}
