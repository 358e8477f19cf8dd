// What the engine needs to know of a problem, and of the solver that it works for.
#pragma once

#include "dense/inner_product.hpp"
#include "operator/tall.hpp"

namespace petscsketch {

// A residual of this much of the norm is as good as LAPACK's. docs/reference/svd-eps.md promises it.
constexpr PetscReal rounding_floor = 100 * PETSC_MACHINE_EPSILON;

// Approximate eigenpairs, or singular triplets whose left vectors are in Eigenproblem::left.
struct Eigenpairs {
  Matrix vectors;
  Array<PetscReal> ritz;   // the values of the operator
  Array<PetscReal> values; // and those of the user's problem
  // From Eigenproblem::Measure(): the true residuals, and the size of the terms that were rounded in each.
  Array<PetscReal> residuals;
  Array<PetscReal> scales;
};

// An operator that is Hermitian in an inner product, and how its eigenvalues, the Ritz values, relate to those that the user wants.
class Eigenproblem {
public:
  explicit Eigenproblem(PetscLayout layout) : rows(layout), inner(layout->comm) {}
  virtual ~Eigenproblem() = default;

  virtual PetscErrorCode Apply(ConstView x, View y) = 0;
  // The same for transposed blocks. Only a filter calls it.
  virtual PetscErrorCode ApplyTransposed(ConstView xt, View yt) = 0;
  // An error if the matrices are far from Hermitian, by a test of their own.
  virtual PetscErrorCode CheckHermitian() = 0;

  // Whether the Ritz value a is wanted before b.
  virtual PetscErrorCode Precedes(PetscReal a, PetscReal b, bool &precedes) const = 0;
  // From a Ritz value and its residual to what the solver's convergence test expects, in place.
  virtual PetscErrorCode ForTest(PetscReal &value, PetscReal &residual) const = 0;
  // A Ritz value as the solver's monitors expect it. Of the norm of the operator, it is the scale of the rounding errors.
  virtual PetscReal ForMonitor(PetscReal ritz) const { return ritz; }

  // Fills in the values of pairs whose residuals are beyond doubt, and any left vectors that are missing.
  virtual PetscErrorCode Complete(Eigenpairs &pairs) = 0;
  // The same for other pairs, with their residuals from products with the user's matrices. A Rayleigh-Ritz step comes first, which
  // keeps their order.
  virtual PetscErrorCode Measure(Eigenpairs &pairs) = 0;

  PetscLayout rows;
  InnerProduct inner;
  // Orthonormal vectors that the solution is orthogonal to.
  ConstView constraints;
  // If set, the Ritz values are the singular values of this matrix, from its bidiagonalization, and Apply() is not called.
  const TallOperator *two_sided = nullptr;
  // Room for the left vectors of singular triplets.
  View left;

  // The operator solves systems, so its residuals say little about the user's, which are always measured.
  bool transformed = false;
  // Those solves are iterative.
  bool inexact = false;
  // The operator inverts. Its results are free of the null space of a semidefinite inner product, and have smaller residuals.
  bool purifies = false;

  // The cost of a product with a vector, in flops for each of its entries, and the number of vectors that it pays to take at once.
  double cost = 0;
  Index width = 2;
};

enum class Verdict { Continue, Converged, Diverged };

// The settings, tests and monitors of a solver.
class SolverControl {
public:
  virtual ~SolverControl() = default;

  // The convergence test: an estimate below the tolerance has converged.
  virtual PetscErrorCode Estimate(PetscReal value, PetscReal residual, PetscReal &estimate) = 0;
  // The stopping test, which may be asked again in one iteration with fewer converged pairs.
  virtual PetscErrorCode Stop(Index iteration, Index converged, Verdict &verdict) = 0;
  // Records the followed values and their estimates in the solver, and calls its monitors.
  virtual PetscErrorCode Report(Index iteration, Index converged, const PetscReal *values, const PetscReal *estimates) = 0;

  Index wanted = 1;
  // The most pairs that can be returned.
  Index followed = 1;
  PetscReal tolerance = 0;
  // Whether a residual at the level of the rounding errors has converged, though it fails the test.
  bool accepts_floor = false;
  // Whether the stopping test is content with the wanted pairs.
  bool stops_at_wanted = false;
  // Whether residuals must be measured even where a bound would do.
  bool measures = false;
};

} // namespace petscsketch
