// KSPSKETCHLS as PETSc sees it. The method is in factor.cpp and iteration.cpp.
#include "lstsq/refinement.hpp"
#include "sys/context.hpp"
#include "sys/package.hpp"

#include <petsc/private/kspimpl.h>
#include <petscsketchksp.h>

#include <cmath>

using namespace petscsketch;

namespace {

const char *const methods[] = {"precondition", "solve"};

struct SketchLS {
  static constexpr const char *type = KSPSKETCHLS;

  explicit SketchLS(KSP ksp) : factor(AsObject(ksp), "ksp_sketch_"), former_rtol(ksp->rtol), former_abstol(ksp->abstol) {}

  KSPSketchLSMethod Method() const { return factor.settings.iterate ? KSP_SKETCHLS_PRECONDITION : KSP_SKETCHLS_SOLVE; }

  SketchedFactor factor;
  // For the type that may follow this one.
  PetscReal former_rtol;
  PetscReal former_abstol;
};

SketchLS &ContextOf(KSP ksp)
{
  return *static_cast<SketchLS *>(ksp->data);
}

// PETSc does not call the set-up again when the entries of the matrix change, so each solve starts with this too.
PetscErrorCode UpdateFactor(KSP ksp, Mat &A)
{
  PetscCheck(!ksp->transpose_solve, CommOf(ksp), PETSC_ERR_SUP,
             "sketchls cannot solve with the transpose, which is wide; use -ksp_type lsqr");
  PetscCheck(!ksp->dscale, CommOf(ksp), PETSC_ERR_SUP, "sketchls does not support -ksp_diagonal_scale, and does not need it");
  PetscCall(KSPGetOperators(ksp, &A, nullptr));
  return ContextOf(ksp).factor.Update(A);
}

PetscErrorCode SetUp(KSP ksp)
{
  // PETSc sets the PC up next, and its default ones fail on a rectangular matrix.
  PC pc = nullptr;
  Mat A = nullptr;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  return UpdateFactor(ksp, A);
}

PetscErrorCode Solve(KSP ksp)
{
  Mat A = nullptr;
  PetscCall(UpdateFactor(ksp, A));
  return SolveLeastSquares(ksp, A, ContextOf(ksp).factor);
}

// PETSc's own loop over the columns would report the reason of the last one only, and hide a failure before it.
PetscErrorCode MatSolve(KSP ksp, Mat B, Mat X)
{
  Mat A = nullptr;
  PetscCall(UpdateFactor(ksp, A));
  const Finally restore([ksp, b = ksp->vec_rhs, x = ksp->vec_sol] {
    ksp->vec_rhs = b;
    ksp->vec_sol = x;
  });
  KSPConvergedReason reason = KSP_CONVERGED_ITS;
  PetscInt its = 0;
  for (PetscInt j = 0; j < ColumnLayout(B)->N; ++j) {
    PetscCall(MatDenseGetColumnVecRead(B, j, &ksp->vec_rhs));
    PetscCall(MatDenseGetColumnVec(X, j, &ksp->vec_sol));
    if (ksp->res_hist_reset) ksp->res_hist_len = 0;
    const PetscErrorCode code = SolveLeastSquares(ksp, A, ContextOf(ksp).factor);
    PetscCall(MatDenseRestoreColumnVec(X, j, &ksp->vec_sol));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &ksp->vec_rhs));
    PetscCall(code);
    if (reason > 0) reason = ksp->reason;
    its = PetscMax(its, ksp->its);
    ksp->totalits += ksp->its;
  }
  ksp->reason = reason;
  ksp->its = its;
  PetscCheck(reason > 0 || !ksp->errorifnotconverged, CommOf(ksp), PETSC_ERR_NOT_CONVERGED, "KSPMatSolve has not converged, reason %s",
             KSPConvergedReasons[reason]);
  return PETSC_SUCCESS;
}

// PETSc's default takes the matrix to be square.
PetscErrorCode BuildResidual(KSP ksp, Vec /*work*/, Vec v, Vec *residual)
{
  Mat A = nullptr;
  PetscCall(KSPGetOperators(ksp, &A, nullptr));
  PetscCall(MatMult(A, ksp->vec_sol, v));
  *residual = v;
  return VecAYPX(v, -1, ksp->vec_rhs);
}

PetscErrorCode SetFromOptions(KSP ksp, OptionItems PetscOptionsObject)
{
  SketchLS &context = ContextOf(ksp);
  PetscInt method = context.Method(), size = context.factor.settings.size;
  PetscReal damping = context.factor.settings.damping;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSP sketchls options");
  PetscCall(PetscOptionsEList("-ksp_sketchls_method", "Iterate to full accuracy, or solve the sketched problem only",
                              "KSPSketchLSSetMethod", methods, 2, methods[method], &method, nullptr));
  PetscCall(PetscOptionsInt("-ksp_sketchls_sketch_size", "Rows of the sketch", "KSPSketchLSSetSketchSize", size, &size, nullptr));
  PetscCall(PetscOptionsReal("-ksp_sketchls_damping", "Minimize |A x - b|^2 + damping^2 |x|^2", "KSPSketchLSSetDamping", damping, &damping,
                             nullptr));
  PetscCall(KSPSketchLSSetMethod(ksp, KSPSketchLSMethod(method)));
  PetscCall(KSPSketchLSSetSketchSize(ksp, size));
  PetscCall(KSPSketchLSSetDamping(ksp, damping));
  return context.factor.source.SetFromOptions();
}

PetscErrorCode Describe(KSP ksp, PetscViewer viewer)
{
  SketchLS &context = ContextOf(ksp);
  return ViewAscii(viewer, [&]() -> PetscErrorCode {
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "method %s, damping %g\n", methods[context.Method()], double(context.factor.settings.damping)));
    return context.factor.Describe(viewer);
  });
}

PetscErrorCode Reset(KSP ksp)
{
  ContextOf(ksp).factor.Reset();
  return PETSC_SUCCESS;
}

PetscErrorCode Destroy(KSP ksp)
{
  const std::unique_ptr<SketchLS> context(static_cast<SketchLS *>(std::exchange(ksp->data, nullptr)));
  if (ksp->rtol == 0) ksp->rtol = context->former_rtol;
  if (ksp->abstol == 0) ksp->abstol = context->former_abstol;
  return PETSC_SUCCESS;
}

PetscErrorCode Create(KSP ksp)
{
  std::unique_ptr<SketchLS> context;
  PetscCall(New<SketchLS>(context, ksp));
  ksp->data = context.release();
  // PETSc's default tolerances would stop far short of a direct solver, or at once on tiny data.
  if (ksp->rtol == PetscReal(1e-5)) ksp->rtol = 0;
  if (ksp->abstol == PetscReal(1e-50) || ksp->abstol == PetscReal(1e-25)) ksp->abstol = 0;
  ksp->setupnewmatrix = PETSC_TRUE;
  ksp->ops->setup = SetUp;
  ksp->ops->solve = Solve;
  ksp->ops->matsolve = MatSolve;
  ksp->ops->buildresidual = BuildResidual;
  ksp->ops->setfromoptions = SetFromOptions;
  ksp->ops->view = Describe;
  ksp->ops->reset = Reset;
  ksp->ops->destroy = Destroy;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 3));
  return KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1);
}

} // namespace

PetscErrorCode petscsketch::RegisterKSPTypes()
{
  return KSPRegister(KSPSKETCHLS, Create);
}

PetscErrorCode KSPSketchLSSetMethod(KSP ksp, KSPSketchLSMethod method)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(ksp, KSP_CLASSID, context));
  PetscCall(CheckSameInteger(CommOf(ksp), method, "The method"));
  PetscCheck(method == KSP_SKETCHLS_PRECONDITION || method == KSP_SKETCHLS_SOLVE, CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE,
             "Unknown method %d", int(method));
  if (context) context->factor.settings.iterate = method == KSP_SKETCHLS_PRECONDITION;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetMethod(KSP ksp, KSPSketchLSMethod *method)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(ksp, KSP_CLASSID, method, context));
  *method = context->Method();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSSetSketchSize(KSP ksp, PetscInt size)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(ksp, KSP_CLASSID, context));
  if (context) PetscCall(context->factor.SetSize(CommOf(ksp), size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetSketchSize(KSP ksp, PetscInt *size)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(ksp, KSP_CLASSID, size, context));
  *size = context->factor.CurrentSize();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSSetDamping(KSP ksp, PetscReal damping)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(ksp, KSP_CLASSID, context));
  PetscCall(CheckSameNonnegative(CommOf(ksp), damping, "The damping"));
  if (context) context->factor.settings.damping = damping;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetDamping(KSP ksp, PetscReal *damping)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(ksp, KSP_CLASSID, damping, context));
  *damping = context->factor.settings.damping;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetSketch(KSP ksp, Mat *S)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(ksp, KSP_CLASSID, S, context));
  PetscCall(context->factor.source.GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetRank(KSP ksp, PetscInt *rank)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(ksp, KSP_CLASSID, rank, context));
  PetscCall(context->factor.GetRank(CommOf(ksp), *rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}
