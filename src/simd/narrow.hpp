// Products of a tall real matrix with a few columns. They wait for memory, so they read it once and in place, where BLAS would copy it.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

// c += alpha a^T w
extern Dispatched<void(Real alpha, ConstRealView a, ConstRealView w, RealView c)> AddNarrowInner;

// w += alpha a c
extern Dispatched<void(Real alpha, ConstRealView a, ConstRealView c, RealView w)> AddNarrowProduct;

} // namespace petscsketch
