// The SVD type "sketch": the largest or the smallest singular triplets, by the plan that suits the matrix.
#include "krylov/costs.hpp"
#include "range/compressed.hpp"
#include "slepc/solver.hpp"
#include "slepc/svd/impls/sketch/plans.hpp"
#include "sys/context.hpp"
#include "sys/package.hpp"

#include <slepc/private/svdimpl.h>

namespace petscsketch {
namespace {

constexpr const char *plan_names[] = {"auto",   "lanczos",       "filtered",         "bidiagonal", "gram",
                                      "sketch", "SVDSketchPlan", "SVD_SKETCH_PLAN_", nullptr};

struct SvdSketch {
  static constexpr const char *type = SVDSKETCH;

  explicit SvdSketch(SVD svd) : source(AsObject(svd), "svd_sketch_"), was_implicit(svd->impltrans) {}
  SketchSource source;
  PetscBool was_implicit;
  // What the user has set, and what the last solve ran.
  SVDSketchPlan forced = SVD_SKETCH_PLAN_AUTO;
  SVDSketchPlan plan = SVD_SKETCH_PLAN_AUTO;
  LanczosRecord record;
};

SvdSketch &DataOf(SVD svd)
{
  return *static_cast<SvdSketch *>(svd->data);
}

// SVDSetUp() has swapped U and V if A is wide, so V is on the short side.
TallOperator Tall(Operator &A)
{
  return {A, A.rows()->N < A.cols()->N};
}

// Whether -svd_conv_maxit asks for what the compressed plan of rsvd does: one product with A, after the sketch.
bool IsOneProjection(SVD svd, const TallOperator &A)
{
  const bool one_iteration = svd->conv == SVD_CONV_MAXIT && svd->max_it == 1 && svd->stop == SVD_STOP_BASIC;
  return one_iteration && svd->nini == 0 && svd->ninil == 0 && CompressionPays(A, svd->nsv);
}

// SLEPc fills a new BV with zeros, which for a long U can take as long as the solve. So U has only the columns that may be returned, or
// that hold initial vectors.
PetscInt LeftColumns(SVD svd)
{
  if (svd->stop != SVD_STOP_BASIC || svd->conv == SVD_CONV_MAXIT) return svd->ncv;
  return std::clamp(PetscAbsInt(svd->ninil), svd->nsv, svd->ncv);
}

// The user's initial vectors, all on the short side: one on the long side, u, becomes A^H u.
PetscErrorCode ReadGuess(SVD svd, const TallOperator &A, Matrix &guess)
{
  const Index right = std::max<PetscInt>(svd->nini, 0), left = std::max<PetscInt>(svd->ninil, 0);
  Matrix given;
  PetscCall(guess.Allocate(A.Short()->n, right + left));
  PetscCall(ReadColumns(svd->V, 0, right, given));
  Copy(given, guess);
  if (left == 0) return PETSC_SUCCESS;
  PetscCall(ReadColumns(svd->U, 0, left, given));
  return A.Backward(given, guess.Columns(right, left));
}

PetscErrorCode SVDSolve_Sketch(SVD svd)
{
  SvdSketch &self = DataOf(svd);
  std::unique_ptr<Operator> op;
  Matrix guess;
  std::uint64_t seed = 0;
  BasisAccess<PetscScalar> u;
  PetscCall(CheckAssembled(svd->OP, "The matrix"));
  PetscCall(CreateOperator(svd->OP, op));
  PetscCall(self.source.Prepare(svd->OP));
  PetscCall(LanczosSeed(self.source, seed));
  const TallOperator A = Tall(*op);
  PetscCall(ReadGuess(svd, A, guess));
  // A stopping test may have been set since the set-up.
  if (svd->U->m < LeftColumns(svd)) PetscCall(BVResize(svd->U, LeftColumns(svd), PETSC_FALSE));
  PetscCall(u.Open(svd->U));

  SlepcControl control(svd);
  const bool one_projection = IsOneProjection(svd, A) && svd->ncv >= CompressedWidth(svd->nsv);
  SvdJob job{A, self.source, control, svd->which == SVD_LARGEST, svd->conv == SVD_CONV_MAXIT, one_projection, guess, u, seed};
  self.plan = self.forced;
  PetscCall(ChooseSvdPlan(job, self.plan));
  PetscCall(RunSvdPlan(job, self.plan));
  self.record = job.record;
  if (job.record.BrokeDown()) svd->reason = SVD_DIVERGED_BREAKDOWN;
  std::copy(job.pairs.values.begin(), job.pairs.values.end(), svd->sigma);
  PetscCall(WriteColumns(job.pairs.vectors, svd->V));
  return LogPlan(AsObject(svd), plan_names[self.plan], self.record);
}

// Drops the bases and work vectors that are left from a matrix of another size, as SVDReset() would. svd->A is the operator or its
// adjoint, whichever is tall.
PetscErrorCode DropStaleVectors(SVD svd)
{
  bool renewed = false;
  PetscCall(RenewStaleBasis(svd->V, ColumnLayout(svd->A), renewed));
  PetscCall(RenewStaleBasis(svd->U, RowLayout(svd->A), renewed));
  if (!renewed) return PETSC_SUCCESS;
  PetscCall(VecDestroyVecs(std::exchange(svd->nworkl, 0), &svd->workl));
  return VecDestroyVecs(std::exchange(svd->nworkr, 0), &svd->workr);
}

PetscErrorCode AllocateBases(SVD svd)
{
  BV V = nullptr, U = nullptr;
  VecHandle column;
  PetscCall(SVDGetBV(svd, &V, &U));
  svd->leftbasis = PETSC_FALSE;
  PetscCall(SVDAllocateSolution(svd, 0));
  svd->leftbasis = PETSC_TRUE;
  if (U->m > 0) return BVResize(U, LeftColumns(svd), PETSC_FALSE);
  if (!AsObject(U)->type_name) PetscCall(BVSetType(U, AsObject(V)->type_name));
  PetscCall(MatCreateVecsEmpty(svd->A, nullptr, column.out()));
  return BVSetSizesFromVec(U, column, LeftColumns(svd));
}

PetscErrorCode ChooseFollowed(SVD svd, Index dimension)
{
  std::unique_ptr<Operator> op;
  svd->ncv = PetscInt(DefaultFollowed(svd->nsv, svd->mpd, dimension));
  PetscCall(CreateDenseOperator(svd->OP, op));
  if (op && IsUnset(svd->mpd) && IsOneProjection(svd, Tall(*op))) svd->ncv = PetscInt(std::min(CompressedWidth(svd->nsv), dimension));
  return PETSC_SUCCESS;
}

PetscErrorCode SVDSetUp_Sketch(SVD svd)
{
  MPI_Comm comm = CommOf(svd);
  PetscCheck(!svd->isgeneralized && !svd->ishyperbolic, comm, PETSC_ERR_SUP,
             "The SVD type sketch does not solve generalized or hyperbolic problems; use trlanczos");
  PetscCheck(svd->stop == SVD_STOP_BASIC || svd->stop == SVD_STOP_USER, comm, PETSC_ERR_SUP,
             "The SVD type sketch needs a number of values, not a threshold; set -svd_nsv, or use trlanczos");
  PetscCall(CheckAssembled(svd->OP, "The matrix"));
  const PetscInt dimension = std::min(RowLayout(svd->OP)->N, ColumnLayout(svd->OP)->N);
  PetscCheck(dimension > 0, comm, PETSC_ERR_ARG_SIZ, "The matrix is empty");
  svd->nsv = std::max<PetscInt>(svd->nsv, 1);
  if (IsUnset(svd->ncv)) PetscCall(ChooseFollowed(svd, dimension));
  PetscCheck(svd->ncv >= svd->nsv, comm, PETSC_ERR_ARG_OUTOFRANGE, "ncv = %" PetscInt_FMT " is less than nsv = %" PetscInt_FMT, svd->ncv,
             svd->nsv);
  if (IsUnset(svd->mpd)) svd->mpd = svd->ncv;
  // With a fixed number of passes, the default matches the power iterations of rsvd. Otherwise it only ends a solve that does not converge.
  constexpr PetscInt fixed_iterations = 1 + default_power_its, many_iterations = 1000;
  if (IsUnset(svd->max_it)) svd->max_it = svd->conv == SVD_CONV_MAXIT ? fixed_iterations : std::max(many_iterations, dimension);
  PetscCall(DropStaleVectors(svd));
  return AllocateBases(svd);
}

PetscErrorCode SVDSetFromOptions_Sketch(SVD svd, OptionItems PetscOptionsObject)
{
  auto plan = PetscEnum(DataOf(svd).forced);
  PetscOptionsHeadBegin(PetscOptionsObject, "SVD sketch options");
  PetscCall(PetscOptionsEnum("-svd_sketch_plan", "The algorithm", "SVDSketchSetPlan", plan_names, plan, &plan, nullptr));
  PetscOptionsHeadEnd();
  PetscCall(SVDSketchSetPlan(svd, SVDSketchPlan(plan)));
  return DataOf(svd).source.SetFromOptions();
}

PetscErrorCode SVDView_Sketch(SVD svd, PetscViewer viewer)
{
  SvdSketch &self = DataOf(svd);
  const bool draws = self.plan == SVD_SKETCH_PLAN_SKETCH;
  PetscCall(ViewPlan(viewer, plan_names[self.plan], self.record, self.source, draws));
  // Which plan runs depends on the matrix, so the settings of the sketch are worth knowing either way.
  return draws ? PetscErrorCode(PETSC_SUCCESS) : ViewAscii(viewer, [&]() -> PetscErrorCode {
    PetscCall(PetscViewerASCIIPrintf(viewer, "not drawn by this plan:\n"));
    return ViewAscii(viewer, [&] { return self.source.Describe(viewer); });
  });
}

PetscErrorCode SVDDestroy_Sketch(SVD svd)
{
  svd->impltrans = DataOf(svd).was_implicit;
  delete static_cast<SvdSketch *>(std::exchange(svd->data, nullptr));
  // The bases outlive a change of type, and a solver that builds no left basis expects an existing U to be as wide as V.
  if (svd->U && svd->V && svd->U->m > 0 && svd->U->m < svd->V->m) PetscCall(BVResize(svd->U, svd->V->m, PETSC_FALSE));
  return PETSC_SUCCESS;
}

PetscErrorCode SVDCreate_Sketch(SVD svd)
{
  PetscCall(AttachContext<SvdSketch>(svd));
  // Without this, SVDSetUp() would store an explicit transpose of A.
  svd->impltrans = PETSC_TRUE;
  svd->ops->setup = SVDSetUp_Sketch;
  svd->ops->solve = SVDSolve_Sketch;
  svd->ops->setfromoptions = SVDSetFromOptions_Sketch;
  svd->ops->view = SVDView_Sketch;
  svd->ops->destroy = SVDDestroy_Sketch;
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode RegisterSvdTypes()
{
  return SVDRegister(SVDSKETCH, SVDCreate_Sketch);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode SVDSketchSetPlan(SVD svd, SVDSketchPlan plan)
{
  SvdSketch *self = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(svd, SVD_CLASSID, self));
  PetscCall(CheckSameInteger(CommOf(svd), plan, "The plan"));
  PetscCheck(unsigned(plan) <= SVD_SKETCH_PLAN_SKETCH, CommOf(svd), PETSC_ERR_ARG_OUTOFRANGE, "There is no plan %d", int(plan));
  if (self && self->forced != plan) {
    self->plan = self->forced = plan;
    self->record = {};
    // Without this, SVDSolve() would return the old result at once.
    svd->state = SVD_STATE_INITIAL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SVDSketchGetPlan(SVD svd, SVDSketchPlan *plan)
{
  return GetSetting<SvdSketch>(svd, SVD_CLASSID, plan, [](const SvdSketch &self) { return self.plan; });
}

PetscErrorCode SVDSketchGetSketch(SVD svd, Mat *S)
{
  SvdSketch *self = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(svd, SVD_CLASSID, S, self));
  PetscCall(self->source.GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
