// What the solvers need of an m x n Mat: its products with tall blocks and with sketches, each by the best route for its type.
#pragma once

#include "dense/access.hpp"
#include "sketch/sketch.hpp"
#include "sys/checks.hpp"

#include <functional>
#include <optional>

namespace petscsketch {

// What a product with a block costs, compared with a product with one vector.
enum class ProductKind {
  Columns,  // as much for each column
  Blocks,   // less, by an unknown factor: a shell's own block product
  Sparse,   // about the same for as many columns as a SIMD vector has lanes
  Dense,    // about the same for a few columns, while reading the matrix from memory takes most of the time
  Evaluated // about the same for any number, as the entries are computed each time
};

// Costs are times. Their unit is the time of one flop in a product of large dense matrices, and they count all ranks together.
// A fast transform of a dense matrix costs this much for each entry, whatever the size of the sketch.
constexpr double transform_cost = 64;

// The square matrices that are made of A: itself, A^H A and A A^H.
enum class Square { Itself, Gram, CoGram };

// Blocks are given by their local rows, in the row or the column layout of A. All methods are collective. This base class serves
// any Mat through MatMult(), which defines the operator: every other route must be known, or checked, to agree with it.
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
  // y = M x for the square matrix M
  virtual PetscErrorCode MultSquare(Square square, ConstView x, View y);
  // The same for blocks that are stored transposed and contiguous, as a sparse matrix wants them for a chain of products.
  virtual PetscErrorCode MultSquareTransposed(Square square, ConstView xt, View yt);
  // y = |A| |x| or |A|^T |x|, entry by entry: the size of the terms that a product sums, and so of its rounding errors. known is false,
  // and y is left alone, unless A is a dense, AIJ, BAIJ or SBAIJ matrix, or the transpose of one, and has its own MatMult().
  virtual PetscErrorCode MultMagnitudes(bool adjoint, ConstView x, View y, bool &known);

  // y = A x or A^T x, for two of PETSc's vectors or dense matrices
  template <typename Object>
  PetscErrorCode MultObjects(bool transpose, Object x, Object y)
  {
    const HoldInterrupts hold;
    ReadAccess in;
    WriteAccess out;
    PetscCall(in.Open(x));
    PetscCall(out.Open(y));
    return transpose ? MultTranspose(in, out) : Mult(in, out);
  }
  // This rank's part of the diagonal of a square matrix that has MATOP_GET_DIAGONAL.
  PetscErrorCode Diagonal(View diagonal) const;

  virtual ProductKind kind() const
  {
    return IsStoredDense() ? ProductKind::Dense : HasEntries() ? ProductKind::Evaluated : ProductKind::Columns;
  }
  // The cost of a product with A or A^H, for each column of a block that is as wide as kind() favours. That of a shell is a guess.
  virtual double ProductCost() const;
  // The cost of sketching the longer side of A down to l, with the type of sketch that is the default for A.
  virtual double SketchCost(Index l) const;

  // Lets the products with blocks round to single precision. Only dense and kernel matrices do, as precision() then tells.
  virtual void SetPrecision(Precision /*precision*/) {}
  virtual Precision precision() const { return Precision::Full; }

  // y = A Ω^T, m x l
  virtual PetscErrorCode SketchRight(Sketch &omega, View y);
  // x = (Ω A)^T, n x l
  virtual PetscErrorCode SketchLeftTransposed(Sketch &omega, View x);
  // Ω A with its rows in the given layout.
  virtual PetscErrorCode SketchLeft(Sketch &omega, PetscLayout layout, View product);

  // Whether all entries are in memory, so that a sketch costs far less than a product with a block.
  virtual bool IsStoredDense() const { return false; }
  // Whether they are stored as A^T, which makes SketchLeftTransposed() cheaper than SketchLeft().
  virtual bool IsStoredTransposed() const { return false; }
  // Whether the type is one whose entries are known, unlike a shell's, whose diagonal may be a preconditioner's guess.
  virtual bool HasEntries() const { return IsStoredDense(); }
  // norm is negative where the entries are out of reach.
  virtual PetscErrorCode Frobenius(PetscReal &norm);

protected:
  using BlockProduct = std::function<PetscErrorCode(ConstView, View)>;
  // out = the product of the conjugate of that matrix with in
  static PetscErrorCode MultConjugate(const BlockProduct &product, ConstView in, View out);

  // The Frobenius norm of the entries that all ranks hold.
  PetscErrorCode NormOfParts(PetscReal local, PetscReal &norm) const;

  // out = A in or A^T in, one column at a time
  virtual PetscErrorCode MultWithPetsc(bool transpose, ConstView in, View out);
  // Whether product(in, out) gives what MatMult() or MatMultTranspose() does, to rounding, on a random block of this width.
  PetscErrorCode AgreesWithMatMult(bool transpose, Index width, const BlockProduct &product, bool &agrees);

private:
  PetscErrorCode MultEntries(bool adjoint, Sketch &omega, View out);

  Mat mat_;
  std::optional<bool> is_its_entries_; // of a blocked matrix, once it is checked
};

// Checks that A is assembled on this rank. The operator holds on to the storage of A, so it must go before A is changed or destroyed.
PetscErrorCode CreateOperator(Mat A, std::unique_ptr<Operator> &op);

// A Mat type of a higher layer offers its own Operator by composing a function like that with the matrix, under this name.
constexpr const char *operator_factory = "PetscSketchCreateOperator_C";

// Whether A is an AIJ, BAIJ or SBAIJ matrix.
bool IsStoredSparse(Mat A);

// Calls function(global row, entries) for this rank's rows of a sparse matrix.
template <typename Function>
PetscErrorCode ForEachRow(Mat A, Function function)
{
  for (PetscInt i = RowLayout(A)->rstart, end = RowLayout(A)->rend; i < end; ++i) {
    PetscInt count = 0;
    const PetscInt *columns = nullptr;
    const PetscScalar *values = nullptr;
    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    const PetscErrorCode code = function(i, SparseRow{count, columns, values});
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
    PetscCall(code);
  }
  return PETSC_SUCCESS;
}

// Ω a, whole on every rank, for a tall block a with the given row layout. One reduction.
PetscErrorCode SketchTall(Sketch &omega, PetscLayout rows, MixedView a, Matrix &product);

// The same with the rows of the product in the given layout, where this rank's rows of a start at first. One reduce-scatter for
// each panel of columns, which overlaps the sketch of the next.
PetscErrorCode SketchAndScatter(Sketch &omega, Index first, MixedView a, PetscLayout layout, View product);

// The routes for particular types. Each leaves op empty if A has another.
PetscErrorCode CreateDenseOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateAijOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateGridOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateLrcOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateTransposeOperator(Mat A, std::unique_ptr<Operator> &op);
PetscErrorCode CreateShellOperator(Mat A, std::unique_ptr<Operator> &op);

// U diag(c) V^H as a MATLRC whose transposes are right with complex scalars too.
PetscErrorCode CreateLowRankMat(Mat U, Vec c, Mat V, Mat *A);

} // namespace petscsketch
