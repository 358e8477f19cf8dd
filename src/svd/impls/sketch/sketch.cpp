// The SVD type "sketch": the randomized SVD, iterated until the true residuals meet the tolerance.
#include "bv/access.hpp"
#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "range/compressed.hpp"
#include "svd/impls/sketch/gram.hpp"
#include "sys/package.hpp"

#include <petscsketchslepc.h>
#include <slepc/private/svdimpl.h>

namespace petscsketch {
namespace {

struct SvdSketch {
  explicit SvdSketch(SVD svd) : source(AsObject(svd), "svd_sketch_"), was_implicit(svd->impltrans) {}

  SketchSource source;
  PetscBool was_implicit;
};

SvdSketch &DataOf(SVD svd)
{
  return *static_cast<SvdSketch *>(svd->data);
}

class SvdClient : public Client {
public:
  explicit SvdClient(SVD svd) : svd_(svd) {}

  PetscErrorCode Estimate(PetscReal value, PetscReal residual, PetscReal &estimate) override
  {
    return svd_->converged(svd_, value, residual, &estimate, svd_->convergedctx);
  }

  PetscErrorCode Stop(Index its, Index converged, bool &stop) override
  {
    svd_->its = PetscInt(its);
    PetscCall(svd_->stopping(svd_, svd_->its, svd_->max_it, PetscInt(converged), svd_->nsv, &svd_->reason, svd_->stoppingctx));
    stop = svd_->reason != SVD_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
  }

  PetscErrorCode Report(Index its, Index converged, const PetscReal *values, const PetscReal *estimates) override
  {
    svd_->nconv = PetscInt(converged);
    std::copy_n(values, svd_->ncv, svd_->sigma);
    std::copy_n(estimates, svd_->ncv, svd_->errest);
    return SVDMonitor(svd_, PetscInt(its), svd_->nconv, svd_->sigma, svd_->errest, svd_->ncv);
  }

private:
  SVD svd_;
};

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

// The product is made in the solver's own U.
PetscErrorCode ProjectOnce(SVD svd, const TallOperator &A, Client &client)
{
  BasisAccess<PetscScalar> u;
  Matrix basis, small, v;
  Array<PetscReal> values, estimates;
  bool stop = false;
  PetscCall(StartBasis(A, DataOf(svd).source, svd->nsv, svd->ncv, basis));
  PetscCall(u.Open(svd->U));
  PetscCall(A.Forward(basis, u));
  PetscCall(TallSvd(A.comm(), u, svd->nsv, values, small));
  PetscCall(Rotate(basis, small, svd->nsv, v));
  PetscCall(WriteColumns(v, svd->V));
  PetscCall(estimates.Allocate(svd->ncv));
  std::fill(estimates.begin(), estimates.end(), PETSC_MAX_REAL);
  PetscCall(client.Stop(1, 0, stop));
  return client.Report(1, svd->nsv, values.data(), estimates.data());
}

Index StartSize(SVD svd, const TallOperator &A)
{
  return std::min<Index>(std::max(svd->ncv, svd->nsv + 16), A.Short()->N);
}

// The iteration would span all of a short side that is a few blocks wide, and A^H A gives the same vectors for less.
PetscErrorCode TryGram(SVD svd, const TallOperator &A, Client &client, Matrix &start, bool &finished)
{
  if (svd->conv == SVD_CONV_MAXIT || A.adjoint() || !IsDense(svd->OP) || !GramPays(A, StartSize(svd, A))) return PETSC_SUCCESS;
  GramSolver gram(A, svd->nsv);
  BasisAccess<PetscScalar> u;
  PetscCall(gram.Start(StartSize(svd, A), start));
  // Initial vectors on the left are kept in U, and a user's stopping test may want more than nsv triplets.
  if (start.cols == 0 || svd->ninil > 0 || svd->stop != SVD_STOP_BASIC) return PETSC_SUCCESS;
  PetscCall(u.Open(svd->U));
  PetscCall(gram.Finish(start, svd->tol, client, u.Columns(0, svd->nsv), finished));
  return finished ? WriteColumns(start.Columns(0, svd->nsv), svd->V) : PetscErrorCode(PETSC_SUCCESS);
}

// The user's vectors come first. They are never all of the start, which might then miss a larger value.
PetscErrorCode CompleteStart(SVD svd, const TallOperator &A, Matrix &start)
{
  Matrix given, image;
  if (start.cols == 0) PetscCall(StartBasis(A, DataOf(svd).source, svd->nsv, StartSize(svd, A), start));
  if (svd->ninil > 0) {
    PetscCall(given.Allocate(A.Long()->n, svd->ninil));
    PetscCall(image.Allocate(A.Short()->n, svd->ninil));
    PetscCall(ReadColumns(svd->U, given));
    PetscCall(A.Backward(given, image));
    PetscCall(Prepend(image, start));
  }
  PetscCall(given.Allocate(A.Short()->n, std::max<PetscInt>(svd->nini, 0)));
  PetscCall(ReadColumns(svd->V, given));
  return Prepend(given, start);
}

PetscErrorCode Solve(SVD svd)
{
  std::unique_ptr<Operator> op;
  PetscCall(CheckAssembled(svd->OP, "The matrix"));
  PetscCall(CreateOperator(svd->OP, op));
  PetscCall(DataOf(svd).source.Prepare(svd->OP));
  const TallOperator A = Tall(*op);
  SvdClient client(svd);
  if (IsOneProjection(svd, A) && svd->ncv >= CompressedWidth(svd->nsv)) return ProjectOnce(svd, A, client);
  Matrix start;
  bool finished = false;
  PetscCall(TryGram(svd, A, client, start, finished));
  if (finished) return PETSC_SUCCESS;
  Iteration iteration;
  iteration.wanted = svd->nsv;
  iteration.block = svd->ncv;
  iteration.tolerance = svd->tol;
  iteration.fixed = svd->conv == SVD_CONV_MAXIT;
  PetscCall(CompleteStart(svd, A, start));
  PetscCall(iteration.Run(A, start, client));
  if (iteration.stalled) svd->reason = SVD_DIVERGED_BREAKDOWN;
  PetscCall(WriteColumns(iteration.v, svd->V));
  return WriteColumns(iteration.u, svd->U);
}

// What SVDReset() would have dropped for a matrix of another size. svd->A is the tall one of the operator and its adjoint.
PetscErrorCode DropStaleVectors(SVD svd)
{
  bool renewed = false;
  PetscCall(RenewStaleBasis(svd->V, ColumnLayout(svd->A), renewed));
  PetscCall(RenewStaleBasis(svd->U, RowLayout(svd->A), renewed));
  if (!renewed) return PETSC_SUCCESS;
  PetscCall(VecDestroyVecs(std::exchange(svd->nworkl, 0), &svd->workl));
  return VecDestroyVecs(std::exchange(svd->nworkr, 0), &svd->workr);
}

PetscErrorCode GiveSizes(BV bv, Vec column, PetscInt count, BV model)
{
  if (!AsObject(bv)->type_name) PetscCall(BVSetType(bv, AsObject(model)->type_name));
  return BVSetSizesFromVec(bv, column, count);
}

// SVDAllocateSolution() takes both bases to have sizes or neither. One may lack them after cross or lanczos, or when it was stale.
PetscErrorCode AllocateBases(SVD svd)
{
  BV V = nullptr, U = nullptr;
  PetscCall(SVDGetBV(svd, &V, &U));
  if ((V->m > 0) != (U->m > 0)) {
    VecHandle right, left;
    PetscCall(MatCreateVecs(svd->A, right.out(), left.out()));
    PetscCall(V->m > 0 ? GiveSizes(U, left, svd->ncv, V) : GiveSizes(V, right, svd->ncv, U));
  }
  svd->leftbasis = PETSC_TRUE;
  return SVDAllocateSolution(svd, 0);
}

PetscErrorCode ChooseBlock(SVD svd, Index dimension)
{
  std::unique_ptr<Operator> op;
  svd->ncv = PetscInt(DefaultBlock(svd->nsv, svd->mpd, dimension));
  PetscCall(CreateDenseOperator(svd->OP, op));
  if (op && IsUnset(svd->mpd) && IsOneProjection(svd, Tall(*op))) svd->ncv = PetscInt(std::min(CompressedWidth(svd->nsv), dimension));
  return PETSC_SUCCESS;
}

PetscErrorCode SetUp(SVD svd)
{
  MPI_Comm comm = CommOf(svd);
  PetscCheck(!svd->isgeneralized && !svd->ishyperbolic, comm, PETSC_ERR_SUP,
             "The SVD type sketch does not solve generalized or hyperbolic problems; use trlanczos");
  PetscCheck(svd->which == SVD_LARGEST, comm, PETSC_ERR_SUP,
             "The SVD type sketch finds only the largest singular values; use trlanczos or cross for the smallest");
  PetscCheck(svd->stop == SVD_STOP_BASIC || svd->stop == SVD_STOP_USER, comm, PETSC_ERR_SUP,
             "The SVD type sketch needs a number of values, not a threshold; set -svd_nsv, or use trlanczos");
  PetscCall(CheckAssembled(svd->OP, "The matrix"));
  const PetscInt dimension = std::min(RowLayout(svd->OP)->N, ColumnLayout(svd->OP)->N);
  PetscCheck(dimension > 0, comm, PETSC_ERR_ARG_SIZ, "The matrix is empty");
  svd->nsv = std::max<PetscInt>(svd->nsv, 1);
  if (IsUnset(svd->ncv)) PetscCall(ChooseBlock(svd, dimension));
  PetscCheck(svd->ncv >= svd->nsv, comm, PETSC_ERR_ARG_OUTOFRANGE, "ncv = %" PetscInt_FMT " is less than nsv = %" PetscInt_FMT, svd->ncv,
             svd->nsv);
  if (IsUnset(svd->mpd)) svd->mpd = svd->ncv;
  if (IsUnset(svd->max_it)) svd->max_it = svd->conv == SVD_CONV_MAXIT ? 3 : std::max<PetscInt>(1000, dimension);
  PetscCall(DropStaleVectors(svd));
  return AllocateBases(svd);
}

PetscErrorCode Create(SVD svd)
{
  std::unique_ptr<SvdSketch> data;
  PetscCall(New<SvdSketch>(data, svd));
  svd->data = data.release();
  // Or SVDSetUp() would copy A.
  svd->impltrans = PETSC_TRUE;
  svd->ops->setup = SetUp;
  svd->ops->solve = Solve;
  svd->ops->setfromoptions = [](SVD self, OptionItems) { return DataOf(self).source.SetFromOptions(); };
  svd->ops->view = [](SVD self, PetscViewer viewer) { return DataOf(self).source.Describe(viewer); };
  svd->ops->destroy = [](SVD self) -> PetscErrorCode {
    self->impltrans = DataOf(self).was_implicit;
    delete &DataOf(self);
    self->data = nullptr;
    return PETSC_SUCCESS;
  };
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode RegisterSvdTypes()
{
  return SVDRegister(SVDSKETCH, Create);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode SVDSketchGetSketch(SVD svd, Mat *S)
{
  PetscFunctionBegin;
  PetscCall(CheckObject(svd, SVD_CLASSID, "The SVD"));
  PetscCall(CheckPointer(S, "The output argument"));
  PetscCheck(svd->ops->solve == Solve, CommOf(svd), PETSC_ERR_ARG_WRONG, "The SVD is not of the type sketch");
  PetscCall(DataOf(svd).source.GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
