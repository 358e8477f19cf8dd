// Random blocks, for probes and for the start of an iteration.
#pragma once

#include "dense/matrix.hpp"

#include <cstdint>

namespace petscsketch {

// Entries uniform on [-1, 1]: the block at (first_row, first_column) of the endless matrix that the seed defines. Unlike columns of
// random signs, these almost surely stay independent when they are restricted to a few rows.
void FillUniform(std::uint64_t seed, Index first_column, Index first_row, View out);

} // namespace petscsketch
