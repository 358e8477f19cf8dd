// The Nyström approximation Y (Ω Y)^+ Y^H of a positive semidefinite matrix, from Y = A Ω^T (Algorithm 2 of arXiv:2210.11295, with
// U computed from Z). A singular core is met by a Cholesky factorization with pivoting that stops at the level of the noise.
#pragma once

#include "range/factors.hpp"
#include "sketch/sketch.hpp"

namespace petscsketch {

// The leading rank eigenpairs of the approximation, from y = A Ω^T with the given row layout. y is overwritten.
PetscErrorCode NystromEigenpairs(Sketch &omega, PetscLayout rows, Matrix &y, Index rank, Factors &factors);

} // namespace petscsketch
