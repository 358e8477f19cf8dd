// The parts of the randomized SVD that the SVD solver shares.
#pragma once

#include "lra/interface/method.hpp"

namespace petscsketch {

// A or A^H, whichever is tall: it maps the short side to the long side.
class TallOperator {
public:
  TallOperator(Operator &A, bool adjoint) : A_(A), adjoint_(adjoint) {}

  Operator &base() const { return A_; }
  bool adjoint() const { return adjoint_; }
  MPI_Comm comm() const { return A_.comm(); }
  PetscLayout Long() const { return adjoint_ ? A_.cols() : A_.rows(); }
  PetscLayout Short() const { return adjoint_ ? A_.rows() : A_.cols(); }

  PetscErrorCode Forward(ConstView x, View y) const { return adjoint_ ? A_.MultAdjoint(x, y) : A_.Mult(x, y); }
  PetscErrorCode Backward(ConstView y, View x) const { return adjoint_ ? A_.Mult(y, x) : A_.MultAdjoint(y, x); }
  // x = Backward(Ω^T) for a new sketch with l rows
  PetscErrorCode SketchLongSide(SketchSource &source, Index l, unsigned role, Matrix &x) const;

private:
  Operator &A_;
  bool adjoint_;
};

// An orthonormal basis of l vectors near the leading rank singular vectors on the short side, from one sketch of the operator.
// Where it pays, that sketch is far larger than l.
PetscErrorCode StartBasis(const TallOperator &A, SketchSource &source, Index rank, Index l, Matrix &basis);

// The size of that larger sketch, or 0 if it does not pay.
Index CompressedSize(const TallOperator &A, Index rank);

// Whether the short side is so few times l that its Gram matrix is the cheapest way to l singular vectors.
bool GramPays(const TallOperator &A, Index l);

// The leading l eigenvectors of a replicated Gram matrix, which is overwritten. basis is left empty if squaring has blurred one of
// the first rank values.
PetscErrorCode BasisFromGram(PetscLayout layout, Matrix &gram, Index rank, Index l, Matrix &basis);

// Oversampling that is enough after a compression.
inline Index LeanSketchSize(Index rank)
{
  return rank + std::max<Index>(16, rank / 8);
}

} // namespace petscsketch
