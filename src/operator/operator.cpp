// The products of any Mat, and the choice of a better route.
#include "operator/operator.hpp"

#include "dense/random.hpp"
#include "dense/tall.hpp"
#include "dense/window.hpp"
#include "sketch/tiles.hpp"

namespace petscsketch {
namespace {

// The columns of a temporary panel of a tall block. It is the same on all ranks.
constexpr Index panel_width = 32;

// The cost of computing an entry of a kernel matrix, which a block of columns shares, and that of a shell for each row. The latter is
// high, since a shell often hides a solve, and overrating it only makes a solver sparing of its products.
constexpr double evaluation_cost = 10, shell_cost = 2000;

bool IsMarked(Mat A, PetscErrorCode (*ask)(Mat, PetscBool *, PetscBool *))
{
  PetscBool known = PETSC_FALSE, holds = PETSC_FALSE;
  (void)ask(A, &known, &holds);
  return known && holds;
}

bool HasTranspose(Mat A)
{
  return Supports(A, MATOP_MULT_TRANSPOSE) || IsMarked(A, MatIsSymmetricKnown);
}

bool HasAdjoint(Mat A)
{
  return HasTranspose(A) ||
         (PetscDefined(USE_COMPLEX) && (Supports(A, MATOP_MULT_HERMITIAN_TRANSPOSE) || IsMarked(A, MatIsHermitianKnown)));
}

// One column at a time.
PetscErrorCode MultColumns(PetscErrorCode (*mult)(Mat, Vec, Vec), Mat A, bool transpose, ConstView in, View out)
{
  VecHandle x, y;
  PetscCall(transpose ? MatCreateVecs(A, y.out(), x.out()) : MatCreateVecs(A, x.out(), y.out()));
  for (Index j = 0; j < in.cols; ++j) {
    WriteAccess source;
    ReadAccess product;
    PetscCall(source.Open(x));
    Copy(in.Columns(j, 1), source);
    source.Close();
    PetscCall(mult(A, x, y));
    PetscCall(product.Open(y));
    Copy(product, out.Columns(j, 1));
  }
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode Operator::MultWithPetsc(bool transpose, ConstView in, View out)
{
  return MultColumns(transpose ? MatMultTranspose : MatMult, mat_, transpose, in, out);
}

// The last column is compared, so that a wrong leading dimension shows too.
PetscErrorCode Operator::AgreesWithMatMult(bool transpose, Index width, const BlockProduct &product, bool &agrees)
{
  PetscLayout from = transpose ? rows() : cols(), to = transpose ? cols() : rows();
  Matrix in, out;
  Array<PetscReal> norms;
  PetscCall(in.Allocate(from->n, width));
  PetscCall(out.Allocate(to->n, width + 1));
  FillUniform(0, 0, from->rstart, in);
  PetscCall(product(in, out.Columns(0, width)));
  PetscCall(Operator::MultWithPetsc(transpose, in.Columns(width - 1, 1), out.Columns(width, 1)));
  Add(-1, out.Columns(width, 1), out.Columns(width - 1, 1));
  PetscCall(ColumnNorms(comm(), out.Columns(width - 1, 2), norms));
  agrees = norms[0] <= 200 * PETSC_MACHINE_EPSILON * norms[1];
  if (!agrees) PetscCall(PetscInfo(mat_, "A faster product differs from MatMult(); multiplying one column at a time\n"));
  return PETSC_SUCCESS;
}

PetscErrorCode Operator::Mult(ConstView x, View y)
{
  return MultWithPetsc(false, x, y);
}

PetscErrorCode Operator::MultAdjoint(ConstView y, View x)
{
  PetscCheck(HasAdjoint(mat_), comm(), PETSC_ERR_SUP,
             "This method needs the transpose of the matrix; give it MATOP_MULT_TRANSPOSE, or mark it symmetric or Hermitian");
  // A symmetric or Hermitian mark stays set after MatDiagonalScale() or MatZeroRows() has made it false. So, as in PETSc, the matrix's
  // own product is preferred to the mark.
  if (!PetscDefined(USE_COMPLEX)) return MultWithPetsc(Supports(mat_, MATOP_MULT_TRANSPOSE), y, x);
  if (IsMarked(mat_, MatIsHermitianKnown) || !HasTranspose(mat_))
    return Supports(mat_, MATOP_MULT_HERMITIAN_TRANSPOSE) ? MultColumns(MatMultHermitianTranspose, mat_, true, y, x) : Mult(y, x);
  return MultConjugate([&](ConstView in, View out) { return MultWithPetsc(true, in, out); }, y, x);
}

PetscErrorCode Operator::MultTranspose(ConstView y, View x)
{
  return MultConjugate([&](ConstView in, View out) { return MultAdjoint(in, out); }, y, x);
}

PetscErrorCode Operator::MultConjugate(const BlockProduct &product, ConstView in, View out)
{
  if (!PetscDefined(USE_COMPLEX)) return product(in, out);
  Matrix conjugated;
  PetscCall(conjugated.Assign(in));
  Conjugate(conjugated);
  PetscCall(product(conjugated, out));
  Conjugate(out);
  return PETSC_SUCCESS;
}

PetscErrorCode Operator::MultSquare(Square square, ConstView x, View y)
{
  if (square == Square::Itself) return Mult(x, y);
  const bool gram = square == Square::Gram;
  Matrix between;
  PetscCall(between.Allocate((gram ? rows() : cols())->n, x.cols));
  PetscCall(gram ? Mult(x, between) : MultAdjoint(x, between));
  return gram ? MultAdjoint(between, y) : Mult(between, y);
}

PetscErrorCode Operator::MultSquareTransposed(Square square, ConstView xt, View yt)
{
  Matrix x, y;
  PetscCall(x.Allocate(xt.cols, xt.rows));
  PetscCall(y.Allocate(yt.cols, yt.rows));
  CopyTransposed(xt, x);
  PetscCall(MultSquare(square, x, y));
  CopyTransposed(y, yt);
  return PETSC_SUCCESS;
}

PetscErrorCode Operator::Diagonal(View diagonal) const
{
  VecHandle vector;
  ReadAccess entries;
  // MatGetDiagonal() ignores the leading dimension of an MPI dense matrix.
  if (IsDense(mat_)) {
    PetscCall(entries.Open(mat_));
    for (Index i = 0; i < entries.rows; ++i) diagonal(i, 0) = entries(i, rows()->rstart + i);
    return PETSC_SUCCESS;
  }
  PetscCall(MatCreateVecs(mat_, nullptr, vector.out()));
  PetscCall(MatGetDiagonal(mat_, vector));
  PetscCall(entries.Open(vector));
  Copy(entries, diagonal);
  return PETSC_SUCCESS;
}

double Operator::ProductCost() const
{
  const double m = double(rows()->N), n = double(cols()->N);
  return IsStoredDense() ? 2 * m * n : HasEntries() ? evaluation_cost * m * n : shell_cost * std::min(m, n);
}

// Without entries, it takes a product for each row of the sketch or for each column of the matrix, whichever are fewer.
double Operator::SketchCost(Index l) const
{
  const double m = double(rows()->N), n = double(cols()->N);
  return HasEntries() ? transform_cost * m * n : std::min({double(l), m, n}) * (ProductCost() + transform_cost * std::max(m, n));
}

// out = A Ω^T or A^H Ω^T, from explicit panels of Ω^T.
PetscErrorCode Operator::MultEntries(bool adjoint, Sketch &omega, View out)
{
  PetscLayout inner = adjoint ? rows() : cols();
  Matrix entries, panel;
  for (Index t = 0; t < omega.rows(); t += panel_width) {
    const Index width = std::min(panel_width, omega.rows() - t);
    PetscCall(entries.Allocate(width, inner->n));
    PetscCall(panel.Allocate(inner->n, width));
    PetscCall(omega.Entries(t, inner->rstart, entries));
    CopyTransposed(entries, panel);
    PetscCall(adjoint ? MultAdjoint(panel, out.Columns(t, width)) : Mult(panel, out.Columns(t, width)));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Operator::SketchRight(Sketch &omega, View y)
{
  return MultEntries(false, omega, y);
}

PetscErrorCode Operator::SketchLeftTransposed(Sketch &omega, View x)
{
  if (cols()->N > omega.rows() && HasAdjoint(mat_)) {
    PetscCall(MultEntries(true, omega, x));
    Conjugate(x);
    return PETSC_SUCCESS;
  }
  // From the columns of A, which takes n products and no transpose.
  Matrix units, columns, sketched;
  for (Index j = 0; j < cols()->N; j += panel_width) {
    const RowWindow window{cols(), j, std::min(panel_width, cols()->N - j)};
    PetscCall(units.Allocate(cols()->n, window.count));
    PetscCall(columns.Allocate(rows()->n, window.count));
    FillIdentity(units, cols()->rstart - j);
    PetscCall(Mult(units, columns));
    PetscCall(SketchTall(omega, rows(), columns, sketched));
    const int rank = RankOf(comm());
    CopyTransposed(sketched.Columns(window.Start(rank), window.Owned(rank)), window.Local(x));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Operator::SketchLeft(Sketch &omega, PetscLayout layout, View product)
{
  Matrix transposed;
  PetscCall(transposed.Allocate(cols()->n, omega.rows()));
  PetscCall(SketchLeftTransposed(omega, transposed));
  return TransposeAcrossRanks(cols(), layout, transposed, product);
}

PetscErrorCode Operator::Frobenius(PetscReal &norm)
{
  norm = -1;
  return PETSC_SUCCESS;
}

PetscErrorCode Operator::NormOfParts(PetscReal local, PetscReal &norm) const
{
  const PetscScalar entry = local;
  return TallNorm(comm(), ConstView(&entry, 1, 1), norm);
}

PetscErrorCode CreateOperator(Mat A, std::unique_ptr<Operator> &op)
{
  decltype(&CreateOperator) offered = nullptr;
  op.reset();
  PetscCall(CheckAssembledHere(A, "The matrix"));
  PetscCall(PetscObjectQueryFunction(AsObject(A), operator_factory, &offered));
  if (offered) return offered(A, op);
  for (const auto create :
       {CreateDenseOperator, CreateAijOperator, CreateGridOperator, CreateLrcOperator, CreateTransposeOperator, CreateShellOperator})
    if (!op) PetscCall(create(A, op));
  if (!op) PetscCall(New<Operator>(op, A));
  return PETSC_SUCCESS;
}

PetscErrorCode SketchTall(Sketch &omega, PetscLayout rows, MixedView a, Matrix &product)
{
  PetscCall(product.Allocate(omega.rows(), a.cols));
  PetscCall(SketchTilesLeft(omega, rows->rstart, a, product));
  return SumOverRanks(rows->comm, product);
}

PetscErrorCode SketchAndScatter(Sketch &omega, Index first, MixedView a, PetscLayout layout, View out)
{
  if (layout->size == 1) return SketchTilesLeft(omega, first, a, out);
  // Few ranks do best with small buffers, which stay in cache, and many with few messages.
  const Index l = omega.rows(), step = std::max<Index>(16, PanelColumns(l, Index(std::min(layout->size, 16)) << 15));
  Matrix term;
  ScatteredSum sum;
  for (Index j = 0; j < a.cols; j += step) {
    const Index width = std::min(step, a.cols - j);
    PetscCall(term.Allocate(l, width));
    PetscCall(SketchTilesLeft(omega, first, a.Columns(j, width), term));
    PetscCall(sum.Start({layout, 0, l}, term, out.Columns(j, width), j + width == a.cols));
  }
  return sum.Finish();
}

} // namespace petscsketch
