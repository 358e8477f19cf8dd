// Checks of a factor against the matrix itself. A sketch can be unlucky, and a matrix can change. All are collective.
#pragma once

#include "lstsq/factor.hpp"

namespace petscsketch {

// Whether T is as small on the factor's null space as the sketch was.
PetscErrorCode CheckNullSpace(TallForm &T, const RangeFactor &factor, bool &sound);

// Whether T N has no large singular value, as it would in a direction that the sketch has shrunk.
PetscErrorCode CheckLargestValue(TallForm &T, const RangeFactor &factor, bool &sound);

// Whether T N is well conditioned, for a T that the factor was not made from. A factor of short rank never passes, as it may lack a
// direction. approved keeps the length of the first product of a check that passed, by which the next one knows the same matrix again.
PetscErrorCode CheckCondition(TallForm &T, const RangeFactor &factor, PetscReal &approved, bool &sound);

} // namespace petscsketch
