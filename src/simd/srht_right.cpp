// a Ω^T. The lanes are rows of a, so nothing is transposed, and Π only picks the columns to load. Each column is on a page of its
// own, so many transforms are loaded side by side: that makes the pieces of a column long enough to pay for their address translation.
#include "simd/srht.hpp"

#define HWY_TARGET_INCLUDE "simd/srht_right.cpp"
#include <hwy/foreach_target.h>

#include "simd/butterfly-inl.hpp"

#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// The stages that are done while loading. They leave this many shorter transforms, which are called strands here.
constexpr Index load_radix = 16;
// A bundle has load_radix strands side by side, so that loading writes long runs. The gap spreads a strand over the cache's sets.
constexpr Index bundle_step = load_radix * lanes + line;
using Strand = Tile<bundle_step>;

// Loading reads so many columns at a time, in runs of so many reals. Columns may share their cache sets, so that more would evict each
// other.
constexpr int columns_at_once = 4;
constexpr Index run = 4 * line;

// The first stages on a run of some columns, which meanwhile fetches their next run.
template <int radix>
HWY_INLINE void LoadRun(const Real *const *sources, const Real *signs, const Real *const *next, Index start, Index count, Real *to)
{
  const Vector one = OpaqueOne();
  for (Index k = 0; k < count; k += lanes) {
    if (k % line == 0)
      for (int i = 0; i < radix; ++i) Prefetch(next[i] + k);
    Butterflies<radix>([&](int i)
                           SKETCH_INLINE_LAMBDA { return hn::Mul(hn::LoadU(Tag(), sources[i] + start + k), hn::Set(Tag(), signs[i])); },
                       [&](int i, Vector sum) SKETCH_INLINE_LAMBDA { hn::Store(sum, Tag(), to + k * load_radix + i * lanes); }, one);
  }
}

// Fetches the next bundle evenly over the two passes within the chunks of this one.
struct Prefetcher {
  const Real *next = nullptr;
  const Real *end = nullptr;

  HWY_INLINE void operator()(Index vectors)
  {
    if (next >= end) return;
    for (Index k = 0; k <= vectors * lanes / line / 2; ++k, next += line) Prefetch(next);
  }
};

// The rows of a panel: a page of each column, or less if the bundles would take more than 32 MB.
Index PanelRows(const BlockPlan &plan, Index rows)
{
  constexpr Index page_lines = 64, bundle_lines = Index(1) << 19;
  return std::clamp<Index>(std::min(bundle_lines / plan.r, CeilDiv(rows, line)), 1, page_lines) * line;
}

class RightProduct {
public:
  RightProduct(const BlockPlan &plan, Index rows, void *workspace)
      : plan_(plan), radix_(std::clamp<Index>(plan.r / chunk, 1, load_radix)), span_(plan.r / radix_), height_(PanelRows(plan, rows)),
        carver_(workspace)
  {
    // The last bundle is only prefetched.
    bundles_ = carver_.Take<Real>(BundleSize() * (CeilDiv(height_ / lanes * radix_, load_radix) + 1));
    chunk_ = carver_.Take<Real>(chunk * lanes);
    samples_ = carver_.Take<Real>((plan.l + 1) * height_ + chunk / 4 * lanes); // the end is only prefetched
    sample_signs_ = carver_.Take<Real>(plan.l);
    input_signs_ = carver_.Take<std::uint32_t>(plan.InputWords());
    output_signs_ = carver_.Take<std::uint32_t>(plan.OutputWords());
    zeros_ = carver_.Take<Real>(height_);
    staging_ = carver_.Take<Real>(load_radix * height_);
  }

  Index Bytes() const { return carver_.Bytes(); }

  void Right(const BlockRange &range, ConstRealView a, bool add, RealView out)
  {
    std::fill_n(zeros_, height_, Real(0));
    for (Index row = 0; row < a.rows; row += height_) {
      const Index rows = std::min(height_, a.rows - row);
      vectors_ = CeilDiv(rows, lanes);
      std::fill_n(samples_, (plan_.l + 1) * vectors_ * lanes, Real(0));
      for (Index block = range.Begin(); block < range.End(); ++block) {
        plan_.InputSigns(block, input_signs_);
        plan_.OutputSigns(block, output_signs_);
        for (Index t = 0; t < plan_.l; ++t) sample_signs_[t] = SignAt(output_signs_, t);
        LoadAndTransformAcrossChunks(a.Rows(row, rows), range.Offset(block));
        AddSamples();
      }
      WriteSamples(add, out.Rows(row, rows));
    }
  }

private:
  Index BundleSize() const { return (Slot(span_) + 1) * bundle_step; }
  // Strand vector * radix + i has the entries from i * span on of that vector's transform.
  Strand StrandAt(size_t strand) const { return {bundles_ + strand / load_radix * BundleSize() + strand % load_radix * lanes}; }
  Real *SamplesAt(Index vector) const { return samples_ + vector * (plan_.l + 1) * lanes; }

  void LoadAndTransformAcrossChunks(ConstRealView a, Index offset) const
  {
    const Index radix = radix_;
    if (radix == 1) LoadTiles<1>(a, offset);
    else if (radix == 2) LoadTiles<2>(a, offset);
    else if (radix == 4) LoadTiles<4>(a, offset);
    else if (radix == 8) LoadTiles<8>(a, offset);
    else LoadTiles<load_radix>(a, offset);
    for (Index strand = 0; strand < vectors_ * radix; ++strand) Passes(StrandAt(strand), span_, chunk, span_);
  }

  // The column of a that goes to entry p of the transforms.
  HWY_INLINE const Real *Source(ConstRealView a, Index offset, Index p) const
  {
    const Index j = offset + plan_.position[p];
    return j >= 0 && j < a.cols ? a.data + j * a.ld : zeros_;
  }

  // strands = Π D a^T, and the stages on the highest bits.
  template <int radix>
  HWY_NOINLINE void LoadTiles(ConstRealView a, Index offset) const
  {
    constexpr int inner = std::min(radix, columns_at_once);
    HWY_ALIGN Real halfway[run * load_radix];
    const Index span = span_, length = vectors_ * lanes, bundle_size = BundleSize();
    // Bundles too large for the cache are written past it, which saves reading each line first.
    const bool stream = length * plan_.r * Index(sizeof(Real)) > 2 * CacheBytes();
    for (Index p = 0; p < span; ++p) {
      const Real *sources[radix], *ahead[radix];
      Real signs[radix];
      for (int i = 0; i < radix; ++i) {
        sources[i] = Source(a, offset, p + i * span);
        ahead[i] = Source(a, offset, std::min(p + 1, span - 1) + i * span);
        signs[i] = SignAt(input_signs_, plan_.position[p + i * span]);
        if (a.rows < length) sources[i] = Padded(sources[i], a.rows, staging_ + i * height_);
      }
      Real *const first = bundles_ + Slot(p) * bundle_step;
      for (Index start = 0; start < length; start += run) {
        const Index count = std::min(run, length - start);
        for (int i = 0; i < radix; i += inner) {
          const Real *next[inner];
          for (int k = 0; k < inner; ++k) next[k] = start + run < length ? sources[i + k] + start + run : ahead[i + k];
          LoadRun<inner>(sources + i, signs + i, next, start, count, halfway + i * lanes);
        }
        for (Index k = 0; k < count; k += lanes) {
          const size_t strand = size_t(start + k) / lanes * radix;
          Real *const to = first + strand / load_radix * bundle_size + strand % load_radix * lanes;
          Vector v[radix];
#pragma GCC unroll 4
          for (int i = 0; i < inner; ++i)
            Butterflies<radix / inner>(
                [&](int j) SKETCH_INLINE_LAMBDA { return hn::Load(Tag(), halfway + k * load_radix + (j * inner + i) * lanes); },
                [&](int j, Vector sum) SKETCH_INLINE_LAMBDA { v[j * inner + i] = sum; }, OpaqueOne());
#pragma GCC unroll 16
          for (int i = 0; i < radix; ++i)
            if (stream) hn::Stream(v[i], Tag(), to + i * lanes);
            else hn::Store(v[i], Tag(), to + i * lanes);
        }
      }
    }
    if (stream) hwy::FlushStream();
  }

  const Real *Padded(const Real *source, Index rows, Real *copy) const
  {
    std::fill(std::copy_n(source, rows, copy), copy + vectors_ * lanes, Real(0));
    return copy;
  }

  // Ends the transforms, and samples += D~ R strands.
  HWY_NOINLINE void AddSamples() const
  {
    const BlockPlan plan = plan_;
    const Real *const signs = sample_signs_;
    Prefetcher ahead;
    for (Index vector = 0; vector < vectors_; ++vector) {
      if (vector * radix_ % load_radix == 0)
        ahead = {StrandAt(vector * radix_ + load_radix).data, StrandAt(vector * radix_ + 2 * load_radix).data};
      Real *const samples = SamplesAt(vector), *const result = chunk_;
      for (Index t = 0; t < plan.l;) {
        const Index first = plan.rows[t] / chunk * chunk;
        TransformChunk(StrandAt(vector * radix_ + first / span_), span_, first % span_, result, ahead);
        for (; t < plan.l && plan.rows[t] < first + chunk; ++t) {
          Prefetch(samples + (t + chunk / 4) * lanes);
          const Vector sample = hn::Load(Tag(), result + (plan.rows[t] - first) * lanes);
          const Vector sum = hn::MulAdd(sample, hn::Set(Tag(), signs[t]), hn::Load(Tag(), samples + t * lanes));
          hn::Store(sum, Tag(), samples + t * lanes);
        }
      }
    }
  }

  HWY_NOINLINE void WriteSamples(bool add, RealView out) const
  {
    const Vector scale = hn::Set(Tag(), Real(plan_.scale));
    const Index whole = out.rows / lanes;
    for (Index t = 0; t < plan_.l; ++t) {
      Real *to = out.Column(plan_.order[t]);
      const Real *ahead = out.Column(plan_.order[std::min(t + 8, plan_.l - 1)]);
      for (Index vector = 0; vector < whole; ++vector, to += lanes) {
        Prefetch(ahead + vector * lanes);
        hn::StoreU(hn::MulAdd(hn::Load(Tag(), SamplesAt(vector) + t * lanes), scale, add ? hn::LoadU(Tag(), to) : hn::Zero(Tag())), Tag(),
                   to);
      }
      for (Index k = 0; k < out.rows % lanes; ++k) to[k] = Real(plan_.scale) * SamplesAt(whole)[t * lanes + k] + (add ? to[k] : 0);
    }
  }

  const BlockPlan &plan_;
  Index radix_;
  Index span_;
  Index height_;
  Index vectors_ = 0; // in the present panel
  Carver carver_;
  Real *bundles_;
  Real *chunk_;
  Real *samples_;
  Real *sample_signs_;
  std::uint32_t *input_signs_;
  std::uint32_t *output_signs_;
  Real *zeros_;
  Real *staging_;
};

Index Right(const BlockPlan &plan, const RangeProduct &product, ConstRealView in, RealView out, void *workspace)
{
  RightProduct right(plan, in.rows, workspace);
  if (workspace) right.Right(product.range, in, product.add, out);
  return right.Bytes();
}

} // namespace
} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

HWY_EXPORT(Right);

Index SrhtRight(const BlockPlan &plan, const RangeProduct &product, ConstRealView in, RealView out, void *workspace)
{
  return HWY_DYNAMIC_DISPATCH(Right)(plan, product, in, out, workspace);
}

} // namespace petscsketch
#endif
