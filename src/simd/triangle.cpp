// The lanes are rows, so the solve needs no shuffles. A block of rows is solved tile by tile into a buffer of panels, each three
// vectors high with its columns side by side, from which later tiles and the Gram matrix read it. Edges are padded with zeros.
#include "simd/triangle.hpp"

#define HWY_TARGET_INCLUDE "simd/triangle.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// A tile of depth x width vectors fills three quarters of the registers.
constexpr Index depth = 3, width = lanes == line ? 8 : 4, height = depth * lanes;

Index PaddedColumns(Index n)
{
  return CeilDiv(n, width) * width;
}

// The tiles of the Gram matrix may reach depth - 1 columns further.
Index PanelLength(Index n)
{
  return (PaddedColumns(n) + depth - 1) * height;
}

// The panels of a block fill at most half of the cache, unless that leaves too few rows to pay for summing the lanes.
Index BlockRows(Index n)
{
  constexpr Index least_rows = 192, most_rows = 480;
  return std::clamp<Index>(CacheBytes() / 2 / Index(sizeof(Real)) / PanelLength(n), least_rows / height, most_rows / height) * height;
}

// Each group of width columns of t goes row by row, with the reciprocals of the diagonal.
void PackTriangle(ConstRealView t, Real *packed)
{
  for (Index j = 0; j < t.cols; j += width)
    for (Index i = 0; i < j + width; ++i)
      for (Index c = j; c < j + width; ++c) *packed++ = c >= t.cols || i > c ? 0 : i == c ? 1 / t(i, c) : t(i, c);
}

HWY_INLINE void LoadTile(ConstRealView from, Real *tile)
{
  if (from.rows == height && from.cols == width) {
    for (Index c = 0; c < width; ++c)
      for (Index i = 0; i < height; i += lanes) hn::Store(hn::LoadU(Tag(), &from(i, c)), Tag(), tile + c * height + i);
    return;
  }
  std::fill_n(tile, width * height, Real(0));
  for (Index c = 0; c < from.cols; ++c) std::copy_n(from.Column(c), from.rows, tile + c * height);
}

HWY_INLINE void StoreTile(const Real *tile, RealView to)
{
  for (Index c = 0; c < to.cols; ++c) {
    if (to.rows < height) std::copy_n(tile + c * height, to.rows, to.Column(c));
    else
      for (Index i = 0; i < height; i += lanes) hn::StoreU(hn::Load(Tag(), tile + c * height + i), Tag(), &to(i, c));
  }
}

// The columns of a panel from j on, given those before them.
HWY_INLINE void SolveTile(Real *panel, Index j, const Real *t)
{
  const Tag tag;
  Vector tile[width][depth];
  for (Index c = 0; c < width; ++c)
    for (Index v = 0; v < depth; ++v) tile[c][v] = hn::Load(tag, panel + (j + c) * height + v * lanes);
  for (Index i = 0; i < j; ++i, t += width, panel += height) {
    Vector solved[depth];
    for (Index v = 0; v < depth; ++v) solved[v] = hn::Load(tag, panel + v * lanes);
    for (Index c = 0; c < width; ++c)
      for (Index v = 0; v < depth; ++v) tile[c][v] = hn::NegMulAdd(solved[v], hn::Set(tag, t[c]), tile[c][v]);
  }
#pragma GCC unroll 8
  for (Index c = 0; c < width; ++c)
#pragma GCC unroll 3
    for (Index v = 0; v < depth; ++v) {
#pragma GCC unroll 8
      for (Index i = 0; i < c; ++i) tile[c][v] = hn::NegMulAdd(tile[i][v], hn::Set(tag, t[i * width + c]), tile[c][v]);
      tile[c][v] = hn::Mul(tile[c][v], hn::Set(tag, t[c * width + c]));
      hn::Store(tile[c][v], tag, panel + c * height + v * lanes);
    }
}

void SolveBlock(RealView a, const Real *t, Real *panels)
{
  for (Index j = 0; j < a.cols; t += (j + width) * width, j += width) {
    Real *panel = panels;
    for (Index i = 0; i < a.rows; i += height, panel += PanelLength(a.cols)) {
      const RealView tile = a.Block(i, j, std::min(height, a.rows - i), std::min(width, a.cols - j));
      for (Index c = j + width; c < std::min(j + 2 * width, a.cols); ++c)
        for (Index k = 0; k < tile.rows; k += line) __builtin_prefetch(&a(i + k, c));
      LoadTile(tile, panel + j * height);
      SolveTile(panel, j, t);
      StoreTile(panel + j * height, tile);
    }
  }
}

// The rows from i and the columns from j of the Gram matrix.
HWY_INLINE void AddGramTile(const Real *panels, Index count, Index i, Index j, RealView gram)
{
  const Tag tag;
  const Index length = PanelLength(gram.cols);
  Vector sums[width][depth];
  for (Index c = 0; c < width; ++c)
    for (Index r = 0; r < depth; ++r) sums[c][r] = hn::Zero(tag);
  for (const Real *panel = panels; panel < panels + count * length; panel += length)
#pragma GCC unroll 1
    for (Index k = 0; k < height; k += lanes) {
      Vector left[depth];
      for (Index r = 0; r < depth; ++r) left[r] = hn::Load(tag, panel + (i + r) * height + k);
      for (Index c = 0; c < width; ++c) {
        const Vector right = hn::Load(tag, panel + (j + c) * height + k);
        for (Index r = 0; r < depth; ++r) sums[c][r] = hn::MulAdd(left[r], right, sums[c][r]);
      }
    }
  Real totals[width][depth];
#pragma GCC unroll 8
  for (Index c = 0; c < width; ++c)
#pragma GCC unroll 3
    for (Index r = 0; r < depth; ++r) totals[c][r] = hn::GetLane(hn::SumOfLanes(tag, sums[c][r]));
  for (Index c = 0; c < std::min(width, gram.cols - j); ++c)
    for (Index r = 0; r < depth && i + r <= j + c; ++r) gram(i + r, j + c) += totals[c][r];
}

} // namespace

Index TriangleWork(Index n)
{
  return line + BlockRows(n) / height * PanelLength(n) + PaddedColumns(n) * (PaddedColumns(n) + width) / 2;
}

void SolveTriangle(RealView a, ConstRealView t, RealView gram, Real *work)
{
  const Index block_rows = BlockRows(a.cols), length = block_rows / height * PanelLength(a.cols);
  Real *panels = Carver(work).Take<Real>(length), *packed = panels + length;
  std::fill(panels, packed, Real(0));
  PackTriangle(t, packed);
  for (Index first = 0; first < a.rows; first += block_rows) {
    const Index rows = std::min(block_rows, a.rows - first);
    SolveBlock(a.Rows(first, rows), packed, panels);
    for (Index j = 0; j < gram.cols; j += width)
      for (Index i = 0; i < std::min(j + width, gram.cols); i += depth) AddGramTile(panels, CeilDiv(rows, height), i, j, gram);
  }
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(TriangleWork);
SKETCH_DISPATCH(SolveTriangle);

} // namespace petscsketch
#endif
