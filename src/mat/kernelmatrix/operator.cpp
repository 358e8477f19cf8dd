// The products of a kernel matrix, which use each tile as soon as it is evaluated.
#include "mat/kernelmatrix/walk.hpp"
#include "sketch/identity_term.hpp"

namespace petscsketch {
namespace {

// The rows of a window that are sketched at once. A window widens to take whole blocks of the sketch, up to so many times, and its strips
// then get as much lower.
constexpr Index strip_rows = 1024, most_widening = 8;
// A sketch of an entry costs about as much as its distance in this many dimensions.
constexpr Index sketch_dimensions = 256;

// The rows of a tall block that are not zero, and their points.
struct Support {
  LayoutHandle layout;
  Points points;
  Matrix values;

  // Leaves the layout null if they are more than half of all.
  PetscErrorCode Find(KernelSide side, ConstView x)
  {
    Array<Index> rows;
    PetscInt count = 0, total = 0;
    PetscCall(rows.Allocate(x.rows));
    for (Index i = 0; i < x.rows; ++i) {
      Index j = 0;
      while (j < x.cols && x(i, j) == PetscScalar(0)) ++j;
      if (j < x.cols) rows[count++] = i;
    }
    PetscCallMPI(MPI_Allreduce(&count, &total, 1, MPIU_INT, MPI_SUM, side.layout->comm));
    if (total > side.layout->N / 2) return PETSC_SUCCESS;
    Matrix coordinates;
    PetscCall(coordinates.Allocate(count, side.points.dimension()));
    PetscCall(values.Allocate(count, x.cols));
    for (Index k = 0; k < count; ++k) {
      side.points.values().Rows(rows[k], 1).Read(coordinates.Rows(k, 1));
      Copy(x.Rows(rows[k], 1), values.Rows(k, 1));
    }
    PetscCall(points.Assign(coordinates));
    return CreateLayout(side.layout->comm, count, total, "rows that are not zero", layout);
  }
};

// Sums the ranks' terms of a product with M^H, for the rows of one window, and adds each row to y on the rank that owns it.
PetscErrorCode AddToOwners(const RowWindow &window, ConstView term, View y)
{
  const View target = window.Local(y);
  Matrix received;
  ScatteredSum sum;
  PetscCall(received.Allocate(target.rows, target.cols));
  PetscCall(sum.Start(window, term, received, true));
  PetscCall(sum.Finish());
  Add(1, received, target);
  return PETSC_SUCCESS;
}

// The kernel function is Hermitian, so the adjoint is the matrix with the two sets of points exchanged.
class KernelOperator : public Operator {
public:
  KernelOperator(Mat A, const KernelMat &kernel) : Operator(A), kernel_(kernel) {}

  PetscErrorCode Mult(ConstView x, View y) override { return Apply(false, x, y); }
  PetscErrorCode MultAdjoint(ConstView y, View x) override { return Apply(true, y, x); }
  PetscErrorCode SketchRight(Sketch &omega, View y) override { return SketchRows(false, omega, y); }

  // (Ω A)^T is the conjugate of A^H Ω^T.
  PetscErrorCode SketchLeftTransposed(Sketch &omega, View x) override
  {
    PetscCall(SketchRows(true, omega, x));
    Conjugate(x);
    return PETSC_SUCCESS;
  }

  void SetPrecision(Precision precision) override { precision_ = precision; }
  Precision precision() const override { return precision_; }
  bool HasEntries() const override { return true; }

private:
  KernelSide Side(bool of_columns) const { return of_columns ? KernelSide{cols(), *kernel_.columns} : KernelSide{rows(), *kernel_.rows}; }

  PetscErrorCode Apply(bool adjoint, ConstView x, View y)
  {
    Support support;
    PetscCall(support.Find(Side(!adjoint), x));
    Fill(y, 0);
    if (support.layout) PetscCall(AddProduct(Side(adjoint), {support.layout, support.points}, false, support.values, y));
    else PetscCall(AddProduct(Side(adjoint), Side(!adjoint), kernel_.HasOneSetOfPoints(), x, y));
    Scale(y, adjoint ? PetscConj(kernel_.scale) : kernel_.scale);
    if (kernel_.shift != PetscScalar(0)) Add(adjoint ? PetscConj(kernel_.shift) : kernel_.shift, x, y);
    return PETSC_SUCCESS;
  }

  // y += K x, or with half y += M x + M^H x.
  PetscErrorCode AddProduct(KernelSide row_side, KernelSide column_side, bool half, ConstView x, View y)
  {
    TileWalk walk(mat(), row_side, column_side, half, precision_);
    Matrix part, mirrored;
    PaddedMatrix tile;
    const auto multiply = [&](const TilePlace &at) -> PetscErrorCode {
      PetscCall(tile.Allocate(at.rows, at.columns));
      PetscCall(walk.Evaluate(at, tile));
      const MixedView values = MixedView(tile).In(precision_);
      if (half) PetscCall(MixedGemm(1, Op::Adjoint, values, x.Rows(at.row, at.rows), 1, mirrored.Rows(at.column, at.columns)));
      return MixedGemm(1, Op::None, values, part.Rows(at.column, at.columns), 1, y.Rows(at.row, at.rows));
    };
    return walk.ForEachWindow(TileWalk::window_points, [&](const RowWindow &window) -> PetscErrorCode {
      PetscCall(GatherWindow(window, x, part));
      PetscCall(mirrored.AllocateZero(half ? window.count : 0, x.cols));
      PetscCall(walk.ForEachTile(window, 0, y.rows, multiply));
      return half ? AddToOwners(window, mirrored, y) : PetscErrorCode(PETSC_SUCCESS);
    });
  }

  // y = K Ω^T, or M Ω^T + (Ω M)^H.
  PetscErrorCode SketchRows(bool adjoint, Sketch &omega, View y)
  {
    // The half M of K = M + M^H halves the evaluations, but is sketched from both sides.
    const bool half = kernel_.HasOneSetOfPoints() && (kernel_.function->user || kernel_.rows->dimension() >= sketch_dimensions);
    const Index offset = Side(adjoint).layout->rstart;
    const Index width = TileWalk::window_points * std::clamp<Index>(omega.Granule() / TileWalk::window_points, 1, most_widening);
    const Index height = strip_rows * TileWalk::window_points / width;
    TileWalk walk(mat(), Side(adjoint), Side(!adjoint), half, precision_);
    PaddedMatrix strip;
    Matrix left, left_sum, mirrored;
    Fill(y, 0);
    PetscCall(walk.ForEachWindow(width, [&](const RowWindow &window) -> PetscErrorCode {
      PetscCall(left_sum.AllocateZero(y.cols, half ? window.count : 0));
      PetscCall(left.Allocate(left_sum.rows, left_sum.cols));
      for (Index i = 0; i < y.rows; i += strip.rows) {
        PetscCall(strip.Allocate(std::min(y.rows - i, height - (offset + i) % height), window.count));
        if (half) Fill(strip, 0);
        PetscCall(walk.ForEachTile(window, i, i + strip.rows, [&](const TilePlace &at) {
          return walk.Evaluate(at, strip.Block(at.row - i, at.column, at.rows, at.columns));
        }));
        PetscCall(omega.Right(window.first, strip, true, y.Rows(i, strip.rows)));
        if (half) PetscCall(omega.Left(offset + i, strip, left));
        Add(1, left, left_sum);
      }
      if (!half) return PETSC_SUCCESS;
      PetscCall(mirrored.Allocate(window.count, y.cols));
      CopyAdjoint(left_sum, mirrored);
      return AddToOwners(window, mirrored, y);
    }));
    Scale(y, adjoint ? PetscConj(kernel_.scale) : kernel_.scale);
    return AddIdentityTerm(omega, adjoint ? PetscConj(kernel_.shift) : kernel_.shift, offset, y);
  }

  const KernelMat &kernel_;
  Precision precision_ = Precision::Full;
};

} // namespace

PetscErrorCode CreateKernelOperator(Mat K, std::unique_ptr<Operator> &op)
{
  return New<KernelOperator>(op, K, *FindKernelMat(K));
}

PetscErrorCode EvaluateRows(Mat K, View rows)
{
  const KernelMat &kernel = *FindKernelMat(K);
  TileWalk walk(K, {RowLayout(K), *kernel.rows}, {ColumnLayout(K), *kernel.columns}, false);
  Matrix tile;
  PetscCall(walk.ForEachWindow(TileWalk::window_points, [&](const RowWindow &window) {
    return walk.ForEachTile(window, 0, rows.rows, [&](const TilePlace &at) -> PetscErrorCode {
      PetscCall(tile.Allocate(at.rows, at.columns));
      PetscCall(walk.Evaluate(at, tile));
      Scale(tile, kernel.scale);
      Copy(tile, rows.Block(at.row, window.first + at.column, at.rows, at.columns));
      return PETSC_SUCCESS;
    });
  }));
  for (Index i = 0; i < rows.rows && kernel.HasOneSetOfPoints(); ++i) rows(i, RowLayout(K)->rstart + i) += kernel.shift;
  return PETSC_SUCCESS;
}

PetscErrorCode EvaluateDiagonal(Mat K, Vec vector)
{
  const KernelMat &kernel = *FindKernelMat(K);
  TileEvaluator evaluator(*kernel.function, *kernel.rows);
  Matrix buffer;
  WriteAccess diagonal;
  PetscCall(diagonal.Open(vector));
  Fill(diagonal, 1);
  for (Index i = 0; i < diagonal.rows && kernel.function->user; ++i) {
    ConstView point;
    PetscCall(kernel.rows->values().Rows(i, 1).Borrow(buffer, point));
    PetscCall(evaluator.SetColumns(point));
    PetscCall(evaluator.Evaluate(i, 0, diagonal.Rows(i, 1)));
  }
  for (Index i = 0; i < diagonal.rows; ++i) diagonal(i, 0) = kernel.scale * diagonal(i, 0) + kernel.shift;
  return evaluator.CheckUser(CommOf(K));
}

} // namespace petscsketch
