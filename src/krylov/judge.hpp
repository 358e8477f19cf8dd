// When a pair has converged.
#pragma once

#include "krylov/copies.hpp"

namespace petscsketch {

// The iteration goes by the residuals of the decomposition, which are free, and which the errors of the products do not reach. Before
// pairs are returned, a bound on those errors must show that they do not matter, or else the true residuals are measured.
class Judge {
public:
  Judge(Eigenproblem &problem, SolverControl &control) : problem_(problem), control_(control) {}

  // Notes the size of the operator and of its errors, after a decomposition without a filter has been solved.
  PetscErrorCode Observe(const KrylovDecomposition &krylov);
  void CountRestart() { ++restarts_; }
  // For a new decomposition, with more locked vectors.
  void BeginAfresh();

  PetscReal norm() const { return norm_; }
  // The least difference of Ritz values that can be told.
  PetscReal Noise() const;
  // The residual in a decomposition of an operator of this norm that no further step lowers.
  static PetscReal Floor(PetscReal norm) { return 16 * PETSC_MACHINE_EPSILON * norm; }

  // Whether the iteration has done its part for a pair.
  PetscErrorCode Passes(const RitzPair &pair, PetscReal &estimate, bool &passes) const;
  // Whether all these pairs have converged even with the errors of the products.
  PetscErrorCode AreBeyondDoubt(const RitzPair *pairs, Index count, bool &sure) const;
  // How many leading pairs have converged by their measured residuals, whose estimates replace those given. As a last resort,
  // residuals that solves hold up are accepted if they are within the tolerance of the norm.
  PetscErrorCode CountMeasured(const Eigenpairs &pairs, bool last_resort, PetscReal *estimates, Index &count) const;
  // Asks so much more of the residuals in the decomposition.
  void Tighten(PetscReal factor) { slack_ *= factor; }

private:
  PetscErrorCode Estimate(PetscReal value, PetscReal residual, PetscReal &estimate) const;
  // A bound on what the errors of the products and of the restarts add to a residual.
  PetscReal Doubt() const;
  // The residual, over the norm, that counts as converged whatever the test says.
  PetscReal AcceptedFloor() const;

  Eigenproblem &problem_;
  SolverControl &control_;
  PetscReal norm_ = 0;
  PetscReal product_error_ = 0;
  bool inexact_ = false;
  bool checked_ = false;
  Index restarts_ = 0;
  PetscReal slack_ = 1;
};

} // namespace petscsketch
