// What takes the place of R^-1 when the triangular factor R of a matrix lacks rank. It all runs on one rank.
#pragma once

#include "dense/matrix.hpp"

namespace petscsketch {

// What all ranks know of a factor.
struct FactorSummary {
  Index rank = 0;
  PetscReal condition = 0;
  PetscReal cutoff = 0; // the singular values of R D^-1 up to this one were taken for zero
  // Whether the range of N is orthogonal to the null space, which gives solutions of least norm. Where the columns' units make
  // that too inaccurate, N is D^-1 V Σ^-1, which gives the least |D x|.
  bool least_norm = true;
  bool usable = true;
};

// With D the norms of the columns of R, the rank is that of R D^-1 = U Σ V^H, so the units of a column have no part in it.
struct Truncation {
  // Singular values up to tolerance times the largest count as zero.
  PetscErrorCode Compute(ConstView r, const Array<PetscReal> &weights, PetscReal tolerance, FactorSummary &summary);

  // The kept columns of U, and the n x rank matrix N with R N = U.
  Matrix u;
  Matrix inverse;
  // null_scaled is a basis of the null space: the dropped columns of D^-1 V, and a multiple of a unit vector for each zero column of R.
  // null_orthonormal is an orthonormal basis of the first part alone.
  Matrix null_scaled;
  Matrix null_orthonormal;
};

// The least of the weights that are not zero, or 1.
PetscReal LeastWeight(const Array<PetscReal> &weights);

// a = (I - q q^H) a
PetscErrorCode RemoveSpan(ConstView q, View a);

} // namespace petscsketch
