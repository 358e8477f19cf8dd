// Independent entries +-l^(-1/2).
#include "mat/impls/types.hpp"
#include "simd/random.hpp"

#include <petscsketchmat.h>

#include <cmath>

namespace petscsketch {
namespace {

class Rademacher : public Sketch {
public:
  PetscErrorCode Entries(Index row, Index column, View out) override
  {
    const auto scale = PetscReal(1 / std::sqrt(double(rows())));
    const Index skipped = row % 32;
    PetscCall(words_.Allocate(CeilDiv(skipped + out.rows, 32)));
    for (Index j = 0; j < out.cols; ++j) {
      RandomStream(seed(), Purpose::Rademacher, column + j).Bits(row - skipped, skipped + out.rows, words_.data());
      for (Index i = 0; i < out.rows; ++i) out(i, j) = SignAt(words_.data(), skipped + i) * scale;
    }
    return PETSC_SUCCESS;
  }

  const char *Type() const override { return MATRADEMACHER; }

private:
  Array<std::uint32_t> words_;
};

} // namespace

PetscErrorCode NewRademacher(std::unique_ptr<Sketch> &sketch)
{
  return New<Rademacher>(sketch);
}

} // namespace petscsketch
