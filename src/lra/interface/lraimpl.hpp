// The LRA object.
#pragma once

#include "lra/interface/stream.hpp"
#include "operator/changes.hpp"
#include "sys/checks.hpp"

#include <petsc/private/petscimpl.h>

namespace petscsketch {

// What a solve leaves. Its objects are lent to the user until the next one.
struct LraResult {
  LraRun used;
  MatHandle U;
  MatHandle V;
  VecHandle S;
  VecHandle mean;
  Array<PetscInt> pivots;
  double noise = 0;

  // Made on request.
  MatHandle approximation;
  VecHandle energies;

  // The error is negative until it is estimated. The curve comes with it.
  double error = -1;
  ErrorCurve curve;

  // The state of the matrices when the error was recorded, by which a later change is noticed.
  Stamp matrix;
  Stamp inner_product;
  double fingerprint = 0;
  Witness witness;
};

// Its sizes are those that the user has set.
struct Lra : LraSizes {
  explicit Lra(LRA lra) : owner(lra), comm(CommOf(lra)), source(AsObject(lra), "lra_sketch_") {}

  LRA owner;
  MPI_Comm comm;

  // The other settings.
  const Method *method = nullptr;
  LRASolveFn *user_solve = nullptr;
  SketchSource source;
  PetscBool krylov = PETSC_FALSE;
  PetscReal tolerance = 0;
  PetscReal energy = 0;
  LRACentering centering = LRA_CENTER_NONE;
  LRAPrecision precision = LRA_PRECISION_FULL;
  MatHandle B;
  std::unique_ptr<RowNumbering> numbering;
  LRAMonitorFn *monitor = nullptr;
  void *monitor_context = nullptr;
  bool warned = false; // about a setting that cannot act

  // The matrix: an operator, or the sizes of a stream that has yet to begin, or a stream.
  MatHandle A;
  LayoutHandle rows;
  LayoutHandle cols;
  std::unique_ptr<Stream> stream;

  // The result counts only while the reason is not LRA_CONVERGED_ITERATING.
  LRAConvergedReason reason = LRA_CONVERGED_ITERATING;
  LraResult result;

  LRAType type() const { return AsObject(owner)->type_name; }
  bool Has(Method::Trait trait) const { return method->Has(trait); }
  bool Solved() const { return reason != LRA_CONVERGED_ITERATING; }
  // Those that were used, or before a solve those that are set.
  const LraSizes &Sizes() const { return Solved() ? static_cast<const LraSizes &>(result.used) : *this; }
  // The numbering, if the stream keeps its rows sorted.
  const RowNumbering *Sorting() const { return stream && !Has(Method::grows) ? numbering.get() : nullptr; }
};

constexpr Index default_rank = 10;
// The default limit on the rank under a tolerance, which keeps one that is out of reach from taking all memory.
constexpr Index default_largest_rank = 2048;

extern PetscFunctionList lra_types;

// The first two check the output argument too, if they are given one.
PetscErrorCode CheckLra(LRA lra, const void *output = "");
PetscErrorCode CheckSolved(LRA lra, const void *output = "");
// That this is an object of the class, on the communicator of the LRA. The names begin and end a sentence.
PetscErrorCode CheckArgument(LRA lra, void *object, PetscClassId classid, const char *subject, const char *name);
// Sets the default type if there is none.
PetscErrorCode EnsureType(LRA lra);

// The settings as a method is given them. The rank is the limit if there is a tolerance.
LraTask TaskOf(Lra &self, const Metric &metric);
// Prints "the LRA type T text" for a setting that cannot act, once.
PetscErrorCode Warn(Lra &self, const char *text);
// That the type has a use for each setting that was made.
PetscErrorCode CheckSettings(Lra &self, bool streaming);
// That the rank and the sketch size suit each other and an m x n matrix. cols is null if n is open.
PetscErrorCode CheckSizes(const Lra &self, PetscLayout rows, PetscLayout cols);
// Opens the metric, and checks that the settings are still those that the stream began with. The inner product is compared by its
// products if thorough is set or its state has changed.
PetscErrorCode ResumeStream(Lra &self, Metric &metric, bool thorough);
// Drops the operator, the sizes and the stream.
void ForgetMatrix(Lra &self);
// Once the layout of a loaded stream is the user's.
PetscErrorCode WarnOfNewPartition(Stream &stream);
// To a binary viewer.
PetscErrorCode WriteStream(Lra &self, PetscViewer viewer);

} // namespace petscsketch

// PETSc's header wants a table of operations, but a type here is a Method.
struct _LRAOps {
  void (*unused)();
};

struct _p_LRA {
  PETSCHEADER(struct _LRAOps);
  petscsketch::Lra *data;
};
