// An operator seen from its short side.
#pragma once

#include "operator/operator.hpp"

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

private:
  Operator &A_;
  bool adjoint_;
};

} // namespace petscsketch
