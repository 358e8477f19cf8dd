#include "slepc/eps/interface/solver.hpp"

#include "dense/tall.hpp"
#include "krylov/filter.hpp"
#include "sys/context.hpp"
#include "sys/package.hpp"

namespace petscsketch {
namespace {

constexpr const char *plan_names[] = {"auto", "lanczos", "filtered", "nystrom", "arnoldi", "EPSSketchPlan", "EPS_SKETCH_PLAN_", nullptr};

// A filter that the user asks for may have this degree though the costs speak against it.
constexpr Index forced_degree = 15;

EpsSolver &DataOf(EPS eps)
{
  return *static_cast<EpsSolver *>(eps->data);
}

// A sketch costs one pass over a matrix whose entries are stored densely or evaluated, and a product for each of its rows otherwise.
PetscErrorCode ChooseEpsPlan(const Pencil &pencil, const SolverControl &control, bool can_sketch, EPSSketchPlan &plan)
{
  const bool plain = !pencil.transformed && pencil.inner.euclidean() && pencil.constraints.cols == 0;
  const ProductKind kind = pencil.A().kind();
  MPI_Comm comm = pencil.rows->comm;
  PetscCheck(plan != EPS_SKETCH_PLAN_NYSTROM || can_sketch, comm, PETSC_ERR_SUP, "The plan nystrom needs -eps_type nystrom");
  PetscCheck(plan <= EPS_SKETCH_PLAN_LANCZOS || plain, comm, PETSC_ERR_SUP,
             "The plan %s takes no second matrix, inverse or deflation space; use -eps_sketch_plan lanczos", plan_names[plan]);
  if (plan != EPS_SKETCH_PLAN_AUTO) return PETSC_SUCCESS;
  plan = EPS_SKETCH_PLAN_LANCZOS;
  if (plain && DegreeThatPays(pencil, control.followed) >= least_degree) plan = EPS_SKETCH_PLAN_FILTERED;
  if (plain && can_sketch && (kind == ProductKind::Dense || kind == ProductKind::Evaluated)) plan = EPS_SKETCH_PLAN_NYSTROM;
  return PETSC_SUCCESS;
}

PetscErrorCode WarnOfUnusedSketch(EPS eps, const char *plan)
{
  PetscBool given = PETSC_FALSE;
  PetscCall(PetscOptionsHasName(AsObject(eps)->options, AsObject(eps)->prefix, "-eps_sketch_mat_type", &given));
  if (!given || std::exchange(DataOf(eps).warned, true)) return PETSC_SUCCESS;
  return PetscFPrintf(CommOf(eps), PETSC_STDERR, "Warning: -eps_sketch_mat_type has no effect, as the plan %s draws no sketch\n", plan);
}

// With an indefinite B the vectors get Euclidean norm 1, as in SLEPc's own solvers.
PetscErrorCode StoreResults(EPS eps, Eigenpairs &pairs)
{
  if (eps->isgeneralized && !eps->ispositive) {
    Array<PetscReal> lengths;
    PetscCall(ColumnNorms(CommOf(eps), pairs.vectors, lengths));
    for (Index j = 0; j < lengths.size(); ++j) Scale(pairs.vectors.Columns(j, 1), 1 / lengths[j]);
  }
  std::copy(pairs.values.begin(), pairs.values.end(), eps->eigr);
  return WriteColumns(pairs.vectors, eps->V);
}

PetscErrorCode EPSSetFromOptions_Solver(EPS eps, OptionItems PetscOptionsObject)
{
  auto plan = PetscEnum(DataOf(eps).forced);
  PetscOptionsHeadBegin(PetscOptionsObject, "EPS sketch options");
  PetscCall(PetscOptionsEnum("-eps_sketch_plan", "The algorithm", "EPSSketchSetPlan", plan_names, plan, &plan, nullptr));
  PetscOptionsHeadEnd();
  PetscCall(EPSSketchSetPlan(eps, EPSSketchPlan(plan)));
  return DataOf(eps).source.SetFromOptions();
}

PetscErrorCode EPSView_Solver(EPS eps, PetscViewer viewer)
{
  return ViewPlan(viewer, plan_names[DataOf(eps).plan], DataOf(eps).record, DataOf(eps).source,
                  DataOf(eps).plan >= EPS_SKETCH_PLAN_NYSTROM);
}

// self is null for a solver of another type.
PetscErrorCode FindEpsSolver(EPS eps, EpsSolver *&self)
{
  PetscCall(CheckObject(eps, EPS_CLASSID, "The EPS"));
  self = eps->ops->view == EPSView_Solver ? &DataOf(eps) : nullptr;
  return PETSC_SUCCESS;
}

PetscErrorCode GetEpsSolver(EPS eps, const void *output, EpsSolver *&self)
{
  PetscCall(FindEpsSolver(eps, self));
  PetscCheck(self, CommOf(eps), PETSC_ERR_ARG_WRONG, "The EPS is not of the type sketch or nystrom");
  return CheckPointer(output, "The output argument");
}

} // namespace

PetscErrorCode AttachEpsSolver(EPS eps, PetscErrorCode (*setup)(EPS), PetscErrorCode (*solve)(EPS))
{
  PetscCall(AttachContext<EpsSolver>(eps));
  eps->useds = PETSC_FALSE;
  eps->categ = EPS_CATEGORY_OTHER;
  eps->ops->setup = setup;
  eps->ops->solve = solve;
  eps->ops->backtransform = [](EPS) -> PetscErrorCode { return PETSC_SUCCESS; }; // a solve ends with the user's own values
  eps->ops->setfromoptions = EPSSetFromOptions_Solver;
  eps->ops->view = EPSView_Solver;
  return PETSC_SUCCESS;
}

PetscErrorCode SolveEps(EPS eps, SketchedStart sketched_start)
{
  EpsSolver &self = DataOf(eps);
  SlepcControl control(eps);
  Pencil pencil(eps, BasisRows(eps->V));
  LanczosSettings settings;
  Matrix start;
  Eigenpairs pairs;
  PetscCall(pencil.Open(control));
  PetscCall(self.source.Prepare(pencil.A().mat()));
  PetscCall(LanczosSeed(self.source, pencil.seed));
  self.plan = self.forced;
  self.record = {};
  // The user's vectors take the place of a sketch.
  PetscCall(ChooseEpsPlan(pencil, control, sketched_start && (eps->nini <= 0 || self.forced), self.plan));
  settings.from_sketch = self.plan == EPS_SKETCH_PLAN_NYSTROM;
  if (settings.from_sketch) PetscCall(sketched_start(pencil.A(), self.source, control, pencil.width, start));
  else PetscCall(ReadColumns(eps->V, 0, std::max<PetscInt>(eps->nini, 0), start));
  settings.start = start;
  self.record.passes = settings.from_sketch;
  if (self.plan == EPS_SKETCH_PLAN_FILTERED)
    settings.most_degree = std::max(self.forced ? forced_degree : least_degree, DegreeThatPays(pencil, eps->ncv));
  if (!settings.from_sketch) PetscCall(WarnOfUnusedSketch(eps, plan_names[self.plan]));

  PetscCall(RunLanczos(pencil, control, settings, pairs, self.record));
  if (self.record.BrokeDown()) eps->reason = EPS_DIVERGED_BREAKDOWN;
  if (self.plan == EPS_SKETCH_PLAN_FILTERED && self.record.degree == 1) self.plan = EPS_SKETCH_PLAN_LANCZOS;
  PetscCall(StoreResults(eps, pairs));
  return LogEpsPlan(eps);
}

PetscErrorCode LogEpsPlan(EPS eps)
{
  return LogPlan(AsObject(eps), plan_names[DataOf(eps).plan], DataOf(eps).record);
}

PetscErrorCode RegisterEpsTypes()
{
  PetscCall(EPSRegister(EPSSKETCH, EPSCreate_Sketch));
  return EPSRegister(EPSNYSTROM, EPSCreate_Nystrom);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode EPSSketchSetPlan(EPS eps, EPSSketchPlan plan)
{
  EpsSolver *self = nullptr;
  PetscFunctionBegin;
  PetscCall(FindEpsSolver(eps, self));
  PetscCall(CheckSameInteger(CommOf(eps), plan, "The plan"));
  PetscCheck(unsigned(plan) <= EPS_SKETCH_PLAN_ARNOLDI, CommOf(eps), PETSC_ERR_ARG_OUTOFRANGE, "There is no plan %d", int(plan));
  if (self && self->forced != plan) {
    self->plan = self->forced = plan;
    self->record = {};
    // Without this, EPSSolve() would return the old result at once.
    eps->state = EPS_STATE_INITIAL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EPSSketchGetPlan(EPS eps, EPSSketchPlan *plan)
{
  EpsSolver *self = nullptr;
  PetscFunctionBegin;
  PetscCall(GetEpsSolver(eps, plan, self));
  *plan = self->plan;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EPSSketchGetSketch(EPS eps, Mat *S)
{
  EpsSolver *self = nullptr;
  PetscFunctionBegin;
  PetscCall(GetEpsSolver(eps, S, self));
  PetscCall(self->source.GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EPSNystromGetSketch(EPS eps, Mat *S)
{
  return EPSSketchGetSketch(eps, S);
}
