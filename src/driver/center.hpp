// Subtracts the mean of each column, for PCA.
#pragma once

#include "sys/handle.hpp"

namespace petscsketch::driver {

// A dense A is changed in place. A sparse A is replaced by a shell for A - 1 mean^T, which stores nothing dense. Collective.
PetscErrorCode Center(MatHandle &A, VecHandle &mean);

} // namespace petscsketch::driver
