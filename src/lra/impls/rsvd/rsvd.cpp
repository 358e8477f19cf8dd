// The LRA type "rsvd": the randomized SVD.
#include "lra/interface/method.hpp"
#include "range/compressed.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

class Rsvd : public Method {
public:
  PetscErrorCode Solve(Operator &op, SketchSource &source, const LraTask &task, Approximation &result) override
  {
    LraTask request = task;
    const TallOperator A(op, op.rows()->N <= op.cols()->N);
    const Index rank = request.rank, smaller = A.Short()->N, ample = std::max(2 * rank, rank + 32);
    const bool compress = request.sketch_size < 0 && request.power_its < 0 && ample < smaller && CompressionPays(A, rank);
    if (request.sketch_size < 0) request.sketch_size = compress ? CompressedWidth(rank) : ample;
    if (request.power_its < 0) request.power_its = compress ? 0 : default_power_its;
    if (request.sketch_size >= smaller) request = {rank, smaller, 0, request.krylov};
    result.sketch_size = request.sketch_size;
    result.power_its = request.power_its;

    Matrix basis;
    {
      const EventScope event(Event::LRASketch);
      PetscCall(compress ? StartBasis(A, source, rank, request.sketch_size, basis)
                         : SketchBasis(A, source, request.sketch_size, range_role, basis));
    }
    const EventScope event(Event::LRAFactor);
    return TripletsFromBasis(A, rank, {request.power_its, request.krylov}, basis, result.factors);
  }

  bool IsProjection() const override { return true; }
};

} // namespace

PetscErrorCode NewRsvd(std::unique_ptr<Method> &method)
{
  return New<Rsvd>(method);
}

} // namespace petscsketch
