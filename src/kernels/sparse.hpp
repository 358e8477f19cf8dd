// Products of a sparse matrix with a block that is stored by rows, so that the block's columns are the SIMD lanes.
#pragma once

#include "kernels/real.hpp"

#include <cstdint>

namespace petscsketch {

#if defined(PETSC_USE_64BIT_INDICES)
using SparseIndex = std::int64_t;
#else
using SparseIndex = int;
#endif

// Some columns of a matrix in compressed rows, with the rows of the blocks that belong to these columns. A null starts is no part.
struct SparsePart {
  const SparseIndex *starts = nullptr;
  const SparseIndex *columns = nullptr;
  const Real *values = nullptr;
  const Real *x = nullptr;
  Real *z = nullptr;
};

enum class SparseProduct {
  Forward, // y = A x
  Adjoint, // z += A^H y
  Gram     // z += A^H (A x), in one read of A and without y
};

// A has the given rows and the columns of both parts. Each row of x, y and z is width reals long, and the next follows at once. The
// powers of two up to 16 take one sweep over A.
void MultiplySparse(SparseProduct product, Index rows, SparsePart own, SparsePart ghost, Index width, Real *y);

} // namespace petscsketch
