// What an LRA type supplies. Ranks, tolerances, error estimates, streaming and PETSc's objects are the business of the interface.
#pragma once

#include "dense/mixed.hpp"
#include "lra/interface/metric.hpp"
#include "mat/interface/source.hpp"
#include "range/factors.hpp"

#include <petscsketchlra.h>

namespace petscsketch {

class Stream;
struct Method;
struct OnePass;

// What a user may leave to the method, by a negative size.
struct LraSizes {
  Index rank = -1;
  Index sketch_size = -1;
  Index power_its = -1;
  LRAPlan plan = LRA_PLAN_AUTO;
};

// What a method is asked for.
struct LraTask : LraSizes {
  LRA owner;
  const Method &method;
  SketchSource &source;
  // What measures the columns of A. It is Euclidean unless the method takes an inner product.
  const Metric &metric;
  bool krylov = false;
  // The relative error that is wanted, from -lra_tol or -lra_energy, or 0. Only a method that stops by itself need look at it.
  double tolerance = 0;
  // Whether a method that centres by itself is to approximate H A H, where H subtracts from a vector its mean.
  bool center = false;
  // That of the large products. The operator has been set to it.
  Precision precision = Precision::Full;
};

// What was used. The counts are 0 where they do not apply.
struct LraRun : LraSizes {
  Index passes = 0;
  Index compressed_size = 0;
  Precision precision = Precision::Full;
};

// What a method gives back. The interface fills in the rank and the precision.
struct Approximation : LraRun {
  Factors factors;
  // From a semidefinite method that knows it: the trace of the matrix that was approximated. The errors then follow from the values.
  double trace = -1;
  // From a projection that knows it: the norm of A less the approximation, and a bound on that norm. The errors follow likewise.
  double residual = -1;
  double residual_bound = -1;
  // From a method that samples: the global indices that it chose, in order and the same on all ranks, for LRASelectRows().
  Array<PetscInt> pivots;
  // From a method that centres by itself: this rank's part of A 1 / n.
  Matrix mean;
};

// Factors of exactly the rank of the task, which is at most min(m, n), unless the method stops by itself. Collective.
using LraSolver = PetscErrorCode(Operator &A, const LraTask &task, Approximation &result);

struct Method {
  enum Trait : unsigned {
    // A must be positive semidefinite, and errors are measured in the trace norm.
    semidefinite = 1 << 0,
    // The approximation is a projection of A, so that |A|^2 = |s|^2 + |error|^2.
    projection = 1 << 1,
    // One call meets a tolerance. The rank of the task is then a limit, and the factors have any rank from 1 up to it, of which the
    // interface keeps the least that is enough. Other methods are called with growing ranks.
    stops_by_itself = 1 << 2,
    // The method needs the entries of A itself, and so heeds LraTask::center. Other methods are given a centred operator.
    centers_by_itself = 1 << 3,
    // The number of columns of its stream is that of the snapshots so far, rather than fixed beforehand.
    grows = 1 << 4,
    // The settings that it has a use for. The interface refuses the others.
    takes_sketch = 1 << 5,
    takes_iterations = 1 << 6,
    takes_plan = 1 << 7,
    takes_inner_product = 1 << 8,
    takes_precision = 1 << 9
  };

  unsigned traits;
  LraSolver *solve;
  // Null if the method needs all of A at once.
  PetscErrorCode (*new_stream)(std::unique_ptr<Stream> &stream) = nullptr;
  // For SolveOnePass() and NewSketchStream(), if those are the two above.
  const OnePass *one_pass = nullptr;

  bool Has(Trait trait) const { return traits & trait; }
};

extern const Method rsvd_method, nystrom_method, rpcholesky_method, incremental_method, singleview_method;

LraSolver RandomizedSvd;

} // namespace petscsketch
