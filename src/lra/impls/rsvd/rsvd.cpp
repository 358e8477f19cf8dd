// The randomized SVD (Halko, Martinsson and Tropp, 2011; Algorithm 1 of arXiv:2210.11295), with power or block Krylov iterations
// (Musco and Musco, 2015). It sketches the long side of A, so that the basis lies on the short side.
#include "lra/impls/rsvd/rsvd.hpp"

#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "lra/impls/rsvd/start.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

// Each product is orthonormalized, or directions below sqrt(eps) would be lost. Leaves image = A basis.
PetscErrorCode PowerIterations(const TallOperator &A, Index its, Matrix &basis, Matrix &image)
{
  Matrix r;
  PetscCall(image.Allocate(A.Long()->n, basis.cols));
  PetscCall(A.Forward(basis, image));
  for (Index it = 0; it < its; ++it) {
    PetscCall(TallQR(A.comm(), image, r));
    PetscCall(A.Backward(image, basis));
    PetscCall(TallQR(A.comm(), basis, r));
    PetscCall(A.Forward(basis, image));
  }
  return PETSC_SUCCESS;
}

// The same, keeping every block.
PetscErrorCode KrylovIterations(const TallOperator &A, Index its, Matrix &basis, Matrix &image)
{
  const Index l = basis.cols, size = std::min<Index>((its + 1) * l, A.Short()->N);
  Matrix all, block, r;
  PetscCall(all.Allocate(basis.rows, size));
  PetscCall(image.Allocate(A.Long()->n, size));
  Copy(basis, all);
  PetscCall(A.Forward(basis, image.Columns(0, l)));
  for (Index known = l; known < size; known += l) {
    const Index added = std::min(l, size - known);
    PetscCall(block.Assign(image.Columns(known - l, added)));
    PetscCall(TallQR(A.comm(), block, r));
    PetscCall(A.Backward(block, all.Columns(known, added)));
    PetscCall(ExtendBasis(A.comm(), all.Columns(0, known + added), known, r));
    PetscCall(A.Forward(all.Columns(known, added), image.Columns(known, added)));
  }
  basis = std::move(all);
  return PETSC_SUCCESS;
}

class Rsvd : public Method {
public:
  PetscErrorCode Solve(Operator &op, SketchSource &source, Request &request, Factors &factors) override
  {
    const TallOperator A(op, op.rows()->N <= op.cols()->N);
    const Index rank = request.rank, smaller = A.Short()->N, ample = std::max(2 * rank, rank + 32);
    const bool compress = request.sketch_size < 0 && request.power_its < 0 && ample < smaller && CompressionPays(A, rank);
    if (request.sketch_size < 0) request.sketch_size = compress ? CompressedWidth(rank) : ample;
    if (request.power_its < 0) request.power_its = compress ? 0 : default_power_its;
    if (request.sketch_size >= smaller) request = {rank, smaller, 0, request.krylov};

    Matrix basis;
    {
      const EventScope event(Event::LRASketch);
      PetscCall(compress ? StartBasis(A, source, rank, request.sketch_size, basis)
                         : SketchBasis(A, source, request.sketch_size, range_role, basis));
    }
    const EventScope event(Event::LRAFactor);
    return Project(A, request, basis, factors);
  }

  bool IsProjection() const override { return true; }
};

} // namespace

PetscErrorCode TallOperator::SketchLongSide(SketchSource &source, Index l, unsigned role, Matrix &x) const
{
  std::unique_ptr<Sketch> omega;
  PetscCall(source.Draw(l, Long()->N, role, omega));
  PetscCall(x.Allocate(Short()->n, omega->rows()));
  if (adjoint_) return A_.SketchRight(*omega, x);
  PetscCall(A_.SketchLeftTransposed(*omega, x));
  Conjugate(x);
  return PETSC_SUCCESS;
}

PetscErrorCode SketchBasis(const TallOperator &A, SketchSource &source, Index l, unsigned role, Matrix &basis)
{
  Matrix r;
  if (l < A.Short()->N) {
    PetscCall(A.SketchLongSide(source, l, role, basis));
    return TallQR(A.comm(), basis, r);
  }
  PetscCall(basis.Allocate(A.Short()->n, A.Short()->N));
  FillIdentity(basis, A.Short()->rstart);
  return PETSC_SUCCESS;
}

PetscErrorCode Project(const TallOperator &A, const Request &request, Matrix &basis, Factors &factors)
{
  Matrix image, small;
  PetscCall((request.krylov ? KrylovIterations : PowerIterations)(A, request.power_its, basis, image));
  PetscCall(TruncatedSvd(A.comm(), image, request.rank, factors, small));
  PetscCall(Rotate(basis, small, request.rank, factors.v));
  if (A.adjoint()) std::swap(factors.u, factors.v);
  return PETSC_SUCCESS;
}

PetscErrorCode NewRsvd(std::unique_ptr<Method> &method)
{
  return New<Rsvd>(method);
}

} // namespace petscsketch
