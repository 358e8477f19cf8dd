// What a matrix from MatCreateNormal() or MatCreateNormalHermitian() does, after any MatScale() and MatShift().
#pragma once

#include "sys/handle.hpp"

namespace petscsketch {

// If exact, the matrix equals scale (A^H A + damping^2 I). Otherwise it was changed in another way, such as by a diagonal scaling or a
// negative shift, and only A is meaningful.
struct NormalForm {
  Mat A = nullptr; // borrowed; null if the matrix is of another type
  PetscReal scale = 1;
  PetscReal damping = 0;
  bool exact = true;
};

// PETSc has no getter for the scale and the shift, so they are fitted to a product. Collective.
PetscErrorCode FindNormalForm(Mat normal, NormalForm &form);

// That fit misses a shift below the rounding errors of the largest columns of A. This finds it from a product with weak, a unit vector that
// A nearly annihilates, and leaves a form alone that has a damping or is not exact. Collective.
PetscErrorCode FindHiddenShift(Mat normal, Vec weak, NormalForm &form);

} // namespace petscsketch
