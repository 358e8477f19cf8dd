// Between the library's reals and single precision.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

// to = factor from, rounded. Returns the largest magnitude in to, which is NaN if an entry is. Entries below 2^-62 become zero, since their
// products could be subnormal numbers, which are slow.
extern Dispatched<float(Real factor, ConstRealView from, MatrixView<float> to)> RoundToFloats;
extern Dispatched<float(MatrixView<const float> a)> LargestFloat;

// to = alpha from + beta to, where a beta of zero clears NaN too
extern Dispatched<void(Real alpha, MatrixView<const float> from, Real beta, RealView to)> AddFloats;

} // namespace petscsketch
