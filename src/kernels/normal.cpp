// The rows go in blocks. One sweep over the columns forms the residual of a block, which comes from memory, and multiplies the
// block before it, which is still in the cache, by its finished residual. So memory is busy all the time.
#include "kernels/normal.hpp"

#include "kernels/simd.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/normal.cpp"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::ScalableTag<Real>;
constexpr auto lanes = Index(hn::MaxLanes(Tag()));

// For width columns: sums += ahead x and gradient += behind^T r. Both blocks have count rows, a whole number of vectors.
template <int width>
HWY_INLINE void SweepColumns(const Real *ahead, const Real *behind, Index ld, Index count, const Real *x, const Real *r, Real *sums,
                             Real *gradient)
{
  const Tag tag;
  hn::Vec<Tag> factors[width], dots[width];
  for (int c = 0; c < width; ++c) {
    factors[c] = hn::Set(tag, x[c]);
    dots[c] = hn::Zero(tag);
  }
  for (Index i = 0; i < count; i += lanes) {
    const auto residual = hn::LoadU(tag, r + i);
    auto sum = hn::Zero(tag);
    for (int c = 0; c < width; ++c) {
      sum = hn::MulAdd(hn::LoadU(tag, ahead + c * ld + i), factors[c], sum);
      dots[c] = hn::MulAdd(hn::LoadU(tag, behind + c * ld + i), residual, dots[c]);
    }
    hn::StoreU(hn::Add(sum, hn::LoadU(tag, sums + i)), tag, sums + i);
  }
  for (int c = 0; c < width; ++c) gradient[c] += hn::GetLane(hn::SumOfLanes(tag, dots[c]));
}

} // namespace

// The same for whole blocks, which have the same size and leading dimension.
void Sweep(ConstRealView ahead, ConstRealView behind, const Real *x, const Real *r, Real *sums, Real *gradient)
{
  constexpr int width = 4;
  const Index whole = ahead.rows / lanes * lanes;
  Index j = 0;
  for (; j + width <= ahead.cols; j += width)
    SweepColumns<width>(ahead.Column(j), behind.Column(j), ahead.ld, whole, x + j, r, sums, gradient + j);
  for (; j < ahead.cols; ++j) SweepColumns<1>(ahead.Column(j), behind.Column(j), ahead.ld, whole, x + j, r, sums, gradient + j);
  for (j = 0; j < ahead.cols; ++j)
    for (Index i = whole; i < ahead.rows; ++i) {
      sums[i] += ahead(i, j) * x[j];
      gradient[j] += behind(i, j) * r[i];
    }
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {
namespace {

HWY_EXPORT(Sweep);

// Runs of a column long enough for the hardware to prefetch, and two blocks within the last cache.
Index BlockRows(Index n)
{
  return std::clamp<Index>((Index(1) << 19) / n / 64 * 64, 256, 2048);
}

// For rows that are a whole number of blocks.
double SweepBlocks(ConstRealView a, Index step, const Real *b, const Real *x, Real *gradient, Real *work)
{
  Real *r = work, *sums = work + step;
  double square = 0;
  std::fill_n(r, step, Real(0));
  // The first sweep has no block behind it and the last none ahead, so each takes its one block twice.
  for (Index i = 0; i <= a.rows; i += step) {
    std::fill_n(sums, step, Real(0));
    HWY_DYNAMIC_DISPATCH(Sweep)(a.Rows(std::min(i, a.rows - step), step), a.Rows(std::max<Index>(i - step, 0), step), x, r, sums, gradient);
    for (Index k = 0; k < step && i < a.rows; ++k) {
      r[k] = (b ? b[i + k] : 0) - sums[k];
      square += double(r[k]) * double(r[k]);
    }
  }
  return square;
}

} // namespace

Index NormalResidualWork(Index n)
{
  return 2 * BlockRows(n);
}

double NormalResidual(ConstRealView a, const Real *b, const Real *x, Real *gradient, Real *work)
{
  const Index step = BlockRows(a.cols), rest = a.rows % step, whole = a.rows - rest;
  double square = 0;
  std::fill_n(gradient, a.cols, Real(0));
  if (whole) square += SweepBlocks(a.Rows(0, whole), step, b, x, gradient, work);
  if (rest) square += SweepBlocks(a.Rows(whole, rest), rest, b ? b + whole : nullptr, x, gradient, work);
  return square;
}

} // namespace petscsketch
#endif
