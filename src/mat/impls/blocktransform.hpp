// What blocksrht and blocksrtt share: Ω = [Ω_0 Ω_1 ...] with Ω_b = l^(-1/2) D~_b R T Π D_b, and its products through FFTW.
#pragma once

#include "mat/impls/fftw.hpp"
#include "simd/blockplan.hpp"
#include "sketch/sketch.hpp"

namespace petscsketch {

class BlockTransform : public Sketch {
public:
  static constexpr Index largest_block = Index(1) << 30;

  // The smallest power of two that is at least 4096 and 2 l, but no larger than n needs.
  static Index DefaultBlockSize(Index l, Index n);

  PetscErrorCode Left(Index first, ConstView a, View out) final { return Apply({Side::Left, {first, a.rows, plan_.r}}, a, out); }
  PetscErrorCode LeftTranspose(Index first, ConstView y, View out) final
  {
    return Apply({Side::Transpose, {first, out.rows, plan_.r}}, y, out);
  }
  PetscErrorCode Right(Index first, ConstView a, bool add, View out) final
  {
    return Apply({Side::Right, {first, a.cols, plan_.r}, add}, a, out);
  }
  PetscErrorCode Entries(Index row, Index column, View out) final;
  Index Granule() const final { return plan_.r; }

protected:
  // T has entries +-1, or is the DCT-II, scaled so that its rows have the norm sqrt(r) too.
  enum class Kind { Hadamard, Cosine };

  explicit BlockTransform(Kind kind) : kind_(kind) {}

  PetscErrorCode DrawPlan(Index r, bool permute, bool replace);
  const BlockPlan &plan() const { return plan_; }
  virtual PetscErrorCode Apply(const RangeProduct &product, ConstView in, View out);
  // For a range of columns of Ω, applied to so many vectors.
  PetscErrorCode LogFlops(const BlockRange &range, Index vectors) const;

private:
  void DrawRows(bool replace, std::uint32_t *scratch);
  void DrawOutputSigns(Index block);
  PetscErrorCode TransformColumns(const FftwTransform &fftw, bool transpose, const BlockRange &range, ConstView in, View out);

  Kind kind_;
  BlockPlan plan_{};
  Array<std::uint32_t> column_, position_, rows_, order_, sample_; // those of the plan
  FftwWisdom wisdom_[2];                                           // for T and its transpose
  Array<std::uint32_t> input_signs_, output_signs_;
  Index output_block_ = -1; // whose output signs these are
};

} // namespace petscsketch
