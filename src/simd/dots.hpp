// The products of a vector with a block of rows of a tall matrix, and with its transpose.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

// Kahan's summation, whose error does not grow with the number of terms. carry is what sum has in excess of the exact value.
template <typename T>
struct CompensatedSum {
  T sum{};
  T carry{};

  void Add(T term)
  {
    const T corrected = term - carry, next = sum + corrected;
    carry = (next - sum) - corrected;
    sum = next;
  }
  T Value() const { return sum - carry; }
};

// y += a x. It reads more columns at a time than BLAS does, which short columns need to keep the memory busy.
extern Dispatched<void(ConstRealView a, const Real *x, Real *y)> AddCombination;

// sums[j] += a(:, j)^T r. The columns go last to first, as those that a product a x has just read last are nearest in the cache.
extern Dispatched<void(ConstRealView a, const Real *r, CompensatedSum<Real> *sums)> AddDots;

// Both at once, on two blocks of pipeline_rows rows: y += next x, and sums += last^T r. So one block comes from memory while
// the other comes from the cache. At the end it fetches the first columns of the block that starts following rows after next.
constexpr Index pipeline_rows = 512;
extern Dispatched<void(ConstRealView next, Index following, const Real *x, Real *y, ConstRealView last, const Real *r,
                       CompensatedSum<Real> *sums)>
    AddCombinationAndDots;

} // namespace petscsketch
