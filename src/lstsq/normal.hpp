// The one product that least squares iterates on. Vectors as long as a row of A are short, and whole on every rank.
#pragma once

#include "dense/access.hpp"

namespace petscsketch {

// The norm of a vector that all ranks hold, with the same bits on any CPU, so that they take the same branches.
PetscReal ReplicatedNorm(ConstView x);

// The norm of a distributed vector, safe from overflow; Inf if an entry is not finite. Collective.
PetscErrorCode DistributedNorm(MPI_Comm comm, ConstView local, PetscReal &norm);

// This rank's part of a whole vector, into x.
PetscErrorCode StoreLocalPart(ConstView whole, Vec x);
PetscErrorCode GatherVector(Vec x, Matrix &whole);

// Stands for the stacked matrix [A; damping I], with the right-hand side [b; 0].
class NormalProduct {
public:
  NormalProduct(Mat A, PetscReal damping) : mat_(A), damping_(damping) {}

  // With r = b - A x: gradient = A^H r and norm = |r|. b holds this rank's rows, and zero is a view without columns. A dense A is
  // read once. Collective.
  PetscErrorCode Apply(ConstView b, ConstView x, Matrix &gradient, PetscReal &norm);

private:
  // These leave this rank's term of the gradient and of |r|^2.
  PetscErrorCode AddDense(ConstView b, ConstView x, View gradient, PetscScalar &square);
  PetscErrorCode AddAny(ConstView b, ConstView x, View gradient, PetscScalar &square);

  Mat mat_;
  PetscReal damping_;
  VecHandle short_;
  VecHandle long_;
};

} // namespace petscsketch
