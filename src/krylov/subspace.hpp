// A search space for the leading singular triplets or eigenpairs of an operator, with its projected problem.
#pragma once

#include "range/direct.hpp"

namespace petscsketch {

enum class Spectrum { Singular, LargestMagnitude, LargestValue };

// V is orthonormal. For singular triplets A V = L H with an orthonormal L, so that nothing is squared (as in the Golub-Kahan
// Davidson method of Goldenberg, Stathopoulos and Romero, 2019); for eigenpairs L = A V and H = V^H L.
class Subspace {
public:
  Subspace(const TallOperator &A, Spectrum spectrum) : A_(A), spectrum_(spectrum) {}

  PetscErrorCode Allocate(Index capacity);
  Index size() const { return size_; }
  Index capacity() const { return v_.cols; }
  PetscReal value(Index i) const { return values_[i]; }

  // Adds the directions of block, as far as there is room, and solves the projected problem. One product with A.
  PetscErrorCode Expand(ConstView block);
  // Shrinks to the first keep Ritz vectors and the ones from first to last - 1 of the step before. With those the iteration
  // keeps nearly the rate that it has without restarts.
  PetscErrorCode Restart(Index keep, Index first, Index last);
  // Starts again from the first keep Ritz vectors, which clears the rounding errors that restarts have gathered.
  PetscErrorCode Refresh(Index keep);

  // Ritz vectors on the short side and, for singular triplets, on the long side.
  PetscErrorCode Vectors(Index first, Index count, Matrix &v, Matrix &u) const;
  // A^H u - s v, from a product; or A v - s v, from the stored ones.
  PetscErrorCode Residuals(Index first, ConstView v, ConstView u, Matrix &residuals) const;
  // The part of the true residual that the former takes on trust: A v - s u, or A v - s v, from a product.
  PetscErrorCode ForwardResiduals(ConstView v, ConstView u, Matrix &residuals) const;

private:
  bool Singular() const { return spectrum_ == Spectrum::Singular; }
  PetscErrorCode SolveProjected();
  void SubtractScaled(Index first, ConstView vectors, View from) const;

  const TallOperator &A_;
  Spectrum spectrum_;
  Index size_ = 0;
  Matrix v_;
  Matrix l_;
  Matrix h_;
  // The Ritz values, and the coefficients of the vectors in V and L, now and a step before.
  Array<PetscReal> values_;
  Matrix right_;
  Matrix left_;
  Matrix previous_;
};

} // namespace petscsketch
