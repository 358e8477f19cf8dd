// The preconditioner of a least-squares problem. If the sketch of T is factored as Ω T = Q R, then T R^-1 is well conditioned, however ill
// conditioned T is. The Cholesky factor of the Gram matrix T^H T is the special case Ω = I.
#pragma once

#include "dense/blas.hpp"
#include "lstsq/tall_form.hpp"
#include "lstsq/truncation.hpp"
#include "mat/interface/source.hpp"

namespace petscsketch {

// Holds the right preconditioner N, of size n x rank. N is R^-1, or Truncation::inverse if T is rank deficient. Products with N take
// vectors that are replicated on all ranks; rank 0 computes them and broadcasts the result. Methods that can fail are collective.
class RangeFactor {
public:
  enum class Use {
    Precondition,
    SolveSketched, // the sketched solution is the answer, so Q is formed, and the condition of T N is not checked
    NormalMatrix   // for a solver that sees only T^H T, whose rounding errors hide singular values below sqrt(eps)
  };

  explicit RangeFactor(SketchSource &source) : source_(source) {}

  // Factors the Gram matrix. ready() stays false if that is singular to working precision, or if its entries overflow or underflow.
  PetscErrorCode FromGram(TallForm &T);
  // Factors a sketch with size rows. One that fails the checks against T is replaced by a larger one. ready() stays false if T has NaN or
  // Inf.
  PetscErrorCode FromSketch(TallForm &T, Index size, Use use);
  // Replaces the factor by that of a larger sketch. enlarged is false if the sketch already has the largest size allowed.
  PetscErrorCode Enlarge(TallForm &T, bool &enlarged);
  // Whether this is still the factor of T, judged by one product: PETSc does not record every change of a matrix.
  PetscErrorCode Describes(TallForm &T, bool &same) const;
  // Whether T N is still well conditioned, though T may have changed. A factor of short rank never passes, as it may lack a direction.
  PetscErrorCode Preconditions(TallForm &T, bool &good);
  void Reset();

  bool ready() const { return ready_; }
  bool sketched() const { return bool(omega_); }
  Index rank() const { return summary_.rank; }
  Index cols() const { return weights_.size(); }
  bool Deficient() const { return rank() < cols(); }
  // The number of rows of Ω.
  Index size() const { return omega_ ? omega_->rows() : rows_; }
  bool exact() const { return size() == rows_; }
  // Whether the range of N holds the solutions of least norm, rather than those of least |D x|.
  bool least_norm() const { return summary_.least_norm; }
  // The diagonal of D, which holds the norms of the columns of T, and an estimate of the Frobenius norm of D N. The latter measures the
  // condition of T with its columns scaled to unit norm. The bounds on rounding errors are built from these two.
  const Array<PetscReal> &weights() const { return weights_; }
  PetscReal condition() const { return summary_.condition; }

  // x = N y, y = N^H x, y = N^+ x and x = (N^H)^+ y
  PetscErrorCode Apply(ConstView y, Matrix &x) const;
  PetscErrorCode ApplyAdjoint(ConstView x, Matrix &y) const;
  PetscErrorCode ApplyInverse(ConstView x, Matrix &y) const;
  PetscErrorCode ApplyInverseAdjoint(ConstView y, Matrix &x) const;
  // Takes the null space of T out of x.
  PetscErrorCode RemoveNullSpace(Matrix &x) const;
  // A random vector that T shrinks most: one of its null space if it has any.
  PetscErrorCode DrawWeakDirection(Matrix &x) const;
  // R or, if T lacks rank, N, on every rank.
  PetscErrorCode Replicate(Matrix &factor) const;
  // The x that minimizes |Ω (T x - b)|, given this rank's rows of b.
  PetscErrorCode SolveSketched(TallForm &T, ConstView b, Matrix &x) const;
  // Normal entries of variance 1 / count, independent of the sketch.
  PetscErrorCode DrawProbes(Index rows, Index count, Matrix &probes) const;

private:
  // What all ranks know of the factors.
  struct Summary {
    Index rank = 0;
    PetscReal condition = 0;
    PetscReal cutoff = 0;
    bool least_norm = true;
    bool usable = true;
  };

  void Begin(const TallForm &T, Index size, Use use);
  PetscErrorCode Build(TallForm &T, Index size);
  PetscErrorCode DrawSketch(TallForm &T, Index size, bool &finite);
  PetscErrorCode FactorSketch();
  PetscErrorCode FactorGram(Index terms);
  PetscErrorCode EstimateCondition();
  PetscErrorCode FindRank();
  PetscErrorCode Share(const std::function<PetscErrorCode()> &compute);
  PetscErrorCode CheckNullSpace(TallForm &T, bool &sound) const;
  PetscErrorCode CheckCondition(TallForm &T, bool &sound) const;
  PetscErrorCode FromRoot(Index rows, Index count, Matrix &result, const std::function<PetscErrorCode()> &compute) const;
  PetscErrorCode MultiplyByR(Op op, ConstView x, Matrix &y) const;
  PetscErrorCode MultPreconditioned(TallForm &T, ConstView y, Matrix &image, PetscReal &length) const;
  PetscReal Gap() const;
  PetscReal Rounding() const;

  SketchSource &source_;
  MPI_Comm comm_ = MPI_COMM_NULL;
  Use use_ = Use::Precondition;
  bool ready_ = false;
  unsigned draws_ = 0;
  Index rows_ = 0;
  Index largest_size_ = 0;
  std::unique_ptr<Sketch> omega_;
  Summary summary_;
  Array<PetscReal> weights_;
  // The first product of Preconditions() when that last passed, by which it knows the same matrix again.
  Matrix approved_;

  // This rank's rows of Ω T, or of its Q factor if orthonormal_. With damping, the last rank also holds the n rows that come from damping
  // I.
  LayoutHandle layout_;
  Matrix sketch_;
  bool orthonormal_ = false;
  // On rank 0.
  Matrix r_;
  Truncation truncation_;
};

} // namespace petscsketch
