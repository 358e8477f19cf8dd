// The matrix of an LRA as its method sees it: stored or streamed, centred, and measured in the inner product.
#pragma once

#include "lra/interface/lraimpl.hpp"

namespace petscsketch {

// An object lasts for one call of a public LRA function. All functions that return an error code are collective.
class LraProblem {
public:
  explicit LraProblem(Lra &self) : self_(self), metric_(self.comm) {}

  PetscErrorCode Open();

  PetscLayout rows() const { return stored_ ? stored_->rows() : self_.stream->rows.get(); }
  PetscLayout cols() const { return stored_ ? stored_->cols() : self_.stream->cols.get(); }
  const Metric &metric() const { return metric_; }

  PetscErrorCode Approximate(Index rank, Approximation &result);

  // The curve resolves errors of the given size, or for 0 that of the whole approximation. Unless it is needed, it is left empty where it
  // would take a pass over A.
  PetscErrorCode Errors(const Approximation &result, double resolution, bool needed, ErrorCurve &curve);
  // Moves the curve into the LRA's result, with the error at the rank of that.
  PetscErrorCode RecordError(const Factors &factors, ErrorCurve &curve);
  // In place of Open(). Makes sure that the result has an error that holds for the present matrices. An error if PETSc knows that they have
  // changed.
  PetscErrorCode UpdateError();

private:
  PetscErrorCode OpenOperator();
  Operator &A() const { return centered_ ? *centered_ : *stored_; }
  double Cancellation() const { return centered_ ? centered_->cancellation() : 0; }
  // Whether the operator is made of parts, whose changes its state does not show.
  bool MayChangeUnseen() const { return stored_ && !stored_->HasEntries(); }
  PetscErrorCode Measure();
  PetscErrorCode Probe(const Factors &factors, ErrorCurve &curve);

  Lra &self_;
  Metric metric_;
  std::unique_ptr<Operator> stored_;
  std::unique_ptr<CenteredOperator> centered_;
  // That of the products in Approximate(). All others are in full precision.
  Precision precision_ = Precision::Full;
  // The trace or the norm of A, or negative while it is not known.
  double size_ = -1;
  Probes probes_;
};

} // namespace petscsketch
