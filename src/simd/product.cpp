// Goto's method. Both factors are packed into panels that are one vector high, and each tile of the result stays in registers while
// three panels of the left factor meet some rows of a panel of the transposed right one.
#include "simd/product.hpp"

#define HWY_TARGET_INCLUDE "simd/product.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// A tile of depth x width vectors fills three quarters of the registers.
constexpr Index depth = 3, width = lanes == line ? 8 : std::min<Index>(lanes, 4), height = depth * lanes;
// A block of the left factor and the next one stay in the second-level cache. The right factor is packed in larger slabs.
constexpr Index block_rows = 96, block_terms = 128, slab_terms = 1024, slab_columns = in_place_size;
// A block of a Gram matrix's factor is used on both sides.
constexpr Index gram_rows = 192, gram_terms = 384;
// The terms of a tile between two rounds of prefetches.
constexpr Index burst = 8;

// The size of equal parts of a length that are at most limit, as a multiple of unit.
Index EvenPart(Index length, Index limit, Index unit)
{
  return CeilDiv(CeilDiv(length, CeilDiv(length, limit)), unit) * unit;
}

// Panel p holds the rows p * lanes and on of a matrix, column by column, filled up with zeros.
struct Panels {
  Real *data;
  Index step;

  static Index Length(Index rows, Index terms) { return CeilDiv(rows, lanes) * lanes * terms; }
  Real *At(Index i, Index term) const { return data + i / lanes * step + term * lanes + i % lanes; }
  Panels From(Index i, Index term) const { return {At(i, term), step}; }
};

Panels Pack(Operand a, Real *to)
{
  const Panels panels{to, a.cols() * lanes};
  const ConstRealView stored = a.stored;
  const Index rows = a.rows(), terms = a.cols(), whole_rows = rows / lanes * lanes,
              whole_terms = a.transposed ? terms / lanes * lanes : terms;
  if (a.transposed) {
    for (Index i = 0; i < whole_rows; i += lanes)
      for (Index p = 0; p < whole_terms; p += lanes) {
        Vector v[lanes];
        for (Index k = 0; k < lanes; ++k) v[k] = hn::LoadU(Tag(), &stored(p, i + k));
        TransposeSquare(v);
        for (Index k = 0; k < lanes; ++k) hn::Store(v[k], Tag(), to + i * terms + (p + k) * lanes);
      }
  } else {
    for (Index p = 0; p < terms; ++p)
      for (Index i = 0; i < whole_rows; i += lanes) hn::Store(hn::LoadU(Tag(), &stored(i, p)), Tag(), to + i * terms + p * lanes);
  }
  for (Index i = whole_terms < terms ? 0 : whole_rows; i < CeilDiv(rows, lanes) * lanes; ++i)
    for (Index p = i < whole_rows ? whole_terms : 0; p < terms; ++p)
      *panels.At(i, p) = i >= rows ? 0 : a.transposed ? stored(p, i) : stored(i, p);
  return panels;
}

// Prefetches a block, column by column, in a given number of equal rounds.
class Lookahead {
public:
  Lookahead(ConstRealView block, Index rounds) : rest_(block.Empty() ? ConstRealView() : block)
  {
    lines_ = CeilDiv(rest_.cols * (CeilDiv(rest_.rows, line) + 1), std::max<Index>(rounds, 1));
  }

  HWY_INLINE void Round()
  {
    for (Index k = 0; k < lines_ && rest_.cols > 0; ++k) {
      Prefetch(rest_.data + std::min(row_, rest_.rows - 1));
      if (row_ < rest_.rows) {
        row_ += line;
        continue;
      }
      row_ = 0;
      if (--rest_.cols > 0) rest_.data += rest_.ld;
    }
  }

private:
  ConstRealView rest_;
  Index lines_;
  Index row_ = 0;
};

// What becomes of the sums of a block: c = alpha sums + beta c.
struct Update {
  Index terms;
  Real alpha;
  Real beta;
};

template <int vectors, int columns>
HWY_NOINLINE void Tile(Panels a, const Real *b, const Update &update, Real *c, Index ld, Lookahead &lookahead)
{
  const Tag tag;
  Lookahead ahead = lookahead;
  Vector sums[columns][vectors];
  for (int j = 0; j < columns; ++j)
    for (int v = 0; v < vectors; ++v) sums[j][v] = hn::Zero(tag);
  for (const Real *end = b + update.terms * lanes; b < end;) {
    ahead.Round();
#pragma GCC unroll 1
    for (const Real *pause = b + std::min(end - b, burst * lanes); b < pause; b += lanes, a.data += lanes) {
      Vector left[vectors];
      for (int v = 0; v < vectors; ++v) left[v] = hn::Load(tag, a.data + v * a.step);
      for (int j = 0; j < columns; ++j)
        for (int v = 0; v < vectors; ++v) sums[j][v] = hn::MulAdd(left[v], hn::Set(tag, b[j]), sums[j][v]);
    }
  }
  const Vector alpha = hn::Set(tag, update.alpha), beta = hn::Set(tag, update.beta);
#pragma GCC unroll 8
  for (int j = 0; j < columns; ++j)
#pragma GCC unroll 3
    for (int v = 0; v < vectors; ++v) {
      Real *to = c + j * ld + v * lanes;
      const Vector scaled = hn::Mul(alpha, sums[j][v]);
      hn::StoreU(update.beta == 0 ? scaled : hn::MulAdd(beta, hn::LoadU(tag, to), scaled), tag, to);
    }
  lookahead = ahead;
}

// The entries (i, j) of c with i <= j + reach, for a c of at most height x width.
void AnyTile(Panels a, const Real *b, Update update, RealView c, Index reach, Lookahead &ahead)
{
  constexpr int half = CeilDiv(width, 2);
  using Function = decltype(&Tile<1, 1>);
  static constexpr Function tiles[2][depth] = {{Tile<1, half>, Tile<2, half>, Tile<3, half>},
                                               {Tile<1, width>, Tile<2, width>, Tile<3, width>}};
  for (Index j = 0; j < c.cols; ++j)
    for (Index i = 0; i < height + line; i += line) __builtin_prefetch(&c(std::min(i, c.rows - 1), j), 1);
  const Function tile = tiles[c.cols > half][(c.rows - 1) / lanes];
  if (c.rows % lanes == 0 && (c.cols == width || c.cols == half) && c.rows <= reach + 1) return tile(a, b, update, c.data, c.ld, ahead);
  HWY_ALIGN Real sums[height * width];
  tile(a, b, {update.terms, update.alpha, 0}, sums, height, ahead);
  for (Index j = 0; j < c.cols; ++j)
    for (Index i = 0; i < std::min(c.rows, j + reach + 1); ++i)
      c(i, j) = sums[i + j * height] + (update.beta == 0 ? 0 : update.beta * c(i, j));
}

// The same for a c of any size.
void AllTiles(Panels a, Panels b, Update update, RealView c, Index reach, Lookahead &ahead)
{
  for (Index j = 0; j < c.cols; j += width) {
    const Index columns = std::min(width, c.cols - j), rows = std::min(c.rows, j + columns + reach);
    for (Index i = 0; i < rows; i += height)
      AnyTile(a.From(i, 0), b.At(j, 0), update, c.Block(i, j, std::min(height, rows - i), columns), reach + j - i, ahead);
  }
}

Index Rounds(Index rows, Index columns, Index terms)
{
  return CeilDiv(rows, height) * CeilDiv(columns, width) * CeilDiv(terms, burst);
}

// The part of a block that lies within the matrix.
Operand Clip(Operand a, Index i, Index j, Index m, Index n)
{
  return a.Block(i, j, std::clamp<Index>(a.rows() - i, 0, m), std::clamp<Index>(a.cols() - j, 0, n));
}

struct ProductSpace {
  ProductSpace(Operand b, void *workspace) : carver(workspace)
  {
    block = carver.Take<Real>(Panels::Length(block_rows, std::min(b.rows(), in_place_size)));
    slab = carver.Take<Real>(Panels::Length(std::min(b.cols(), slab_columns), std::min(b.rows(), slab_terms)));
  }

  Carver carver;
  Real *block;
  Real *slab;
};

void MultiplyBySlab(Real alpha, Operand a, Panels b, Real beta, RealView c, Real *buffer)
{
  const Index terms = a.cols() <= in_place_size ? a.cols() : EvenPart(a.cols(), block_terms, lanes);
  for (Index i = 0; i < c.rows; i += block_rows)
    for (Index p = 0; p < a.cols(); p += terms) {
      const Operand block = Clip(a, i, p, block_rows, terms);
      const Operand next = p + terms < a.cols() ? Clip(a, i, p + terms, block_rows, terms) : Clip(a, i + block_rows, 0, block_rows, terms);
      Lookahead ahead(next.stored, Rounds(block.rows(), c.cols, block.cols()));
      AllTiles(Pack(block, buffer), b.From(0, p), {block.cols(), alpha, p ? 1 : beta}, c.Rows(i, block.rows()), block_rows, ahead);
    }
}

} // namespace

Index VectorBytes()
{
  return lanes * Index(sizeof(Real));
}

Index ProductWorkspace(Operand b)
{
  return ProductSpace(b, nullptr).carver.Bytes();
}

void SimdProduct(Real alpha, Operand a, Operand b, Real beta, RealView c, void *workspace)
{
  const ProductSpace space(b, workspace);
  const Index columns = EvenPart(b.cols(), slab_columns, lanes), terms = EvenPart(b.rows(), slab_terms, lanes);
  for (Index p = 0; p < b.rows(); p += terms)
    for (Index j = 0; j < b.cols(); j += columns) {
      const Operand slab = Clip(b, p, j, terms, columns);
      MultiplyBySlab(alpha, Clip(a, 0, p, c.rows, terms), Pack(slab.Transpose(), space.slab), p ? 1 : beta, c.Columns(j, slab.cols()),
                     space.block);
    }
}

Index GramWorkspace(Index columns)
{
  return (Panels::Length(columns, gram_terms) + line) * Index(sizeof(Real));
}

void SimdGram(Operand a, Real beta, RealView g, void *workspace)
{
  const Index n = a.cols();
  Real *buffer = Carver(workspace).Take<Real>(Panels::Length(n, gram_terms));
  for (Index p = 0; p < a.rows(); p += gram_terms) {
    const Operand block = Clip(a.Transpose(), 0, p, n, gram_terms);
    const Panels panels = Pack(block, buffer);
    Lookahead ahead(Clip(a.Transpose(), 0, p + gram_terms, n, gram_terms).stored, Rounds(n, n, gram_terms) / 2);
    for (Index i = 0; i < n; i += gram_rows)
      AllTiles(panels.From(i, 0), panels.From(i, 0), {block.cols(), 1, p ? 1 : beta}, g.Block(i, i, std::min(gram_rows, n - i), n - i), 0,
               ahead);
  }
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(VectorBytes);
SKETCH_DISPATCH(ProductWorkspace);
SKETCH_DISPATCH(SimdProduct);
SKETCH_DISPATCH(GramWorkspace);
SKETCH_DISPATCH(SimdGram);

} // namespace petscsketch
#endif
