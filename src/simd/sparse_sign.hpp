// The entries of the sparse sign embedding, and its product with a dense block.
#pragma once

#include "simd/target.hpp"

#include <cstdint>

namespace petscsketch {

// A nonzero of Ω: twice its row, plus 1 if it is negative.
using SignedRow = std::uint32_t;

constexpr Index RowOf(SignedRow entry)
{
  return entry / 2;
}

// From a table, since a branch on a random bit is always slow.
inline Real SignOf(SignedRow entry)
{
  static constexpr Real signs[2] = {1, -1};
  return signs[entry % 2];
}

// Each column of entries gets the nonzeros of one column of an Ω with l rows, from column first on.
extern Dispatched<void(std::uint64_t seed, Index l, Index first, MatrixView<SignedRow> entries)> DrawSparseSigns;

// out += scale Ω' a, where Ω' has these entries. The workspace has a cache line for each row of Ω, and one more.
extern Dispatched<void(MatrixView<const SignedRow> entries, Real scale, ConstRealView a, RealView out, void *workspace)>
    AddSparseSignProduct;

} // namespace petscsketch
