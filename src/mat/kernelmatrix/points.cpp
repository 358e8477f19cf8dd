#include "mat/kernelmatrix/points.hpp"

#include <cmath>
#include <complex>

namespace petscsketch {
namespace {

// A grid speeds up only the distances, and in fewer dimensions those cost less than the kernel function.
constexpr Index least_grid_dimension = 16;
// Putting a coordinate on a grid changes it by a relative rounding error. Up to this size, in units of about sigma, the kernel's values
// change by no more than a few rounding errors.
constexpr PetscReal largest_grid_coordinate = 16;

} // namespace

PetscReal Points::GuessStep(ConstView values)
{
  if (PetscDefined(USE_COMPLEX) || values.cols < least_grid_dimension) return 0;
  PetscReal least = PETSC_MAX_REAL;
  for (Index k = 0; k < values.cols; ++k)
    for (Index i = 0; i < std::min<Index>(values.rows, 256); ++i) {
      const PetscReal size = PetscAbsScalar(values(i, k));
      least = std::min(least, size > 0 ? size : least);
    }
  return least < PETSC_MAX_REAL ? least : 0;
}

PetscErrorCode Points::Assign(ConstView values, PetscReal unit, PetscReal step)
{
  count_ = values.rows;
  grid_.dimension = values.cols;
  step_ = 0;
  if (std::isnormal(PetscSqr(step * unit))) {
    PetscCall(words_.Allocate(GridPoints::Length(count_, values.cols)));
    grid_.words = words_.data();
    const PetscReal largest = std::min(LargestLevel(values.cols), largest_grid_coordinate / (step * unit));
    if (PutOnGrid(AsReal(values), step, largest, grid_)) step_ = step * unit;
    else words_ = {};
  }
  PetscCall(values_.Allocate(step_ > 0 ? 0 : count_, values.cols));
  PetscCall(norms_.Allocate(values_.rows));
  std::fill(norms_.begin(), norms_.end(), PetscReal(0));
  for (Index k = 0; k < values.cols; ++k) {
    PetscScalar *column = values_.Column(k);
    for (Index i = 0; i < values_.rows; ++i) {
      column[i] = unit * values(i, k);
      norms_[i] += std::norm(column[i]);
    }
  }
  return PETSC_SUCCESS;
}

// Large points can have an infinite norm and yet be finite.
bool Points::AreFinite() const
{
  return std::all_of(norms_.begin(), norms_.end(), [](PetscReal norm) { return std::isfinite(norm); }) || AllFinite(values_);
}

void Points::Read(Index first, View rows) const
{
  if (step_ == 0) return Copy(values_.Rows(first, rows.rows), rows);
  for (Index start = 0; start < rows.rows; start += GridPoints::panel)
    for (Index k = 0; k < rows.cols; ++k)
      for (Index i = start; i < std::min(start + GridPoints::panel, rows.rows); ++i)
        rows(i, k) = step_ * PetscReal(grid_.Level(first + i, k));
}

PetscErrorCode Points::Borrow(Index first, Index count, Matrix &buffer, ConstView &rows) const
{
  if (step_ == 0) {
    rows = values_.Rows(first, count);
    return PETSC_SUCCESS;
  }
  PetscCall(buffer.Allocate(count, dimension()));
  Read(first, buffer);
  rows = buffer;
  return PETSC_SUCCESS;
}

PetscErrorCode Points::Gather(PetscLayout layout, const Indices &indices, Matrix &chosen) const
{
  const auto read = [&](Index i, View row) { Read(i, row); };
  return ReadChosenRows(layout, indices, dimension(), read, chosen);
}

} // namespace petscsketch
