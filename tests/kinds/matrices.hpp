// Every kind of Mat that PETSc offers, and the ways in which a program may alter one.
#pragma once

#include "support/testing.hpp"

namespace test {

struct Specimen {
  MatHandle A;
  MatHandle part; // a stored matrix on which A depends, or A itself
};

struct MatKind {
  const char *name;
  // Gives a matrix of the shape of a, which is well conditioned, and Hermitian positive definite if a is.
  Specimen (*build)(const Dense &a);
  bool only_square = false;
};
extern const std::vector<MatKind> mat_kinds;

enum class Alteration { Scale, Shift, DiagonalScale, ChangePart };

// Keeps a definite matrix definite. False if PETSc has no such operation for this matrix.
bool Alter(const Specimen &specimen, Alteration alteration);

// The entries of A, from MatMult() one column at a time.
Dense ByColumns(Mat A);

} // namespace test
