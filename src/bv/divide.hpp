// The tall part of a Cholesky QR step, on one rank.
#pragma once

#include "dense/matrix.hpp"

namespace petscsketch {

// basis = basis t^-1, for an upper triangular t whose first known columns are those of the identity. Unless gram is empty, it
// gets the upper triangle of basis^H basis for the result, while each block of rows is in the cache.
PetscErrorCode DivideByTriangle(View basis, Index known, ConstView t, View gram);

} // namespace petscsketch
