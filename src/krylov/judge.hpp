// When a pair has converged.
#pragma once

#include "krylov/process.hpp"

namespace petscsketch {

// What the evidence says of a pair.
enum class Grade {
  Wrong,      // its value may be far off
  Acceptable, // its value is right, though the errors of the operator keep its residual up
  Accurate    // its residual meets the tolerance, or is at the floor
};

// The iteration is steered by the residuals of the relation, which are those that SLEPc's solvers test. They cost nothing, but do not
// include the errors of the products. So before pairs are returned, a bound on those errors must show that they do not matter, or else
// the pairs are measured and graded.
class Judge {
public:
  Judge(const RitzProcess &krylov, SolverControl &control) : krylov_(krylov), problem_(krylov.problem), control_(control) {}

  // Notes the size of the operator and of its errors, after the process has been solved.
  PetscErrorCode Observe();
  void CountRestart() { ++restarts_; }
  // For a new round. If it leaves out more locked values, the operator may be smaller.
  void BeginAfresh(bool smaller);

  // Whether the errors of the products are well above rounding.
  bool noisy() const { return noisy_; }
  // Ritz values closer than this cannot be told apart.
  PetscReal Blur() const { return std::max(rounding_floor * norm_, product_error_); }
  // The residual in the relation below which further steps gain nothing, for a pair with this noise.
  PetscReal Limit(PetscReal noise) const { return std::max(rounding_, 2 * noise) * Wear(); }

  // The fraction of its scale that a residual must be below, whatever the test says.
  PetscReal Guard() const;

  // Whether a pair needs no further steps: it passes by its residual in the relation, is at the limit, or is locked.
  PetscErrorCode Passes(const RitzPair &pair, PetscReal &estimate, bool &passes) const;
  // From now on, Passes() demands residuals that are smaller by this factor.
  void Tighten(PetscReal factor) { slack_ *= factor; }
  // Whether all these pairs pass even with the errors of the products.
  PetscErrorCode AreBeyondDoubt(const RitzPair *pairs, Index count, bool &sure) const;
  // How many leading pairs, once measured, are accurate, and how many acceptable at least. Renews the estimates if the test applies.
  PetscErrorCode CountByGrade(const Eigenpairs &pairs, PetscReal *estimates, Index &accurate, Index &acceptable) const;

private:
  // Each restart adds its own errors. So no iteration can hover just above the limit for long.
  PetscReal Wear() const { return std::sqrt(PetscReal(1 + restarts_)); }
  // A bound on what the errors of the products and of the restarts add to a residual.
  PetscReal Doubt() const;
  Grade GradeOf(PetscReal value, const Evidence &seen, bool direct, PetscReal largest) const;

  const RitzProcess &krylov_;
  Eigenproblem &problem_;
  SolverControl &control_;
  // Of the operator without the locked values, and with them.
  PetscReal norm_ = 0, whole_norm_ = 0;
  PetscReal product_error_ = 0;
  PetscReal rounding_ = 0; // of the relation, with any filter
  bool noisy_ = false;
  bool checked_ = false;
  Index restarts_ = 0;
  PetscReal slack_ = 1;
};

} // namespace petscsketch
