// The right preconditioner N, of size n x rank, that a triangular factor R of T gives: R^-1, or Truncation::inverse if T lacks rank.
#pragma once

#include "dense/blas.hpp"
#include "lstsq/truncation.hpp"

#include <functional>

namespace petscsketch {

// Products take vectors that are replicated on all ranks; rank 0 computes them and broadcasts the result. Methods that can fail are
// collective.
class Preconditioner {
public:
  // Takes R from a Gram matrix with this relative rounding error, unless its least eigenvalue, with unit columns, is lost in that error or
  // its entries are out of range.
  PetscErrorCode FactorGram(MPI_Comm comm, Matrix gram, PetscReal rounding, bool &usable);
  // Takes R as it is, and decides its rank with this tolerance.
  PetscErrorCode TakeTriangle(MPI_Comm comm, Matrix r, PetscReal tolerance);

  Index rank() const { return summary_.rank; }
  Index cols() const { return weights_.size(); }
  bool Deficient() const { return rank() < cols(); }
  bool least_norm() const { return summary_.least_norm; }
  // The diagonal of D, which holds the norms of the columns of T, and an estimate of the Frobenius norm of D N. The latter measures the
  // condition of T with its columns scaled to unit norm. The bounds on rounding errors are built from these two.
  const Array<PetscReal> &weights() const { return weights_; }
  PetscReal condition() const { return summary_.condition; }
  PetscReal cutoff() const { return summary_.cutoff; }
  // |D^-1 r| for column j of r, without the entries that belong to zero columns of T.
  PetscReal ScaledNorm(ConstView r, Index j = 0) const;

  // x = N y, y = N^H x, y = N^+ x and x = (N^H)^+ y
  PetscErrorCode Apply(ConstView y, Matrix &x) const { return MultiplyByN(Op::None, y, x); }
  PetscErrorCode ApplyAdjoint(ConstView x, Matrix &y) const { return MultiplyByN(Op::Adjoint, x, y); }
  PetscErrorCode ApplyInverse(ConstView x, Matrix &y) const;
  PetscErrorCode ApplyInverseAdjoint(ConstView y, Matrix &x) const;
  // x = N N^H x
  PetscErrorCode ApplySquare(Matrix &x) const;
  // Random vectors that T shrinks most: N times probes or, if T lacks rank, Z times them, for a null basis whose columns have |D z| = 1.
  PetscErrorCode DrawWeakDirections(Index count, Matrix &x) const;
  // Takes the null space of T out of x.
  PetscErrorCode RemoveNullSpace(Matrix &x) const;
  // R or, if T lacks rank, N, on every rank.
  PetscErrorCode Replicate(Matrix &factor) const;

protected:
  PetscErrorCode MultiplyByR(Op op, ConstView x, Matrix &y) const { return Product(op, r_, cols(), x, y); }
  // y = op(U) x, where R N = U.
  PetscErrorCode MultiplyByU(Op op, ConstView x, Matrix &y) const;

private:
  PetscErrorCode Share(MPI_Comm comm, Matrix r, const std::function<PetscErrorCode()> &compute);
  PetscErrorCode EstimateCondition();
  PetscErrorCode FromRoot(Index rows, Index count, Matrix &result, const std::function<PetscErrorCode()> &compute) const;
  PetscErrorCode Product(Op op, ConstView a, Index rows, ConstView x, Matrix &y) const;
  PetscErrorCode MultiplyByN(Op op, ConstView x, Matrix &y) const;

  MPI_Comm comm_ = MPI_COMM_NULL;
  FactorSummary summary_;
  Array<PetscReal> weights_;
  // On rank 0.
  Matrix r_;
  Truncation truncation_;
};

} // namespace petscsketch
