// Radial kernel functions on SIMD vectors.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

enum class Radial { Gaussian, Laplacian, Matern32, Matern52 };

// Replaces each value >= 0 by the kernel's value at the distance t with t^2 = factor * value.
extern Dispatched<void(Radial kind, Real factor, Real *values, Index count)> EvaluateRadial;

} // namespace petscsketch
