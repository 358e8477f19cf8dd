// What the EPS types share: their data, their set-up, and a solve by the engine.
#pragma once

#include "slepc/eps/interface/pencil.hpp"
#include "slepc/solver.hpp"

#include <slepc/private/epsimpl.h>

namespace petscsketch {

struct EpsSolver {
  explicit EpsSolver(EPS eps) : source(AsObject(eps), "eps_sketch_") {}
  SketchSource source;
  // What the user has set, and what the last solve ran.
  EPSSketchPlan forced = EPS_SKETCH_PLAN_AUTO;
  EPSSketchPlan plan = EPS_SKETCH_PLAN_AUTO;
  LanczosRecord record;
  bool warned = false;
  // After a non-Hermitian solve, the eigenvectors as combinations of the columns of the solver's BV.
  Matrix eigenvectors;
};

// The body of a type's constructor.
PetscErrorCode AttachEpsSolver(EPS eps, PetscErrorCode (*setup)(EPS), PetscErrorCode (*solve)(EPS));

// Refuses the problems that no plan solves, and gives the solver its sizes and its order.
PetscErrorCode SetUpEpsSolver(EPS eps);

// Logs the plan that has run.
PetscErrorCode LogEpsPlan(EPS eps);

// Makes the starting block of the plan nystrom. Like a random block, it must have a component along every wanted eigenvector.
using SketchedStart = PetscErrorCode (*)(Operator &A, SketchSource &source, const SolverControl &control, Index width, Matrix &start);

// Picks a plan for a Hermitian problem, runs it, and leaves the results in the solver. A type without a sketched start gives null.
PetscErrorCode SolveEps(EPS eps, SketchedStart sketched_start);

PetscErrorCode EPSCreate_Sketch(EPS eps);
PetscErrorCode EPSCreate_Nystrom(EPS eps);

} // namespace petscsketch
