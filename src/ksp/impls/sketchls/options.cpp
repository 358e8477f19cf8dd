// The options of KSPSKETCHLS, with their setters and getters, and its viewer.
#include "ksp/impls/sketchls/sketchls.hpp"
#include "sys/context.hpp"

#include <petsc/private/kspimpl.h>

#include <cstring>
#include <string>

using namespace petscsketch;

namespace {

const char *const methods[] = {"precondition", "solve"};

// Whether the database has any option of the sketch, whatever its type. PETSc ignores the case of an option's name.
PetscErrorCode HasSketchOption(PetscObject ksp, bool &found)
{
  char *all = nullptr;
  PetscCall(PetscOptionsGetAll(ksp->options, &all));
  const std::string text = std::string(" ") + all, start = std::string(" -") + (ksp->prefix ? ksp->prefix : "") + "ksp_sketch_mat_";
  found = strcasestr(text.c_str(), start.c_str());
  return PetscFree(all);
}

} // namespace

PetscErrorCode petscsketch::KSPSetFromOptions_SketchLS(KSP ksp, OptionItems PetscOptionsObject)
{
  SketchLS &context = SketchLS::Of(ksp);
  const LeastSquaresSettings &settings = context.solver.settings;
  PetscInt method = context.Method(), plan = settings.plan, size = settings.size;
  PetscReal damping = settings.damping;
  PetscBool errors = PETSC_FALSE;
  bool named = false;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSP sketchls options");
  PetscCall(PetscOptionsEList("-ksp_sketchls_method", "Iterate to full accuracy, or solve the sketched problem only",
                              "KSPSketchLSSetMethod", methods, 2, methods[method], &method, nullptr));
  PetscCall(PetscOptionsEList("-ksp_sketchls_plan", "The algorithm", "KSPSketchLSSetPlan", KSPSketchLSPlans, KSP_SKETCHLS_PLAN_CGLS + 1,
                              KSPSketchLSPlans[plan], &plan, nullptr));
  PetscCall(PetscOptionsInt("-ksp_sketchls_sketch_size", "Rows of the sketch", "KSPSketchLSSetSketchSize", size, &size, nullptr));
  PetscCall(PetscOptionsReal("-ksp_sketchls_damping", "Minimize |A x - b|^2 + damping^2 |x|^2", "KSPSketchLSSetDamping", damping, &damping,
                             nullptr));
  PetscCall(KSPSketchLSSetMethod(ksp, KSPSketchLSMethod(method)));
  PetscCall(KSPSketchLSSetPlan(ksp, KSPSketchLSPlan(plan)));
  PetscCall(KSPSketchLSSetSketchSize(ksp, size));
  PetscCall(KSPSketchLSSetDamping(ksp, damping));

  PetscObject object = AsObject(ksp);
  PetscCall(PetscOptionsGetBool(object->options, object->prefix, "-ksp_lsqr_compute_standard_error", &errors, nullptr));
  PetscCall(HasSketchOption(object, named));
  context.standard_errors_asked = errors;
  context.sketch_named = context.sketch_named || named;
  return context.solver.source.SetFromOptions();
}

PetscErrorCode petscsketch::KSPView_SketchLS(KSP ksp, PetscViewer viewer)
{
  SketchLS &context = SketchLS::Of(ksp);
  LeastSquaresSolver &solver = context.solver;
  return ViewAscii(viewer, [&]() -> PetscErrorCode {
    PetscCall(PetscViewerASCIIPrintf(viewer, "method %s, damping %g\n", methods[context.Method()], double(solver.settings.damping)));
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "plan %s, %td passes over the matrix\n", KSPSketchLSPlans[solver.CurrentPlan()], solver.passes()));
    if (context.former_rtol > 0 && ksp->rtol == 0)
      PetscCall(PetscViewerASCIIPrintf(
          viewer, "rtol 1e-5 was taken for PETSc's default and made 0; to keep it, use -ksp_rtol or set it after the type\n"));
    return solver.Describe(viewer);
  });
}

PetscErrorCode KSPSketchLSSetMethod(KSP ksp, KSPSketchLSMethod method)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(ksp, KSP_CLASSID, context));
  PetscCall(CheckSameInteger(CommOf(ksp), method, "The method"));
  PetscCheck(method == KSP_SKETCHLS_PRECONDITION || method == KSP_SKETCHLS_SOLVE, CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE,
             "Unknown method %d", int(method));
  if (context)
    context->solver.settings.use = method == KSP_SKETCHLS_SOLVE ? RangeFactor::Use::SolveSketched : RangeFactor::Use::Precondition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetMethod(KSP ksp, KSPSketchLSMethod *method)
{
  return GetSetting<SketchLS>(ksp, KSP_CLASSID, method, [](const SketchLS &self) { return self.Method(); });
}

PetscErrorCode KSPSketchLSSetPlan(KSP ksp, KSPSketchLSPlan plan)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(ksp, KSP_CLASSID, context));
  PetscCall(CheckSameInteger(CommOf(ksp), plan, "The plan"));
  PetscCheck(plan >= KSP_SKETCHLS_PLAN_AUTO && plan <= KSP_SKETCHLS_PLAN_CGLS, CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE, "Unknown plan %d",
             int(plan));
  if (context) context->solver.settings.plan = plan;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetPlan(KSP ksp, KSPSketchLSPlan *plan)
{
  return GetSetting<SketchLS>(ksp, KSP_CLASSID, plan, [](const SketchLS &self) { return self.solver.CurrentPlan(); });
}

PetscErrorCode KSPSketchLSSetSketchSize(KSP ksp, PetscInt size)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(ksp, KSP_CLASSID, context));
  if (context) PetscCall(context->solver.SetSize(CommOf(ksp), size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetSketchSize(KSP ksp, PetscInt *size)
{
  return GetSetting<SketchLS>(ksp, KSP_CLASSID, size, [](const SketchLS &self) { return self.solver.CurrentSize(); });
}

PetscErrorCode KSPSketchLSSetDamping(KSP ksp, PetscReal damping)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(ksp, KSP_CLASSID, context));
  PetscCall(CheckSameNonnegative(CommOf(ksp), damping, "The damping"));
  if (context) context->solver.settings.damping = damping;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetDamping(KSP ksp, PetscReal *damping)
{
  return GetSetting<SketchLS>(ksp, KSP_CLASSID, damping, [](const SketchLS &self) { return self.solver.settings.damping; });
}

PetscErrorCode KSPSketchLSGetSketch(KSP ksp, Mat *S)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(ksp, KSP_CLASSID, S, context));
  PetscCall(context->solver.source.GetPrototype(S));
  if (!context->sketch_taken) context->sketch_taken = context->solver.source.GetStamp();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSketchLSGetRank(KSP ksp, PetscInt *rank)
{
  SketchLS *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(ksp, KSP_CLASSID, rank, context));
  PetscCall(context->solver.GetRank(CommOf(ksp), *rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}
