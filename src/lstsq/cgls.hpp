// The plan cgls: conjugate gradients on the normal equations, with the columns scaled alike and no factor. All vectors stay distributed.
#pragma once

#include "lstsq/progress.hpp"
#include "operator/changes.hpp"

namespace petscsketch {

// z = M g on this rank's rows, for a positive definite M near the inverse of T^H T. Collective.
using UserPreconditioner = std::function<PetscErrorCode(ConstView g, View z)>;

// What a factor would tell of T, learnt by iterating on a planted solution. A small gradient says nothing of the error in a direction that
// T shrinks, but a planted vector has a part in every direction, and is recovered only when the iteration has resolved them all.
struct Survey {
  // The iteration ends once it has recovered the vector, or after so many steps, or at this reduction of its gradient.
  PetscErrorCode Take(const TallOperator &T, double most_steps, PetscReal reduction);

  // Given. Without scaled, all columns get the same weight; it is also cleared if they are alike as they are, or cannot be read.
  PetscReal damping = 0;
  UserPreconditioner preconditioner;
  bool scaled = true;

  bool finite = true;     // the entries and their squares
  bool exhausted = false; // it ran out of steps
  bool regular = false;   // the columns that are not zero are independent
  bool even = true;       // if they are not known to be: no row is so light that what is left of the vector may hide in it
  Index nonzero_columns = 0;
  Index steps = 0; // since the survey began, with those of the solves
  // Of the preconditioned normal matrix: about its least eigenvalue, among those that the iteration has met, and a typical large one.
  PetscReal least = PETSC_MAX_REAL;
  PetscReal typical = 0;
  // This rank's part of D, the norms of the columns, and of its inverse square; both are zero for a zero column.
  Matrix weights{};
  Matrix jacobi{};
  PetscReal least_weight = 0;
  Witness witness{}; // unless the state of the matrix shows every change
};

// The problem of the progress, whose blocks are not replicated. One of least norm needs a regular survey. Collective.
PetscErrorCode SolveByCgls(const TallOperator &T, Survey &survey, BlockProgress &progress);

} // namespace petscsketch
