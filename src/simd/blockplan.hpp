// What the blocks of a subsampled transform share. With T the r x r transform, b = j / r and i = j % r,
//
//   Ω(order[t], j) = scale * OutputSign(b, t) * T(rows[t], column[i]) * InputSign(j),   t = 0, ..., l - 1.
#pragma once

#include "simd/random.hpp"
#include "simd/real.hpp"

namespace petscsketch {

struct BlockPlan {
  Index r;
  Index l;
  std::uint64_t seed;
  double scale;                  // l^(-1/2)
  const std::uint32_t *column;   // the permutation Π
  const std::uint32_t *position; // its inverse
  const std::uint32_t *rows;     // the sampled rows, rising, so that each part of a transform is sampled while it is in cache
  const std::uint32_t *order;    // where each goes in Ω
  const std::uint32_t *sample;   // its inverse

  // A set bit is the sign -1.
  void InputSigns(Index block, std::uint32_t *words) const { RandomStream(seed, Purpose::InputSigns).Bits(block * r, r, words); }
  void OutputSigns(Index block, std::uint32_t *words) const { RandomStream(seed, Purpose::OutputSigns, block).Bits(0, l, words); }
  Index InputWords() const { return CeilDiv(r, 32); }
  Index OutputWords() const { return CeilDiv(l, 32); }
};

// The count columns of Ω from first on, in blocks of r.
struct BlockRange {
  Index first;
  Index count;
  Index r;

  Index Begin() const { return first / r; }
  Index End() const { return count > 0 ? CeilDiv(first + count, r) : Begin(); }
  // A block has the positions Low() to High() - 1, and its position 0 would be the local index Offset().
  Index Offset(Index block) const { return block * r - first; }
  Index Low(Index block) const { return std::clamp<Index>(-Offset(block), 0, r); }
  Index High(Index block) const { return std::clamp<Index>(count - Offset(block), 0, r); }
};

// The real vectors of a matrix, whose entries are parts apart: vector c is part c % parts of column c / parts.
template <typename T>
T *PartOf(MatrixView<T> a, Index c)
{
  return a.Column(c / parts) + c % parts;
}

enum class Side { Left, Transpose, Right };

// out = Ω' in, Ω'^T in or in Ω'^T, where Ω' is a range of the columns of Ω. Only the last can add to out.
struct RangeProduct {
  Side side;
  BlockRange range;
  bool add = false;
};

} // namespace petscsketch
