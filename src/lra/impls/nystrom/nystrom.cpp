// The LRA type "nystrom", for positive semidefinite matrices.
#include "range/nystrom.hpp"

#include "lra/interface/method.hpp"

namespace petscsketch {
namespace {

class Nystrom : public OnePassMethod {
public:
  bool IsSemidefinite() const override { return true; }
  // The trace error is at most 1 + rank / (l - rank - 1) times the least possible, on average.
  Index DefaultSketchSize(Index rank) const override { return std::max(5 * rank, rank + 64); }
  Index CoreSize(Index /*l*/) const override { return 0; }

  PetscErrorCode Factor(const Sketches &under, Sketches &data, Index rank, Factors &factors) override
  {
    return NystromEigenpairs(*under.omega, under.rows, data.y, rank, factors);
  }
};

} // namespace

PetscErrorCode NewNystrom(std::unique_ptr<Method> &method)
{
  return New<Nystrom>(method);
}

} // namespace petscsketch
