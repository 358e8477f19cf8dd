// The yardstick: one pass over an array at the full width of the CPU.
#include "kernels/simd.hpp"
#include "kernels/view.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "benchmarks/read.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::bench::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

double Sum(const double *values, Index count)
{
  const hn::ScalableTag<double> tag;
  const auto lanes = Index(hn::Lanes(tag));
  auto a = hn::Zero(tag), b = a, c = a, d = a;
  Index i = 0;
  for (; i + 4 * lanes <= count; i += 4 * lanes) {
    a = hn::Add(a, hn::LoadU(tag, values + i));
    b = hn::Add(b, hn::LoadU(tag, values + i + lanes));
    c = hn::Add(c, hn::LoadU(tag, values + i + 2 * lanes));
    d = hn::Add(d, hn::LoadU(tag, values + i + 3 * lanes));
  }
  double sum = hn::GetLane(hn::SumOfLanes(tag, hn::Add(hn::Add(a, b), hn::Add(c, d))));
  for (; i < count; ++i) sum += values[i];
  return sum;
}

} // namespace petscsketch::bench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch::bench {

HWY_EXPORT(Sum);

double SumOfEntries(const double *values, Index count)
{
  return HWY_DYNAMIC_DISPATCH(Sum)(values, count);
}

} // namespace petscsketch::bench
#endif
