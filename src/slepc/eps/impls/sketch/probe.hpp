// Whether an Arnoldi process has missed a value: one starting vector shows one copy of a multiple value, and one that is not random may
// miss any value.
#pragma once

#include "slepc/eps/impls/sketch/subspace.hpp"

#include <optional>

namespace petscsketch {

struct Finding {
  // Whether a Ritz value has come before the last wanted one, and whether the bound has yet to rule out one that does.
  bool missed = false, open = false;
  // A locked value that the probe has seen again.
  std::optional<Value> copy;
};

// Goes on from a random start, for at most so many steps, and leaves the process of no further use. ritz is its last projection, whose
// first passed values are locked. Unless it was biased, only copies are looked for, and none of the last value. Collective.
PetscErrorCode ProbeForMissedValue(GeneralPencil &pencil, const Subspace &locked, Arnoldi &arnoldi, const RitzValues &ritz, Index passed,
                                   ConstView start, bool biased, Index most_steps, Finding &finding);

} // namespace petscsketch
