#include "kernels/sparse.hpp"

#include "kernels/simd.hpp"

#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sparse.cpp"
#include <hwy/foreach_target.h>

#include "kernels/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// The products on width consecutive reals of each row of the blocks, which are stride reals apart.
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
  static HWY_INLINE void Gather(const SparsePart &a, Index i, Index stride, Index offset, Row &first, Row &second)
  {
    Row x;
    Index k = a.starts[i];
    const Index end = a.starts[i + 1];
    for (; k + 2 / parts <= end; k += 2 / parts) {
      Load(a.x + a.columns[k] * stride + offset, x);
      AddMultiple(a.values[parts * k], x, first);
      if (parts == 1) Load(a.x + a.columns[k + 1] * stride + offset, x);
      AddMultiple(a.values[parts * k + 1], x, second);
    }
    if (k == end) return;
    Load(a.x + a.columns[k] * stride + offset, x);
    AddMultiple(a.values[k], x, first);
  }

  static HWY_INLINE void Scatter(const SparsePart &a, Index i, Index stride, Index offset, const Row &y)
  {
    Row z, turned;
    if (parts == 2) TimesI(y, turned);
    for (Index k = a.starts[i], end = a.starts[i + 1]; k < end; ++k) {
      Real *target = a.z + a.columns[k] * stride + offset;
      Load(target, z);
      AddMultiple(a.values[parts * k], y, z);
      if (parts == 2) AddMultiple(-a.values[2 * k + 1], turned, z);
      Store(z, target);
    }
  }

  static HWY_NOINLINE void Run(SparseProduct product, Index rows, const SparsePart own, const SparsePart ghost, Index stride, Index offset,
                               Real *y)
  {
    for (Index i = 0; i < rows; ++i) {
      Row sum, second;
      if (product == SparseProduct::Adjoint) {
        Load(y + i * stride + offset, sum);
      } else {
        Clear(sum);
        Clear(second);
        Gather(own, i, stride, offset, sum, second);
        if (ghost.starts) Gather(ghost, i, stride, offset, sum, second);
        if (parts == 2) TimesI(second, second);
        AddMultiple(1, second, sum);
      }
      if (product == SparseProduct::Forward) {
        Store(sum, y + i * stride + offset);
      } else {
        Scatter(own, i, stride, offset, sum);
        if (ghost.starts) Scatter(ghost, i, stride, offset, sum);
      }
    }
  }
};

template <int width>
void SweepFrom(SparseProduct product, Index rows, SparsePart own, SparsePart ghost, Index stride, Index offset, Real *y)
{
  for (; offset + width <= stride; offset += width) Sweep<width>::Run(product, rows, own, ghost, stride, offset, y);
  if constexpr (width > parts) SweepFrom<width / 2>(product, rows, own, ghost, stride, offset, y);
}

} // namespace

void SparseSweeps(SparseProduct product, Index rows, SparsePart own, SparsePart ghost, Index width, Real *y)
{
  SweepFrom<16>(product, rows, own, ghost, width, 0, y);
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

HWY_EXPORT(SparseSweeps);

void MultiplySparse(SparseProduct product, Index rows, SparsePart own, SparsePart ghost, Index width, Real *y)
{
  HWY_DYNAMIC_DISPATCH(SparseSweeps)(product, rows, own, ghost, width, y);
}

} // namespace petscsketch
#endif
