#include "simd/sparse.hpp"

#include <utility>

#define HWY_TARGET_INCLUDE "simd/sparse.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// How many nonzeros ahead the matrix is fetched, and the rows of the blocks. Short rows are mostly those of a mesh, whose blocks are
// read nearly in order.
constexpr Index matrix_ahead = 256;
constexpr Index block_ahead = 96;
constexpr Index long_row = 12;

// The products on blocks whose rows are width reals long.
template <int width>
struct Sweep {
  using RowTag = hn::CappedTag<Real, std::min<Index>(width, lanes)>;
  static constexpr int step = int(hn::MaxLanes(RowTag())), count = width / step;
  using Row = hn::Vec<RowTag>[count];

  static HWY_INLINE void Clear(Row &row)
  {
    for (auto &vector : row) vector = hn::Zero(RowTag());
  }
  static HWY_INLINE void Load(const Real *from, Row &row)
  {
    for (Index c = 0; c < count; ++c) row[c] = hn::LoadU(RowTag(), from + c * step);
  }
  static HWY_INLINE void Store(const Row &row, Real *to)
  {
    for (Index c = 0; c < count; ++c) hn::StoreU(row[c], RowTag(), to + c * step);
  }
  static HWY_INLINE void AddMultiple(Real factor, const Row &term, Row &sum)
  {
    for (int c = 0; c < count; ++c) sum[c] = hn::MulAdd(hn::Set(RowTag(), factor), term[c], sum[c]);
  }
  // Of complex entries.
  static HWY_INLINE void TimesI(const Row &row, Row &turned)
  {
    Real entries[width];
    Store(row, entries);
    for (int c = 0; c + 1 < width; c += 2) entries[c] = -std::exchange(entries[c + 1], entries[c]);
    Load(entries, turned);
  }

  // The sums are those of the real and of the imaginary parts of the values; or, to hide their latency, of every other real value.
  template <Index stride, bool prefetch>
  static HWY_INLINE void Gather(const SparsePart &a, Index i, Row &first, Row &second)
  {
    Row x;
    const auto load = [&](Index k) HWY_ATTR {
      if (prefetch) Prefetch(a.block + a.columns[k + block_ahead] * stride);
      Load(a.block + a.columns[k] * stride, x);
    };
    Index k = a.starts[i];
    const Index end = a.starts[i + 1];
    for (; k + 2 / parts <= end; k += 2 / parts) {
      load(k);
      AddMultiple(a.values[parts * k], x, first);
      if (parts == 1) load(k + 1);
      AddMultiple(a.values[parts * k + 1], x, second);
    }
    if (k == end) return;
    load(k);
    AddMultiple(a.values[k], x, first);
  }

  // Into the last width reals of each row of the block.
  template <Index stride, bool prefetch>
  static HWY_INLINE void Scatter(const SparsePart &a, Index i, const Row &y)
  {
    Row z, turned;
    if (parts == 2) TimesI(y, turned);
#pragma GCC unroll 2
    for (Index k = a.starts[i], end = a.starts[i + 1]; k < end; ++k) {
      if (prefetch) Prefetch(a.block + a.columns[k + block_ahead] * stride);
      Real *target = a.block + a.columns[k] * stride + (stride - width);
      Load(target, z);
      AddMultiple(a.values[parts * k], y, z);
      if (parts == 2) AddMultiple(-a.values[2 * k + 1], turned, z);
      Store(z, target);
    }
  }

  template <SparseProduct product>
  static HWY_NOINLINE void Run(Index rows, const SparsePart own, const SparsePart ghost, Real *y)
  {
    constexpr Index stride = product == SparseProduct::Gram ? 2 * width : width;
    const auto looks_ahead = [rows](const SparsePart &a, Index i) {
      return a.starts[i + 1] - a.starts[i] >= long_row && a.starts[i + 1] + block_ahead <= a.starts[rows];
    };
    for (Index i = 0, fetched = own.starts[0]; i < rows; ++i) {
      // The blocks' cache misses leave the hardware no room to fetch the matrix ahead.
      for (; fetched < own.starts[i + 1]; fetched += line) {
        __builtin_prefetch(own.values + parts * (fetched + matrix_ahead));
        __builtin_prefetch(own.columns + fetched + matrix_ahead);
      }
      Row sum, second;
      if constexpr (product == SparseProduct::Adjoint) {
        Load(y + i * width, sum);
      } else {
        Clear(sum);
        Clear(second);
        if (looks_ahead(own, i)) Gather<stride, true>(own, i, sum, second);
        else Gather<stride, false>(own, i, sum, second);
        if (ghost.starts && looks_ahead(ghost, i)) Gather<stride, true>(ghost, i, sum, second);
        else if (ghost.starts) Gather<stride, false>(ghost, i, sum, second);
        if (parts == 2) TimesI(second, second);
        AddMultiple(1, second, sum);
      }
      if constexpr (product == SparseProduct::Forward) {
        Store(sum, y + i * width);
      } else {
        if (product == SparseProduct::Adjoint && looks_ahead(own, i)) Scatter<stride, true>(own, i, sum);
        else Scatter<stride, false>(own, i, sum);
        if (ghost.starts) Scatter<stride, false>(ghost, i, sum);
      }
    }
  }
};

template <int widest>
void SweepOfWidth(SparseProduct product, Index rows, SparsePart own, SparsePart ghost, Index width, Real *y)
{
  if constexpr (widest > parts)
    if (width < widest) return SweepOfWidth<widest / 2>(product, rows, own, ghost, width, y);
  if (product == SparseProduct::Forward) Sweep<widest>::template Run<SparseProduct::Forward>(rows, own, ghost, y);
  else if (product == SparseProduct::Adjoint) Sweep<widest>::template Run<SparseProduct::Adjoint>(rows, own, ghost, y);
  else Sweep<widest>::template Run<SparseProduct::Gram>(rows, own, ghost, y);
}

} // namespace

void MultiplySparse(SparseProduct product, Index rows, SparsePart own, SparsePart ghost, Index width, Real *y)
{
  SweepOfWidth<widest_sweep>(product, rows, own, ghost, width, y);
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(MultiplySparse);

} // namespace petscsketch
#endif
