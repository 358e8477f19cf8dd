// The one pass over a new Krylov vector that updates it, measures it and adds it to the buffer of its sketch.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

// buffer += signs x, entry by entry. Returns |x|^2.
extern Dispatched<Real(Index n, const Real *signs, const Real *x, Real *buffer)> AddSigned;

// The same after x -= earlier coefficients, for one or two columns.
extern Dispatched<Real(ConstRealView earlier, const Real *coefficients, const Real *signs, Real *x, Real *buffer)> SubtractAndAddSigned;

} // namespace petscsketch
