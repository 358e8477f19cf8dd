// Orthonormal bases of tall distributed matrices, as in tall.hpp, to rounding whatever their condition or rank. With an inner product,
// Q^H B Q = I, and errors are small in the norm of B. NaN, Inf or an indefinite B is an error on all ranks. All of these are collective.
#pragma once

#include "dense/inner_product.hpp"

namespace petscsketch {

// What becomes of the directions that a block does not add to a basis.
enum class Dependent {
  Replace, // Random ones take their place, and the coefficients are triangular with a real diagonal >= 0. B must be definite.
  Drop     // The basis grows by fewer columns. So B may be semidefinite, and the space may run out.
};

struct Extension {
  Dependent dependent = Dependent::Replace;
  // The block has nearly all its overlap with the basis in the columns from this one on, as in Lanczos. That saves a pass over the
  // others.
  Index coupled = 0;
  // Replace: approximate coefficients, the same on all ranks, whose triangle is regular. They save an ill-conditioned block its passes.
  ConstView guess{};
  // Replace: sets sx = S x on all ranks, for the inner product (S x)^H (S y) in place of the Euclidean one. A guess is then the exact
  // factor of the sketch.
  std::function<PetscErrorCode(ConstView x, Matrix &sx)> sketch{};
};

// Given known orthonormal columns at the front of basis, turns the rest, w, into further ones. The basis then has coefficients.rows
// columns, and w = basis * coefficients. Those are replicated. Each pass applies B once: a well-conditioned block takes one or two,
// and others up to six.
PetscErrorCode ExtendBasis(const InnerProduct &inner, View basis, Index known, Matrix &coefficients, const Extension &how = {});

// a = Q r, with Q in the place of a.
inline PetscErrorCode TallQR(const InnerProduct &inner, View a, Matrix &r)
{
  return ExtendBasis(inner, a, 0, r);
}

// The leading rank singular triplets, whose left vectors take the place of the first columns of a. s has all a.cols values.
PetscErrorCode TallSvd(const InnerProduct &inner, View a, Index rank, Array<PetscReal> &s, Matrix &v);

// coefficients = q^H B w, and w -= q * coefficients, for a q that is orthonormal in the inner product.
PetscErrorCode ProjectOut(const InnerProduct &inner, ConstView q, View w, Matrix &coefficients);

} // namespace petscsketch
