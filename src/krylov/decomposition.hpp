// The relation that block Lanczos builds, with full reorthogonalization and thick restarts (Wu and Simon, 2000).
#pragma once

#include "krylov/basis.hpp"
#include "krylov/filter.hpp"

namespace petscsketch {

// Hands out the columns of one endless random matrix, which is the same on any number of ranks.
class RandomColumns {
public:
  explicit RandomColumns(std::uint64_t seed) : seed_(seed) {}
  void Draw(Index first_row, View out);

private:
  std::uint64_t seed_;
  Index used_ = 0;
};

// The basis is [constraints, locked, V, P], where the operator has been applied to V and has yet to be applied to the pending block P:
//
//   Hermitian:  Op V = V H + P S
//   two-sided:  A V = U F  and  A^H U = V H + P S,  where H = F^H but for rounding, so that nothing is squared.
//
// The residual of a Ritz pair is S times its coefficients, and takes no product.
class KrylovDecomposition {
public:
  KrylovDecomposition(Eigenproblem &problem, const ChebyshevFilter &filter, RandomColumns &random);

  // V may grow to capacity columns. The first block has the directions of start, filled up to width with random ones.
  PetscErrorCode Begin(ConstView locked, ConstView start, Index width, Index capacity);

  Index size() const { return size_; }
  Index width() const { return width_; }
  Index capacity() const { return capacity_; }
  // No direction is left, so the Ritz pairs are all the eigenpairs.
  bool Exhausted() const { return Pending() == 0; }
  bool Full() const { return size_ + Pending() > capacity_; }

  // Moves the pending block into V. A two-sided step is Forward() and then Backward().
  PetscErrorCode Step();
  PetscErrorCode Forward();
  PetscErrorCode Backward();

  // Solves the projected problem, for the Ritz values in falling order and their residuals. The residuals are meaningless between
  // Forward() and Backward().
  PetscErrorCode Solve();
  PetscReal value(Index i) const { return values_[i]; }
  PetscReal residual(Index i) const { return residuals_[i]; }
  // The largest entry of H - H^H so far, or of H - F^H, which shows how exact the products are.
  PetscReal asymmetry() const { return asymmetry_; }

  // V shrinks to the chosen Ritz vectors.
  PetscErrorCode Restart(const Array<Index> &chosen);
  // The chosen Ritz vectors, where -1 - i stands for the locked vector i. For a two-sided problem, left gets the left singular vectors
  // unless it has no columns.
  PetscErrorCode Vectors(const Array<Index> &chosen, Matrix &vectors, View left) const;

private:
  Index First() const { return problem_.constraints.cols + locked_; }
  Index Pending() const { return v_.size() - First() - size_; }
  PetscErrorCode AddToPending(ConstView block);
  PetscErrorCode FillPending();
  PetscErrorCode RecordCoefficients(Index count, Index recent);
  PetscErrorCode KeepPure();
  PetscErrorCode Purify();

  Eigenproblem &problem_;
  ChebyshevFilter filter_;
  RandomColumns &random_;
  KrylovBasis v_;
  KrylovBasis u_;
  Matrix h_; // H above S
  Matrix f_;
  Index locked_ = 0;
  Index size_ = 0;
  Index width_ = 0;
  Index capacity_ = 0;
  // How many of the last columns of V the pending block is coupled to; the other columns of S are zero but for rounding.
  Index recent_ = 0;
  // Whether random vectors have stopped adding directions to the basis.
  bool spanned_ = false;
  PetscReal asymmetry_ = 0;
  // The Euclidean norm of a pending vector that is known to be pure, for KeepPure().
  PetscReal pure_length_ = 0;

  // The coefficients of the Ritz vectors in V and U, and of their residuals in P.
  Array<PetscReal> values_, residuals_;
  Matrix right_, left_, coupling_;
};

} // namespace petscsketch
