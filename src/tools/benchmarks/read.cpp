// The yardstick: one pass over an array at the full width of the CPU. Most CPUs read several places at once faster than one.
#include "simd/target.hpp"

#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tools/benchmarks/read.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::bench::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <int streams>
double SumInStreams(const double *values, Index count)
{
  const hn::CappedTag<double, 8> tag;
  constexpr Index line = 8, ahead = 32 * line;
  const Index length = std::max<Index>(count - ahead, 0) / streams / line * line;
  auto total = hn::Zero(tag);
  for (Index i = 0; i < length; i += line) {
    auto sum = hn::Zero(tag);
    for (Index stream = 0; stream < streams; ++stream) {
      __builtin_prefetch(values + stream * length + i + ahead, 0, 2);
      for (Index k = 0; k < line; k += Index(hn::Lanes(tag))) sum = hn::Add(sum, hn::LoadU(tag, values + stream * length + i + k));
    }
    total = hn::Add(total, sum);
  }
  return std::accumulate(values + streams * length, values + count, hn::GetLane(hn::SumOfLanes(tag, total)));
}

double Sum(const double *values, Index count, Index streams)
{
  return (streams >= 8   ? SumInStreams<8>
          : streams >= 4 ? SumInStreams<4>
          : streams >= 2 ? SumInStreams<2>
                         : SumInStreams<1>)(values, count);
}

} // namespace petscsketch::bench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch::bench {

HWY_EXPORT(Sum);

double SumOfEntries(const double *values, Index count, Index streams)
{
  return HWY_DYNAMIC_DISPATCH(Sum)(values, count, streams);
}

} // namespace petscsketch::bench
#endif
