// The LRA object.
#pragma once

#include "lra/interface/stream.hpp"

#include <petsc/private/petscimpl.h>
#include <petscsketchlra.h>

namespace petscsketch {

struct Lra {
  explicit Lra(PetscObject owner) : source(owner, "lra_sketch_") {}

  // What the user has set.
  std::unique_ptr<Method> method;
  SketchSource source;
  LraTask request;
  PetscReal tolerance = 0;
  LRAMonitorFn *monitor = nullptr;
  void *monitor_context = nullptr;

  // The matrix: an operator, or the sizes of a stream that has yet to begin, or a stream.
  MatHandle A;
  LayoutHandle rows;
  LayoutHandle cols;
  std::unique_ptr<Stream> stream;

  // The result, which counts only while the reason is not LRA_CONVERGED_ITERATING.
  LRAConvergedReason reason = LRA_CONVERGED_ITERATING;
  LraTask used;
  Array<PetscInt> pivots;
  Stamp solved_for;
  double noise = 0;
  double error = -1; // until it is estimated
  MatHandle U;
  MatHandle V;
  VecHandle S;
  MatHandle approximation;
};

constexpr Index default_rank = 10;

extern PetscFunctionList lra_types;

PetscErrorCode CheckLra(LRA lra);
PetscErrorCode CheckSolved(LRA lra);
// Sets the default type if there is none.
PetscErrorCode EnsureType(LRA lra);
// That the rank and the sketch size suit each other and an m x n matrix.
PetscErrorCode CheckRequest(LRA lra, PetscLayout rows, PetscLayout cols);
// That the sketch options are still those that the stream began with.
PetscErrorCode CheckStream(LRA lra);
// To a binary viewer.
PetscErrorCode WriteStream(LRA lra, PetscViewer viewer);

} // namespace petscsketch

// PETSc's header wants a table of operations, but a type here is a Method.
struct _LRAOps {
  void (*unused)();
};

struct _p_LRA {
  PETSCHEADER(struct _LRAOps);
  petscsketch::Lra *data;
};
