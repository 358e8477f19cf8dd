// LRASolve(): the choice of the rank, and the factors as PETSc's objects.
#include "dense/tall.hpp"
#include "lra/interface/problem.hpp"
#include "simd/random.hpp"
#include "sys/events.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// With a tolerance the search starts at this rank and doubles it.
constexpr Index first_rank = 16;
// No larger rank can improve on an error as small as the rounding errors of a factorization, or on one this near to the noise in A.
constexpr double least_error = 100.0 * PETSC_MACHINE_EPSILON, noise_margin = 2;
// Unless the approximation is a projection, its values can overstate the energy that it captures. So its error must agree with them,
// within the factor that an estimate may be off by.
constexpr double estimate_margin = 2;

// The least rank whose error bound meets the tolerance and whose shares add up to the energy; past the curve if there is none.
Index LeastRank(const Lra &self, const ErrorCurve &curve)
{
  const double spare = 1 - double(self.energy), power = self.Has(Method::semidefinite) ? 1 : 2;
  Index least = curve.points.size();
  double left_out = 0;
  for (Index rank = least - 1; rank >= 1; --rank) {
    const auto [estimate, bound, share] = curve.points[rank];
    left_out += share;
    const bool keeps_energy = left_out <= spare && std::pow(estimate, power) <= estimate_margin * spare;
    if ((self.tolerance == 0 || bound <= self.tolerance) && (self.energy == 0 || keeps_energy)) least = rank;
  }
  return least;
}

// Approximates once, or under a tolerance at growing ranks, and records what was used and its error in the result.
PetscErrorCode FindRank(Lra &self, LraProblem &problem, Approximation &approximation, LRAConvergedReason &reason)
{
  LraRun &used = self.result.used;
  const double tolerance = TaskOf(self, problem.metric()).tolerance;
  const bool fixed_sketch = self.stream || self.sketch_size > 0, once = tolerance == 0 || fixed_sketch || self.Has(Method::stops_by_itself);
  const Index full = std::min(problem.rows()->N, problem.cols()->N);
  Index largest = self.rank < 0 && tolerance > 0 && fixed_sketch ? full : std::min(TaskOf(self, problem.metric()).rank, full);
  if (fixed_sketch) largest = std::min(largest, self.stream ? self.stream->sketch_size : self.sketch_size);
  // An estimate is collective, and a monitor may be set on some ranks only.
  bool unwatched = tolerance == 0 && !self.monitor;
  if (tolerance == 0) PetscCall(OnAllRanks(self.comm, unwatched));

  Index rank = once ? largest : std::min(first_rank, largest);
  for (PetscInt it = 1; reason == LRA_CONVERGED_ITERATING; ++it, rank = std::min(2 * rank, largest)) {
    const Factors &factors = approximation.factors;
    ErrorCurve curve;
    PetscCall(problem.Approximate(rank, approximation));
    rank = approximation.rank = factors.s.size();
    PetscCall(PetscInfo(self.owner, "plan %s: rank %td, sketch size %td, compressed size %td, %td iterations, %td passes over A\n",
                        LRAPlans[approximation.plan], rank, approximation.sketch_size, approximation.compressed_size,
                        approximation.power_its, approximation.passes));
    approximation.passes += used.passes;
    used = approximation;
    PetscCall(problem.Errors(approximation, tolerance, !unwatched, curve));
    if (tolerance == 0) {
      reason = LRA_CONVERGED_RANK;
    } else if (const Index enough = LeastRank(self, curve); enough <= rank) {
      reason = LRA_CONVERGED_TOL;
      used.rank = enough;
    } else if (curve.points[rank].estimate <= std::max(least_error, noise_margin * factors.noise) || rank == full) {
      reason = LRA_DIVERGED_PRECISION;
    } else if (once || rank == largest) {
      reason = used.precision == Precision::Single && tolerance <= factors.noise ? LRA_DIVERGED_PRECISION : LRA_DIVERGED_RANK;
    }
    if (curve.points.size()) PetscCall(problem.RecordError(factors, curve));
    // Python would drop an interrupt that it first notices on entering a monitor.
    PetscCall(CheckInterrupt());
    if (self.monitor)
      PetscCall(self.monitor(self.owner, it, PetscInt(used.sketch_size), PetscInt(used.rank), PetscReal(self.result.error),
                             self.monitor_context));
  }
  return PETSC_SUCCESS;
}

// Singular vectors are defined up to a phase. Each u gets a positive product with one fixed random vector, so that the factors are the
// same on any number of ranks.
PetscErrorCode FixPhases(PetscLayout rows, const RowNumbering *numbering, Factors &factors)
{
  const RandomStream random(0, Purpose::Phase);
  Matrix weights, products;
  PetscCall(weights.Allocate(rows->n, 1));
  for (Index i = 0; i < rows->n; ++i) weights(i, 0) = PetscReal(double(random.Group(rows->rstart + i)[0]) * 0x1p-32);
  if (numbering) PetscCall(numbering->Unsort(weights));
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

PetscErrorCode PublishFactors(const LraProblem &problem, Factors &factors, Lra &self)
{
  LraResult &result = self.result;
  const Index rank = result.used.rank;
  WriteAccess values;
  factors.u.KeepColumns(rank);
  if (self.Sorting()) PetscCall(self.Sorting()->Unsort(factors.u));
  PetscCall(FixPhases(problem.rows(), self.numbering.get(), factors));
  PetscCall(Publish(problem.rows(), std::move(factors.u), result.U));
  // A Hermitian result is copied only now that the method's wider storage has gone.
  if (factors.v.cols == 0) {
    ReadAccess u;
    PetscCall(u.Open(result.U));
    PetscCall(factors.v.Assign(u));
  }
  factors.v.KeepColumns(rank);
  PetscCall(Publish(problem.cols(), std::move(factors.v), result.V));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, PetscInt(rank), result.S.out()));
  PetscCall(values.Open(result.S));
  std::copy_n(factors.s.data(), rank, values.data);
  result.noise = factors.noise;
  return CheckFinite(problem.rows()->comm, values, "The result");
}

PetscErrorCode PublishMean(View mean, Lra &self)
{
  const bool of_columns = CenteringOf(self.centering, *self.method) == Centering::Columns;
  WriteAccess entries;
  if (self.Sorting() && !of_columns) PetscCall(self.Sorting()->Unsort(mean));
  PetscCall(MatCreateVecs(of_columns ? self.result.V : self.result.U, nullptr, self.result.mean.out()));
  PetscCall(entries.Open(self.result.mean));
  Copy(mean, entries);
  return PETSC_SUCCESS;
}

PetscErrorCode Solve(Lra &self)
{
  const EventScope event(Event::LRASolve);
  LraProblem problem(self);
  Approximation approximation;
  LRAConvergedReason reason = self.reason = LRA_CONVERGED_ITERATING;
  PetscCall(problem.Open());
  self.result = LraResult();
  PetscCall(FindRank(self, problem, approximation, reason));
  PetscCall(PublishFactors(problem, approximation.factors, self));
  if (self.centering != LRA_CENTER_NONE) PetscCall(PublishMean(approximation.mean, self));
  self.result.pivots = std::move(approximation.pivots);
  self.result.matrix = StampOfMat(self.A);
  self.result.inner_product = StampOfMat(self.B);
  self.result.fingerprint = problem.metric().fingerprint();
  self.reason = reason;
  return PETSC_SUCCESS;
}

PetscErrorCode PrintReasonFromOptions(const Lra &self)
{
  const char *prefix = AsObject(self.owner)->prefix;
  PetscBool print = PETSC_FALSE;
  PetscCall(PetscOptionsGetBool(AsObject(self.owner)->options, prefix, "-lra_converged_reason", &print, nullptr));
  if (!print) return PETSC_SUCCESS;
  return PetscPrintf(self.comm, "LRA %s%ssolve %s due to %s; rank %td\n", prefix ? prefix : "", prefix ? " " : "",
                     self.reason > 0 ? "converged" : "did not converge", LRAConvergedReasons[self.reason], self.result.used.rank);
}

} // namespace
} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRASolve(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(EnsureType(lra));
  PetscCall(Solve(*lra->data));
  PetscCall(PrintReasonFromOptions(*lra->data));
  PetscCall(PetscObjectViewFromOptions(AsObject(lra), nullptr, "-lra_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
