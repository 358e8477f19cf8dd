// A blocked incremental SVD that keeps its left factor unnormalized.
//
// The columns so far are A = W V^H + E, where V is orthonormal and E V = 0. New columns join W as they are. When W is full it is
// rotated by its own right singular vectors, and its shortest columns are dropped. That is a projection whatever the rounding errors in
// the rotation, so the squares of what is dropped add up to |E|^2, no orthogonality is carried from step to step, and zero, repeated or
// dependent columns need no care.
#pragma once

#include "lra/impls/incremental/rotations.hpp"
#include "lra/interface/stream.hpp"

namespace petscsketch {

// All functions that return an error code are collective.
class RunningProjection {
public:
  // A has the next_column columns of the shape, and at most its sketch_size columns of W outlast a truncation.
  explicit RunningProjection(const StreamShape &shape) : shape_(shape) {}

  PetscErrorCode Begin(const LraTask &task);

  // The place for the next column, to be followed by Commit(). If this fails, A is as it was.
  PetscErrorCode NextColumn(const LraTask &task, View &column);
  // Given the norm of this rank's part of it.
  PetscErrorCode Commit(double length);

  // The leading columns of V, whole on each rank. Nothing is dropped for this, so later results do not depend on it.
  PetscErrorCode RightVectors(const LraTask &task, Matrix &right);
  // The factors and the residual, given this rank's rows of those vectors or of an orthogonal transform of them. right is overwritten.
  PetscErrorCode Approximate(const InnerProduct &inner, View right, Approximation &result) const;

  // Calls move(W, columns in use) to have its rows replaced by those of another layout.
  template <typename Move>
  PetscErrorCode MoveRows(Move move)
  {
    return move(w_, used_);
  }

  PetscErrorCode Transfer(StateFile &file);

private:
  // The singular values and right vectors of W, as its Gram matrix gives them.
  struct Spectrum {
    Matrix vectors;
    Array<double> tails;  // entry j is the sum of the squares of the values from j on
    Array<double> doubts; // what that sum may be off by
  };

  PetscErrorCode Analyze(const InnerProduct &inner, Spectrum &spectrum) const;
  PetscErrorCode Rotate(ConstView rotation);
  double Negligible(const Spectrum &spectrum) const;
  Index ColumnsToKeep(const Spectrum &spectrum, const LraTask &task) const;
  PetscErrorCode Truncate(const LraTask &task);
  PetscErrorCode Diagonalize(const InnerProduct &inner);
  PetscErrorCode ChooseRank(const LraTask &task, Index &rank) const;

  const StreamShape &shape_;
  Matrix w_;
  Index used_ = 0;
  Index due_ = 0; // W is truncated when it has this many columns
  RotationProduct v_;

  // W is stored divided by 2^exponent_, and dropped_ and doubt_ by the square of that, so that Gram matrices neither overflow nor
  // underflow.
  int exponent_ = 0;
  double longest_ = 0; // the largest norm of a rank's part of a column, in the units of A
  double dropped_ = 0;
  double doubt_ = 0;

  // The spectrum of W once Diagonalize() has made its columns orthogonal. It is emptied whenever W changes.
  Spectrum diagonal_;
};

// Makes room for so many columns, and keeps the first used.
PetscErrorCode Reserve(Matrix &a, Index used, Index columns);

} // namespace petscsketch
