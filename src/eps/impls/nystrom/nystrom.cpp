// The EPS type "nystrom": the Nyström approximation, iterated until the true residuals meet the tolerance.
#include "range/nystrom.hpp"
#include "bv/access.hpp"
#include "krylov/iteration.hpp"
#include "sys/checks.hpp"
#include "sys/package.hpp"

#include <petscsketchslepc.h>
#include <slepc/private/epsimpl.h>

namespace petscsketch {
namespace {

SketchSource &SourceOf(EPS eps)
{
  return *static_cast<SketchSource *>(eps->data);
}

class EpsClient : public Client {
public:
  explicit EpsClient(EPS eps) : eps_(eps) {}

  PetscErrorCode Estimate(PetscReal value, PetscReal residual, PetscReal &estimate) override
  {
    return eps_->converged(eps_, value, 0, residual, &estimate, eps_->convergedctx);
  }

  PetscErrorCode Stop(Index its, Index converged, bool &stop) override
  {
    eps_->its = PetscInt(its);
    PetscCall(eps_->stopping(eps_, eps_->its, eps_->max_it, PetscInt(converged), eps_->nev, &eps_->reason, eps_->stoppingctx));
    stop = eps_->reason != EPS_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
  }

  PetscErrorCode Report(Index its, Index converged, const PetscReal *values, const PetscReal *estimates) override
  {
    eps_->nconv = PetscInt(converged);
    std::copy_n(values, eps_->ncv, eps_->eigr);
    std::copy_n(estimates, eps_->ncv, eps_->errest);
    return EPSMonitor(eps_, PetscInt(its), eps_->nconv, eps_->eigr, eps_->eigi, eps_->errest, eps_->ncv);
  }

private:
  EPS eps_;
};

// The user's vectors come first. They are never all of the start, which might then miss a larger value.
PetscErrorCode Start(EPS eps, Operator &A, Matrix &start)
{
  std::unique_ptr<Sketch> omega;
  Factors factors;
  Matrix sample, given;
  const Index rank = std::min(std::max(eps->ncv, eps->nev + 16), eps->n);
  // A sketch of any size costs one pass over a stored dense matrix, and a product for each row otherwise.
  PetscCall(SourceOf(eps).Draw(A.IsStoredDense() ? std::max(5 * rank, rank + 64) : 2 * rank, eps->n, range_role, omega));
  PetscCall(sample.Allocate(eps->nloc, omega->rows()));
  PetscCall(A.SketchRight(*omega, sample));
  PetscCall(NystromEigenpairs(*omega, A.rows(), sample, rank, factors));
  start = std::move(factors.u);
  PetscCall(given.Allocate(eps->nloc, std::max<PetscInt>(eps->nini, 0)));
  PetscCall(ReadColumns(eps->V, given));
  return Prepend(given, start);
}

PetscErrorCode Solve(EPS eps)
{
  Mat matrix = nullptr;
  std::unique_ptr<Operator> op;
  PetscCall(EPSGetOperators(eps, &matrix, nullptr));
  PetscCall(CheckAssembled(matrix, "The matrix"));
  PetscCall(CreateOperator(matrix, op));
  PetscCall(SourceOf(eps).Prepare(matrix));
  EpsClient client(eps);
  Matrix start;
  Iteration iteration;
  iteration.spectrum = eps->which == EPS_LARGEST_REAL ? Spectrum::LargestValue : Spectrum::LargestMagnitude;
  iteration.wanted = eps->nev;
  iteration.block = eps->ncv;
  iteration.tolerance = eps->tol;
  PetscCall(Start(eps, *op, start));
  PetscCall(iteration.Run({*op, false}, start, client));
  if (iteration.stalled) eps->reason = EPS_DIVERGED_BREAKDOWN;
  return WriteColumns(iteration.v, eps->V);
}

PetscErrorCode CheckProblem(EPS eps)
{
  MPI_Comm comm = CommOf(eps);
  PetscBool shift_only = PETSC_FALSE, no_region = PETSC_FALSE;
  PetscScalar shift = 0;
  PetscCall(PetscObjectTypeCompare(AsObject(eps->st), STSHIFT, &shift_only));
  PetscCall(STGetShift(eps->st, &shift));
  PetscCall(RGIsTrivial(eps->rg, &no_region));
  PetscCheck(!eps->isgeneralized, comm, PETSC_ERR_SUP, "The EPS type nystrom does not solve generalized problems; use krylovschur");
  PetscCheck(eps->problem_type == EPS_HEP, comm, PETSC_ERR_SUP,
             "The EPS type nystrom needs a Hermitian positive semidefinite matrix; if it is one, add -eps_hermitian");
  PetscCheck(eps->which == EPS_LARGEST_MAGNITUDE || eps->which == EPS_LARGEST_REAL, comm, PETSC_ERR_SUP,
             "The EPS type nystrom finds only the largest eigenvalues; use krylovschur for others");
  PetscCheck(shift_only && shift == PetscScalar(0), comm, PETSC_ERR_SUP, "The EPS type nystrom takes no spectral transformation or shift");
  PetscCheck(no_region && !eps->arbitrary && eps->nds == 0, comm, PETSC_ERR_SUP,
             "The EPS type nystrom takes no region, arbitrary selection or deflation space; use krylovschur");
  PetscCheck(eps->stop == EPS_STOP_BASIC || eps->stop == EPS_STOP_USER, comm, PETSC_ERR_SUP,
             "The EPS type nystrom needs a number of values, not a threshold; set -eps_nev, or use krylovschur");
  PetscCheck(eps->n > 0, comm, PETSC_ERR_ARG_SIZ, "The matrix is empty");
  return PETSC_SUCCESS;
}

// What EPSReset() would have dropped for a matrix of another size.
PetscErrorCode DropStaleVectors(EPS eps)
{
  Mat A = nullptr;
  bool renewed = false;
  PetscCall(EPSGetOperators(eps, &A, nullptr));
  PetscCall(RenewStaleBasis(eps->V, RowLayout(A), renewed));
  return renewed ? VecDestroyVecs(std::exchange(eps->nwork, 0), &eps->work) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode SetUp(EPS eps)
{
  if (!eps->which) eps->which = EPS_LARGEST_MAGNITUDE;
  PetscCall(CheckProblem(eps));
  eps->nev = std::max<PetscInt>(eps->nev, 1);
  if (IsUnset(eps->ncv)) eps->ncv = PetscInt(DefaultBlock(eps->nev, eps->mpd, eps->n));
  PetscCheck(eps->ncv >= eps->nev, CommOf(eps), PETSC_ERR_ARG_OUTOFRANGE, "ncv = %" PetscInt_FMT " is less than nev = %" PetscInt_FMT,
             eps->ncv, eps->nev);
  if (IsUnset(eps->mpd)) eps->mpd = eps->ncv;
  if (IsUnset(eps->max_it)) eps->max_it = std::max<PetscInt>(1000, eps->n);
  eps->sc->comparison = eps->which == EPS_LARGEST_REAL ? SlepcCompareLargestReal : SlepcCompareLargestMagnitude;
  eps->sc->comparisonctx = nullptr;
  eps->sc->map = nullptr;
  eps->sc->mapobj = nullptr;
  PetscCall(DropStaleVectors(eps));
  return EPSAllocateSolution(eps, 0);
}

PetscErrorCode Create(EPS eps)
{
  std::unique_ptr<SketchSource> source;
  PetscCall(New<SketchSource>(source, AsObject(eps), "eps_sketch_"));
  eps->data = source.release();
  eps->useds = PETSC_FALSE;
  eps->categ = EPS_CATEGORY_OTHER;
  eps->ops->setup = SetUp;
  eps->ops->solve = Solve;
  eps->ops->backtransform = [](EPS) -> PetscErrorCode { return PETSC_SUCCESS; }; // the solver works on A itself
  eps->ops->setfromoptions = [](EPS self, OptionItems) { return SourceOf(self).SetFromOptions(); };
  eps->ops->view = [](EPS self, PetscViewer viewer) { return SourceOf(self).Describe(viewer); };
  eps->ops->destroy = [](EPS self) -> PetscErrorCode {
    delete &SourceOf(self);
    self->data = nullptr;
    return PETSC_SUCCESS;
  };
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode RegisterEpsTypes()
{
  return EPSRegister(EPSNYSTROM, Create);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode EPSNystromGetSketch(EPS eps, Mat *S)
{
  PetscFunctionBegin;
  PetscCall(CheckObject(eps, EPS_CLASSID, "The EPS"));
  PetscCall(CheckPointer(S, "The output argument"));
  PetscCheck(eps->ops->solve == Solve, CommOf(eps), PETSC_ERR_ARG_WRONG, "The EPS is not of the type nystrom");
  PetscCall(SourceOf(eps).GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
