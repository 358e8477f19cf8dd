// The iteration behind the SVD and EPS types: a block Lanczos method with thick restarts, in Davidson's form, from any start.
#pragma once

#include "krylov/subspace.hpp"

#include <slepcbv.h>

namespace petscsketch {

// SLEPc's side of the iteration.
class Client {
public:
  virtual ~Client() = default;

  // The solver's convergence test; an estimate below the tolerance has converged.
  virtual PetscErrorCode Estimate(PetscReal value, PetscReal residual, PetscReal &estimate) = 0;
  // The solver's stopping test.
  virtual PetscErrorCode Stop(Index its, Index converged, bool &stop) = 0;
  // Records the state in the solver, and calls its monitors.
  virtual PetscErrorCode Report(Index its, Index converged, const PetscReal *values, const PetscReal *estimates) = 0;
};

struct Iteration {
  Spectrum spectrum = Spectrum::Singular;
  Index wanted = 1;
  Index block = 1; // ncv: the Ritz pairs that are followed
  PetscReal tolerance = 0;
  // Whether to run to the stopping test's limit without testing convergence, and then take the wanted pairs as they are.
  bool fixed = false;

  // Ends when the client says so, or when it has stalled on rounding errors.
  PetscErrorCode Run(const TallOperator &A, ConstView start, Client &client);

  // The results: the converged vectors on the short and the long side.
  Matrix v;
  Matrix u;
  bool stalled = false;
};

// ncv where the user has not set it.
Index DefaultBlock(Index wanted, PetscInt mpd, Index dimension);

// Between a block and the first columns of a BV of any type.
PetscErrorCode ReadColumns(BV from, View to);
PetscErrorCode WriteColumns(ConstView from, BV to);

// block = [front, block]
PetscErrorCode Prepend(ConstView front, Matrix &block);

} // namespace petscsketch
