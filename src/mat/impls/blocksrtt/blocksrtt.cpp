// The block subsampled randomized trigonometric transform: the block SRHT with the DCT-II in place of the Hadamard matrix.
#include "mat/impls/blocktransform.hpp"
#include "mat/impls/types.hpp"

#include <petscsketchmat.h>

namespace petscsketch {
namespace {

class BlockSrtt : public BlockTransform {
public:
  BlockSrtt() : BlockTransform(Kind::Cosine) {}

  const char *Type() const override { return MATBLOCKSRTT; }

protected:
  PetscErrorCode Draw() override { return DrawPlan(DefaultBlockSize(rows(), cols()), true, false); }
};

} // namespace

PetscErrorCode NewBlockSrtt(std::unique_ptr<Sketch> &sketch)
{
  return New<BlockSrtt>(sketch);
}

} // namespace petscsketch
