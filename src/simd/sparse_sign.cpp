// In drawing, the lanes are columns of Ω. In the product they are columns of the block, so that a nonzero adds one whole cache line.
#include "simd/sparse_sign.hpp"

#include "simd/philox.hpp"

#define HWY_TARGET_INCLUDE "simd/sparse_sign.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// The columns that are drawn together, if they have at most so many nonzeros.
constexpr Index batch = 64, most_nonzeros = 32;
// Fewer columns than this are drawn faster one by one.
constexpr Index least_batch = batch / 8;

// Floyd's sampling of distinct rows, from twice the range so that the lowest bit is the sign.
void DrawColumn(std::uint64_t seed, Index l, Index column, Index z, SignedRow *entries)
{
  RandomStream stream(seed, Purpose::SparseSign, column);
  for (Index k = 0; k < z; ++k) {
    const auto last = SignedRow(l - z + k);
    const SignedRow draw = stream.Below(2 * (last + 1));
    const bool taken = std::any_of(entries, entries + k, [&](SignedRow entry) { return RowOf(entry) == RowOf(draw); });
    entries[k] = taken ? 2 * last + draw % 2 : draw;
  }
}

// The same in plain loops across a batch of columns, which the compiler vectorizes. The rare column for which Below() might pass
// over a word is drawn again.
HWY_FLATTEN void DrawBatch(std::uint64_t seed, Index l, Index first, MatrixView<SignedRow> entries)
{
  const Index z = entries.rows;
  std::uint32_t words[most_nonzeros][batch], doubtful[batch] = {};
  for (Index k = 0; k < z; k += 4)
    for (Index j = 0; j < batch; ++j) {
      const PhiloxWords group = Philox(seed, Purpose::SparseSign, std::uint64_t(first + j), std::uint64_t(k / 4));
      for (Index i = 0; i < 4; ++i) words[k + i][j] = group[i];
    }
  for (Index k = 0; k < z; ++k) {
    const auto last = SignedRow(l - z + k), bound = 2 * (last + 1);
    std::uint32_t draws[batch], taken[batch] = {};
    for (Index j = 0; j < batch; ++j) {
      doubtful[j] |= words[k][j] * bound < bound;
      draws[j] = std::uint32_t(std::uint64_t(words[k][j]) * bound >> 32);
    }
    for (Index i = 0; i < k; ++i)
      for (Index j = 0; j < batch; ++j) taken[j] |= (words[i][j] ^ draws[j]) < 2;
    for (Index j = 0; j < batch; ++j) words[k][j] = taken[j] ? 2 * last + draws[j] % 2 : draws[j];
  }
  for (Index j = 0; j < entries.cols; ++j) {
    for (Index k = 0; k < z; ++k) entries(k, j) = words[k][j];
    if (doubtful[j]) DrawColumn(seed, l, first + j, z, entries.Column(j));
  }
}

// Some columns of a matrix, one in each lane. Columns are counted in parts: c is part c % parts of column c / parts.
template <typename T>
struct Strip {
  MatrixView<T> matrix;
  Index column;

  Index Rows() const { return matrix.rows / parts; }
  Index Width() const { return std::min(lanes, parts * matrix.cols - column); }
  T &operator()(Index i, Index lane) const { return matrix(i * parts + (column + lane) % parts, (column + lane) / parts); }
  // Whether the square at row i can be moved as whole vectors.
  bool HasSquare(Index i) const { return parts == 1 && i + lanes <= Rows(); }
};

// Row i + k of the strip goes to line k of the square.
HWY_INLINE void LoadSquare(const Strip<const Real> &a, Index i, Real *square)
{
  if (!a.HasSquare(i)) {
    for (Index k = 0; k < std::min(lanes, a.Rows() - i); ++k)
      for (Index lane = 0; lane < a.Width(); ++lane) square[k * line + lane] = a(i + k, lane);
    return;
  }
  Vector v[lanes];
  for (Index lane = 0; lane < lanes; ++lane) {
    const Index used = std::min(lane, a.Width() - 1);
    Prefetch(&a(std::min(i + 4 * line, a.Rows() - 1), used));
    v[lane] = hn::LoadU(Tag(), &a(i, used));
  }
  TransposeSquare(v);
  for (Index k = 0; k < lanes; ++k) hn::Store(v[k], Tag(), square + k * line);
}

// sums = Ω' a without its scale, for as many columns from this one on as fill a line. Each row of the result has a line.
HWY_NOINLINE void Scatter(MatrixView<const SignedRow> entries, ConstRealView a, Index column, Real *sums)
{
  constexpr Index vectors = line / lanes;
  HWY_ALIGN Real squares[lanes * line] = {};
  const Index z = entries.rows, end_column = std::min(column + line, parts * a.cols);
  for (Index i = 0; i < entries.cols; i += lanes) {
    for (Index c = column; c < end_column; c += lanes) LoadSquare({a, c}, i, squares + c - column);
    for (Index k = 0; k < std::min(lanes, entries.cols - i); ++k) {
      Vector row[vectors];
      for (Index v = 0; v < vectors; ++v) row[v] = hn::Load(Tag(), squares + k * line + v * lanes);
#pragma GCC unroll 4
      for (const SignedRow *entry = entries.Column(i + k), *end = entry + z; entry < end; ++entry) {
        Real *sum = sums + RowOf(*entry) * line;
        const Vector sign = hn::Set(Tag(), SignOf(*entry));
        for (Index v = 0; v < vectors; ++v, sum += lanes) hn::Store(hn::MulAdd(row[v], sign, hn::Load(Tag(), sum)), Tag(), sum);
      }
    }
  }
}

// out += scale sums, for the columns of one strip.
void AddSums(Real scale, const Real *sums, const Strip<Real> out)
{
  Index i = 0;
  for (; out.HasSquare(i); i += lanes) {
    Vector v[lanes];
    for (Index k = 0; k < lanes; ++k) v[k] = hn::Load(Tag(), sums + (i + k) * line);
    TransposeSquare(v);
    for (Index lane = 0; lane < out.Width(); ++lane)
      hn::StoreU(hn::MulAdd(v[lane], hn::Set(Tag(), scale), hn::LoadU(Tag(), &out(i, lane))), Tag(), &out(i, lane));
  }
  for (; i < out.Rows(); ++i)
    for (Index lane = 0; lane < out.Width(); ++lane) out(i, lane) += scale * sums[i * line + lane];
}

} // namespace

void DrawSparseSigns(std::uint64_t seed, Index l, Index first, MatrixView<SignedRow> entries)
{
  Index j = 0;
  if (entries.rows <= most_nonzeros)
    for (; j + least_batch <= entries.cols; j += batch)
      DrawBatch(seed, l, first + j, entries.Columns(j, std::min(batch, entries.cols - j)));
  for (; j < entries.cols; ++j) DrawColumn(seed, l, first + j, entries.rows, entries.Column(j));
}

void AddSparseSignProduct(MatrixView<const SignedRow> entries, Real scale, ConstRealView a, RealView out, void *workspace)
{
  const Index l = out.rows / parts;
  Real *sums = Carver(workspace).Take<Real>(l * line);
  for (Index column = 0; column < parts * a.cols; column += line) {
    std::fill_n(sums, l * line, Real(0));
    Scatter(entries, a, column, sums);
    for (Index c = column; c < std::min(column + line, parts * a.cols); c += lanes) AddSums(scale, sums + c - column, {out, c});
  }
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(DrawSparseSigns);
SKETCH_DISPATCH(AddSparseSignProduct);

} // namespace petscsketch
#endif
