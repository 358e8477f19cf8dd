// The Nyström preconditioner of Frangella, Tropp and Udell, arXiv:2110.02820. With K ≈ U diag(λ) U^H and d = λ + μ, the inverse of
// K + μ I is taken to be U diag(1 / d) U^H + (I - U U^H) / min(d).
#include "range/nystrom.hpp"
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "mat/interface/source.hpp"
#include "mat/kernelmatrix/kernel.hpp"
#include "operator/changes.hpp"
#include "pc/types.hpp"
#include "range/pivots.hpp"
#include "sketch/identity_term.hpp"
#include "sys/citations.hpp"
#include "sys/context.hpp"

#include <petsc/private/pcimpl.h>
#include <petscsketchpc.h>

#include <algorithm>
#include <string_view>

using namespace petscsketch;

namespace {

const char *const plan_names[] = {"auto", "sketch", "pivots", "PCNystromPlan", "PC_NYSTROM_PLAN_", nullptr};

// A way to approximate the matrix, with the rows of its sketch or the number of its pivots.
struct Plan {
  PCNystromPlan name = PC_NYSTROM_PLAN_AUTO;
  Index size = 0;
};

struct Nystrom {
  static constexpr const char *type = PCNYSTROM;

  explicit Nystrom(PC pc) : source(AsObject(pc), "pc_sketch_") {}

  SketchSource source;
  PetscInt rank = PETSC_DECIDE;
  PetscReal shift = 0;
  PCNystromPlan plan = PC_NYSTROM_PLAN_AUTO;

  // The inverse is (I + u diag(weights) u^H) / base. It is stale unless built, or if the source has another stamp.
  bool built = false;
  Plan used;
  Matrix u;
  Array<PetscReal> weights;
  PetscReal base = 1;
  Stamp stamp;
  Witness witness; // of Pmat at set-up
};

// The preconditioner stays definite even if the matrix is slightly indefinite or asymmetric, so only a gross defect is refused.
constexpr NystromDemand rough{-1, 0.05};
// The default rank is this share of the size, within limits. A smaller rank saves nothing, and a larger one makes applying the
// preconditioner dearer than a product with most matrices.
constexpr PetscInt rank_divisor = 16, least_rank = 50, most_rank = 500;
// The columns that either plan takes beyond a multiple of the rank, which matter where that is small.
constexpr Index spare_columns = 16;
// What is this close to zero, relative to the largest, is rounding.
constexpr PetscReal rounding = 100 * PETSC_MACHINE_EPSILON;

Nystrom &ContextOf(PC pc)
{
  return *static_cast<Nystrom *>(pc->data);
}

const char *Passes(const Plan &plan)
{
  return plan.name == PC_NYSTROM_PLAN_PIVOTS ? "which reads that many columns" : "in one pass over the matrix";
}

// Whether every change of A raises its state, upon which PETSc sets a PC up again. A change to a part of a nest or a composite, to a
// column of a parallel dense matrix or to the data behind a shell does not.
bool ShowsChanges(Mat A)
{
  return IsAij(A) || FindKernelMat(A) || (IsDense(A) && SizeOf(CommOf(A)) == 1);
}

// The largest entries of (A - shift I - P) x and of P x, where P is Pmat as it was at set-up.
PetscErrorCode Departure(const Witness &witness, Mat A, PetscReal shift, PetscReal &departure, PetscReal &size)
{
  std::unique_ptr<Operator> op;
  Matrix difference;
  PetscCall(CreateOperator(A, op));
  PetscCall(witness.Compare({*op, false}, difference));
  Add(-shift, witness.x(), difference);
  PetscReal largest[] = {AllFinite(difference) ? MaxAbs(difference) : PETSC_MAX_REAL, MaxAbs(witness.image())};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPIU_REAL, MPI_MAX, CommOf(A)));
  departure = largest[0];
  size = largest[1];
  return PETSC_SUCCESS;
}

// The eigenpairs of P - removed I, from the sketch P Ω^T - removed Ω^T.
PetscErrorCode ApproximateBySketch(Operator &P, SketchSource &source, PetscReal removed, Index rank, Index size, Factors &factors)
{
  std::unique_ptr<Sketch> omega;
  Matrix y;
  PetscCall(source.Draw(size, P.rows()->N, range_role, omega));
  PetscCall(y.Allocate(P.rows()->n, size));
  PetscCall(P.SketchRight(*omega, y));
  PetscCall(AddIdentityTerm(*omega, -removed, P.rows()->rstart, y));
  return NystromEigenpairs(*omega, P.rows(), y, rank, factors, rough);
}

// The same from pivots, of which there may be fewer than size.
PetscErrorCode ApproximateByPivots(Operator &P, SketchSource &source, PetscReal removed, Index rank, Index &size, Factors &factors)
{
  std::unique_ptr<ColumnSource> columns;
  std::uint64_t seed = 0;
  PivotedFactor factor;
  PetscCall(GetPivotSeed(source, P.mat(), seed));
  PetscCall(CreateColumnSource(P, columns));
  PetscCall(RandomlyPivotedCholesky(*columns, {size, seed, removed}, factor));
  size = factor.pivots.size();
  PetscCall(OuterProductEigenpairs(P.comm(), factor.f, rank, factors));
  return CheckDefects(P.comm(), factor.defects, factors.s, rough);
}

// Takes the plan with the fewer flops. Pivots get a larger size than a sketch, so that CG needs no more iterations with them. They are
// considered only for dense and kernel matrices.
PetscErrorCode ChoosePlan(Nystrom &context, Operator &P, Index rank, Plan &plan)
{
  const Index n = P.rows()->N;
  const Plan sketch{PC_NYSTROM_PLAN_SKETCH, std::min(n, rank + rank / 2 + spare_columns)},
      pivots{PC_NYSTROM_PLAN_PIVOTS, std::min(n, 2 * rank + spare_columns)};
  SketchSource::Definition definition;
  PetscCall(context.source.GetDefinition(definition));
  const bool other_sketch = std::string_view(definition.type) != MATBLOCKSRHT;
  plan = context.plan == PC_NYSTROM_PLAN_PIVOTS ? pivots : sketch;
  if (context.plan != PC_NYSTROM_PLAN_AUTO || other_sketch || !(FindKernelMat(P.mat()) || IsDense(P.mat()))) return PETSC_SUCCESS;
  std::unique_ptr<ColumnSource> columns;
  PetscCall(CreateColumnSource(P, columns));
  // The flops for each row: reading its entries, and then forming the factor and its Gram matrix.
  const auto cost = [&](Index entries, double each, Index l) { return double(entries) * each + 2 * double(l) * double(l + rank); };
  if (cost(pivots.size, columns->EntryCost(), pivots.size) < cost(n, columns->EntryCost() + transform_cost, sketch.size)) plan = pivots;
  return PETSC_SUCCESS;
}

// Eigenvalues near the rounding errors of the largest get no weight, since the inverse would not stay definite.
PetscErrorCode SetWeights(Nystrom &context, const Array<PetscReal> &values, PetscReal added)
{
  PetscCall(context.weights.Allocate(values.size()));
  const auto value = [&](Index i) { return values[i] + added; };
  Index kept = 0;
  while (kept < values.size() && value(kept) > rounding * value(0)) ++kept;
  context.base = kept ? value(kept - 1) : 1;
  for (Index i = 0; i < values.size(); ++i) context.weights[i] = i < kept ? context.base / value(i) - 1 : 0;
  return PETSC_SUCCESS;
}

// The shift in Pmat gives the spectrum a flat tail, which spoils a low-rank approximation. So this share of it is subtracted first, and
// added back to the eigenvalues. The rest stays so that rounding cannot make the matrix indefinite.
constexpr PetscReal removed_share = 0.99;

PetscErrorCode Build(PC pc, Index rank)
{
  PetscCall(Cite(Paper::NystromPreconditioner));
  Nystrom &context = ContextOf(pc);
  std::unique_ptr<Operator> P;
  Factors factors;
  PetscCall(CreateOperator(pc->pmat, P));
  if (!ShowsChanges(pc->pmat) || pc->mat != pc->pmat) PetscCall(context.witness.Take({*P, false}));
  // The user may give Amat = K + shift I but Pmat = K, which has no shift to take out.
  PetscReal departure = context.shift, size = 0;
  if (pc->mat != pc->pmat && context.shift > 0) PetscCall(Departure(context.witness, pc->mat, context.shift, departure, size));
  const bool lacks = departure < context.shift / 2;
  const PetscReal removed = lacks ? 0 : removed_share * context.shift;
  Plan &plan = context.used;
  PetscCall(ChoosePlan(context, *P, rank, plan));
  if (plan.name == PC_NYSTROM_PLAN_PIVOTS) PetscCall(ApproximateByPivots(*P, context.source, removed, rank, plan.size, factors));
  else PetscCall(ApproximateBySketch(*P, context.source, removed, rank, plan.size, factors));
  PetscCall(PetscInfo(pc, "plan %s of size %td, %s\n", plan_names[plan.name], plan.size, Passes(plan)));
  PetscCall(context.u.Assign(factors.u));
  return SetWeights(context, factors.s, lacks ? context.shift : removed);
}

PetscErrorCode PCReset_Nystrom(PC pc)
{
  Nystrom &context = ContextOf(pc);
  context.built = false;
  context.used = {};
  context.u = Matrix();
  context.witness = {};
  return context.weights.Allocate(0);
}

PetscErrorCode PCSetUp_Nystrom(PC pc)
{
  Nystrom &context = ContextOf(pc);
  PetscCall(PCReset_Nystrom(pc));
  PetscCall(CheckAssembled(pc->pmat, "The matrix"));
  PetscCall(CheckSameLayout(CommOf(pc), RowLayout(pc->pmat), "rows of the matrix", ColumnLayout(pc->pmat), "columns"));
  const PetscInt n = RowLayout(pc->pmat)->N,
                 rank = context.rank > 0 ? context.rank : std::min(n, std::clamp(n / rank_divisor, least_rank, most_rank));
  // Block Jacobi gives a rank without rows an empty block, with the options of the others.
  PetscCheck(rank <= n || n == 0, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The rank %" PetscInt_FMT " exceeds the size %" PetscInt_FMT " of the matrix; lower -pc_nystrom_rank", rank, n);
  PetscCall(context.source.Prepare(pc->pmat));
  if (n > 0) PetscCall(Build(pc, rank));
  context.stamp = context.source.GetStamp();
  context.built = true;
  return PETSC_SUCCESS;
}

// A change that leaves the state of Pmat alone shows in a product.
PetscErrorCode PCPreSolve_Nystrom(PC pc, KSP ksp, Vec /*b*/, Vec /*x*/)
{
  Nystrom &context = ContextOf(pc);
  PetscReal departure = 0, size = 0;
  PetscCall(RunUserPreSolve(pc, ksp));
  if (!context.built || !context.witness.taken() || pc->reusepreconditioner || ShowsChanges(pc->pmat)) return PETSC_SUCCESS;
  PetscCall(Departure(context.witness, pc->pmat, 0, departure, size));
  constexpr PetscReal well_below = 100; // such a change, beside the least eigenvalue that is kept, does not affect the iteration
  if (departure <= context.base / well_below + rounding * size) return PETSC_SUCCESS;
  PetscCall(PetscInfo(pc, "The matrix has changed although its state has not; setting up again\n"));
  return PCSetUp_Nystrom(pc);
}

// The transpose of a Hermitian matrix is its conjugate.
template <bool transposed>
PetscErrorCode PCApply_Nystrom(PC pc, Vec x, Vec y)
{
  const HoldInterrupts hold;
  Nystrom &context = ContextOf(pc);
  if (!context.built || context.stamp != context.source.GetStamp()) PetscCall(PCSetUp_Nystrom(pc));
  WriteAccess out;
  Matrix coefficients;
  PetscCall(VecCopy(x, y));
  PetscCall(out.Open(y));
  if (transposed) Conjugate(out);
  PetscCall(InnerProducts(CommOf(pc), context.u, out, coefficients));
  for (Index i = 0; i < coefficients.rows; ++i) coefficients(i, 0) *= context.weights[i];
  PetscCall(Gemm(1, Op::None, context.u, Op::None, coefficients, 1, out));
  Scale(out, 1 / context.base);
  if (transposed) Conjugate(out);
  return PETSC_SUCCESS;
}

PetscErrorCode PCSetFromOptions_Nystrom(PC pc, OptionItems PetscOptionsObject)
{
  Nystrom &context = ContextOf(pc);
  PetscInt rank = context.rank;
  PetscReal shift = context.shift;
  auto plan = PetscEnum(context.plan);
  PetscOptionsHeadBegin(PetscOptionsObject, "PC nystrom options");
  PetscCall(PetscOptionsInt("-pc_nystrom_rank", "Rank of the approximation", "PCNystromSetRank", rank, &rank, nullptr));
  PetscCall(PetscOptionsReal("-pc_nystrom_shift", "The multiple of I that the system's matrix contains", "PCNystromSetShift", shift, &shift,
                             nullptr));
  PetscCall(PetscOptionsEnum("-pc_nystrom_plan", "How the approximation is made", "PCNystromSetPlan", plan_names, plan, &plan, nullptr));
  PetscCall(PCNystromSetPlan(pc, PCNystromPlan(plan)));
  PetscCall(PCNystromSetRank(pc, rank));
  PetscCall(PCNystromSetShift(pc, shift));
  return context.source.SetFromOptions();
}

PetscErrorCode PCView_Nystrom(PC pc, PetscViewer viewer)
{
  Nystrom &context = ContextOf(pc);
  return ViewAscii(viewer, [&]() -> PetscErrorCode {
    PetscCall(PetscViewerASCIIPrintf(viewer, "shift %g\n", double(context.shift)));
    if (context.built)
      PetscCall(PetscViewerASCIIPrintf(viewer, "rank %td, least eigenvalue kept %g\n", context.weights.size(), double(context.base)));
    if (const Plan &plan = context.used; context.built && plan.name != PC_NYSTROM_PLAN_AUTO)
      PetscCall(PetscViewerASCIIPrintf(viewer, "plan %s of size %td, %s\n", plan_names[plan.name], plan.size, Passes(plan)));
    return context.source.Describe(viewer);
  });
}

} // namespace

PetscErrorCode petscsketch::CreateNystromPC(PC pc)
{
  PetscCall(AttachContext<Nystrom>(pc));
  pc->ops->setup = PCSetUp_Nystrom;
  pc->ops->presolve = PCPreSolve_Nystrom;
  pc->ops->apply = PCApply_Nystrom<false>;
  pc->ops->applytranspose = PCApply_Nystrom<true>;
  pc->ops->setfromoptions = PCSetFromOptions_Nystrom;
  pc->ops->view = PCView_Nystrom;
  pc->ops->reset = PCReset_Nystrom;
  return PETSC_SUCCESS;
}

PetscErrorCode PCNystromSetRank(PC pc, PetscInt rank)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(pc, PC_CLASSID, context));
  PetscCall(CheckSameInteger(CommOf(pc), rank, "The rank"));
  PetscCheck(rank > 0 || IsUnset(rank), CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "The rank %" PetscInt_FMT " must be positive or PETSC_DECIDE",
             rank);
  if (context && std::exchange(context->rank, rank) != rank) context->built = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromGetRank(PC pc, PetscInt *rank)
{
  return GetSetting<Nystrom>(pc, PC_CLASSID, rank,
                             [](const Nystrom &self) { return self.built ? PetscInt(self.weights.size()) : self.rank; });
}

PetscErrorCode PCNystromSetShift(PC pc, PetscReal shift)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(pc, PC_CLASSID, context));
  PetscCall(CheckSameNonnegative(CommOf(pc), shift, "The shift"));
  if (context && std::exchange(context->shift, shift) != shift) context->built = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromGetShift(PC pc, PetscReal *shift)
{
  return GetSetting<Nystrom>(pc, PC_CLASSID, shift, [](const Nystrom &self) { return self.shift; });
}

PetscErrorCode PCNystromSetPlan(PC pc, PCNystromPlan plan)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(pc, PC_CLASSID, context));
  PetscCall(CheckSameInteger(CommOf(pc), plan, "The plan"));
  PetscCheck(unsigned(plan) <= PC_NYSTROM_PLAN_PIVOTS, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "There is no plan %d", int(plan));
  if (context && std::exchange(context->plan, plan) != plan) context->built = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromGetPlan(PC pc, PCNystromPlan *plan)
{
  return GetSetting<Nystrom>(pc, PC_CLASSID, plan, [](const Nystrom &self) { return self.built ? self.used.name : self.plan; });
}

PetscErrorCode PCNystromGetSketch(PC pc, Mat *S)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, S, context));
  PetscCall(context->source.GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
