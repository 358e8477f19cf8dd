// Random blocks, for probes and for the start of an iteration.
#pragma once

#include "dense/matrix.hpp"

#include <cstdint>

namespace petscsketch {

// Entries uniform on [-1, 1]: the block at (first_row, first_column) of the endless matrix that the seed defines. Unlike random signs,
// such columns are almost never dependent on a few of their rows.
void FillUniform(std::uint64_t seed, Index first_column, Index first_row, View out);

} // namespace petscsketch
