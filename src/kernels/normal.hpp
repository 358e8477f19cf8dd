// The residual of the normal equations of a real matrix, in one read of it.
#pragma once

#include "kernels/real.hpp"

namespace petscsketch {

// The length of the work array for a matrix with n columns.
Index NormalResidualWork(Index n);

// With r = b - a x, sets gradient = a^T r and returns |r|^2. A null b is zero.
double NormalResidual(ConstRealView a, const Real *b, const Real *x, Real *gradient, Real *work);

} // namespace petscsketch
