#include "range/direct.hpp"

#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "sys/citations.hpp"

namespace petscsketch {
namespace {

// A, or A^H if that is the tall one, where the columns of A are measured in the inner product x^H B y. The adjoint of A in that inner
// product is A^H B.
class MeasuredOperator {
public:
  MeasuredOperator(const TallOperator &A, const InnerProduct &inner) : A_(A), inner_(inner), euclidean_(A.comm()) {}

  PetscLayout Long() const { return A_.Long(); }
  PetscLayout Short() const { return A_.Short(); }
  const InnerProduct &LongInner() const { return A_.adjoint() ? euclidean_ : inner_; }
  const InnerProduct &ShortInner() const { return A_.adjoint() ? inner_ : euclidean_; }

  PetscErrorCode Forward(ConstView x, View y) const
  {
    Matrix storage;
    ConstView image;
    PetscCall(ShortInner().Image(x, storage, image));
    return A_.Forward(image, y);
  }

  PetscErrorCode Backward(ConstView y, View x) const
  {
    Matrix storage;
    ConstView image;
    PetscCall(LongInner().Image(y, storage, image));
    return A_.Backward(image, x);
  }

private:
  const TallOperator &A_;
  const InnerProduct &inner_;
  InnerProduct euclidean_;
};

// Each product is orthonormalized, or directions below sqrt(eps) would be lost. Leaves image = A basis.
PetscErrorCode PowerIterations(const MeasuredOperator &A, Index its, Matrix &basis, Matrix &image)
{
  Matrix r;
  PetscCall(image.Allocate(A.Long()->n, basis.cols));
  PetscCall(A.Forward(basis, image));
  for (Index it = 0; it < its; ++it) {
    PetscCall(TallQR(A.LongInner(), image, r));
    PetscCall(A.Backward(image, basis));
    PetscCall(TallQR(A.ShortInner(), basis, r));
    PetscCall(A.Forward(basis, image));
  }
  return PETSC_SUCCESS;
}

// The same, keeping every block.
PetscErrorCode KrylovIterations(const MeasuredOperator &A, Index its, Matrix &basis, Matrix &image)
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
    PetscCall(TallQR(A.LongInner(), block, r));
    PetscCall(A.Backward(block, all.Columns(known, added)));
    PetscCall(ExtendBasis(A.ShortInner(), all.Columns(0, known + added), known, r));
    PetscCall(A.Forward(all.Columns(known, added), image.Columns(known, added)));
  }
  basis = std::move(all);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode SketchLongSide(const TallOperator &A, SketchSource &source, Index l, unsigned role, Matrix &x)
{
  std::unique_ptr<Sketch> omega;
  PetscCall(source.Draw(l, A.Long()->N, role, omega));
  PetscCall(x.Allocate(A.Short()->n, omega->rows()));
  if (A.adjoint()) return A.base().SketchRight(*omega, x);
  PetscCall(A.base().SketchLeftTransposed(*omega, x));
  Conjugate(x);
  return PETSC_SUCCESS;
}

PetscErrorCode SketchBasis(const TallOperator &A, SketchSource &source, Index l, unsigned role, Matrix &basis)
{
  Matrix r;
  if (l < A.Short()->N) {
    PetscCall(SketchLongSide(A, source, l, role, basis));
    return TallQR(A.comm(), basis, r);
  }
  PetscCall(basis.Allocate(A.Short()->n, A.Short()->N));
  FillIdentity(basis, A.Short()->rstart);
  return PETSC_SUCCESS;
}

PetscErrorCode TripletsFromBasis(const TallOperator &A, const InnerProduct &inner, Index rank, PowerSteps steps, Matrix &basis,
                                 Factors &factors)
{
  const MeasuredOperator measured(A, inner);
  Matrix image, small;
  PetscCall(Cite(Paper::RangeFinder));
  if (steps.krylov) PetscCall(Cite(Paper::BlockKrylov));
  PetscCall((steps.krylov ? KrylovIterations : PowerIterations)(measured, steps.count, basis, image));
  PetscCall(TruncatedSvd(measured.LongInner(), image, rank, factors, small));
  PetscCall(Rotate(basis, small, rank, factors.v));
  if (A.adjoint()) std::swap(factors.u, factors.v);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
