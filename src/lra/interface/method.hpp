// What an LRA type supplies. Ranks, tolerances, error estimates, streaming and PETSc's objects are the business of the interface.
#pragma once

#include "mat/interface/source.hpp"
#include "operator/operator.hpp"
#include "range/factors.hpp"

namespace petscsketch {

// What a method is asked for. A negative size is the method's to decide.
struct LraTask {
  Index rank = -1;
  Index sketch_size = -1;
  Index power_its = -1;
  bool krylov = false;
  // The relative error that is wanted, from -lra_tol or -lra_energy, or 0. Only a method that stops by itself need look at it.
  double tolerance = 0;
  // Whether a method that centres by itself is to approximate H A H, where H subtracts from a vector its mean.
  bool center = false;
};

// What a method gives back.
struct Approximation {
  Factors factors;
  // The sizes that were used.
  Index sketch_size = -1;
  Index power_its = 0;
  // From a semidefinite method that knows it: the trace of the matrix that was approximated. The errors then follow from the values.
  double trace = -1;
  // From a method that samples: the global indices that it chose, in order and the same on all ranks, for LRASelectRows().
  Array<PetscInt> pivots;
  // From a method that centres by itself: this rank's part of A 1 / n.
  Matrix mean;
};

// The linear sketches of an m x n matrix that a one-pass method works from.
struct Sketches {
  PetscLayout rows = nullptr;
  PetscLayout cols = nullptr;
  // Ω is l x n, Γ is l x m, Φ is s x m and Ψ is s x n. A method with s = 0 has only the first.
  std::unique_ptr<Sketch> omega, gamma, phi, psi;
  Matrix y; // A Ω^T
  Matrix x; // (Γ A)^T
  Matrix z; // Φ A Ψ^T, replicated

  PetscErrorCode Draw(SketchSource &source, PetscLayout row_layout, PetscLayout column_layout, Index l, Index s);
  // y, x and z of a matrix, or of zero if A is null, under the sketches of another object or of this one.
  PetscErrorCode Compute(const Sketches &under, Operator *A);
  PetscErrorCode CheckFinite(const char *what) const;
};

class Method {
public:
  virtual ~Method() = default;

  // Factors of exactly the rank of the task, which is at most min(m, n), unless the method stops by itself. Collective.
  virtual PetscErrorCode Solve(Operator &A, SketchSource &source, const LraTask &task, Approximation &result) = 0;

  // Whether A must be positive semidefinite, and errors are measured in the trace norm.
  virtual bool IsSemidefinite() const { return false; }
  // Whether the approximation is a projection of A, so that |A|^2 = |s|^2 + |error|^2.
  virtual bool IsProjection() const { return false; }
  // Whether one call meets a tolerance. The rank of the task is then a limit, and the factors have any rank from 1 up to it, of which
  // the interface keeps the least that is enough. Other methods are called with growing ranks.
  virtual bool StopsByItself() const { return false; }
  // Whether the method needs the entries of A itself, and so heeds LraTask::center. Other methods are given a centred operator.
  virtual bool CentersByItself() const { return false; }
};

// A method that needs only Sketches, and can therefore stream.
class OnePassMethod : public Method {
public:
  PetscErrorCode Solve(Operator &A, SketchSource &source, const LraTask &task, Approximation &result) final;

  virtual Index DefaultSketchSize(Index rank) const = 0;
  virtual Index CoreSize(Index l) const = 0;
  // May overwrite y, x and z, which are given apart from the sketches that they were made with.
  virtual PetscErrorCode Factor(const Sketches &under, Sketches &data, Index rank, Factors &factors) = 0;
};

PetscErrorCode NewRsvd(std::unique_ptr<Method> &method);
PetscErrorCode NewNystrom(std::unique_ptr<Method> &method);
PetscErrorCode NewRpCholesky(std::unique_ptr<Method> &method);
PetscErrorCode NewSingleView(std::unique_ptr<Method> &method);

} // namespace petscsketch
