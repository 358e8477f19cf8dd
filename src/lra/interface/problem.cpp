#include "lra/interface/problem.hpp"

#include "dense/tall.hpp"
#include "sys/events.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// Means that are subtracted from the products magnify their errors. Beyond this, single precision would not leave three digits.
constexpr double most_cancellation = 1e-3 / single_noise;
// The error of a product before the means are subtracted, relative to them.
constexpr double product_error = 4 * PETSC_MACHINE_EPSILON;

PetscErrorCode ReadFactors(const LraResult &result, Factors &factors)
{
  ReadAccess entries;
  PetscCall(entries.Open(result.U));
  PetscCall(factors.u.Assign(entries));
  PetscCall(entries.Open(result.V));
  PetscCall(factors.v.Assign(entries));
  PetscCall(entries.Open(result.S));
  PetscCall(factors.s.Allocate(entries.rows));
  for (Index i = 0; i < entries.rows; ++i) factors.s[i] = PetscRealPart(entries(i, 0));
  factors.noise = result.noise;
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode LraProblem::Open()
{
  if (self_.stream) {
    PetscCall(ResumeStream(self_, metric_, true));
    PetscCall(self_.stream->Settle());
    PetscCheck(cols()->N > 0, self_.comm, PETSC_ERR_ORDER, "There is no snapshot yet; call LRAAppendColumn() first");
    PetscCall(CheckSizes(self_, rows(), self_.Has(Method::grows) ? nullptr : cols()));
  } else {
    PetscCall(OpenOperator());
  }
  if (self_.precision == LRA_PRECISION_FULL || PetscDefined(USE_REAL_SINGLE)) return PETSC_SUCCESS;
  if (stored_ && self_.Has(Method::takes_precision) && Cancellation() <= most_cancellation) {
    A().SetPrecision(Precision::Single);
    precision_ = A().precision();
    A().SetPrecision(Precision::Full);
  }
  if (precision_ == Precision::Single) return PETSC_SUCCESS;
  return Warn(self_, "runs in full precision here; single serves rsvd, nystrom and rpcholesky on dense and kernel matrices, unless "
                     "centring would round those away");
}

PetscErrorCode LraProblem::OpenOperator()
{
  PetscCheck(self_.A, self_.comm, PETSC_ERR_ORDER,
             "There is no matrix yet; call LRASetOperator(), LRAAppendColumn(), LRAUpdate() or LRAUpdateColumn() first");
  PetscCall(CheckAssembled(self_.A, "The matrix"));
  PetscCall(CheckSettings(self_, false));
  PetscCall(CreateOperator(self_.A, stored_));
  PetscCall(CheckSizes(self_, rows(), cols()));
  PetscCall(metric_.Open(self_.B, rows(), self_.numbering.get()));
  PetscCall(metric_.Identify());
  if (self_.centering != LRA_CENTER_NONE && !self_.Has(Method::centers_by_itself))
    PetscCall(CenteredOperator::Create(*stored_, CenteringOf(self_.centering, *self_.method), centered_));
  return self_.Has(Method::takes_sketch) ? self_.source.Prepare(self_.A) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode LraProblem::Approximate(Index rank, Approximation &result)
{
  LraTask task = TaskOf(self_, metric_);
  result = Approximation();
  result.power_its = 0;
  task.rank = rank;
  task.precision = result.precision = precision_;
  if (!stored_) return self_.stream->Approximate(task, result);
  A().SetPrecision(precision_);
  PetscCall(self_.method->solve(A(), task, result));
  A().SetPrecision(Precision::Full);
  if (precision_ == Precision::Single) result.factors.noise = std::max(result.factors.noise, single_noise * (1 + Cancellation()));
  result.factors.noise += product_error * Cancellation();
  return centered_ ? result.mean.Assign(centered_->mean()) : PetscErrorCode(PETSC_SUCCESS);
}

// Finds the size of A, if it is within reach and the errors follow from it.
PetscErrorCode LraProblem::Measure()
{
  if (self_.Has(Method::semidefinite)) return Trace(A(), size_);
  if (!self_.Has(Method::projection)) return PETSC_SUCCESS;
  if (metric_.euclidean()) {
    PetscReal norm = -1;
    PetscCall(A().Frobenius(norm));
    size_ = norm;
  } else if (IsDense(self_.A) && precision_ == Precision::Full) {
    // Rounding to single precision can lose rows that are tiny but weigh much in the inner product. Only probes would see that.
    Array<PetscReal> norms;
    long double sum = 0;
    PetscCall(ForEachPanel(A(), [&](ConstView panel) -> PetscErrorCode {
      PetscCall(ColumnNorms(metric_.inner(), panel, norms));
      for (const long double length : norms) sum += length * length;
      return PETSC_SUCCESS;
    }));
    size_ = double(std::sqrt(sum));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode LraProblem::Errors(const Approximation &result, double resolution, bool needed, ErrorCurve &curve)
{
  const bool trace = self_.Has(Method::semidefinite), may_read = needed || !stored_;
  if (!may_read && !trace && result.residual < 0) return PETSC_SUCCESS;
  const EventScope event(Event::LRAEstimate);
  if (result.residual >= 0) return ErrorsFromResidual(result, curve);
  if (result.trace >= 0) size_ = result.trace;
  if (stored_ && size_ < 0) PetscCall(Measure());
  PetscCall(ExactErrors(self_.comm, trace, size_, 1 + std::pow(Cancellation(), trace ? 1 : 2), result.factors, resolution, curve));
  return curve.points.size() || !may_read ? PetscErrorCode(PETSC_SUCCESS) : Probe(result.factors, curve);
}

PetscErrorCode LraProblem::Probe(const Factors &factors, ErrorCurve &curve)
{
  if (stored_ && !probes_.theta) PetscCall(probes_.Draw(self_.source, rows(), cols(), &A()));
  const Probes &probes = stored_ ? probes_ : *self_.stream->probes();
  return ProbedErrors(metric_.inner(), self_.Has(Method::semidefinite), rows(), cols(), probes, factors, curve);
}

PetscErrorCode LraProblem::RecordError(const Factors &factors, ErrorCurve &curve)
{
  LraResult &result = self_.result;
  double error = curve.points[result.used.rank].estimate;
  if (error < curve.least_resolved) {
    const EventScope event(Event::LRAEstimate);
    ErrorCurve probed;
    PetscCall(Probe(factors, probed));
    error = std::min(probed.points[result.used.rank].estimate, curve.points[result.used.rank].bound);
  }
  // A method that reads single columns may be given a matrix that is too large to multiply.
  if (MayChangeUnseen() && !self_.Has(Method::centers_by_itself) && !result.witness.taken())
    PetscCall(result.witness.Take({*stored_, false}));
  result.error = error;
  result.curve = std::move(curve);
  return PETSC_SUCCESS;
}

PetscErrorCode LraProblem::UpdateError()
{
  LraResult &result = self_.result;
  PetscCall(CheckAll(self_.comm, result.matrix == StampOfMat(self_.A) && result.inner_product == StampOfMat(self_.B), PETSC_ERR_ORDER,
                     "The matrix has changed since LRASolve(); solve again"));
  // Products tell whether the recorded error still holds.
  bool same = true;
  PetscCall(metric_.Open(self_.B, RowLayout(result.U), self_.numbering.get()));
  PetscCall(metric_.Identify());
  PetscCheck(metric_.Matches(result.fingerprint), self_.comm, PETSC_ERR_ORDER,
             "The inner product has changed since LRASolve(); solve again");
  if (result.witness.taken()) {
    std::unique_ptr<Operator> op;
    PetscCall(CreateOperator(self_.A, op));
    PetscCall(result.witness.Matches({*op, false}, same));
  }
  if (same && result.error >= 0) return PETSC_SUCCESS;

  Approximation published;
  ErrorCurve curve;
  result.error = -1;
  result.witness = {};
  PetscCall(Open());
  PetscCall(ReadFactors(result, published.factors));
  // Only probes measure the residual itself, whatever the matrix has become.
  PetscCall(MayChangeUnseen() ? Probe(published.factors, curve) : Errors(published, 0, true, curve));
  return RecordError(published.factors, curve);
}

} // namespace petscsketch
