// a Ω^T. The lanes are rows of a, so nothing is transposed, and Π only picks the columns to load. Each column is on a page of its
// own, so many tiles are loaded side by side: that makes the pieces of a column long enough to pay for their address translation.
#include "kernels/simd.hpp"
#include "kernels/srht.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/srht_right.cpp"
#include <hwy/foreach_target.h>

#include "kernels/butterfly-inl.hpp"

#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// The stages that are done while loading.
constexpr int load_radix = 16;

// Fetches one cache line of a range for every two vectors of arithmetic, which is the whole range during a chunk's two passes.
struct Prefetcher {
  const Real *next = nullptr;
  const Real *end = nullptr;

  HWY_INLINE void operator()(Index vectors)
  {
    for (Index k = 0; k < vectors * lanes / line / 2 && next < end; ++k, next += line) Prefetch(next);
  }
};

// The rows of a panel: a page of each column, or less if the tiles would take more than 32 MB.
Index PanelRows(const BlockPlan &plan, Index rows)
{
  return std::clamp<Index>(std::min((Index(1) << 19) / plan.r, CeilDiv(rows, line)), 1, 64) * line;
}

class Kernel {
public:
  Kernel(const BlockPlan &plan, Index rows, void *workspace) : plan_(plan), height_(PanelRows(plan, rows)), carver_(workspace)
  {
    tiles_ = carver_.Take<Real>(TileSize() * height_ / line + Slot(2 * chunk) * line);
    chunk_ = carver_.Take<Real>(chunk * lanes);
    samples_ = carver_.Take<Real>((plan.l + 1) * height_);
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
        LoadAndTransformAcrossChunks(a.Rows(row, rows), range.Offset(block));
        AddSamples();
      }
      WriteSamples(add, out.Rows(row, rows));
    }
  }

private:
  // Vectors shorter than a cache line share their tile with the next rows, so that loading fills whole lines.
  Index TileSize() const { return (Slot(plan_.r) + 1) * line; }
  Tile<line> TileAt(Index vector) const { return {tiles_ + vector * lanes / line * TileSize() + vector * lanes % line}; }
  Real *SamplesAt(Index vector) const { return samples_ + vector * (plan_.l + 1) * lanes; }

  void LoadAndTransformAcrossChunks(ConstRealView a, Index offset) const
  {
    const Index radix = std::clamp<Index>(plan_.r / chunk, 1, load_radix);
    if (radix == 1) LoadTiles<1>(a, offset);
    else if (radix == 2) LoadTiles<2>(a, offset);
    else if (radix == 4) LoadTiles<4>(a, offset);
    else if (radix == 8) LoadTiles<8>(a, offset);
    else LoadTiles<load_radix>(a, offset);
    Prefetcher none;
    for (Index vector = 0; vector < vectors_; ++vector) Passes(TileAt(vector), plan_.r, chunk, plan_.r / radix, none);
  }

  // The column of a that goes to vector p of the tiles.
  HWY_INLINE const Real *Source(ConstRealView a, Index offset, Index p) const
  {
    const Index j = offset + plan_.position[p];
    return j >= 0 && j < a.cols ? a.data + j * a.ld : zeros_;
  }

  // tiles = Π D a^T, and the stages on the highest bits.
  template <int radix>
  HWY_NOINLINE void LoadTiles(ConstRealView a, Index offset) const
  {
    const Index span = plan_.r / radix, to_step = Slot(span) * line, length = vectors_ * lanes, tile_size = TileSize();
    // Tiles too large for the cache are written past it, which saves reading each line first.
    const bool stream = lanes == line && radix == load_radix && length >= 32 * line;
    for (Index p = 0; p < span; ++p) {
      const Real *sources[radix];
      Real signs[radix];
      for (int i = 0; i < radix; ++i) {
        sources[i] = Source(a, offset, p + i * span);
        signs[i] = BitAt(input_signs_, plan_.position[p + i * span]) ? -1 : 1;
        if (a.rows < length) sources[i] = Padded(sources[i], a.rows, staging_ + i * height_);
      }
      Real *const first = tiles_ + Slot(p) * line;
      for (size_t k = 0; k < size_t(length); k += lanes) {
        Real *const to = first + k / line * tile_size + k % line;
        Vector v[radix];
#pragma GCC unroll 16
        for (int i = 0; i < radix; ++i) v[i] = hn::Mul(hn::LoadU(Tag(), sources[i] + k), hn::Set(Tag(), signs[i]));
        Butterflies<radix>(v, OpaqueOne());
#pragma GCC unroll 16
        for (int i = 0; i < radix; ++i)
          if (stream) hn::Stream(v[i], Tag(), to + i * to_step);
          else hn::Store(v[i], Tag(), to + i * to_step);
      }
    }
    if (stream) hwy::FlushStream();
  }

  const Real *Padded(const Real *source, Index rows, Real *copy) const
  {
    std::fill(std::copy_n(source, rows, copy), copy + vectors_ * lanes, Real(0));
    return copy;
  }

  // Ends the transforms, and samples += D~ R tiles.
  HWY_NOINLINE void AddSamples() const
  {
    const BlockPlan plan = plan_;
    static constexpr Real sign[2] = {1, -1};
    for (Index vector = 0; vector < vectors_; ++vector) {
      const Tile<line> tile = TileAt(vector);
      Real *const samples = SamplesAt(vector), *const result = chunk_;
      for (Index t = 0; t < plan.l;) {
        const Index first = plan.rows[t] / chunk * chunk;
        Prefetcher ahead{tile[first + chunk], tile[first + 2 * chunk]};
        TransformChunk(tile, plan.r, first, result, ahead);
        for (; t < plan.l && plan.rows[t] < first + chunk; ++t) {
          Prefetch(samples + std::min(t + chunk / 4, plan.l) * lanes);
          const Vector sample = hn::Load(Tag(), result + (plan.rows[t] - first) * lanes);
          const Vector sum = hn::MulAdd(sample, hn::Set(Tag(), sign[BitAt(output_signs_, t)]), hn::Load(Tag(), samples + t * lanes));
          hn::Store(sum, Tag(), samples + t * lanes);
        }
      }
    }
  }

  HWY_NOINLINE void WriteSamples(bool add, RealView out) const
  {
    const Vector scale = hn::Set(Tag(), plan_.scale);
    const Index whole = out.rows / lanes;
    for (Index t = 0; t < plan_.l; ++t) {
      Real *to = out.Column(plan_.order[t]);
      const Real *ahead = out.Column(plan_.order[std::min(t + 8, plan_.l - 1)]);
      for (Index vector = 0; vector < whole; ++vector, to += lanes) {
        Prefetch(ahead + vector * lanes);
        hn::StoreU(hn::MulAdd(hn::Load(Tag(), SamplesAt(vector) + t * lanes), scale, add ? hn::LoadU(Tag(), to) : hn::Zero(Tag())), Tag(),
                   to);
      }
      for (Index k = 0; k < out.rows % lanes; ++k) to[k] = plan_.scale * SamplesAt(whole)[t * lanes + k] + (add ? to[k] : 0);
    }
  }

  const BlockPlan &plan_;
  Index height_;
  Index vectors_ = 0; // in the present panel
  Carver carver_;
  Real *tiles_;
  Real *chunk_;
  Real *samples_;
  std::uint32_t *input_signs_;
  std::uint32_t *output_signs_;
  Real *zeros_;
  Real *staging_;
};

} // namespace

Index RightWorkspace(const BlockPlan &plan, Index rows)
{
  return Kernel(plan, rows, nullptr).Bytes();
}

void Right(const BlockPlan &plan, Index first, ConstRealView a, bool add, RealView out, void *workspace)
{
  Kernel(plan, a.rows, workspace).Right({first, a.cols, plan.r}, a, add, out);
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

HWY_EXPORT(RightWorkspace);
HWY_EXPORT(Right);

Index SrhtRightWorkspace(const BlockPlan &plan, Index rows)
{
  return HWY_DYNAMIC_DISPATCH(RightWorkspace)(plan, rows);
}

void SrhtRight(const BlockPlan &plan, Index first, ConstRealView a, bool add, RealView out, void *workspace)
{
  HWY_DYNAMIC_DISPATCH(Right)(plan, first, a, add, out, workspace);
}

} // namespace petscsketch
#endif
