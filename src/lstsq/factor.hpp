// The preconditioner of a least-squares problem. If the sketch of T is factored as Ω T = Q R, then T R^-1 is well conditioned, however ill
// conditioned T is. The Cholesky factor of the Gram matrix T^H T is the special case Ω = I.
#pragma once

#include "lstsq/preconditioner.hpp"
#include "lstsq/tall_form.hpp"
#include "mat/interface/source.hpp"

namespace petscsketch {

// A sketch of this size distorts the range of n columns by about a third. The extra rows make it reliable when n is small.
constexpr Index extra_rows = 32;
inline Index ReliableSize(Index n)
{
  return 8 * n + extra_rows;
}

// What stands in for 1 - n / l and its like where a sketch is so nearly square that they say nothing.
constexpr PetscReal least_gap = 0.05;

// Makes the factor, and keeps the sketch that it came from. Methods that can fail are collective.
class RangeFactor : public Preconditioner {
public:
  enum class Use {
    Precondition,
    SolveSketched, // the sketched solution is the answer, so Q is formed, and the condition of T N is not checked
    NormalMatrix   // for a solver that sees only T^H T, whose rounding errors hide singular values below sqrt(eps)
  };

  explicit RangeFactor(SketchSource &source) : source_(&source) {}

  // Factors the Gram matrix. ready() stays false if that is singular to working precision, or if its entries overflow or underflow.
  // With foresee, it is not formed if a sample of the rows shows that much.
  PetscErrorCode FromGram(TallForm &T, bool foresee = false);
  // Factors a sketch with size rows. One that fails the checks against T is replaced by a larger one. ready() stays false if T has NaN or
  // Inf. squarable is false if FromGram() has failed.
  PetscErrorCode FromSketch(TallForm &T, Index size, Use use, bool squarable = true);
  // Replaces the factor by that of a larger sketch. enlarged is false if the sketch already has the largest size allowed.
  PetscErrorCode Enlarge(TallForm &T, bool &enlarged);
  // Whether this is still the factor of T, judged by one product: PETSc does not record every change of a matrix.
  PetscErrorCode Describes(TallForm &T, bool &same) const;
  void Reset() { *this = RangeFactor(*source_); }

  bool ready() const { return ready_; }
  Use use() const { return use_; }
  bool sketched() const { return bool(omega_); }
  Index rows() const { return rows_; }
  // The number of rows of Ω.
  Index size() const { return omega_ ? omega_->rows() : rows_; }
  bool exact() const { return size() == rows_; }

  // The x that minimizes |Ω (T x - b)|, given this rank's rows of b.
  PetscErrorCode SolveSketched(TallForm &T, ConstView b, Matrix &x) const;

private:
  void Begin(const TallForm &T, Index size, Use use);
  PetscErrorCode Build(TallForm &T, Index size);
  PetscErrorCode DrawSketch(TallForm &T, Index size, bool &finite);
  PetscErrorCode FactorSketch(MPI_Comm comm);
  PetscErrorCode FactorThroughSlice(MPI_Comm comm, bool &usable);
  PetscReal Rounding() const;

  SketchSource *source_;
  Use use_ = Use::Precondition;
  bool ready_ = false;
  bool squarable_ = true;
  unsigned draws_ = 0;
  Index rows_ = 0;
  Index largest_size_ = 0;
  std::unique_ptr<Sketch> omega_;

  // This rank's rows of Ω T, or of its Q factor if orthonormal_. With damping, the last rank also holds the n rows that come from damping
  // I.
  LayoutHandle layout_;
  Matrix sketch_;
  bool orthonormal_ = false;
};

} // namespace petscsketch
