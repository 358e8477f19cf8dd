// One solve of KSPSKETCHLS.
#pragma once

#include "lstsq/factor.hpp"

#include <petscksp.h>

namespace petscsketch {

// Solves for the vectors that the KSP holds, and sets its reason. The factor is that of A, and may be enlarged. Collective.
PetscErrorCode SolveLeastSquares(KSP ksp, Mat A, SketchedFactor &factor);

} // namespace petscsketch
