// What the engine needs to know of a problem, and of the solver that it works for.
#pragma once

#include "dense/inner_product.hpp"
#include "operator/tall.hpp"

#include <cstdint>

namespace petscsketch {

class RitzProcess;

// The floor: a residual below this fraction of the terms that cancel in it is as small as LAPACK's would be.
constexpr PetscReal rounding_floor = 100 * PETSC_MACHINE_EPSILON;

// Over the norm of the operator: the residual that a step can still lower.
constexpr PetscReal least_residual = 16 * PETSC_MACHINE_EPSILON;

// A random vector may pass a loose test before any outlying value has shown. So nothing counts before so many more products than values
// are wanted, which are the fewest that SLEPc's default makes.
constexpr Index fewest_spare_products = 15;

// Values that are this far apart are on different scales: the larger are locked first, and excuse no errors of the smaller.
constexpr PetscReal dominance = 1000;

// What products with the user's own matrices show of one pair. All but the last are in the unit of its value.
struct Evidence {
  PetscReal residual = 0;
  // The same in a norm that the units of the unknowns do not affect. For a standard problem there is no other.
  PetscReal weighted = 0;
  // What a relative error of the value refers to, and the size of the terms that cancel in the residual, which is no less.
  PetscReal size = 0;
  PetscReal terms = 0;
  // The factor from the residual to the one that the solver's convergence test expects.
  PetscReal to_test = 1;

  // Along a falling spectrum, the errors of the larger values limit the smaller ones, as they do in LAPACK.
  void Follow(const Evidence &before)
  {
    if (dominance * size > before.size) terms = std::max(terms, before.terms);
  }
  bool InDoubt(PetscReal tolerance) const { return residual > std::max(tolerance * size, rounding_floor * terms); }
};

// Approximate eigenpairs, or singular triplets whose left vectors the problem holds.
struct Eigenpairs {
  Matrix vectors;
  Array<PetscReal> values;  // of the user's problem
  Array<Evidence> evidence; // set by Eigenproblem::Measure()
};

// An operator that is Hermitian in an inner product, and how its eigenvalues, the Ritz values, relate to those that the user wants.
class Eigenproblem {
public:
  explicit Eigenproblem(PetscLayout layout) : rows(layout), inner(layout->comm) {}
  virtual ~Eigenproblem() = default;

  // The process that builds the Krylov relation. The default is Lanczos.
  virtual PetscErrorCode NewProcess(std::unique_ptr<RitzProcess> &process);
  virtual PetscErrorCode Apply(ConstView x, View y) = 0;
  // Tests the user's matrices directly, with random vectors, and raises an error if the operator is far from Hermitian.
  virtual PetscErrorCode CheckHermitian() = 0;

  // Whether the Ritz value a is wanted before b.
  virtual PetscErrorCode Precedes(PetscReal a, PetscReal b, bool &precedes) const = 0;
  // Converts a Ritz value and its residual, in place, to the arguments of the solver's convergence test.
  virtual PetscErrorCode ForTest(PetscReal &value, PetscReal &residual) const = 0;
  // Converts a Ritz value to what the solver's monitors expect.
  virtual PetscReal ForMonitor(PetscReal ritz) const = 0;
  // Converts a Ritz value, in place, to that of the user's problem.
  virtual PetscErrorCode BackTransform(PetscReal &value) const = 0;

  // For pairs that a bound has shown to be converged: fills in any left vectors that are missing.
  virtual PetscErrorCode Complete(Eigenpairs &) { return PETSC_SUCCESS; }
  // The same for pairs that no bound covers, with the evidence on each. It may improve them, and keeps their order.
  virtual PetscErrorCode Measure(Eigenpairs &pairs, PetscReal tolerance) = 0;

  // Notes a product of the operator with a block. One with A followed by one with A^H counts once.
  void Count(Index columns)
  {
    ++passes;
    products += columns;
  }

  Index passes = 0, products = 0;
  PetscLayout rows;
  InnerProduct inner;
  // The seed of the random vectors; and if not empty, a column of factors for their entries, so that they favour no unknown.
  std::uint64_t seed = 0;
  Matrix row_scales;
  // Orthonormal vectors that the solution is orthogonal to.
  Matrix constraints;
  // If not null, the operator is just this square of it, so a filter can chain its products.
  Operator *matrix = nullptr;
  Square square = Square::Itself;

  // The operator solves linear systems, so its residuals are not those of the user's problem.
  bool transformed = false;
  // The operator is an inverse, as in shift-and-invert. Applying it to a vector removes the part in the null space of a semidefinite
  // inner product, and lowers the residual of a Ritz vector.
  bool inverse = false;
  // Measure() costs little beside the iteration and finds out more than a bound can, so it is never left out.
  bool always_measures = false;
  // With its dominant values locked, the errors of the operator may fall to the level of the others.
  bool separates = false;

  // The cost of one product with a vector, as an Operator tells it, over the vector's length; and the width that uses the products best.
  double cost = 0;
  Index width = 2;
};

enum class Verdict { Continue, Converged, Diverged };

// The settings, tests and monitors of a solver.
class SolverControl {
public:
  virtual ~SolverControl() = default;

  // The convergence test: an estimate below the tolerance has converged. That of a zero residual is zero.
  virtual PetscErrorCode Estimate(PetscReal value, PetscReal residual, PetscReal &estimate) = 0;
  // The stopping test, which may be asked again in one iteration with fewer converged pairs.
  virtual PetscErrorCode Stop(Index iteration, Index converged, Verdict &verdict) = 0;
  // Records the followed values and their estimates in the solver, and calls its monitors. Any that are not given count as unknown.
  virtual PetscErrorCode Report(Index iteration, Index converged, const Array<PetscReal> &values, const Array<PetscReal> &estimates) = 0;

  // The solver, for -info.
  PetscObject owner = nullptr;
  Index wanted = 1;
  // The pairs whose values and estimates are reported, SLEPc's ncv. No more can be returned.
  Index followed = 1;
  Index most_iterations = 1;
  PetscReal tolerance = 0;
  // Whether the convergence test is a function of the user's own, and whether it is SLEPc's absolute one for eigenvalues.
  bool own_test = false, absolute = false;
  // Whether the stopping test is known to stop once the wanted pairs have converged. A user's test may ask for more.
  bool stops_at_wanted = false;
  // Whether the test is to be made on measured residuals.
  bool measures = false;

  // Whether a residual at the floor counts as converged though it fails the test. It does not if the tolerance asks for the impossible,
  // nor if the user's own test objects to a value that is itself a rounding error of such terms.
  bool AcceptsFloor(PetscReal value, PetscReal terms) const
  {
    return tolerance >= PETSC_MACHINE_EPSILON && (!own_test || PetscAbsReal(value) > rounding_floor * terms);
  }
};

} // namespace petscsketch
