// The settings of an LRA.
#include "lra/interface/lraimpl.hpp"

#include <array>
#include <functional>

namespace petscsketch {
namespace {

PetscErrorCode PrintProgress(LRA lra, PetscInt it, PetscInt sketch_size, PetscInt rank, PetscReal error, void * /*context*/)
{
  return PetscPrintf(CommOf(lra), "%3" PetscInt_FMT " LRA sketch size %" PetscInt_FMT ", rank %" PetscInt_FMT ", relative error %e\n", it,
                     sketch_size, rank, double(error));
}

// valid tells whether the value is in range, and rule ends the message if it is not.
template <typename Setting, typename Value>
PetscErrorCode Set(LRA lra, Setting setting, Value value, const char *what, bool valid, const char *rule)
{
  PetscCall(CheckLra(lra));
  PetscCall(std::is_floating_point_v<Value> ? CheckSameReal(CommOf(lra), PetscReal(value), what)
                                            : CheckSameInteger(CommOf(lra), PetscInt64(value), what));
  PetscCheck(valid, CommOf(lra), PETSC_ERR_ARG_OUTOFRANGE, "%s is %g%s", what, double(value), rule);
  lra->data->*setting = value;
  lra->data->reason = LRA_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

constexpr char enum_rule[] = ", which is not a value of its type", size_rule[] = "; it must be at least 1, or PETSC_DECIDE";

template <typename Value, typename Getter>
PetscErrorCode Get(LRA lra, Value *value, Getter getter)
{
  PetscCall(CheckLra(lra, value));
  *value = Value(std::invoke(getter, *lra->data));
  return PETSC_SUCCESS;
}

// On the command line there is no PETSC_DECIDE: a size of -1 is a mistake.
PetscErrorCode ReadSize(LRA lra, OptionItems PetscOptionsObject, const char *option, const char *help, const char *setter_name,
                        Index current, PetscErrorCode (*setter)(LRA, PetscInt))
{
  auto value = PetscInt(current);
  PetscBool given = PETSC_FALSE;
  PetscCall(PetscOptionsInt(option, help, setter_name, value, &value, &given));
  if (!given) return PETSC_SUCCESS;
  PetscCheck(value >= 0, CommOf(lra), PETSC_ERR_ARG_OUTOFRANGE, "%s is %" PetscInt_FMT "; it cannot be negative", option, value);
  return setter(lra, value);
}

PetscErrorCode ReadOptions(LRA lra, OptionItems PetscOptionsObject)
{
  Lra &self = *lra->data;
  std::array<char, 128> type{};
  PetscBool given = PETSC_FALSE, flag = self.krylov;
  PetscReal tolerance = self.tolerance, energy = self.energy;
  auto centering = PetscEnum(self.centering), plan = PetscEnum(self.plan), precision = PetscEnum(self.precision);
  const char *current = AsObject(lra)->type_name;
  PetscCall(
      PetscOptionsFList("-lra_type", "Method", "LRASetType", lra_types, current ? current : LRARSVD, type.data(), type.size(), &given));
  PetscCall(given ? LRASetType(lra, type.data()) : EnsureType(lra));
  PetscCall(
      ReadSize(lra, PetscOptionsObject, "-lra_rank", "Rank, or with a tolerance the largest rank", "LRASetRank", self.rank, LRASetRank));
  PetscCall(ReadSize(lra, PetscOptionsObject, "-lra_sketch_size", "Sketch size", "LRASetSketchSize", self.sketch_size, LRASetSketchSize));
  PetscCall(ReadSize(lra, PetscOptionsObject, "-lra_power_its", "Power iterations", "LRASetPowerIterations", self.power_its,
                     LRASetPowerIterations));
  PetscCall(PetscOptionsBool("-lra_block_krylov", "Keep the blocks of all iterations", "LRASetBlockKrylov", flag, &flag, &given));
  if (given) PetscCall(LRASetBlockKrylov(lra, flag));
  PetscCall(PetscOptionsReal("-lra_tol", "Relative error that picks the rank", "LRASetTolerance", tolerance, &tolerance, &given));
  if (given) PetscCall(LRASetTolerance(lra, tolerance));
  PetscCall(PetscOptionsReal("-lra_energy", "Share of the energy that picks the rank", "LRASetEnergy", energy, &energy, &given));
  if (given) PetscCall(LRASetEnergy(lra, energy));
  PetscCall(PetscOptionsEnum("-lra_center", "Subtract the means of", "LRASetCentering", LRACenterings, centering, &centering, &given));
  if (given) PetscCall(LRASetCentering(lra, LRACentering(centering)));
  PetscCall(PetscOptionsEnum("-lra_plan", "Algorithm of rsvd", "LRASetPlan", LRAPlans, plan, &plan, &given));
  if (given) PetscCall(LRASetPlan(lra, LRAPlan(plan)));
  PetscCall(PetscOptionsEnum("-lra_precision", "Of the large products", "LRASetPrecision", LRAPrecisions, precision, &precision, &given));
  if (given) PetscCall(LRASetPrecision(lra, LRAPrecision(precision)));
  PetscCall(PetscOptionsName("-lra_converged_reason", "Print why each solve ended", "LRAGetConvergedReason", &given));
  PetscCall(PetscOptionsBool("-lra_monitor", "Print the error for each sketch size tried", "LRASetMonitor", PETSC_FALSE, &flag, &given));
  if (given) PetscCall(LRASetMonitor(lra, flag ? PrintProgress : nullptr, nullptr));
  return PetscOptionsName("-lra_view", "Describe the solver after each solve", "LRAView", &given);
}

} // namespace
} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRASetFromOptions(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  // PETSc's options block frees its memory only if it is left through the end.
  PetscErrorCode code = PETSC_SUCCESS;
  PetscObjectOptionsBegin(AsObject(lra));
  if (code == PETSC_SUCCESS) code = ReadOptions(lra, PetscOptionsObject);
  PetscOptionsEnd();
  PetscCall(code);
  PetscCall(lra->data->source.SetFromOptions());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASetOptionsPrefix(LRA lra, const char prefix[])
{
  PetscCall(CheckLra(lra));
  return PetscObjectSetOptionsPrefix(AsObject(lra), prefix);
}

PetscErrorCode LRAGetOptionsPrefix(LRA lra, const char *prefix[])
{
  return Get(lra, prefix, [&](const Lra &) { return AsObject(lra)->prefix; });
}

PetscErrorCode LRASetOperator(LRA lra, Mat A)
{
  PetscFunctionBegin;
  PetscCall(CheckArgument(lra, A, MAT_CLASSID, "The matrix", "the matrix"));
  MatHandle shared;
  PetscCall(shared.Share(A));
  ForgetMatrix(*lra->data);
  lra->data->A = std::move(shared);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetOperator(LRA lra, Mat *A)
{
  return Get(lra, A, [](const Lra &self) { return self.A.get(); });
}

PetscErrorCode LRASetInnerProduct(LRA lra, Mat B)
{
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  PetscCall(CheckSameInteger(CommOf(lra), B != nullptr, "Whether there is an inner product"));
  if (B) PetscCall(CheckArgument(lra, B, MAT_CLASSID, "The matrix of the inner product", "the inner product"));
  PetscCall(lra->data->B.Share(B));
  lra->data->reason = LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetInnerProduct(LRA lra, Mat *B)
{
  return Get(lra, B, [](const Lra &self) { return self.B.get(); });
}

PetscErrorCode LRASetRowNumbering(LRA lra, IS numbers)
{
  std::unique_ptr<RowNumbering> numbering;
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  PetscCall(CheckSameInteger(CommOf(lra), numbers != nullptr, "Whether there is a row numbering"));
  PetscCheck(!lra->data->stream, CommOf(lra), PETSC_ERR_ORDER,
             "The row numbering cannot change during a stream; set it before the first snapshot, or before LRALoad()");
  if (numbers) {
    PetscCall(CheckObject(numbers, IS_CLASSID, "The row numbering"));
    PetscCall(New<RowNumbering>(numbering));
    PetscCall(numbering->SetUp(CommOf(lra), numbers));
  }
  lra->data->numbering = std::move(numbering);
  lra->data->reason = LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetRowNumbering(LRA lra, IS *numbers)
{
  return Get(lra, numbers, [](const Lra &self) { return self.numbering ? self.numbering->numbers() : nullptr; });
}

PetscErrorCode LRASetCentering(LRA lra, LRACentering centering)
{
  return Set(lra, &Lra::centering, centering, "The centring", unsigned(centering) <= LRA_CENTER_ROWS, enum_rule);
}

PetscErrorCode LRAGetCentering(LRA lra, LRACentering *centering)
{
  return Get(lra, centering, &Lra::centering);
}

PetscErrorCode LRASetPlan(LRA lra, LRAPlan plan)
{
  return Set(lra, &Lra::plan, plan, "The plan", unsigned(plan) <= LRA_PLAN_COMPRESSED, enum_rule);
}

PetscErrorCode LRAGetPlan(LRA lra, LRAPlan *plan)
{
  return Get(lra, plan, [](const Lra &self) { return self.Sizes().plan; });
}

PetscErrorCode LRASetPrecision(LRA lra, LRAPrecision precision)
{
  return Set(lra, &Lra::precision, precision, "The precision", unsigned(precision) <= LRA_PRECISION_SINGLE, enum_rule);
}

PetscErrorCode LRAGetPrecision(LRA lra, LRAPrecision *precision)
{
  return Get(lra, precision, &Lra::precision);
}

PetscErrorCode LRASetRank(LRA lra, PetscInt rank)
{
  return Set(lra, &Lra::rank, rank, "The rank", rank >= 1 || rank == PETSC_DECIDE, size_rule);
}

PetscErrorCode LRAGetRank(LRA lra, PetscInt *rank)
{
  return Get(lra, rank, [](const Lra &self) { return self.Sizes().rank; });
}

PetscErrorCode LRASetSketchSize(LRA lra, PetscInt size)
{
  return Set(lra, &Lra::sketch_size, size, "The sketch size", size >= 1 || size == PETSC_DECIDE, size_rule);
}

PetscErrorCode LRAGetSketchSize(LRA lra, PetscInt *size)
{
  return Get(lra, size, [](const Lra &self) { return self.Sizes().sketch_size; });
}

PetscErrorCode LRASetPowerIterations(LRA lra, PetscInt its)
{
  return Set(lra, &Lra::power_its, its, "The number of power iterations", its >= PETSC_DECIDE, "; it must be at least 0, or PETSC_DECIDE");
}

PetscErrorCode LRAGetPowerIterations(LRA lra, PetscInt *its)
{
  return Get(lra, its, [](const Lra &self) { return self.Sizes().power_its; });
}

PetscErrorCode LRASetBlockKrylov(LRA lra, PetscBool krylov)
{
  return Set(lra, &Lra::krylov, krylov, "The choice of block Krylov iterations", true, "");
}

PetscErrorCode LRAGetBlockKrylov(LRA lra, PetscBool *krylov)
{
  return Get(lra, krylov, [](const Lra &self) { return self.krylov != PETSC_FALSE; });
}

PetscErrorCode LRASetTolerance(LRA lra, PetscReal tol)
{
  return Set(lra, &Lra::tolerance, tol, "The tolerance", tol >= 0 && tol < 1, "; a relative error must be below 1, and 0 means none");
}

PetscErrorCode LRAGetTolerance(LRA lra, PetscReal *tol)
{
  return Get(lra, tol, &Lra::tolerance);
}

PetscErrorCode LRASetEnergy(LRA lra, PetscReal energy)
{
  return Set(lra, &Lra::energy, energy, "The energy", energy >= 0 && energy < 1,
             "; a share must be below 1, as 0.9999 is, and 0 means none");
}

PetscErrorCode LRAGetEnergy(LRA lra, PetscReal *energy)
{
  return Get(lra, energy, &Lra::energy);
}

PetscErrorCode LRAGetSketch(LRA lra, Mat *S)
{
  PetscCall(CheckLra(lra, S));
  return lra->data->source.GetPrototype(S);
}

PetscErrorCode LRASetMonitor(LRA lra, LRAMonitorFn *monitor, void *ctx)
{
  PetscCall(CheckLra(lra));
  lra->data->monitor = monitor;
  lra->data->monitor_context = ctx;
  return PETSC_SUCCESS;
}

PetscErrorCode LRAGetMonitor(LRA lra, LRAMonitorFn **monitor, void **ctx)
{
  PetscCall(CheckLra(lra));
  if (monitor) *monitor = lra->data->monitor;
  if (ctx) *ctx = lra->data->monitor_context;
  return PETSC_SUCCESS;
}

PetscErrorCode LRAGetConvergedReason(LRA lra, LRAConvergedReason *reason)
{
  return Get(lra, reason, &Lra::reason);
}
