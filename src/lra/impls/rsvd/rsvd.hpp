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

constexpr Index default_power_its = 2;

// An orthonormal basis of the range of a sketch with l rows, on the short side; the whole space if l reaches its dimension.
PetscErrorCode SketchBasis(const TallOperator &A, SketchSource &source, Index l, unsigned role, Matrix &basis);

// The leading triplets of A restricted to the basis, which the iterations of the request improve first.
PetscErrorCode Project(const TallOperator &A, const Request &request, Matrix &basis, Factors &factors);

} // namespace petscsketch
