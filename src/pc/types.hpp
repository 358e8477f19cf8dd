// The constructors of the PC types.
#pragma once

#include <petscpc.h>

namespace petscsketch {

PetscErrorCode CreateSketchQR(PC pc);

} // namespace petscsketch
