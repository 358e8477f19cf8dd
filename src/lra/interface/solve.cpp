// LRASolve(): the choice of the rank, and the results.
#include "dense/tall.hpp"
#include "kernels/random.hpp"
#include "lra/interface/lraimpl.hpp"
#include "sys/events.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// With a tolerance the search starts at this rank and doubles it, by default up to the second.
constexpr Index first_rank = 16;
constexpr Index default_largest_rank = 2048;

// The matrix of an LRA, stored or streamed.
class Problem {
public:
  explicit Problem(LRA lra) : lra_(lra), self_(*lra->data) {}

  PetscErrorCode Open()
  {
    if (self_.stream) return CheckStream(lra_);
    PetscCheck(self_.A, CommOf(lra_), PETSC_ERR_ORDER,
               "There is no matrix yet; call LRASetOperator(), LRAUpdate() or LRAUpdateColumn() first");
    PetscCall(CheckAssembled(self_.A, "The matrix"));
    PetscCall(CreateOperator(self_.A, op_));
    return self_.source.Prepare(self_.A);
  }

  PetscLayout rows() const { return op_ ? op_->rows() : self_.stream->rows.get(); }
  PetscLayout cols() const { return op_ ? op_->cols() : self_.stream->cols.get(); }

  PetscErrorCode Approximate(Index rank, Approximation &result)
  {
    LraTask task = self_.request;
    task.rank = rank;
    task.tolerance = self_.tolerance;
    if (op_) PetscCall(self_.method->Solve(*op_, self_.source, task, result));
    else PetscCall(self_.stream->Factor(static_cast<OnePassMethod &>(*self_.method), rank, result.factors));
    self_.used = {result.factors.s.size(), op_ ? result.sketch_size : self_.stream->sketch_size, result.power_its, task.krylov};
    return PETSC_SUCCESS;
  }

  // Leaves the curve empty unless it comes without a pass over A.
  PetscErrorCode CheapErrors(const Approximation &result, ErrorCurve &curve)
  {
    return op_ && self_.method->IsSemidefinite() ? ExactErrors(*self_.method, *op_, result, 0, curve) : PetscErrorCode(PETSC_SUCCESS);
  }

  PetscErrorCode Errors(const Approximation &result, double resolution, ErrorCurve &curve)
  {
    const EventScope event(Event::LRAEstimate);
    if (op_) PetscCall(ExactErrors(*self_.method, *op_, result, resolution, curve));
    return curve.estimate.size() ? PetscErrorCode(PETSC_SUCCESS) : Probe(result.factors, curve);
  }

  // The error at one rank of a curve.
  PetscErrorCode ErrorAt(Index rank, const Factors &factors, const ErrorCurve &curve, double &error)
  {
    error = curve.estimate[rank];
    if (error >= curve.floor) return PETSC_SUCCESS;
    const EventScope event(Event::LRAEstimate);
    ErrorCurve probed;
    PetscCall(Probe(factors, probed));
    error = std::min(probed.estimate[rank], curve.bound[rank]);
    return PETSC_SUCCESS;
  }

private:
  PetscErrorCode Probe(const Factors &factors, ErrorCurve &curve)
  {
    if (op_ && !probes_.theta) PetscCall(probes_.Draw(self_.source, rows(), cols(), op_.get()));
    return ProbedErrors(*self_.method, rows(), cols(), op_ ? probes_ : self_.stream->probes, factors, curve);
  }

  LRA lra_;
  Lra &self_;
  std::unique_ptr<Operator> op_;
  Probes probes_;
};

PetscErrorCode Monitor(LRA lra, PetscInt it)
{
  const Lra &self = *lra->data;
  if (self.monitor)
    PetscCall(
        self.monitor(lra, it, PetscInt(self.used.sketch_size), PetscInt(self.used.rank), PetscReal(self.error), self.monitor_context));
  return PETSC_SUCCESS;
}

PetscErrorCode SolveForRank(LRA lra, Problem &problem, Index limit, Approximation &result)
{
  Lra &self = *lra->data;
  ErrorCurve curve;
  PetscCall(problem.Approximate(self.request.rank < 0 ? std::min(default_rank, limit) : self.request.rank, result));
  // An estimate is collective, and a monitor may be set on some ranks only.
  int monitored = self.monitor != nullptr;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &monitored, 1, MPI_INT, MPI_MAX, CommOf(lra)));
  PetscCall(monitored ? problem.Errors(result, 0, curve) : problem.CheapErrors(result, curve));
  if (curve.estimate.size()) self.error = curve.estimate[self.used.rank];
  return Monitor(lra, 1);
}

// The least rank whose error bound meets the tolerance.
PetscErrorCode SolveForTolerance(LRA lra, Problem &problem, Index limit, Approximation &result, LRAConvergedReason &reason)
{
  Lra &self = *lra->data;
  const bool fixed_sketch = self.stream || self.request.sketch_size > 0;
  const Index largest = std::min(limit, self.request.rank > 0 ? self.request.rank : fixed_sketch ? limit : default_largest_rank);
  const bool once = fixed_sketch || self.method->StopsByItself();
  Index rank = once ? largest : std::min(first_rank, largest);
  reason = LRA_CONVERGED_ITERATING;
  for (PetscInt it = 1; reason == LRA_CONVERGED_ITERATING; ++it, rank = std::min(2 * rank, largest)) {
    ErrorCurve curve;
    PetscCall(problem.Approximate(rank, result));
    rank = self.used.rank;
    PetscCall(problem.Errors(result, self.tolerance, curve));
    const Index enough = std::find_if(curve.bound.begin() + 1, curve.bound.end(), [&](double bound) { return bound <= self.tolerance; }) -
                         curve.bound.begin();
    const bool at_noise = curve.estimate[rank] <= std::max(100.0 * PETSC_MACHINE_EPSILON, 2 * result.factors.noise);
    if (enough <= rank) reason = LRA_CONVERGED_TOL;
    else if (at_noise || rank == std::min(problem.rows()->N, problem.cols()->N)) reason = LRA_DIVERGED_PRECISION;
    else if (once || rank == largest) reason = LRA_DIVERGED_RANK;
    self.used.rank = std::min(enough, rank);
    PetscCall(problem.ErrorAt(self.used.rank, result.factors, curve, self.error));
    PetscCall(Monitor(lra, it));
  }
  return PETSC_SUCCESS;
}

// Singular vectors are defined up to a phase. Each u gets a positive product with one fixed random vector, so that the factors are the
// same on any number of ranks.
PetscErrorCode FixPhases(PetscLayout rows, Factors &factors)
{
  const RandomStream stream(0, Purpose::Phase);
  Matrix weights, products;
  PetscCall(weights.Allocate(rows->n, 1));
  for (Index i = 0; i < rows->n; ++i) weights(i, 0) = PetscReal(double(stream.Group(rows->rstart + i)[0]) * 0x1p-32);
  PetscCall(InnerProducts(rows->comm, factors.u, weights, products));
  for (Index j = 0; j < factors.u.cols; ++j) {
    if (products(j, 0) == PetscScalar(0)) continue;
    const PetscScalar phase = products(j, 0) / PetscAbsScalar(products(j, 0));
    Scale(factors.u.Columns(j, 1), phase);
    if (factors.v.cols) Scale(factors.v.Columns(j, 1), phase);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Publish(PetscLayout layout, Matrix local, MatHandle &result)
{
  PetscCall(CheckFinite(layout->comm, local, "The result"));
  return MoveToDense(layout, std::move(local), result.out());
}

PetscErrorCode PublishFactors(Lra &self, const Problem &problem, Factors &factors)
{
  const Index rank = self.used.rank;
  WriteAccess values;
  factors.u.KeepColumns(rank);
  PetscCall(FixPhases(problem.rows(), factors));
  if (factors.v.cols) factors.v.KeepColumns(rank);
  else PetscCall(factors.v.Assign(factors.u));
  PetscCall(Publish(problem.rows(), std::move(factors.u), self.U));
  PetscCall(Publish(problem.cols(), std::move(factors.v), self.V));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, PetscInt(rank), self.S.out()));
  PetscCall(values.Open(self.S));
  std::copy_n(factors.s.data(), rank, values.data);
  self.noise = factors.noise;
  return CheckFinite(problem.rows()->comm, values, "The result");
}

PetscErrorCode ReadFactors(const Lra &self, Factors &factors)
{
  ReadAccess entries;
  PetscCall(entries.Open(self.U));
  PetscCall(factors.u.Assign(entries));
  PetscCall(entries.Open(self.V));
  PetscCall(factors.v.Assign(entries));
  PetscCall(entries.Open(self.S));
  PetscCall(factors.s.Allocate(entries.rows));
  for (Index i = 0; i < entries.rows; ++i) factors.s[i] = PetscRealPart(entries(i, 0));
  factors.noise = self.noise;
  return PETSC_SUCCESS;
}

PetscErrorCode Solve(LRA lra)
{
  const EventScope event(Event::LRASolve);
  Lra &self = *lra->data;
  Problem problem(lra);
  Approximation result;
  LRAConvergedReason reason = LRA_CONVERGED_RANK;
  self.reason = LRA_CONVERGED_ITERATING;
  self.error = -1;
  PetscCall(problem.Open());
  PetscCall(CheckRequest(lra, problem.rows(), problem.cols()));
  self.approximation.reset();
  self.U.reset();
  self.V.reset();

  Index limit = std::min(problem.rows()->N, problem.cols()->N);
  if (self.request.sketch_size > 0) limit = std::min(limit, self.request.sketch_size);
  if (self.stream) limit = std::min(limit, self.stream->sketch_size);
  PetscCall(self.tolerance > 0 ? SolveForTolerance(lra, problem, limit, result, reason) : SolveForRank(lra, problem, limit, result));
  PetscCall(PublishFactors(self, problem, result.factors));
  self.pivots = std::move(result.pivots);
  self.solved_for = StampOf(AsObject(self.A.get()));
  self.reason = reason;
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode CheckSolved(LRA lra)
{
  PetscCall(CheckLra(lra));
  PetscCheck(lra->data->reason != LRA_CONVERGED_ITERATING, CommOf(lra), PETSC_ERR_ORDER,
             "There is no result for the present matrix and settings; call LRASolve() first");
  return PETSC_SUCCESS;
}

PetscErrorCode CheckRequest(LRA lra, PetscLayout rows, PetscLayout cols)
{
  const Lra &self = *lra->data;
  MPI_Comm comm = CommOf(lra);
  const Index m = rows->N, n = cols->N, rank = self.request.rank, size = self.stream ? self.stream->sketch_size : self.request.sketch_size;
  PetscCheck(m > 0 && n > 0, comm, PETSC_ERR_ARG_SIZ, "The matrix is empty: %td x %td", m, n);
  if (self.method->IsSemidefinite()) {
    PetscCheck(m == n, comm, PETSC_ERR_ARG_SIZ,
               "nystrom needs a square matrix, not one of size %td x %td; use -lra_type rsvd or singleview", m, n);
    PetscCall(CheckSameLayout(comm, rows, "rows of the matrix", cols, "of its columns"));
  }
  // With a tolerance the rank is only a limit.
  if (self.tolerance > 0) return PETSC_SUCCESS;
  PetscCheck(rank <= std::min(m, n), comm, PETSC_ERR_ARG_OUTOFRANGE, "Rank %td exceeds the size of the %td x %td matrix; lower -lra_rank",
             rank, m, n);
  PetscCheck(size < 0 || rank <= size, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Rank %td exceeds the sketch size %td; raise -lra_sketch_size or lower -lra_rank", rank, size);
  return PETSC_SUCCESS;
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRASolve(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(EnsureType(lra));
  PetscCall(Solve(lra));
  PetscCall(PetscObjectViewFromOptions(AsObject(lra), nullptr, "-lra_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetFactors(LRA lra, Mat *U, Vec *S, Mat *V)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  if (U) *U = lra->data->U;
  if (S) *S = lra->data->S;
  if (V) *V = lra->data->V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetMat(LRA lra, Mat *approximation)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  PetscCall(CheckPointer(approximation, "The output argument"));
  Lra &self = *lra->data;
  if (!self.approximation) PetscCall(CreateLowRankMat(self.U, self.S, self.V, self.approximation.out()));
  *approximation = self.approximation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAEstimateError(LRA lra, PetscReal *error)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  PetscCall(CheckPointer(error, "The output argument"));
  Lra &self = *lra->data;
  PetscCall(CheckAll(CommOf(lra), self.solved_for == StampOf(AsObject(self.A.get())), PETSC_ERR_ORDER,
                     "The matrix has changed since LRASolve(); solve again"));
  if (self.error < 0) {
    Problem problem(lra);
    Approximation result;
    ErrorCurve curve;
    PetscCall(problem.Open());
    PetscCall(ReadFactors(self, result.factors));
    PetscCall(problem.Errors(result, 0, curve));
    self.error = curve.estimate[self.used.rank];
  }
  *error = PetscReal(self.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
