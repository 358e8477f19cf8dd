// The generator behind RandomStream. Its counters are part of the stored format.
#pragma once

#include "simd/random.hpp"

namespace petscsketch {

using PhiloxWords = std::array<std::uint32_t, 4>;

// Philox4x32-10, of Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3" (SC11).
inline PhiloxWords Philox4x32(std::uint64_t key, PhiloxWords counter)
{
  constexpr std::uint64_t multiplier0 = 0xD2511F53, multiplier1 = 0xCD9E8D57;
  constexpr std::uint32_t key_step0 = 0x9E3779B9, key_step1 = 0xBB67AE85;
  std::uint32_t x0 = counter[0], x1 = counter[1], x2 = counter[2], x3 = counter[3];
  // Unrolled, so that a loop over many counters can be vectorized.
#pragma GCC unroll 10
  for (std::uint32_t round = 0; round < 10; ++round) {
    const std::uint64_t product0 = multiplier0 * x0, product1 = multiplier1 * x2;
    x0 = std::uint32_t(product1 >> 32) ^ x1 ^ (std::uint32_t(key) + round * key_step0);
    x1 = std::uint32_t(product1);
    x2 = std::uint32_t(product0 >> 32) ^ x3 ^ (std::uint32_t(key >> 32) + round * key_step1);
    x3 = std::uint32_t(product0);
  }
  return {x0, x1, x2, x3};
}

// The group has 56 bits, below the 8 of the purpose.
inline PhiloxWords Philox(std::uint64_t seed, Purpose purpose, std::uint64_t index, std::uint64_t group)
{
  const auto high = std::uint32_t(group >> 32) | std::uint32_t(purpose) << 24;
  return Philox4x32(seed, {std::uint32_t(group), high, std::uint32_t(index), std::uint32_t(index >> 32)});
}

} // namespace petscsketch
