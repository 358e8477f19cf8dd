// Subsampled block transforms through FFTW, one vector at a time.
#pragma once

#include "kernels/blockplan.hpp"

namespace petscsketch {

class FftwTransform {
public:
  enum class Kind {
    Hadamard, // entries +-1: a real DFT of size 2 in each of log2(r) dimensions
    Cosine    // the DCT-II, scaled so that its rows have the norm sqrt(r) too
  };

  // Vectors of reals, each given by its first entry and the step between its entries.
  template <typename T>
  struct Strided {
    T *data;
    Index step;
  };

  FftwTransform() = default;
  FftwTransform(const FftwTransform &) = delete;
  FftwTransform &operator=(const FftwTransform &) = delete;
  ~FftwTransform() { Destroy(); }

  // False if memory runs out. FFTW's wisdom, which belongs to the host program, is left as it was.
  bool Create(Kind kind, const BlockPlan &plan);

  // Makes block the one that the products use.
  void SelectBlock(const BlockRange &range, Index block);
  // y += Ω_block x, and x = Ω_block^T y, where x has the entries of the range.
  void Add(Strided<const Real> x, Strided<Real> y);
  void Transposed(Strided<const Real> y, Strided<Real> x);

private:
  void Destroy();
  Real Weight(Index t, bool transposed) const;

  Kind kind_ = Kind::Hadamard;
  BlockPlan plan_{};
  Index offset_ = 0;
  Index low_ = 0;
  Index high_ = 0;
  Real *buffer_ = nullptr;
  std::uint32_t *input_signs_ = nullptr;
  std::uint32_t *output_signs_ = nullptr;
  void *forward_ = nullptr;
  void *backward_ = nullptr;
};

} // namespace petscsketch
