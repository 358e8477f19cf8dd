// The data of a KSPSKETCHLS.
#pragma once

#include "lstsq/solver.hpp"

#include <optional>

namespace petscsketch {

struct SketchLS {
  static constexpr const char *type = KSPSKETCHLS;

  explicit SketchLS(KSP ksp) : solver(AsObject(ksp), "ksp_sketch_") {}
  static SketchLS &Of(KSP ksp);

  KSPSketchLSMethod Method() const
  {
    return solver.settings.use == RangeFactor::Use::SolveSketched ? KSP_SKETCHLS_SOLVE : KSP_SKETCHLS_PRECONDITION;
  }

  // Whether the user has set anything of the sketch, by an option or by a function.
  bool SketchChosen() const { return sketch_named || (sketch_taken && *sketch_taken != solver.source.GetStamp()); }

  // PETSc's KSPLSQR functions cast ksp->data to their own struct without checking the type. These bytes stand in for that struct, so they
  // must be the first member. A getter then reads zeros, and a setter leaves a nonzero byte, which UpdateFactor() refuses.
  char lsqr_data[128] = {};
  bool standard_errors_asked = false;

  LeastSquaresSolver solver;
  // Whether the options database had an entry for the sketch, and the sketch's stamp when the user first took it.
  bool sketch_named = false;
  std::optional<Stamp> sketch_taken;
  // PETSc's default tolerances, if this type replaced them by zero. They are restored when the KSP gets another type.
  PetscReal former_rtol = 0;
  PetscReal former_abstol = 0;
  // The id of the KSP's right-hand side when HasNewRhs() last ran.
  PetscObjectId rhs = 0;
};

PetscErrorCode KSPSetFromOptions_SketchLS(KSP ksp, OptionItems PetscOptionsObject);
PetscErrorCode KSPView_SketchLS(KSP ksp, PetscViewer viewer);

} // namespace petscsketch
