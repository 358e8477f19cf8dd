#include "simd/narrow.hpp"

#define HWY_TARGET_INCLUDE "simd/narrow.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// The columns of a that a tile takes, with four of w, so that it fills most of the registers.
constexpr int group = lanes == line ? 6 : 3;
// The rows at a time: those of w stay in the second-level cache, and those of a are long enough to prefetch.
constexpr Index chunk = 2048;
constexpr Index prefetch_distance = 8 * line;

struct Inner {
  template <int m, int n>
  static HWY_NOINLINE void Tile(Real alpha, ConstRealView a, ConstRealView w, RealView c)
  {
    const Tag tag;
    Vector sums[m][n];
    for (int p = 0; p < m; ++p)
      for (int q = 0; q < n; ++q) sums[p][q] = hn::Zero(tag);
    Index i = 0;
    for (; i + lanes <= a.rows; i += lanes) {
      Vector left[m];
      for (int p = 0; p < m; ++p) {
        __builtin_prefetch(&a(i, p) + prefetch_distance);
        left[p] = hn::LoadU(tag, &a(i, p));
      }
      for (int q = 0; q < n; ++q) {
        const Vector right = hn::LoadU(tag, &w(i, q));
        for (int p = 0; p < m; ++p) sums[p][q] = hn::MulAdd(left[p], right, sums[p][q]);
      }
    }
    Real totals[m][n];
    for (int p = 0; p < m; ++p)
      for (int q = 0; q < n; ++q) totals[p][q] = hn::GetLane(hn::SumOfLanes(tag, sums[p][q]));
    for (int p = 0; p < m; ++p)
      for (int q = 0; q < n; ++q) c(p, q) += alpha * totals[p][q];
    for (; i < a.rows; ++i)
      for (Index p = 0; p < a.cols; ++p)
        for (Index q = 0; q < w.cols; ++q) c(p, q) += alpha * a(i, p) * w(i, q);
  }
};

struct Outer {
  template <int m, int n>
  static HWY_NOINLINE void Tile(Real alpha, ConstRealView a, RealView w, ConstRealView c)
  {
    const Tag tag;
    Real factors[m][n];
    for (int p = 0; p < m; ++p)
      for (int q = 0; q < n; ++q) factors[p][q] = alpha * c(p, q);
    Index i = 0;
    for (; i + lanes <= a.rows; i += lanes) {
      Vector sums[n];
      for (int q = 0; q < n; ++q) sums[q] = hn::LoadU(tag, &w(i, q));
      for (int p = 0; p < m; ++p) {
        __builtin_prefetch(&a(i, p) + prefetch_distance);
        const Vector left = hn::LoadU(tag, &a(i, p));
        for (int q = 0; q < n; ++q) sums[q] = hn::MulAdd(left, hn::Set(tag, factors[p][q]), sums[q]);
      }
      for (int q = 0; q < n; ++q) hn::StoreU(sums[q], tag, &w(i, q));
    }
    for (; i < a.rows; ++i)
      for (Index p = 0; p < a.cols; ++p)
        for (Index q = 0; q < w.cols; ++q) w(i, q) += a(i, p) * factors[p][q];
  }
};

template <typename Product, int m, typename Tall, typename Small>
HWY_INLINE void TilesOfGroup(Real alpha, ConstRealView a, Tall w, Small c)
{
  Index q = 0;
  for (; q + 4 <= w.cols; q += 4) Product::template Tile<m, 4>(alpha, a, w.Columns(q, 4), c.Columns(q, 4));
  for (; q + 2 <= w.cols; q += 2) Product::template Tile<m, 2>(alpha, a, w.Columns(q, 2), c.Columns(q, 2));
  if (q < w.cols) Product::template Tile<m, 1>(alpha, a, w.Columns(q, 1), c.Columns(q, 1));
}

template <typename Product, typename Tall, typename Small>
void AllTiles(Real alpha, ConstRealView a, Tall w, Small c)
{
  for (Index i = 0; i < a.rows; i += chunk) {
    const Index rows = std::min(chunk, a.rows - i);
    Index p = 0;
    for (; p + group <= a.cols; p += group)
      TilesOfGroup<Product, group>(alpha, a.Block(i, p, rows, group), w.Rows(i, rows), c.Rows(p, group));
    for (; p + 2 <= a.cols; p += 2) TilesOfGroup<Product, 2>(alpha, a.Block(i, p, rows, 2), w.Rows(i, rows), c.Rows(p, 2));
    if (p < a.cols) TilesOfGroup<Product, 1>(alpha, a.Block(i, p, rows, 1), w.Rows(i, rows), c.Rows(p, 1));
  }
}

} // namespace

void AddNarrowInner(Real alpha, ConstRealView a, ConstRealView w, RealView c)
{
  AllTiles<Inner>(alpha, a, w, c);
}

void AddNarrowProduct(Real alpha, ConstRealView a, ConstRealView c, RealView w)
{
  AllTiles<Outer>(alpha, a, w, c);
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(AddNarrowInner);
SKETCH_DISPATCH(AddNarrowProduct);

} // namespace petscsketch
#endif
