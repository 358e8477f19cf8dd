// The constructors of the PC types.
#pragma once

#include <petscpc.h>

namespace petscsketch {

PetscErrorCode CreateSketchQR(PC pc);
PetscErrorCode CreateNystromPC(PC pc);

} // namespace petscsketch
