// The choice among the plans of least squares, from estimated costs.
#pragma once

#include "lstsq/factor.hpp"

#include <petscsketchksp.h>

namespace petscsketch {

struct LeastSquaresSettings {
  KSPSketchLSPlan plan = KSP_SKETCHLS_PLAN_AUTO;
  PetscInt size = PETSC_DECIDE;
  PetscReal damping = 0;
  RangeFactor::Use use = RangeFactor::Use::Precondition;
  // Whether the user has configured the sketch, which must then be used.
  bool sketch_chosen = false;

  bool WantsSketch() const { return sketch_chosen || size != PETSC_DECIDE || use != RangeFactor::Use::Precondition; }
  bool operator==(const LeastSquaresSettings &other) const
  {
    return plan == other.plan && size == other.size && damping == other.damping && use == other.use && sketch_chosen == other.sketch_chosen;
  }
};

// Whether to start with the plan cgls, and what a factor would cost in steps of that.
struct IterationBudget {
  bool iterate = false;
  bool can_factor = true; // the settings allow one, and it fits in memory
  double factor = 0;
  double refinement = 0; // a solve with it
  double survey = 0;     // a longer survey foretells solves that cost more than both
  double negligible = 0;
};

// It also checks the settings. Collective.
PetscErrorCode BudgetIterations(const TallForm &T, const LeastSquaresSettings &settings, Index count, IterationBudget &budget);

// Whether to try the Gram matrix for the factor, and the size of the sketch that serves otherwise, for count right-hand sides. Collective.
struct FactorPlan {
  bool gram;
  Index size;
};
FactorPlan ChooseFactor(const TallForm &T, const LeastSquaresSettings &settings, Index count, bool least_norm);

// How to go on with a factor that is ready.
KSPSketchLSPlan ChooseLeastSquaresPlan(const TallForm &T, const LeastSquaresSettings &settings, const RangeFactor &factor, Index count,
                                       bool least_norm);

} // namespace petscsketch
