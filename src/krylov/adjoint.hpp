// A direct test that one product is the adjoint of another.
#pragma once

#include "operator/tall.hpp"

namespace petscsketch {

// A defect of this size is a mistake rather than noise.
constexpr PetscReal gross_defect = 0.01;

// About |A - G^H| / |A| in the Frobenius norm, from a few random vectors. G is the backward product, or A itself if it should be Hermitian.
PetscErrorCode AdjointDefect(const TallOperator &A, bool hermitian, PetscReal &defect);

} // namespace petscsketch
