#include "sketch/tiles.hpp"

#include <functional>

namespace petscsketch {
namespace {

// The number of entries that are copied at a time, few enough to be still in the cache when they are sketched.
constexpr Index tile_entries = Index(1) << 19;
// The vectors of a tile, from the left and from the right. A fast transform takes few at a time, whereas a sketch that generates its
// entries should do so seldom.
constexpr Index few_columns = 16, few_rows = 128, many_rows = 2048;
// However many vectors it has, a tile is long enough for an efficient product.
constexpr Index shortest_run = 16;

// How many of the next count columns of Ω, from first on, go into one tile with this many vectors. Tiles end at multiples of Granule().
Index Run(const Sketch &omega, Index first, Index count, Index vectors)
{
  const Index step = CeilDiv(std::max<Index>(tile_entries / vectors, shortest_run), omega.Granule()) * omega.Granule();
  return std::min(count, step - first % step);
}

// done is false if the entries are not to be multiplied in single precision, if the type cannot do so, or if they are out of its range.
PetscErrorCode TrySingle(Sketch &omega, bool right, Index first, MixedView a, View out, bool &done)
{
  done = a.is_single && a.precision == Precision::Single;
  if (!done) return PETSC_SUCCESS;
  // Enough vectors to repay the set-up of a product, and to make the pieces of a column a page long.
  const Index vectors = right ? a.rows : a.cols, step = right ? 1024 : 64;
  Array<SingleScalar> storage;
  for (Index k = 0; k < vectors && done; k += step) {
    const Index count = std::min(step, vectors - k);
    const View target = right ? out.Rows(k, count) : out.Columns(k, count);
    PetscCall(storage.Allocate(target.rows * target.cols));
    const FloatView result(storage.data(), target.rows, target.cols);
    PetscCall(omega.ApplySingle(right, first, right ? a.single.Rows(k, count) : a.single.Columns(k, count), result, done));
    done = done && AcceptSingle(a.unit, result, 0, target);
  }
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode SketchTilesLeft(Sketch &omega, Index first, MixedView a, View out, ConstView weights)
{
  if (!a.is_single && !weights.cols) return omega.Left(first, a.full, out);
  bool done = false;
  if (!weights.cols) PetscCall(TrySingle(omega, false, first, a, out, done));
  if (done) return PETSC_SUCCESS;
  const Index width = omega.Granule() > 1 ? few_columns : std::max<Index>(a.cols, 1);
  Matrix tile, term;
  Fill(out, 0);
  for (Index j = 0; j < a.cols; j += width)
    for (Index i = 0; i < a.rows; i += tile.rows) {
      PetscCall(tile.Allocate(Run(omega, first + i, a.rows - i, width), std::min(width, a.cols - j)));
      PetscCall(term.Allocate(omega.rows(), tile.cols));
      const MixedView source = a.Block(i, j, tile.rows, tile.cols);
      if (a.is_single) source.Read(tile);
      for (Index c = 0; c < tile.cols && weights.cols; ++c)
        std::transform(&weights(i, 0), &weights(i, 0) + tile.rows, a.is_single ? tile.Column(c) : source.full.Column(c), tile.Column(c),
                       std::multiplies<>());
      PetscCall(omega.Left(first + i, tile, term));
      Add(1, term, out.Columns(j, tile.cols));
    }
  return PETSC_SUCCESS;
}

PetscErrorCode SketchTilesRight(Sketch &omega, Index first, MixedView a, bool add, View out, ConstView weights)
{
  if (!a.is_single && !weights.cols) return omega.Right(first, a.full, add, out);
  bool done = false;
  if (!weights.cols && !add) PetscCall(TrySingle(omega, true, first, a, out, done));
  if (done) return PETSC_SUCCESS;
  const Index height = omega.Granule() > 1 ? few_rows : many_rows;
  Matrix tile;
  if (!add) Fill(out, 0);
  for (Index i = 0; i < a.rows; i += height)
    for (Index j = 0; j < a.cols; j += tile.cols) {
      PetscCall(tile.Allocate(std::min(height, a.rows - i), Run(omega, first + j, a.cols - j, height)));
      a.Block(i, j, tile.rows, tile.cols).Read(tile);
      for (Index c = 0; c < tile.cols && weights.cols; ++c) Scale(tile.Columns(c, 1), weights(j + c, 0));
      PetscCall(omega.Right(first + j, tile, true, out.Rows(i, tile.rows)));
    }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
