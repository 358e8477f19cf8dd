// Q-DEIM: the rows at which a tall basis is best sampled, which are the pivots of a QR factorization of its transpose.
#pragma once

#include "dense/matrix.hpp"

namespace petscsketch {

// One global index for each column of u, in the order of choice and on all ranks. Of rows that tie within rounding the first is taken,
// so the choice does not depend on the layout. Collective.
PetscErrorCode InterpolationRows(PetscLayout rows, ConstView u, Array<PetscInt> &selected);

} // namespace petscsketch
