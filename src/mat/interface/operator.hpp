// What the solvers need of an m x n Mat: its products with tall blocks and with sketches, each by the best route for its type.
#pragma once

#include "dense/access.hpp"
#include "mat/interface/sketch.hpp"

namespace petscsketch {

// Blocks are given by their local rows, in the row or the column layout of A. All methods are collective. This base class serves
// any Mat, through PETSc's own products in panels.
class Operator {
public:
  explicit Operator(Mat A) : mat_(A) {}
  virtual ~Operator() = default;

  Mat mat() const { return mat_; }
  MPI_Comm comm() const { return CommOf(mat_); }
  PetscLayout rows() const { return RowLayout(mat_); }
  PetscLayout cols() const { return ColumnLayout(mat_); }

  // y = A x
  virtual PetscErrorCode Mult(ConstView x, View y);
  // x = A^H y
  virtual PetscErrorCode MultAdjoint(ConstView y, View x);
  // y = A Ω^T, m x l
  virtual PetscErrorCode SketchRight(Sketch &omega, View y);
  // x = (Ω A)^T, n x l
  virtual PetscErrorCode SketchLeftTransposed(Sketch &omega, View x);
  // The l x n matrix Ω A, whole on every rank; for small n.
  virtual PetscErrorCode SketchLeftReplicated(Sketch &omega, Matrix &product);
  // Ω A with its rows in the given layout.
  virtual PetscErrorCode SketchLeft(Sketch &omega, PetscLayout layout, View product);

  // Whether all entries are in memory, so that a sketch costs far less than a product with a block.
  virtual bool IsStoredDense() const { return false; }
  // norm is negative where the entries are out of reach.
  virtual PetscErrorCode Frobenius(PetscReal &norm);

private:
  PetscErrorCode MultWithPetsc(MatProductType type, ConstView in, View out);
  PetscErrorCode SketchUnitVectors(Sketch &omega, View x);

  Mat mat_;
};

// Checks that A is assembled. A must outlive the operator.
PetscErrorCode CreateOperator(Mat A, std::unique_ptr<Operator> &op);

// Ω a, whole on every rank, for a tall block a with the given row layout. One reduction.
PetscErrorCode SketchTall(Sketch &omega, PetscLayout rows, ConstView a, Matrix &product);

} // namespace petscsketch
