// Ω a and Ω^T y. The lanes of a tile are columns of the matrix or, where it has too few, consecutive blocks of one column.
// The next tile's input is prefetched during the butterflies of this one, so that memory and arithmetic overlap.
#include "simd/srht.hpp"

#define HWY_TARGET_INCLUDE "simd/srht_left.cpp"
#include <hwy/foreach_target.h>

#include "simd/butterfly-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

using BitsTag = hn::RebindToUnsigned<Tag>;
using Bits = hn::TFromD<BitsTag>;

// Reads signs off a table that has, for each 32 of them, one word in every lane.
class SignReader {
public:
  explicit SignReader(const Bits *table) : next_(table), bits_(hn::Zero(BitsTag())) {}

  // Due before every 32nd sign.
  HWY_INLINE void Refill()
  {
    bits_ = hn::Load(BitsTag(), next_);
    next_ += lanes;
  }
  HWY_INLINE Vector Apply(Vector v)
  {
    const Vector sign = hn::BitCast(Tag(), hn::ShiftLeft<8 * sizeof(Bits) - 1>(bits_));
    bits_ = hn::ShiftRight<1>(bits_);
    return hn::Xor(v, sign);
  }

private:
  const Bits *next_;
  hn::Vec<BitsTag> bits_;
};

// Gives the lanes of v the signs from i on, of which a set bit in words is -1.
HWY_INLINE Vector ApplySigns(const std::uint32_t *words, size_t i, Vector v)
{
  const BitsTag tag;
  const auto to_top = hn::Sub(hn::Set(tag, Bits(8 * sizeof(Bits) - 1 - i % 32)), hn::Iota(tag, 0));
#if HWY_TARGET == HWY_SCALAR
  const auto word = hn::Set(tag, words[i / 32]);
#else
  // A broadcast of the word's own width is a plain load.
  const auto word = hn::BitCast(tag, hn::Set(hn::Repartition<std::uint32_t, Tag>(), words[i / 32]));
#endif
  const Vector tops = hn::BitCast(Tag(), hn::Shl(word, to_top));
  return hn::Xor(v, hn::And(tops, hn::SignBit(Tag())));
}

// A sweep over the blocks. Columns are counted in parts, as in PartOf().
struct Sweep {
  Index column;
  Index width; // columns, or 0 if the lanes are blocks of one column

  Index Column(Index lane) const { return width ? column + lane : column; }
  Index Block(Index block, Index lane) const { return width ? block : block + lane; }
  bool Uses(Index lane) const { return !width || lane < width; }
  Index BlockStep() const { return width ? 1 : lanes; }
  Index End() const { return column + std::max<Index>(width, 1); }
};

// Whichever arrangement of the columns from this one on takes fewer tiles.
Sweep PlanSweep(Index column, Index columns, const BlockRange &range)
{
  const Index width = std::min(lanes, columns - column), blocks = range.End() - range.Begin();
  return {column, width * CeilDiv(blocks, lanes) < blocks ? 0 : width};
}

// The place of a lane's block in the matrix, if it can be used where it is: whole, and contiguous.
template <typename T>
T *InPlace(MatrixView<T> a, const BlockRange &range, const Sweep &sweep, Index block, Index lane)
{
  const Index b = sweep.Block(block, lane);
  const bool whole = parts == 1 && range.r >= lanes && sweep.Uses(lane) && range.High(b) - range.Low(b) == range.r;
  return whole && sweep.Column(lane) < a.cols ? a.Column(sweep.Column(lane)) + range.Offset(b) : nullptr;
}

// Fetches the input of the next tile evenly over the two passes within the chunks of this one.
struct Prefetcher {
  const Real *sources[lanes];
  Index done = 0;
  Index size = 0;

  HWY_INLINE void operator()(Index vectors)
  {
    if (done >= size) return;
    for (Index k = 0; k < vectors / 2; k += line)
#pragma GCC unroll 16
      for (const Real *source : sources) __builtin_prefetch(source + done + k);
    done += vectors / 2;
  }
};

class LeftProduct {
public:
  LeftProduct(const BlockPlan &plan, void *workspace) : plan_(plan), padded_(std::max(plan.r, lanes)), carver_(workspace)
  {
    tile_ = {carver_.Take<Real>(Slot(padded_) * lanes)};
    slots_ = carver_.Take<std::uint32_t>(padded_);
    sample_offsets_ = carver_.Take<std::uint32_t>(plan.l);
    chunk_ends_ = carver_.Take<Index>(CeilDiv(plan.r, chunk));
    chunk_ = carver_.Take<Real>(chunk * lanes);
    samples_ = carver_.Take<Real>(plan.l * lanes);
    words_ = carver_.Take<std::uint32_t>(plan.OutputWords());
    input_signs_ = carver_.Take<std::uint32_t>(plan.InputWords() * lanes);
    output_signs_ = carver_.Take<Bits>(plan.OutputWords() * lanes);
    staging_ = carver_.Take<Real>((padded_ + line) * lanes);
  }

  Index Bytes() const { return carver_.Bytes(); }

  void Left(const BlockRange &range, ConstRealView a, RealView out)
  {
    FindSlots();
    for (Sweep sweep = PlanSweep(0, parts * a.cols, range); sweep.column < parts * a.cols;) {
      const Sweep following = PlanSweep(sweep.End(), parts * a.cols, range);
      std::fill_n(samples_, plan_.l * lanes, Real(0));
      for (Index block = range.Begin(); block < range.End(); block += sweep.BlockStep()) {
        const Index next = block + sweep.BlockStep();
        const Prefetcher ahead = next < range.End() ? Ahead(a, range, sweep, next) : Ahead(a, range, following, range.Begin());
        DrawSigns(sweep, block);
        if (sweep.width) LoadTile<true>(a, range, sweep, block);
        else LoadTile<false>(a, range, sweep, block);
        Passes(tile_, plan_.r, chunk, plan_.r);
        AddSamples(ahead);
      }
      WriteSamples(sweep, out);
      sweep = following;
    }
  }

  void LeftTranspose(const BlockRange &range, ConstRealView y, RealView out)
  {
    for (Index column = 0; column < parts * y.cols;) {
      const Sweep sweep = PlanSweep(column, parts * y.cols, range);
      ReadSamples(sweep, y);
      for (Index block = range.Begin(); block < range.End(); block += sweep.BlockStep()) {
        DrawSigns(sweep, block);
        SpreadSamples();
        Passes(tile_, plan_.r, 1, std::min(plan_.r, chunk));
        Passes(tile_, plan_.r, chunk, plan_.r);
        StoreTile(out, range, sweep, block);
      }
      column = sweep.End();
    }
  }

private:
  Real *Staging(Index lane) const { return staging_ + lane * (padded_ + line); }

  // The padding of a block shorter than a vector goes behind the transform.
  void FindSlots() const
  {
    for (Index i = 0; i < plan_.r; ++i) slots_[i] = std::uint32_t(Slot(plan_.column[i]) * lanes);
    std::fill(slots_ + plan_.r, slots_ + padded_, std::uint32_t(Slot(padded_ - 1) * lanes));
    for (Index t = 0; t < plan_.l; ++t) sample_offsets_[t] = std::uint32_t(plan_.rows[t] % chunk * lanes);
    for (Index c = 0; c * chunk < plan_.r; ++c)
      chunk_ends_[c] = std::lower_bound(plan_.rows, plan_.rows + plan_.l, (c + 1) * chunk) - plan_.rows;
  }

  Prefetcher Ahead(ConstRealView a, const BlockRange &range, const Sweep &sweep, Index block) const
  {
    Prefetcher ahead{};
    for (Index lane = 0; lane < lanes; ++lane) {
      const Real *source = InPlace(a, range, sweep, block, lane);
      if (source) ahead.size = plan_.r;
      ahead.sources[lane] = source ? source : tile_.data;
    }
    return ahead;
  }

  void DrawSigns(const Sweep &sweep, Index block)
  {
    const Index count = plan_.OutputWords();
    for (Index lane = 0; lane < sweep.BlockStep(); ++lane) {
      plan_.InputSigns(block + lane, input_signs_ + lane * plan_.InputWords());
      plan_.OutputSigns(block + lane, words_);
      if (sweep.width)
        for (Index w = 0; w < count; ++w) hn::Store(hn::Set(BitsTag(), words_[w]), BitsTag(), output_signs_ + w * lanes);
      else
        for (Index w = 0; w < count; ++w) output_signs_[w * lanes + lane] = words_[w];
    }
  }

  // A lane's block, copied and filled up with zeros if need be.
  const Real *Source(ConstRealView a, const BlockRange &range, const Sweep &sweep, Index block, Index lane) const
  {
    if (const Real *source = InPlace(a, range, sweep, block, lane)) return source;
    Real *copy = Staging(lane);
    const Index b = sweep.Block(block, lane), low = range.Low(b), high = sweep.Uses(lane) ? range.High(b) : low;
    std::fill(copy, copy + low, Real(0));
    if (high > low) {
      const Real *from = PartOf(a, sweep.Column(lane)) + (range.Offset(b) + low) * parts;
      for (Index i = 0; i < high - low; ++i) copy[low + i] = from[i * parts];
    }
    std::fill(copy + high, copy + padded_, Real(0));
    return copy;
  }

  // tile = Π D a. Lanes that share their block share their signs, which are then worked out once for a square.
  template <bool one_block>
  HWY_NOINLINE void LoadTile(ConstRealView a, const BlockRange &range, const Sweep &sweep, Index block) const
  {
    const Real *sources[lanes];
    for (Index lane = 0; lane < lanes; ++lane) sources[lane] = Source(a, range, sweep, block, lane);
    Real *const tile = tile_.data;
    const std::uint32_t *const slots = slots_, *const signs = input_signs_;
    const Index r = plan_.r, sign_step = one_block ? 0 : plan_.InputWords();
    const auto square = [&](size_t i, bool prefetch) SKETCH_INLINE_LAMBDA {
      Vector v[lanes];
#pragma GCC unroll 16
      for (int lane = 0; lane < lanes; ++lane) {
        if (prefetch) __builtin_prefetch(sources[lane] + i + 4 * line);
        v[lane] = ApplySigns(signs + lane * sign_step, i, hn::LoadU(Tag(), sources[lane] + i));
      }
      TransposeSquare(v);
#pragma GCC unroll 16
      for (int k = 0; k < lanes; ++k) hn::Store(v[k], Tag(), tile + slots[i + k]);
    };
    for (Index word = 0; word < r / 32; ++word)
#pragma GCC unroll 8
      for (Index i = 0; i < 32; i += lanes) square(size_t(word) * 32 + i, i % line == 0);
    for (Index i = r / 32 * 32; i < r; i += lanes) square(i, false);
  }

  // Ends the transform, and samples += D~ R tile.
  HWY_NOINLINE void AddSamples(const Prefetcher &prefetcher) const
  {
    const BlockPlan plan = plan_;
    Real *const samples = samples_, *const result = chunk_;
    const std::uint32_t *const offsets = sample_offsets_;
    Prefetcher ahead = prefetcher;
    SignReader signs(output_signs_);
    for (Index t = 0, c = 0; t < plan.l; ++c) {
      const Index end = chunk_ends_[c];
      if (t < end) TransformChunk(tile_, plan.r, c * chunk, result, ahead);
      while (t < end) {
        if (t % 32 == 0) signs.Refill();
#pragma GCC unroll 4
        for (const Index stop = std::min(end, (t | 31) + 1); t < stop; ++t) {
          const Vector sample = signs.Apply(hn::Load(Tag(), result + offsets[t]));
          hn::Store(hn::Add(hn::Load(Tag(), samples + t * lanes), sample), Tag(), samples + t * lanes);
        }
      }
    }
  }

  void WriteSamples(const Sweep &sweep, RealView out) const
  {
    const Index squares = parts == 1 && sweep.width == lanes ? plan_.l / lanes * lanes : 0;
    for (Index i = 0; i < squares; i += lanes) {
      Vector v[lanes];
      for (Index k = 0; k < lanes; ++k)
        v[k] = hn::Mul(hn::Set(Tag(), Real(plan_.scale)), hn::Load(Tag(), samples_ + plan_.sample[i + k] * lanes));
      TransposeSquare(v);
      for (Index lane = 0; lane < lanes; ++lane) hn::StoreU(v[lane], Tag(), &out(i, sweep.column + lane));
    }
    for (Index column = sweep.column; column < sweep.End(); ++column) {
      Real *to = PartOf(out, column);
      for (Index i = squares; i < plan_.l; ++i) {
        const Real *sample = samples_ + plan_.sample[i] * lanes;
        const Real value = sweep.width ? sample[column - sweep.column] : hn::GetLane(hn::SumOfLanes(Tag(), hn::Load(Tag(), sample)));
        to[i * parts] = Real(plan_.scale) * value;
      }
    }
  }

  void ReadSamples(const Sweep &sweep, ConstRealView y) const
  {
    for (Index lane = 0; lane < lanes; ++lane) {
      const Real *from = sweep.Uses(lane) ? PartOf(y, sweep.Column(lane)) : nullptr;
      for (Index t = 0; t < plan_.l; ++t) samples_[t * lanes + lane] = from ? Real(plan_.scale) * from[plan_.order[t] * parts] : 0;
    }
  }

  // tile = R^T D~ samples
  void SpreadSamples() const
  {
    std::fill_n(tile_.data, Slot(plan_.r) * lanes, Real(0));
    SignReader signs(output_signs_);
    for (Index t = 0; t < plan_.l; ++t) {
      if (t % 32 == 0) signs.Refill();
      Real *to = tile_[plan_.rows[t]];
      hn::Store(hn::Add(hn::Load(Tag(), to), signs.Apply(hn::Load(Tag(), samples_ + t * lanes))), Tag(), to);
    }
  }

  // out = D Π^T tile
  void StoreTile(RealView out, const BlockRange &range, const Sweep &sweep, Index block) const
  {
    Real *targets[lanes];
    for (Index lane = 0; lane < lanes; ++lane) {
      Real *target = InPlace(out, range, sweep, block, lane);
      targets[lane] = target ? target : Staging(lane);
    }
    const Index sign_step = sweep.width ? 0 : plan_.InputWords();
    for (Index i = 0; i < plan_.r; i += lanes) {
      Vector v[lanes];
#pragma GCC unroll 16
      for (int k = 0; k < lanes; ++k) v[k] = k < plan_.r ? hn::Load(Tag(), tile_[plan_.column[i + k]]) : hn::Zero(Tag());
      TransposeSquare(v);
#pragma GCC unroll 16
      for (int lane = 0; lane < lanes; ++lane)
        hn::StoreU(ApplySigns(input_signs_ + lane * sign_step, i, v[lane]), Tag(), targets[lane] + i);
    }
    for (Index lane = 0; lane < lanes; ++lane) {
      if (targets[lane] != Staging(lane) || !sweep.Uses(lane)) continue;
      const Index b = sweep.Block(block, lane);
      for (Index i = range.Low(b); i < range.High(b); ++i)
        PartOf(out, sweep.Column(lane))[(range.Offset(b) + i) * parts] = targets[lane][i];
    }
  }

  const BlockPlan &plan_;
  Index padded_;
  Carver carver_;
  Tile<lanes> tile_{};
  std::uint32_t *slots_;          // where in the tile each input goes
  std::uint32_t *sample_offsets_; // where in its chunk each sample is
  Index *chunk_ends_;             // the number of samples in each chunk and those before it
  Real *chunk_;
  Real *samples_;
  std::uint32_t *words_;
  std::uint32_t *input_signs_; // for each lane, or once if the lanes share their block
  Bits *output_signs_;
  Real *staging_;
};

Index Left(const BlockPlan &plan, const RangeProduct &product, ConstRealView in, RealView out, void *workspace)
{
  LeftProduct left(plan, workspace);
  if (workspace && product.side == Side::Left) left.Left(product.range, in, out);
  else if (workspace) left.LeftTranspose(product.range, in, out);
  return left.Bytes();
}

} // namespace
} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

HWY_EXPORT(Left);

Index SrhtLeft(const BlockPlan &plan, const RangeProduct &product, ConstRealView in, RealView out, void *workspace)
{
  return HWY_DYNAMIC_DISPATCH(Left)(plan, product, in, out, workspace);
}

} // namespace petscsketch
#endif
