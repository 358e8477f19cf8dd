// The life cycle of an LRA, its types and its viewer.
#include "lra/interface/lraimpl.hpp"
#include "sys/context.hpp"
#include "sys/package.hpp"

namespace petscsketch {
namespace {

const char *const reason_names[] = {
    "DIVERGED_PRECISION", "DIVERGED_RANK", "CONVERGED_ITERATING", "CONVERGED_RANK", "CONVERGED_TOL", "LRAConvergedReason", "LRA_", nullptr};

// A type from LRARegister(), which works on PETSc's objects.
PetscErrorCode SolveByUser(Operator &A, const LraTask &task, Approximation &result)
{
  Factors &factors = result.factors;
  result.sketch_size = task.sketch_size;
  result.power_its = task.power_its;
  MatHandle U, V;
  VecHandle S;
  ReadAccess values;
  PetscCall(factors.u.AllocateZero(A.rows()->n, task.rank));
  PetscCall(factors.v.AllocateZero(A.cols()->n, task.rank));
  PetscCall(factors.s.Allocate(task.rank));
  PetscCall(WrapDense(A.rows(), factors.u, U.out()));
  PetscCall(WrapDense(A.cols(), factors.v, V.out()));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, PetscInt(task.rank), S.out()));
  PetscCall(task.owner->data->user_solve(task.owner, A.mat(), U, S, V));
  PetscCall(values.Open(S));
  for (Index i = 0; i < task.rank; ++i) factors.s[i] = PetscRealPart(values(i, 0));
  return PETSC_SUCCESS;
}

// The user's function can ask for the iterations and the sketch.
constexpr Method user_method{Method::takes_sketch | Method::takes_iterations, SolveByUser};

template <const Method &method>
PetscErrorCode Construct(LRA lra)
{
  lra->data->method = &method;
  return PETSC_SUCCESS;
}

const char *Describe(LRAConvergedReason reason)
{
  if (reason == LRA_CONVERGED_RANK) return "the rank that was asked for";
  if (reason == LRA_CONVERGED_TOL) return "the tolerance is met";
  if (reason == LRA_DIVERGED_RANK) return "the tolerance needs a larger rank or sketch size";
  return "the tolerance is below the rounding errors";
}

PetscErrorCode ViewSettings(Lra &self, PetscViewer viewer)
{
  const LraRun run = self.Solved() ? self.result.used : LraRun{self.Sizes(), 0, 0, Precision::Single};
  const std::pair<const char *, Index> sizes[] = {{"rank", run.rank},
                                                  {"sketch size", self.stream ? self.stream->sketch_size : run.sketch_size},
                                                  {self.krylov ? "block Krylov iterations" : "power iterations", run.power_its}};
  for (const auto &[name, size] : sizes)
    PetscCall(size < 0 ? PetscViewerASCIIPrintf(viewer, "%s: to be decided\n", name)
                       : PetscViewerASCIIPrintf(viewer, "%s: %td\n", name, size));
  if (self.tolerance > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance: %g\n", double(self.tolerance)));
  if (self.energy > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "energy: %.15g\n", double(self.energy)));
  if (run.plan != LRA_PLAN_AUTO) PetscCall(PetscViewerASCIIPrintf(viewer, "plan: %s\n", LRAPlans[run.plan]));
  if (self.precision == LRA_PRECISION_SINGLE)
    PetscCall(PetscViewerASCIIPrintf(viewer, "precision: %s\n", LRAPrecisions[run.precision == Precision::Single]));
  if (run.compressed_size) PetscCall(PetscViewerASCIIPrintf(viewer, "compressed size: %td\n", run.compressed_size));
  if (run.passes) PetscCall(PetscViewerASCIIPrintf(viewer, "passes over the matrix: %td\n", run.passes));
  if (self.centering != LRA_CENTER_NONE) PetscCall(PetscViewerASCIIPrintf(viewer, "centring: %s\n", LRACenterings[self.centering]));
  if (self.B) PetscCall(PetscViewerASCIIPrintf(viewer, "inner product: a matrix of type %s\n", AsObject(self.B.get())->type_name));
  if (self.numbering) PetscCall(PetscViewerASCIIPrintf(viewer, "rows: numbered by the user\n"));
  if (self.stream)
    PetscCall(PetscViewerASCIIPrintf(viewer, "streaming a matrix of size %" PetscInt_FMT " x %td\n", self.stream->rows.get()->N,
                                     self.Has(Method::grows) ? self.stream->next_column : self.stream->cols.get()->N));
  if (!self.method || self.Has(Method::takes_sketch)) PetscCall(self.source.Describe(viewer));
  if (!self.Solved()) return PETSC_SUCCESS;
  PetscCall(PetscViewerASCIIPrintf(viewer, "result: %s\n", Describe(self.reason)));
  if (self.result.error >= 0) PetscCall(PetscViewerASCIIPrintf(viewer, "estimated relative error: %g\n", self.result.error));
  return PETSC_SUCCESS;
}

} // namespace

PetscFunctionList lra_types = nullptr;

PetscErrorCode RegisterLraTypes()
{
  PetscCall(PetscClassIdRegister("LRA", &LRA_CLASSID));
  PetscCall(PetscRegisterFinalize([] { return PetscFunctionListDestroy(&lra_types); }));
  PetscCall(LRARegister(LRARSVD, Construct<rsvd_method>));
  PetscCall(LRARegister(LRANYSTROM, Construct<nystrom_method>));
  PetscCall(LRARegister(LRARPCHOLESKY, Construct<rpcholesky_method>));
  PetscCall(LRARegister(LRAINCREMENTAL, Construct<incremental_method>));
  return LRARegister(LRASINGLEVIEW, Construct<singleview_method>);
}

PetscErrorCode CheckLra(LRA lra, const void *output)
{
  PetscCall(CheckObject(lra, LRA_CLASSID, "The LRA"));
  return CheckPointer(output, "The output argument");
}

PetscErrorCode CheckSolved(LRA lra, const void *output)
{
  PetscCall(CheckLra(lra));
  PetscCheck(lra->data->Solved(), CommOf(lra), PETSC_ERR_ORDER,
             "There is no result for the present matrix and settings; call LRASolve() first");
  return CheckPointer(output, "The output argument");
}

PetscErrorCode CheckArgument(LRA lra, void *object, PetscClassId classid, const char *subject, const char *name)
{
  PetscCall(CheckLra(lra));
  PetscCall(CheckObject(object, classid, subject));
  return CheckSameComm(AsObject(lra), "the LRA", AsObject(object), name);
}

PetscErrorCode EnsureType(LRA lra)
{
  PetscCall(CheckLra(lra));
  if (!AsObject(lra)->type_name) PetscCall(LRASetType(lra, LRARSVD));
  PetscCheck(lra->data->method, CommOf(lra), PETSC_ERR_ORDER, "The constructor of the LRA type %s did not call LRASetSolveFunction()",
             AsObject(lra)->type_name);
  return PETSC_SUCCESS;
}

} // namespace petscsketch

using namespace petscsketch;

PetscClassId LRA_CLASSID = 0;
const char *const *const LRAConvergedReasons = reason_names - LRA_DIVERGED_PRECISION;
const char *const LRACenterings[] = {"none", "columns", "rows", "LRACentering", "LRA_CENTER_", nullptr};
const char *const LRAPrecisions[] = {"full", "single", "LRAPrecision", "LRA_PRECISION_", nullptr};
const char *const LRAPlans[] = {"auto", "direct", "compressed", "LRAPlan", "LRA_PLAN_", nullptr};

PetscErrorCode LRACreate(MPI_Comm comm, LRA *lra)
{
  std::unique_ptr<Lra> data;
  Handle<LRA, LRADestroy> owner;
  LRA created = nullptr;
  PetscFunctionBegin;
  PetscCall(CheckPointer(lra, "The output argument"));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(PetscHeaderCreate(created, LRA_CLASSID, "LRA", "Low-rank approximation", "LRA", comm, LRADestroy, LRAView));
  *owner.out() = created;
  PetscCall(New<Lra>(data, created));
  created->data = data.release();
  *lra = owner.release();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRADestroy(LRA *lra)
{
  PetscFunctionBegin;
  if (!lra || !*lra) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckLra(*lra));
  if (--AsObject(*lra)->refct == 0) {
    delete (*lra)->data;
    PetscCall(PetscHeaderDestroy(lra));
  }
  *lra = nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARegister(const char name[], PetscErrorCode (*create)(LRA))
{
  PetscFunctionBegin;
  PetscCheck(name && create, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The name or the constructor is NULL");
  PetscCall(PetscSketchInitializePackage());
  PetscCall(PetscFunctionListAdd(&lra_types, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASetSolveFunction(LRA lra, LRASolveFn *solve)
{
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  PetscCheck(solve, CommOf(lra), PETSC_ERR_ARG_NULL, "The solve function is NULL");
  PetscCheck(AsObject(lra)->type_name && !lra->data->method, CommOf(lra), PETSC_ERR_ORDER,
             "Only the constructor that was given to LRARegister() may set the solve function");
  lra->data->method = &user_method;
  lra->data->user_solve = solve;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASetType(LRA lra, LRAType type)
{
  PetscErrorCode (*create)(LRA) = nullptr;
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  PetscCall(CheckPointer(type, "The type"));
  PetscCall(CheckSameText(CommOf(lra), type, "The LRA type"));
  if (IsOfType(lra, type)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFunctionListFind(lra_types, type, &create));
  PetscCheck(create, CommOf(lra), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown LRA type %s; the built-in ones are rsvd, nystrom, rpcholesky, singleview and incremental", type);
  PetscCheck(!lra->data->stream, CommOf(lra), PETSC_ERR_ORDER,
             "The type cannot change from %s to %s during a stream; end it with LRASetSizes() or LRASetOperator()",
             AsObject(lra)->type_name, type);
  lra->data->reason = LRA_CONVERGED_ITERATING;
  lra->data->method = nullptr;
  lra->data->warned = false;
  PetscCall(PetscObjectChangeTypeName(AsObject(lra), type));
  PetscCall(create(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetType(LRA lra, LRAType *type)
{
  PetscFunctionBegin;
  PetscCall(CheckLra(lra, type));
  *type = AsObject(lra)->type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAView(LRA lra, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(CommOf(lra), &viewer));
  PetscCall(CheckArgument(lra, viewer, PETSC_VIEWER_CLASSID, "The viewer", "the viewer"));
  if (IsOfType(viewer, PETSCVIEWERASCII)) PetscCall(PetscObjectPrintClassNamePrefixType(AsObject(lra), viewer));
  else PetscCall(WriteStream(*lra->data, viewer));
  PetscCall(ViewAscii(viewer, [&] { return ViewSettings(*lra->data, viewer); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}
