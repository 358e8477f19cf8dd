// The data of a KSPSKETCHLS.
#pragma once

#include "lstsq/solver.hpp"

namespace petscsketch {

struct SketchLS {
  static constexpr const char *type = KSPSKETCHLS;

  explicit SketchLS(KSP ksp) : solver(AsObject(ksp), "ksp_sketch_") {}
  static SketchLS &Of(KSP ksp);

  KSPSketchLSMethod Method() const
  {
    return solver.settings.use == RangeFactor::Use::SolveSketched ? KSP_SKETCHLS_SOLVE : KSP_SKETCHLS_PRECONDITION;
  }

  // The KSPLSQR functions take the data of any KSP for their own. Here they find no vector, and what they set is seen. It stays first.
  char lsqr_data[128] = {};
  bool standard_errors_asked = false;

  LeastSquaresSolver solver;
  // Whether the user has named the type of the sketch, or has taken the sketch and may have changed it.
  bool sketch_typed = false;
  bool sketch_taken = false;
  // The tolerances that were replaced by zero, for the type that may follow this one.
  PetscReal former_rtol = 0;
  PetscReal former_abstol = 0;
  // The last right-hand side that was seen.
  PetscObjectId rhs = 0;
};

PetscErrorCode KSPSetFromOptions_SketchLS(KSP ksp, OptionItems PetscOptionsObject);
PetscErrorCode KSPView_SketchLS(KSP ksp, PetscViewer viewer);

} // namespace petscsketch
