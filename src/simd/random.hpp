// Counter-based random numbers. Every value is a function of the seed and of what it is for, never of the order of the calls.
// These definitions are a stored format (docs/reference/operator.md): none may change.
#pragma once

#include "simd/view.hpp"

#include <array>
#include <cstdint>

namespace petscsketch {

enum class Purpose : std::uint32_t {
  InputSigns = 1,
  OutputSigns = 2,
  Permutation = 3,
  Rows = 4,
  Gaussian = 5,
  Rademacher = 6,
  SparseSign = 7,
  DerivedSeed = 8,
  Phase = 9,
  Pivots = 10
};

// The words of Philox4x32-10 under the key seed, at the counters (0, 1, 2, ...; purpose; index).
class RandomStream {
public:
  RandomStream(std::uint64_t seed, Purpose purpose, std::uint64_t index = 0) : seed_(seed), index_(index), purpose_(purpose) {}

  // Words 4 * group to 4 * group + 3.
  std::array<std::uint32_t, 4> Group(std::uint64_t group) const;

  std::uint32_t Next()
  {
    if (used_ % 4 == 0) words_ = Group(used_ / 4);
    return words_[used_++ % 4];
  }

  // Exactly uniform on [0, bound), by Lemire's multiplication with rejection.
  std::uint32_t Below(std::uint32_t bound);

  // Bits first to first + count - 1, the lowest bit of a word first, packed 32 to a word. first is a multiple of 32, or else the
  // bits lie in one word.
  void Bits(Index first, Index count, std::uint32_t *words) const;
  bool Bit(Index i) const { return (Group(std::uint64_t(i) / 128)[i / 32 % 4] >> (i % 32) & 1) != 0; }

  // Standard normal numbers 2 * pair and 2 * pair + 1, by Box and Muller.
  std::array<double, 2> NormalPair(std::uint64_t pair) const;

  // The first count steps of a Fisher-Yates shuffle, after which the first count items are a uniform ordered sample.
  void Shuffle(std::uint32_t *items, Index size, Index count);

private:
  std::uint64_t seed_;
  std::uint64_t index_;
  Purpose purpose_;
  std::uint64_t used_ = 0;
  std::array<std::uint32_t, 4> words_{};
};

// 1, or -1 if bit i is set. Without a branch, which random signs would defeat.
inline int SignAt(const std::uint32_t *words, Index i)
{
  return 1 - 2 * int(words[i / 32] >> (i % 32) & 1);
}

// The seed of a solver's further sketches. Stream 0 is the seed itself.
std::uint64_t DeriveSeed(std::uint64_t seed, unsigned stream);

} // namespace petscsketch
