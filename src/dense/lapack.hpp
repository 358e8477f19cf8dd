// Factorizations on one rank. The input must be finite. Every LAPACK info is checked.
#pragma once

#include "dense/matrix.hpp"

namespace petscsketch {

// g = r^H r, from the upper triangle of g and in its place. ok tells whether g was positive definite.
PetscErrorCode Cholesky(View g, bool &ok);

// g(order, order) = r^H r, as far as the pivots exceed tolerance; r is left in the first rank rows of g. order counts from 0.
PetscErrorCode PivotedCholesky(View g, PetscReal tolerance, Array<Index> &order, Index &rank);

// ok tells whether the upper triangular r was regular.
PetscErrorCode InvertUpper(View r, bool &ok);

// Householder QR of an m x n matrix: r is min(m, n) x n with a real diagonal >= 0, and Q is left in the first min(m, n) columns of a.
PetscErrorCode HouseholderQR(View a, Matrix &r);

// The same r without Q; a is overwritten.
PetscErrorCode TriangularFactor(View a, Matrix &r);

// The thin SVD a = u diag(s) v^H, with falling s; a is overwritten.
PetscErrorCode Svd(View a, Matrix &u, Array<PetscReal> &s, Matrix &v);

// a = v diag(values) v^H from the upper triangle of a, with falling values; the first count columns of v take their place in a.
PetscErrorCode HermitianEigen(View a, Array<PetscReal> &values, Index count);

} // namespace petscsketch
