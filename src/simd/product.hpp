// Products of real matrices, of which one is long and comes from memory. Its next block is fetched during the arithmetic on this one,
// whereas BLAS copies and computes in turns.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

// A matrix or its transpose.
struct Operand {
  ConstRealView stored;
  bool transposed = false;

  Index rows() const { return transposed ? stored.cols : stored.rows; }
  Index cols() const { return transposed ? stored.rows : stored.cols; }
  Operand Transpose() const { return {stored, !transposed}; }
  Operand Block(Index i, Index j, Index m, Index n) const
  {
    return {transposed ? stored.Block(j, i, n, m) : stored.Block(i, j, m, n), transposed};
  }
};

// The size of the SIMD target's vectors.
extern Dispatched<Index()> VectorBytes;

// With at most this many rows and columns in b, c may be the first columns of an a that is not transposed.
constexpr Index in_place_size = 256;

// c = alpha a b + beta c, for factors that are not empty. The workspace is measured in bytes.
extern Dispatched<Index(Operand b)> ProductWorkspace;
extern Dispatched<void(Real alpha, Operand a, Operand b, Real beta, RealView c, void *workspace)> SimdProduct;

// The upper triangle of g = a^T a + beta g, for an a that is not empty.
extern Dispatched<Index(Index columns)> GramWorkspace;
extern Dispatched<void(Operand a, Real beta, RealView g, void *workspace)> SimdGram;

} // namespace petscsketch
