// A triangular solve from the right on a tall real matrix, fused with the Gram matrix of the result.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

// The length of the work array for n columns.
extern Dispatched<Index(Index n)> TriangleWork;

// a = a t^-1, for an upper triangular t. Unless gram is empty, the upper triangle of a^T a is added to it.
extern Dispatched<void(RealView a, ConstRealView t, RealView gram, Real *work)> SolveTriangle;

} // namespace petscsketch
