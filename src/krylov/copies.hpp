// A Krylov space that starts from b vectors holds at most b copies of a multiple value. This finds out whether some may be missing.
#pragma once

#include "krylov/process.hpp"

namespace petscsketch {

// The converged pairs, in the order in which they are wanted, and how they were found.
struct FoundPairs {
  const RitzPair *pairs;
  ConstView vectors;
  // Values closer than this cannot be told apart.
  PetscReal blur;
  // The random vectors that they were started from, and the steps that they took.
  Index random_vectors, steps;
  // Whether this round has locked all that were known, in order to seek copies.
  bool sought;
};

// Counts the leading pairs whose place in the order no missing copy could change. If it takes a probe to rule one out, that is wrong with a
// probability of about 1e-6. owner is for -info. Collective.
PetscErrorCode CountComplete(RitzProcess &krylov, const FoundPairs &found, bool may_probe, PetscObject owner, Index &complete);

} // namespace petscsketch
