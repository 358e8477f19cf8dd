#include "range/columns.hpp"

#include "mat/kernelmatrix/kernel.hpp"

#include <cmath>

namespace petscsketch {
namespace {

class KernelColumns : public ColumnSource {
public:
  KernelColumns(Operator &A, const KernelMat &kernel)
      : ColumnSource(A), kernel_(kernel), evaluator_(*kernel.function, *kernel.rows, A.precision())
  {
  }

  PetscErrorCode Propose(const Indices &proposed, Matrix &block) override
  {
    Points points;
    PetscCall(GatherChosenRows(matrix().rows(), proposed, kernel_.rows->values(), gathered_));
    PetscCall(points.Assign(gathered_));
    PetscCall(block.AllocateZero(proposed.size(), proposed.size()));
    // Each rank evaluates a share of the rows.
    const Index rank = RankOf(matrix().comm()), size = SizeOf(matrix().comm()), first = rank * block.rows / size;
    TileEvaluator among(*kernel_.function, points);
    PetscCall(among.SetColumns(gathered_));
    PetscCall(among.Evaluate(first, 0, block.Rows(first, (rank + 1) * block.rows / size - first)));
    PetscCall(among.CheckUser(matrix().comm()));
    PetscCall(SumOverRanks(matrix().comm(), block));
    Scale(block, kernel_.scale);
    for (Index k = 0; k < block.rows; ++k) block(k, k) += kernel_.shift;
    return PETSC_SUCCESS;
  }

  PetscErrorCode Read(const Indices &proposed, const Array<Index> &places, Index first, View tile) override
  {
    if (first == 0) {
      Matrix points;
      PetscCall(points.Allocate(places.size(), gathered_.cols));
      for (Index j = 0; j < points.rows; ++j) Copy(gathered_.Rows(places[j], 1), points.Rows(j, 1));
      PetscCall(evaluator_.SetColumns(points));
    }
    PetscCall(evaluator_.Evaluate(first, 0, tile));
    Scale(tile, kernel_.scale);
    for (Index j = 0; j < tile.cols; ++j)
      if (const Index i = proposed[places[j]] - matrix().rows()->rstart - first; i >= 0 && i < tile.rows) tile(i, j) += kernel_.shift;
    return PETSC_SUCCESS;
  }

  PetscErrorCode EndRound(double fraction) override
  {
    return evaluator_.CheckUser(matrix().comm(), kernel_.Report(matrix().mat(), fraction));
  }

  // A round of k proposals evaluates a k x k block besides its columns, so k is kept well below the size of the matrix.
  Index RoundSize() const override
  {
    constexpr Index rows_per_proposal = 16, fewest_proposals = 32;
    return std::clamp<Index>(matrix().rows()->N / rows_per_proposal, fewest_proposals, ColumnSource::RoundSize());
  }
  double EntryCost() const override
  {
    // An exponential in flops, and how much slower a function is that takes one pair of points at a time.
    constexpr double exponential = 60, one_at_a_time = 10;
    return (kernel_.function->user ? one_at_a_time : 1) * (2 * double(kernel_.rows->dimension()) + exponential);
  }

private:
  const KernelMat &kernel_;
  TileEvaluator evaluator_;
  Matrix gathered_;
};

// A matrix whose local entries can be looked up.
class StoredColumns : public ColumnSource {
public:
  using ColumnSource::ColumnSource;

  PetscErrorCode Propose(const Indices &proposed, Matrix &block) override
  {
    PetscCall(block.AllocateZero(proposed.size(), proposed.size()));
    for (Index k = 0; k < block.rows; ++k)
      if (const Index i = proposed[k] - matrix().rows()->rstart; i >= 0 && i < matrix().rows()->n)
        PetscCall(Look(i, block.Rows(k, 1), [&](Index j) { return proposed[j]; }));
    return SumOverRanks(matrix().comm(), block);
  }

  PetscErrorCode Read(const Indices &proposed, const Array<Index> &places, Index first, View tile) override
  {
    return Look(first, tile, [&](Index j) { return proposed[places[j]]; });
  }

private:
  template <typename Column>
  PetscErrorCode Look(Index first, View tile, Column column) const
  {
    Mat A = matrix().mat();
    if (IsDense(A) || IsSingleDense(A)) {
      MixedAccess a;
      PetscCall(a.Open(A));
      for (Index j = 0; j < tile.cols; ++j) a.Block(first, column(j), tile.rows, 1).Read(tile.Columns(j, 1));
      return PETSC_SUCCESS;
    }
    for (Index i = 0; i < tile.rows; ++i) {
      const auto row = PetscInt(matrix().rows()->rstart + first + i);
      PetscInt count = 0;
      const PetscInt *stored = nullptr;
      const PetscScalar *values = nullptr;
      PetscCall(MatGetRow(A, row, &count, &stored, &values));
      for (Index j = 0; j < tile.cols; ++j) {
        const Index k = std::lower_bound(stored, stored + count, column(j)) - stored;
        tile(i, j) = k < count && stored[k] == column(j) ? values[k] : 0;
      }
      PetscCall(MatRestoreRow(A, row, &count, &stored, &values));
    }
    return PETSC_SUCCESS;
  }
};

// A matrix that gives whole columns, by MatGetColumnVector() or as products with unit vectors. For a shell, PETSc applies MatShift() and
// MatScale() to the diagonal but not to MatGetColumnVector(), and the diagonal itself may be only a guess. So the columns are compared with
// the diagonal. If they differ, products are used instead, and if those differ too it is an error.
class WholeColumns : public ColumnSource {
public:
  explicit WholeColumns(Operator &A) : ColumnSource(A), by_products_(!Supports(A.mat(), MATOP_GET_COLUMN_VECTOR)) {}

  PetscErrorCode Diagonal(View diagonal) override
  {
    PetscCall(ColumnSource::Diagonal(diagonal));
    return diagonal_.Assign(diagonal);
  }

  PetscErrorCode Propose(const Indices &proposed, Matrix &block) override
  {
    Matrix expected;
    PetscCall(columns_.Allocate(diagonal_.rows, proposed.size()));
    PetscCall(by_products_ ? MultiplyUnitVectors(proposed) : GetColumnVectors(proposed));
    PetscCall(GatherChosenRows(matrix().rows(), proposed, columns_, block));
    PetscCall(GatherChosenRows(matrix().rows(), proposed, diagonal_, expected));
    PetscReal difference = 0;
    for (Index k = 0; k < block.rows; ++k) difference = std::max(difference, PetscAbsScalar(block(k, k) - expected(k, 0)));
    // Two ways to compute an entry differ by rounding, and a shell around an iterative solve by its tolerance.
    constexpr PetscReal most_roundings = 100, loosest_solve = PetscReal(0.01);
    const PetscReal size = MaxAbs(expected), rounding = most_roundings * PETSC_MACHINE_EPSILON * size, noise = loosest_solve * size;
    if (!by_products_ && difference > rounding && Supports(matrix().mat(), MATOP_MULT)) {
      by_products_ = true;
      return Propose(proposed, block);
    }
    PetscCheck(
        difference <= noise, matrix().comm(), PETSC_ERR_ARG_WRONG,
        "The diagonal of the matrix differs from its columns by %.1e, relatively; correct it, or use nystrom, which needs only products",
        double(difference / size));
    return PETSC_SUCCESS;
  }

  PetscErrorCode Read(const Indices & /*proposed*/, const Array<Index> &places, Index first, View tile) override
  {
    for (Index j = 0; j < tile.cols; ++j) Copy(columns_.Block(first, places[j], tile.rows, 1), tile.Columns(j, 1));
    return PETSC_SUCCESS;
  }

  // Every proposal costs a whole column here, even if it is rejected, so the rounds are small, above all if that takes a product.
  static constexpr Index copied_columns = 64, multiplied_columns = 8;
  Index RoundSize() const override { return matrix().IsStoredDense() ? copied_columns : multiplied_columns; }

private:
  PetscErrorCode MultiplyUnitVectors(const Indices &proposed)
  {
    Matrix units;
    PetscCall(units.Allocate(columns_.rows, columns_.cols));
    for (Index k = 0; k < units.cols; ++k) FillIdentity(units.Columns(k, 1), matrix().rows()->rstart - proposed[k]);
    return matrix().Mult(units, columns_);
  }

  PetscErrorCode GetColumnVectors(const Indices &proposed)
  {
    VecHandle column;
    PetscCall(MatCreateVecs(matrix().mat(), nullptr, column.out()));
    for (Index k = 0; k < columns_.cols; ++k) {
      ReadAccess entries;
      PetscCall(MatGetColumnVector(matrix().mat(), column, proposed[k]));
      PetscCall(entries.Open(column));
      Copy(entries, columns_.Columns(k, 1));
    }
    return PETSC_SUCCESS;
  }

  bool by_products_;
  Matrix diagonal_, columns_;
};

} // namespace

PetscErrorCode CreateColumnSource(Operator &A, std::unique_ptr<ColumnSource> &source)
{
  Mat mat = A.mat();
  MatType type = nullptr;
  PetscBool shell = PETSC_FALSE;
  const KernelMat *kernel = FindKernelMat(mat);
  if (kernel && kernel->HasOneSetOfPoints()) return New<KernelColumns>(source, A, *kernel);
  if (IsDense(mat) || IsSingleDense(mat) || IsAij(mat)) return New<StoredColumns>(source, A);
  PetscCall(MatGetType(mat, &type));
  PetscCall(MatIsShell(mat, &shell));
  const bool has_columns = Supports(mat, MATOP_GET_COLUMN_VECTOR) || Supports(mat, MATOP_MULT);
  PetscCheck(
      (shell || A.IsStoredDense()) && has_columns && Supports(mat, MATOP_GET_DIAGONAL), A.comm(), PETSC_ERR_SUP,
      "Pivoted Cholesky reads the diagonal and some columns, which this matrix of type %s cannot give. It takes kernel, dense and AIJ "
      "matrices, and shells with MATOP_GET_DIAGONAL. Use nystrom with a sketch, which needs only products",
      type);
  return New<WholeColumns>(source, A);
}

} // namespace petscsketch
