// QR factorizations of tall distributed matrices, as in tall.hpp. The matrix has at least as many rows in all as columns. Q takes
// its place and is orthonormal to rounding whatever its condition or rank; r is replicated, with a real diagonal >= 0.
// With an inner product, Q^H B Q = I, and Q r equals the matrix in the norm of B. Each pass applies B to the block once: one or
// two passes for a well-conditioned block, and up to six otherwise. A B that is not positive definite is an error on all ranks.
#pragma once

#include "dense/inner_product.hpp"

namespace petscsketch {

// By CholeskyQR(). NaN or Inf is an error on all ranks.
PetscErrorCode TallQR(const InnerProduct &inner, View a, Matrix &r);

// The leading rank singular triplets, whose left vectors take the place of the first columns of a. s has all a.cols values.
PetscErrorCode TallSvd(const InnerProduct &inner, View a, Index rank, Array<PetscReal> &s, Matrix &v);

// Given known orthonormal columns at the front of basis, turns the rest, w, into further ones: w = basis * coefficients.
// guess is as in CholeskyQR().
PetscErrorCode ExtendBasis(const InnerProduct &inner, View basis, Index known, Matrix &coefficients, ConstView guess = {});

} // namespace petscsketch
