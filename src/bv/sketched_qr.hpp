// Randomized Cholesky QR of a tall distributed matrix: Balabanov, arXiv:2210.09953. With Ω V = Q R, the basis V R^-1 is well
// conditioned whatever V is, and one step of Cholesky QR makes it orthonormal.
#pragma once

#include "sketch/sketch.hpp"

#include <petscis.h>

namespace petscsketch {

// The first known columns of basis are orthonormal, and the others become so: the old ones are the new basis times the
// replicated coefficients. A null omega picks a sketch. NaN or Inf is an error on all ranks. Collective.
PetscErrorCode RandomizedCholeskyQR(PetscLayout rows, View basis, Index known, Sketch *omega, Matrix &coefficients);

// The same in the inner product of the sketch matrix S.
PetscErrorCode SketchedQR(Mat S, View basis, Index known, Matrix &coefficients);

} // namespace petscsketch
