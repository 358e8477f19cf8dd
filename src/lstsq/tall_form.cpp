#include "lstsq/tall_form.hpp"

#include "dense/tall.hpp"
#include "dense/window.hpp"
#include "lstsq/vectors.hpp"
#include "range/gram.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {

PetscErrorCode TallForm::Open(Mat A, PetscReal damping)
{
  adjoint_ = RowLayout(A)->N < ColumnLayout(A)->N;
  damping_ = damping;
  return CreateOperator(A, op_);
}

// This rank's rows of T^H t.
PetscErrorCode TallForm::Backward(ConstView t, View local)
{
  Matrix scaled;
  if (row_factors_) {
    PetscCall(scaled.Assign(t));
    MultiplyRows(*row_factors_, scaled);
    t = scaled;
  }
  return tall().Backward(t, local);
}

PetscErrorCode TallForm::Mult(ConstView x, Matrix &t)
{
  ++passes_;
  PetscCall(t.Allocate(Long()->n, x.cols));
  PetscCall(tall().Forward(x.Rows(Short()->rstart, Short()->n), t));
  if (row_factors_) MultiplyRows(*row_factors_, t);
  return PETSC_SUCCESS;
}

PetscErrorCode TallForm::MultAdjoint(ConstView t, Matrix &g)
{
  Matrix local;
  ++passes_;
  PetscCall(local.Allocate(Short()->n, t.cols));
  PetscCall(Backward(t, local));
  return GatherRows(Short(), local, g);
}

// Panels of the columns of T, which come from products with unit vectors unless they are stored.
PetscErrorCode TallForm::VisitColumns(const std::function<PetscErrorCode(Index, ConstView)> &visit)
{
  constexpr Index width = 32;
  Matrix units, columns;
  ReadAccess a;
  if (IsDense(mat()) && !adjoint_) PetscCall(a.Open(mat()));
  for (Index j = 0; j < cols(); j += width) {
    const Index count = std::min(width, cols() - j);
    if (a.cols) {
      PetscCall(columns.Assign(a.Columns(j, count)));
      if (row_factors_) MultiplyRows(*row_factors_, columns);
    } else {
      PetscCall(units.Allocate(cols(), count));
      FillIdentity(units, -j);
      PetscCall(Mult(units, columns));
    }
    PetscCall(visit(j, columns));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode TallForm::SketchRows(Sketch &omega, PetscLayout layout, View product)
{
  const bool fast_from_right = op_->IsStoredDense() || (IsAij(mat()) && omega.IsSparse());
  if (row_factors_ || (adjoint_ && !fast_from_right))
    return VisitColumns([&](Index first, ConstView columns) {
      return SketchAndScatter(omega, Long()->rstart, columns, layout, product.Columns(first, columns.cols));
    });
  ++passes_;
  if (!adjoint_) return op_->SketchLeft(omega, layout, product);
  // Ω is real, so Ω A^H = (A Ω^T)^H.
  Matrix right;
  PetscCall(right.Allocate(Short()->n, omega.rows()));
  PetscCall(op_->SketchRight(omega, right));
  PetscCall(TransposeAcrossRanks(Short(), layout, right, product));
  Conjugate(product);
  return PETSC_SUCCESS;
}

PetscErrorCode TallForm::Sample(Index count, Matrix &sample) const
{
  Matrix part;
  PetscCall(SampleRows(tall(), count, true, adjoint_ ? part : sample));
  Conjugate(part);
  return adjoint_ ? GatherRows(Short(), part, sample) : PetscErrorCode(PETSC_SUCCESS);
}

// The rows of T are the conjugated columns of A, which is distributed by rows. Each round is a transposition across the ranks that gives
// every rank the next step rows of T that it owns.
PetscErrorCode TallForm::VisitAdjointRows(Index step, const RowVisitor &visit)
{
  const PetscInt *range = Long()->range;
  ReadAccess a;
  Matrix pieces, block;
  PetscCall(a.Open(mat()));
  for (Index first = 0;; first += step) {
    const auto count = [&](int rank) { return std::clamp<Index>(range[rank + 1] - range[rank] - first, 0, step); };
    Index total = 0;
    for (int rank = 0; rank < Long()->size; ++rank) total += count(rank);
    if (total == 0) return PETSC_SUCCESS;
    PetscCall(block.Allocate(count(RankOf(comm())), cols()));
    if (Long()->size == 1) {
      CopyAdjoint(a.Columns(first, total), block);
    } else {
      LayoutHandle round;
      PetscCall(PetscLayoutCreateFromSizes(comm(), PetscInt(block.rows), PetscInt(total), 1, round.out()));
      PetscCall(pieces.Allocate(a.rows, total));
      for (int rank = 0; rank < Long()->size; ++rank)
        Copy(a.Columns(range[rank] + first, count(rank)), pieces.Columns(round.get()->range[rank], count(rank)));
      PetscCall(TransposeAcrossRanks(Short(), round, pieces, block));
      Conjugate(block);
    }
    if (block.rows) PetscCall(visit(first, block));
  }
}

PetscErrorCode TallForm::VisitRows(Index step, const RowVisitor &visit)
{
  ReadAccess a;
  Matrix formed;
  if (SparseRows()) {
    ++passes_;
    return ForEachRow(mat(), [&, first = Long()->rstart](PetscInt global, SparseRow row) -> PetscErrorCode {
      const Index i = global - first, place = i % step;
      if (place == 0) PetscCall(formed.AllocateZero(std::min(step, Long()->n - i), cols()));
      for (Index k = 0; k < row.count; ++k) formed(place, row.columns[k]) = row.values[k];
      return place + 1 == formed.rows ? visit(i - place, formed) : PetscErrorCode(PETSC_SUCCESS);
    });
  }
  if (Stored()) {
    ++passes_;
    if (adjoint_) return VisitAdjointRows(step, visit);
    PetscCall(a.Open(mat()));
  } else {
    PetscCall(formed.Allocate(Long()->n, cols()));
    PetscCall(VisitColumns([&](Index first, ConstView columns) -> PetscErrorCode {
      Copy(columns, formed.Columns(first, columns.cols));
      return PETSC_SUCCESS;
    }));
  }
  const ConstView all = Stored() ? ConstView(a) : formed;
  for (Index i = 0; i < all.rows; i += step) PetscCall(visit(i, all.Rows(i, std::min(step, all.rows - i))));
  return PETSC_SUCCESS;
}

} // namespace petscsketch
