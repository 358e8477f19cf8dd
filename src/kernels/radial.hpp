// Radial kernel functions on SIMD vectors.
#pragma once

#include "kernels/real.hpp"

namespace petscsketch {

enum class Radial { Gaussian, Laplacian, Matern32, Matern52 };

// Replaces each squared distance t^2 >= 0 by the kernel's value at t.
void EvaluateRadial(Radial kind, Real *values, Index count);

} // namespace petscsketch
