#include "mat/kernelmatrix/tile.hpp"

#include "simd/radial.hpp"
#include "sys/events.hpp"

namespace petscsketch {

PetscErrorCode TileEvaluator::SetColumns(ConstView points)
{
  PetscCall(y_.Allocate(points.cols, points.rows));
  CopyTransposed(points, y_);
  if (!UsesProducts()) return PETSC_SUCCESS;
  PetscCall(y_offsets_.Allocate(y_.rows, y_.cols));
  PetscCall(y_norms_.Allocate(y_.cols));
  for (Index j = 0; j < y_.cols; ++j) {
    PetscReal norm = 0;
    for (Index k = 0; k < y_.rows; ++k) {
      y_offsets_(k, j) = PetscConj(y_(k, j) - kernel_.centre(0, k));
      norm += std::norm(y_offsets_(k, j));
    }
    y_norms_[j] = norm;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode TileEvaluator::SetRows(Index first, Index count)
{
  first_row_ = first;
  x_offsets_ = x_ = rows_.values().Rows(first, count);
  x_norms_ = rows_.norms.data() + first;
  if (kernel_.user) {
    ConstView x;
    PetscCall(x_.Borrow(x_storage_, x));
    PetscCall(x_transposed_.Allocate(x_.cols, count));
    CopyTransposed(x, x_transposed_);
  }
  if (!UsesProducts() || MaxAbs(kernel_.centre) == 0) return PETSC_SUCCESS;
  PetscCall(offsets_storage_.Allocate(count, x_.cols));
  PetscCall(norms_storage_.AllocateFilled(count, 0));
  PetscReal *norms = norms_storage_.data();
  x_offsets_ = offsets_storage_;
  x_norms_ = norms;
  for (Index k = 0; k < x_.cols; ++k) {
    if (x_.is_single) x_.Columns(k, 1).Read(offsets_storage_.Columns(k, 1));
    const PetscScalar middle = kernel_.centre(0, k), *from = x_.is_single ? offsets_storage_.Column(k) : x_.full.Column(k);
    PetscScalar *to = offsets_storage_.Column(k);
    for (Index i = 0; i < count; ++i) {
      to[i] = from[i] - middle;
      norms[i] += std::norm(to[i]);
    }
  }
  return PETSC_SUCCESS;
}

// The values are real. With complex scalars, each column of them is computed in the first half of the tile's.
PetscErrorCode TileEvaluator::EvaluateRadialTile(Index first_column, View tile)
{
  constexpr Radial kinds[] = {Radial::Gaussian, Radial::Laplacian, Radial::Matern32, Radial::Matern52};
  const RealView values = AsReal(tile).Rows(0, tile.rows);
  PointPairs pairs{AsReal(x_.full), AsFloats(x_.single), x_.unit, AsReal(y_.Columns(first_column, tile.cols))};
  if (UsesProducts()) {
    pairs.x_norms = x_norms_;
    pairs.y_norms = y_norms_.data() + first_column;
    // A tile is rounded on one scale, so a point far beyond the others, such as a fill value, would leave nothing of them.
    const auto near = [](PetscReal squared_norm) { return squared_norm < PetscReal(0x1p30); };
    const bool single = precision_ == Precision::Single && std::all_of(pairs.x_norms, pairs.x_norms + tile.rows, near) &&
                        std::all_of(pairs.y_norms, pairs.y_norms + tile.cols, near);
    const MixedView x = x_offsets_.In(single ? Precision::Single : Precision::Full);
    PetscCall(MixedGemm(-2, Op::None, x, y_offsets_.Columns(first_column, tile.cols), 0, tile));
    for (Index j = 0; j < tile.cols && parts > 1; ++j)
      for (Index i = 0; i < tile.rows; ++i) values(i, j) = PetscRealPart(tile(i, j));
  }
  PetscCall(work_.Allocate(radial_work, pairs.y.rows));
  EvaluateRadial(kinds[kernel_.type], PetscSqr(1 / (kernel_.sigma * kernel_.unit)), pairs, values, work_.data());
  for (Index j = 0; j < tile.cols && parts > 1; ++j)
    for (Index i = tile.rows - 1; i >= 0; --i) tile(i, j) = PetscScalar(values(i, j));
  return PETSC_SUCCESS;
}

PetscErrorCode TileEvaluator::Evaluate(Index first_row, Index first_column, View tile)
{
  if (tile.Empty()) return PETSC_SUCCESS;
  const EventScope event(Event::KernelTile);
  if (first_row != first_row_ || tile.rows != x_.rows) PetscCall(SetRows(first_row, tile.rows));
  if (!kernel_.user) return EvaluateRadialTile(first_column, tile);
  for (Index j = 0; j < tile.cols; ++j)
    for (Index i = 0; i < tile.rows && failure_ == PETSC_SUCCESS; ++i)
      failure_ = kernel_.user(PetscInt(y_.rows), x_transposed_.Column(i), y_.Column(first_column + j), &tile(i, j), kernel_.context);
  if (failure_ != PETSC_SUCCESS) Fill(tile, 0);
  return PETSC_SUCCESS;
}

PetscErrorCode TileEvaluator::CheckUser(MPI_Comm comm, PetscErrorCode monitor) const
{
  const PetscErrorCode code = failure_ != PETSC_SUCCESS ? failure_ : monitor;
  return CheckAll(comm, code == PETSC_SUCCESS, PETSC_ERR_USER, "The kernel function or its monitor failed with error %d", int(code));
}

} // namespace petscsketch
