// The constructors of the PC types, and what they share.
#pragma once

#include <petscksp.h>

namespace petscsketch {

PetscErrorCode CreateSketchQR(PC pc);
PetscErrorCode CreateNystromPC(PC pc);

// PETSc skips the function of PCSetPreSolve() if the type has a pre-solve step of its own, so that step starts with this.
PetscErrorCode RunUserPreSolve(PC pc, KSP ksp);

} // namespace petscsketch
