// Operations on short vectors, of which every rank holds a full copy. They are plain loops and not BLAS calls, so that ranks on different
// CPUs get the same bits and take the same branches.
#pragma once

#include "dense/access.hpp"

namespace petscsketch {

// The norm of column j.
PetscReal ReplicatedNorm(ConstView x, Index j = 0);

// Column j of y += alpha times that of x.
void AddToColumn(Index j, PetscReal alpha, ConstView x, View y);

// Row i of a is multiplied, or divided, by factors[i].
void MultiplyRows(const Array<PetscReal> &factors, View a);
void DivideRows(const Array<PetscReal> &factors, View a);

// This rank's part of a whole vector, into x, and the reverse.
PetscErrorCode StoreLocalPart(ConstView whole, Vec x);
PetscErrorCode GatherVector(Vec x, Matrix &whole);

} // namespace petscsketch
