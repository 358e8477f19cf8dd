// A few rows of a tall distributed matrix, on every rank.
#pragma once

#include "dense/mixed.hpp"
#include "dense/tall.hpp"

namespace petscsketch {

// Global indices, the same on all ranks.
using Indices = Array<PetscInt>;

// Row k of chosen becomes the global row indices[k], exactly. Collective.
inline PetscErrorCode GatherChosenRows(PetscLayout layout, const Indices &indices, MixedView local, Matrix &chosen)
{
  PetscCall(chosen.AllocateZero(indices.size(), local.cols));
  for (Index k = 0; k < indices.size(); ++k)
    if (indices[k] >= layout->rstart && indices[k] < layout->rend) local.Rows(indices[k] - layout->rstart, 1).Read(chosen.Rows(k, 1));
  return SumOverRanks(layout->comm, chosen);
}

} // namespace petscsketch
