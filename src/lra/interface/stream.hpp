// The state of a streaming solver: linear sketches of a matrix that is not stored.
#pragma once

#include "lra/interface/estimate.hpp"

namespace petscsketch {

struct Stream {
  LayoutHandle rows;
  LayoutHandle cols;
  SketchSource::Definition definition;
  Index sketch_size = 0;
  Index core_size = 0;
  Sketches sketches;
  Probes probes;

  // The stream of A, or of zero if A is null.
  PetscErrorCode Begin(SketchSource &source, PetscLayout row_layout, PetscLayout column_layout, Index l, Index s, Operator *A);

  // Each leaves the state as it was if it fails.
  PetscErrorCode Update(PetscScalar beta, PetscScalar alpha, Operator &H);
  PetscErrorCode UpdateColumn(Index j, ConstView snapshot);

  PetscErrorCode Factor(OnePassMethod &method, Index rank, Factors &factors) const;
};

} // namespace petscsketch
