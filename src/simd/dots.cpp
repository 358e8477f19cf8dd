#include "simd/dots.hpp"

#define HWY_TARGET_INCLUDE "simd/dots.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// Columns are too short for the hardware to prefetch, so each group of them fetches the next, which has the same shape.
HWY_INLINE const Real *GroupAt(ConstRealView a, Index first, Index width)
{
  return a.Columns(std::clamp<Index>(first, 0, a.cols - width), width).data;
}

template <int width>
HWY_INLINE void CombineColumns(ConstRealView a, const Real *ahead, const Real *x, Real *y)
{
  const Tag tag;
  Vector factors[width];
  for (int c = 0; c < width; ++c) factors[c] = hn::Set(tag, x[c]);
  Index i = 0;
  for (; i + lanes <= a.rows; i += lanes) {
    if (i % line == 0)
      for (int c = 0; c < width; ++c) __builtin_prefetch(ahead + i + c * a.ld);
    auto sum = hn::Zero(tag);
    for (int c = 0; c < width; ++c) sum = hn::MulAdd(hn::LoadU(tag, &a(i, c)), factors[c], sum);
    hn::StoreU(hn::Add(sum, hn::LoadU(tag, y + i)), tag, y + i);
  }
  for (; i < a.rows; ++i)
    for (int c = 0; c < width; ++c) y[i] += a(i, c) * x[c];
}

// sums += last^T r, and with combine also y += next x, on pipeline_rows rows. Runs of a few products are summed plainly, which
// costs little accuracy and hides the latency of the compensation.
template <int width, bool combine = false>
HWY_INLINE void DotColumns(ConstRealView last, const Real *ahead, const Real *r, CompensatedSum<Real> *sums, ConstRealView next = {},
                           const Real *x = nullptr, Real *y = nullptr)
{
  const Tag tag;
  constexpr Index run = 4 * lanes;
  Vector totals[width], carries[width];
  for (int c = 0; c < width; ++c) totals[c] = carries[c] = hn::Zero(tag);
  Index i = 0;
  for (; i + run <= last.rows; i += run) {
    Vector images[4], residuals[4];
    for (int v = 0; v < 4; ++v) {
      if constexpr (combine) images[v] = hn::LoadU(tag, y + i + v * lanes);
      residuals[v] = hn::LoadU(tag, r + i + v * lanes);
    }
#pragma GCC unroll 8
    for (int c = 0; c < width; ++c) {
      for (Index k = i; k < i + run; k += line) __builtin_prefetch(ahead + k + c * (combine ? next : last).ld);
      auto term = carries[c];
      for (int v = 0; v < 4; ++v) {
        if constexpr (combine) images[v] = hn::MulAdd(hn::LoadU(tag, &next(i + v * lanes, c)), hn::Set(tag, x[c]), images[v]);
        term = hn::MulAdd(hn::LoadU(tag, &last(i + v * lanes, c)), residuals[v], term);
      }
      const auto total = hn::Add(totals[c], term);
      carries[c] = hn::Sub(term, hn::Sub(total, totals[c]));
      totals[c] = total;
    }
    for (int v = 0; v < 4 && combine; ++v) hn::StoreU(images[v], tag, y + i + v * lanes);
  }
  for (int c = 0; c < width; ++c) {
    sums[c].Add(hn::GetLane(hn::SumOfLanes(tag, hn::Add(totals[c], carries[c]))));
    for (Index k = i; k < last.rows && !combine; ++k) sums[c].Add(last(k, c) * r[k]);
  }
}

} // namespace

void AddCombinationAndDots(ConstRealView next, Index following, const Real *x, Real *y, ConstRealView last, const Real *r,
                           CompensatedSum<Real> *sums)
{
  constexpr int width = 4;
  const auto after = [&](Index end) {
    return end < next.cols ? GroupAt(next, end, std::min<Index>(width, next.cols)) : next.data + following;
  };
  Index j = 0;
  for (; j + width <= next.cols; j += width)
    DotColumns<width, true>(last.Columns(j, width), after(j + width), r, sums + j, next.Columns(j, width), x + j, y);
  for (; j < next.cols; ++j) DotColumns<1, true>(last.Columns(j, 1), after(next.cols), r, sums + j, next.Columns(j, 1), x + j, y);
}

void AddCombination(ConstRealView a, const Real *x, Real *y)
{
  constexpr int width = 16, rest = 4;
  Index j = 0;
  for (; j + width <= a.cols; j += width) CombineColumns<width>(a.Columns(j, width), GroupAt(a, j + width, width), x + j, y);
  for (; j + rest <= a.cols; j += rest) CombineColumns<rest>(a.Columns(j, rest), GroupAt(a, j + rest, rest), x + j, y);
  for (; j < a.cols; ++j) CombineColumns<1>(a.Columns(j, 1), GroupAt(a, j + 1, 1), x + j, y);
}

void AddDots(ConstRealView a, const Real *r, CompensatedSum<Real> *sums)
{
  constexpr int width = 6;
  Index j = a.cols - width;
  for (; j >= 0; j -= width) DotColumns<width>(a.Columns(j, width), GroupAt(a, j - width, width), r, sums + j);
  for (j += width - 1; j >= 0; --j) DotColumns<1>(a.Columns(j, 1), GroupAt(a, j - 1, 1), r, sums + j);
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(AddCombination);
SKETCH_DISPATCH(AddDots);
SKETCH_DISPATCH(AddCombinationAndDots);

} // namespace petscsketch
#endif
