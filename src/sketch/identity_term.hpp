// What a shift of a matrix adds to its sketch.
#pragma once

#include "dense/window.hpp"
#include "sketch/sketch.hpp"

namespace petscsketch {

// y += shift Ω^T, where y holds the rows from first on: A Ω^T becomes (A + shift I) Ω^T.
inline PetscErrorCode AddIdentityTerm(Sketch &omega, PetscScalar shift, Index first, View y)
{
  Matrix entries, panel;
  for (Index i = 0, step = PanelColumns(y.cols); i < y.rows && shift != PetscScalar(0); i += step) {
    PetscCall(entries.Allocate(y.cols, std::min(step, y.rows - i)));
    PetscCall(panel.Allocate(entries.cols, y.cols));
    PetscCall(omega.Entries(0, first + i, entries));
    CopyTransposed(entries, panel);
    Add(shift, panel, y.Rows(i, panel.rows));
  }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
