// Randomized Gram-Schmidt: Balabanov and Grigori, arXiv:2011.05090. Inner products are those of the sketches.
#pragma once

#include "dense/access.hpp"
#include "mat/interface/sketchmat.hpp"

namespace petscsketch {

// image = this rank's rows of S a. Collective.
PetscErrorCode SketchColumns(Mat S, ConstView a, View image);

// Orthonormalizes the last column of basis, and sets the last column of image = S basis. The old column is basis * coefficients.
// A dependent column becomes zero, as does its last coefficient. After an error, basis is as it was. Collective.
PetscErrorCode GramSchmidtStep(Mat S, View basis, View image, Matrix &coefficients);

} // namespace petscsketch
