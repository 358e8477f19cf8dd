// What the solvers need of an m x n Mat: its products with tall blocks and with sketches, each by the best route for its type.
#pragma once

#include "dense/access.hpp"
#include "sketch/sketch.hpp"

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
  // x = A^T y
  PetscErrorCode MultTranspose(ConstView y, View x);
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
  // Whether the type is one whose entries are known, unlike a shell's, whose diagonal may be a preconditioner's guess.
  virtual bool HasEntries() const { return IsStoredDense(); }
  // norm is negative where the entries are out of reach.
  virtual PetscErrorCode Frobenius(PetscReal &norm);

protected:
  // The Frobenius norm of the entries that all ranks hold.
  PetscErrorCode NormOfParts(PetscReal local, PetscReal &norm) const;

private:
  PetscErrorCode MultWithPetsc(bool transpose, ConstView in, View out);
  PetscErrorCode MultEntries(bool transpose, Sketch &omega, View out);
  PetscErrorCode SketchUnitVectors(Sketch &omega, View x);

  Mat mat_;
};

// Checks that A is assembled on this rank. The operator holds on to the storage of A, so it must go before A is changed or destroyed.
PetscErrorCode CreateOperator(Mat A, std::unique_ptr<Operator> &op);

// Ω a, whole on every rank, for a tall block a with the given row layout. One reduction.
PetscErrorCode SketchTall(Sketch &omega, PetscLayout rows, ConstView a, Matrix &product);

// The same with the rows of the product in the given layout, where this rank's rows of a start at first. One reduce-scatter for
// each panel of columns, which overlaps the sketch of the next.
PetscErrorCode SketchAndScatter(Sketch &omega, Index first, ConstView a, PetscLayout layout, View product);

// The routes for particular types. Each leaves op empty if A has another.
PetscErrorCode CreateDenseOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateAijOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateGridOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateKernelOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateLrcOperator(Mat A, std::unique_ptr<Operator> &op);

// U diag(c) V^H as a MATLRC whose transposes are right with complex scalars too.
PetscErrorCode CreateLowRankMat(Mat U, Vec c, Mat V, Mat *A);

} // namespace petscsketch
