// The Nyström approximation Y (Ω Y)^+ Y^H of a positive semidefinite matrix, from Y = A Ω^T (Algorithm 2 of arXiv:2210.11295, with
// U computed from Z). The core Ω Y is inverted only down to the level of its noise.
#pragma once

#include "range/defects.hpp"
#include "sketch/sketch.hpp"

#include <cmath>

namespace petscsketch {

// The default sketch size, or number of pivots. The trace error is at most 1 + rank / (l - rank - 1) times the least possible, on average,
// which this keeps below 1.25. Small ranks get more, as it costs little.
constexpr Index NystromWidth(Index rank)
{
  return std::max(5 * rank, rank + 64);
}

// The leading rank eigenpairs of the approximation, from y = A Ω^T with the given row layout. y is overwritten. An error if the
// core shows defects that are too large for the demand.
PetscErrorCode NystromEigenpairs(Sketch &omega, PetscLayout rows, Matrix &y, Index rank, Factors &factors,
                                 const NystromDemand &demand = {});
// The same for any test matrix Q, from y = A Q and the replicated core g = Q^H y.
PetscErrorCode NystromFromCore(MPI_Comm comm, Matrix g, Matrix &y, Index rank, Factors &factors, const NystromDemand &demand);

// The leading rank eigenpairs of z z^H for a tall block z, whose storage goes to the factors. If z has fewer columns, the missing values
// are zero and their vectors orthonormal. Otherwise the result ends early once the sum of its values reaches enough.
PetscErrorCode OuterProductEigenpairs(MPI_Comm comm, MixedMatrix &z, Index rank, Factors &factors, double enough = INFINITY,
                                      Precision precision = Precision::Full);

} // namespace petscsketch
