// Products of a sparse matrix with a block that is stored by rows, so that the block's columns are the SIMD lanes.
#pragma once

#include "simd/target.hpp"

#include <cstdint>

namespace petscsketch {

#if defined(PETSC_USE_64BIT_INDICES)
using SparseIndex = std::int64_t;
#else
using SparseIndex = int;
#endif

// Some columns of a matrix in compressed rows, with the rows of the block that belong to these columns. A null starts is no part.
struct SparsePart {
  const SparseIndex *starts = nullptr;
  const SparseIndex *columns = nullptr;
  const Real *values = nullptr;
  Real *block = nullptr;
};

enum class SparseProduct {
  Forward, // y = A x, where the parts' block is x
  Adjoint, // z += A^H y, where it is z
  Gram     // z += A^H (A x), in one read of A and without y. Each row of x is followed by that of z, which saves a cache miss.
};

constexpr int widest_sweep = 16;

// A has the given rows and the columns of both parts. Each row of x, y and z is width reals long, and there are no gaps. The
// width is a power of two, up to widest_sweep.
extern Dispatched<void(SparseProduct product, Index rows, SparsePart own, SparsePart ghost, Index width, Real *y)> MultiplySparse;

} // namespace petscsketch
