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

// Entry j is for the approximation of rank j. The bound fails to hold with a probability of about 1e-4 at worst.
struct ErrorCurve {
  Array<double> estimate;
  Array<double> bound;
  // Estimates below this are lost in rounding, though their bounds hold.
  double floor = 0;
};

// From the norm or the trace of A, where those are at hand and resolve an error of the given size (0 for that of the whole
// approximation). Else the curve is left empty.
PetscErrorCode ExactErrors(const Method &method, Operator &A, const Approximation &result, double resolution, ErrorCurve &curve);

PetscErrorCode ProbedErrors(const Method &method, PetscLayout rows, PetscLayout cols, const Probes &probes, const Factors &factors,
                            ErrorCurve &curve);

} // namespace petscsketch
