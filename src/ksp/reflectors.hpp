// A Householder QR factorization on one rank that keeps Q as its reflectors, which halves the cost.
#pragma once

#include "dense/matrix.hpp"

namespace petscsketch {

class Reflectors {
public:
  // Takes over a, which has at least one column and as many rows.
  PetscErrorCode Factor(Matrix a, Matrix &r);
  // b = Q^H b, with the square Q.
  PetscErrorCode ApplyAdjoint(View b) const;

  Index rows() const { return vectors_.rows; }

private:
  Matrix vectors_;
  Matrix blocks_;
};

} // namespace petscsketch
