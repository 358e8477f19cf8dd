// The preconditioner of a tall least-squares problem: with Ω A = Q R, the matrix A R^-1 is well conditioned whatever A is.
#pragma once

#include "mat/interface/source.hpp"
#include "operator/operator.hpp"

namespace petscsketch {

// Holds the n x rank matrix N, which is R^-1 or, if A lacks rank, V Σ^-1 from the truncated SVD of R. With damping, A stands for
// [A; damping I]. Q is distributed, rank 0 applies N, and short vectors are whole on every rank. Methods that can fail are collective.
class SketchedFactor {
public:
  struct Settings {
    PetscInt size = PETSC_DECIDE;
    PetscReal damping = 0;
    // Whether N will precondition an iteration. If not, the default size is smaller and the condition of A N is not checked.
    bool iterate = true;

    bool operator==(const Settings &other) const { return size == other.size && damping == other.damping && iterate == other.iterate; }
  };

  SketchedFactor(PetscObject owner, const char *infix) : source(owner, infix) {}

  // Factors A, unless it, the settings and the source are as they were. Sketches that fail on A are drawn again, larger.
  PetscErrorCode Update(Mat A);
  // Replaces the sketch by a larger one. enlarged is false if there is none to be had.
  PetscErrorCode Enlarge(Mat A, bool &enlarged);
  void Reset();

  // False before Update(), and if A has NaN or Inf.
  bool ready() const { return ready_; }
  Index rank() const { return summary_.rank; }
  Index size() const { return omega_->rows(); }
  Index rows() const { return omega_->cols(); }
  bool exact() const { return size() == rows(); }
  // With D the norms of the columns of A: |D x|, and |D N| in the Frobenius norm. Rounding errors are in proportion to them.
  PetscReal WeightedNorm(ConstView x) const;
  PetscReal condition() const { return summary_.condition; }

  // x = N y, y = N^H x, x = N N^H x and y = N^+ x
  PetscErrorCode Apply(ConstView y, Matrix &x) const;
  PetscErrorCode ApplyAdjoint(ConstView x, Matrix &y) const;
  PetscErrorCode ApplyBoth(Matrix &x) const;
  PetscErrorCode ApplyInverse(ConstView x, Matrix &y) const;
  // The x of least norm that minimizes |Ω (A x - b)|, given this rank's rows of b.
  PetscErrorCode SolveSketched(PetscLayout rows, ConstView b, Matrix &x) const;

  // For the solvers' setters, getters and viewers.
  PetscErrorCode SetSize(MPI_Comm comm, PetscInt size);
  PetscInt CurrentSize() const;
  PetscErrorCode GetRank(MPI_Comm comm, PetscInt &rank) const;
  PetscErrorCode Describe(PetscViewer ascii);

  SketchSource source;
  Settings settings;

private:
  using LayoutHandle = Handle<PetscLayout, PetscLayoutDestroy>;

  // What all ranks know of the factors.
  struct Summary {
    Index rank = 0;
    PetscReal condition = 0;
    // Singular values up to this count as zero.
    PetscReal cutoff = 0;
  };

  PetscErrorCode Build(Mat A, Index size);
  PetscErrorCode FactorSketch(Operator &op, bool &finite);
  PetscErrorCode FindRank();
  PetscErrorCode Truncate(PetscReal tolerance);
  PetscErrorCode DrawProbes(Index rows, Index count, Matrix &probes);
  PetscErrorCode CheckNullSpace(Operator &op, bool &sound);
  PetscErrorCode CheckCondition(Mat A, bool &sound);
  PetscErrorCode Multiply(bool adjoint, ConstView in, Matrix &out) const;
  template <typename Function>
  PetscErrorCode FromRoot(Index rows, Matrix &result, Function function) const;
  bool Deficient() const { return summary_.rank < weights_.size(); }

  MPI_Comm comm_ = MPI_COMM_NULL;
  Stamp matrix_stamp_;
  Stamp source_stamp_;
  Settings used_;
  bool ready_ = false;
  unsigned draws_ = 0;
  Index largest_size_ = 0;
  std::unique_ptr<Sketch> omega_;
  Summary summary_;
  Array<PetscReal> weights_;

  // The rows of Ω A. Those of the damping follow them in q_ on the last rank.
  LayoutHandle layout_;
  Matrix q_;
  Matrix r_;
  // If A lacks rank: R = U Σ V^H, with the first rank columns of V divided by their singular values.
  Matrix u_;
  Matrix v_;
};

} // namespace petscsketch
