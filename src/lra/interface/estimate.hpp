// The errors of an approximation and of its truncations, relative to A, in the Frobenius or the trace norm.
#pragma once

#include "lra/interface/method.hpp"

namespace petscsketch {

// A Gaussian sketch Θ that has no part in the approximation, and w = A Θ^T.
struct Probes {
  // With this many, the estimate of a residual of rank one, the worst case, is within a factor of 2 with probability 0.998 in the
  // trace norm, and 1 - 1e-7 in the Frobenius norm. Saved streams depend on the number.
  static constexpr Index count = 48;

  std::unique_ptr<Sketch> theta;
  Matrix w;

  // w is that of zero if A is null.
  PetscErrorCode Draw(SketchSource &source, PetscLayout rows, PetscLayout cols, Operator *A);
};

struct ErrorCurve {
  // Point j is for the approximation of rank j. The bound fails to hold with a probability of about 1e-4 at worst.
  struct Point {
    double estimate;
    double bound;
    double share; // of value j in the trace or in the squared norm of A; in the last point, of what all the values leave
  };
  Array<Point> points;
  // What the shares are of, in units of the first value or its square.
  double total = 0;
  // Estimates below this are lost in rounding, though their bounds hold.
  double least_resolved = 0;
};

// The errors from the norm or the trace of A, less that of the approximation, which must be a projection, or semidefinite if trace is set.
// That size is negative if it is not known, and may be off by inexactness times the rounding errors of A itself.
// The curve is left empty if cancellation would hide an error of the size resolution; 0 stands for the error of the whole approximation.
PetscErrorCode ExactErrors(MPI_Comm comm, bool trace, double size, double inexactness, const Factors &factors, double resolution,
                           ErrorCurve &curve);

// For a projection that knows its residual. Nothing cancels, so any error is resolved.
PetscErrorCode ErrorsFromResidual(const Approximation &result, ErrorCurve &curve);

PetscErrorCode ProbedErrors(const InnerProduct &inner, bool trace, PetscLayout rows, PetscLayout cols, const Probes &probes,
                            const Factors &factors, ErrorCurve &curve);

} // namespace petscsketch
