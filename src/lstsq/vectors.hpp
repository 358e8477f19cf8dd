// Operations on short vectors, of which every rank holds a full copy. They are plain loops and not BLAS calls, so that ranks on different
// CPUs get the same bits and take the same branches.
#pragma once

#include "dense/access.hpp"

namespace petscsketch {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;

// The norm of column j.
inline PetscReal ReplicatedNorm(ConstView x, Index j = 0)
{
  return FrobeniusNorm(x.Columns(j, 1));
}

// Column j of y += alpha times that of x.
inline void AddToColumn(Index j, PetscReal alpha, ConstView x, View y)
{
  Add(alpha, x.Columns(j, 1), y.Columns(j, 1));
}

// The Frobenius norm of x with its rows multiplied by the weights. They must bring it to a size whose square is in range.
PetscReal WeightedNorm(const Array<PetscReal> &weights, ConstView x);
// Row i of a is multiplied by factors[i].
void MultiplyRows(const Array<PetscReal> &factors, View a);

// Random entries of variance 1 / count, independent of any sketch.
PetscErrorCode DrawProbes(Index rows, Index count, Matrix &probes);

// Sets this rank's entries of x.
PetscErrorCode StoreVector(ConstView local, Vec x);

} // namespace petscsketch
