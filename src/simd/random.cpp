#include "simd/random.hpp"

#include "simd/philox.hpp"
#include "simd/target.hpp"

#include <cmath>

#define HWY_TARGET_INCLUDE "simd/random.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {

// The words of count groups from first on. The compiler vectorizes the loop for each target.
HWY_FLATTEN void PhiloxGroups(std::uint64_t seed, Purpose purpose, std::uint64_t index, std::uint64_t first, Index count,
                              std::uint32_t *words)
{
  for (Index i = 0; i < count; ++i) {
    const PhiloxWords group = Philox(seed, purpose, index, first + std::uint64_t(i));
    for (Index k = 0; k < 4; ++k) words[4 * i + k] = group[k];
  }
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

HWY_EXPORT(PhiloxGroups);

std::array<std::uint32_t, 4> RandomStream::Group(std::uint64_t group) const
{
  return Philox(seed_, purpose_, index_, group);
}

std::uint32_t RandomStream::Below(std::uint32_t bound)
{
  for (;;) {
    const std::uint64_t product = std::uint64_t(Next()) * bound;
    const auto low = std::uint32_t(product);
    if (low >= bound || low >= -bound % bound) return std::uint32_t(product >> 32);
  }
}

void RandomStream::Bits(Index first, Index count, std::uint32_t *words) const
{
  const Index begin = first / 32, end = begin + CeilDiv(count, 32);
  const Index whole = first % 128 == 0 ? (end - begin) / 4 : 0;
  HWY_DYNAMIC_DISPATCH(PhiloxGroups)(seed_, purpose_, index_, std::uint64_t(begin / 4), whole, words);
  for (Index group = begin / 4 + whole; 4 * group < end; ++group) {
    const std::array<std::uint32_t, 4> four = Group(std::uint64_t(group));
    for (Index k = 0; k < 4; ++k)
      if (const Index word = 4 * group + k; word >= begin && word < end) words[word - begin] = four[k] >> (first % 32);
  }
}

std::array<double, 2> RandomStream::NormalPair(std::uint64_t pair) const
{
  const std::array<std::uint32_t, 4> words = Group(pair);
  const auto uniform = [](std::uint64_t low, std::uint64_t high) { return (double((high << 32 | low) >> 12) + 0.5) * 0x1p-52; };
  const double radius = std::sqrt(-2 * std::log(uniform(words[0], words[1])));
  const double angle = 2 * M_PI * uniform(words[2], words[3]);
  return {radius * std::cos(angle), radius * std::sin(angle)};
}

void RandomStream::Shuffle(std::uint32_t *items, Index size, Index count)
{
  for (Index i = 0; i < count; ++i) std::swap(items[i], items[i + Below(std::uint32_t(size - i))]);
}

std::uint64_t DeriveSeed(std::uint64_t seed, unsigned stream)
{
  if (stream == 0) return seed;
  const std::array<std::uint32_t, 4> words = RandomStream(seed, Purpose::DerivedSeed, stream).Group(0);
  return std::uint64_t(words[1]) << 32 | words[0];
}

} // namespace petscsketch
#endif
