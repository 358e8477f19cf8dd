// Points, and tiles of kernel values between them, on one rank.
#pragma once

#include "dense/chosen_rows.hpp"

#include <petscsketchkernel.h>

namespace petscsketch {

// Some points on one rank, one to a row. They are never centred: after a subtraction, one huge value or a distant cluster would leave the
// small differences rounded away.
struct Points {
  // Keeps the rows of given times unit, a power of two, in the precision that they come in.
  PetscErrorCode Assign(MixedView given, PetscReal unit = 1)
  {
    // Pieces for the first-level cache.
    constexpr Index step = 2048;
    Matrix buffer;
    ConstView piece;
    PetscCall(storage.Assign(given, unit));
    PetscCall(norms.AllocateFilled(given.rows, PetscReal(0)));
    for (Index k = 0; k < given.cols; ++k)
      for (Index first = 0; first < given.rows; first += step) {
        PetscCall(values().Block(first, k, std::min(step, given.rows - first), 1).Borrow(buffer, piece));
        for (Index i = 0; i < piece.rows; ++i) norms[first + i] += std::norm(piece(i, 0));
      }
    return PETSC_SUCCESS;
  }

  MixedView values() const { return storage.view(); }
  Index dimension() const { return values().cols; }

  MixedMatrix storage;
  Array<PetscReal> norms; // squared
};

// The function k(x, y): the user's, or else a radial one.
struct KernelFunction {
  MatKernelFn *user = nullptr;
  void *context = nullptr;
  MatKernelType type = MAT_KERNEL_RBF;
  PetscReal sigma = 1;
  // The power of two, near 1 / sigma, by which the points are multiplied.
  PetscReal unit = 1;
  // A row in the midst of most points, the same on all ranks. It affects the speed and not the accuracy.
  Matrix centre;
};

// A work matrix whose columns are an odd number of cache lines apart, so that those of a row do not compete for the same cache sets.
class PaddedMatrix : public View {
public:
  PetscErrorCode Allocate(Index m, Index n)
  {
    constexpr Index line = 64 / sizeof(PetscScalar);
    PetscCall(storage_.Allocate((CeilDiv(m, line) | 1) * line, n));
    static_cast<View &>(*this) = storage_.Rows(0, m);
    return PETSC_SUCCESS;
  }

private:
  Matrix storage_;
};

// Evaluates k(x_i, y_j) for the given row points x and changing column points y.
class TileEvaluator {
public:
  // The side of a tile that stays in the second-level cache.
  static constexpr Index side = 256;

  // The precision is that of the products that give the distances in many dimensions.
  TileEvaluator(const KernelFunction &kernel, const Points &rows, Precision precision = Precision::Full)
      : kernel_(kernel), rows_(rows), precision_(precision)
  {
  }

  // One point to a row.
  PetscErrorCode SetColumns(ConstView points);
  // Tiles of the same rows are cheaper one after the other.
  PetscErrorCode Evaluate(Index first_row, Index first_column, View tile);
  // A failure of the user's function or monitor on one rank is held back until this, which raises it on all. Collective.
  PetscErrorCode CheckUser(MPI_Comm comm, PetscErrorCode monitor = PETSC_SUCCESS) const;

private:
  // A matrix product gives distances in half the operations of the differences, but with further passes over the tile. Those cost
  // about as much as the differences in this many dimensions.
  static constexpr Index break_even = 24;

  bool UsesProducts() const { return !kernel_.user && rows_.dimension() > break_even; }
  PetscErrorCode SetRows(Index first, Index count);
  PetscErrorCode EvaluateRadialTile(Index first_column, View tile);

  const KernelFunction &kernel_;
  const Points &rows_;
  Precision precision_;
  // The rows of the last tile; for the user's function, one point to a column.
  Index first_row_ = -1;
  MixedView x_;
  Matrix x_storage_, x_transposed_;
  // The columns, one point to a column.
  Matrix y_;
  // For products: x_ and the conjugate of y_, less the centre, and their squared norms.
  MixedView x_offsets_;
  const PetscReal *x_norms_ = nullptr;
  Matrix y_offsets_;
  Array<PetscReal> y_norms_;
  PaddedMatrix offsets_storage_;
  Array<PetscReal> norms_storage_, work_;
  PetscErrorCode failure_ = PETSC_SUCCESS;
};

} // namespace petscsketch
