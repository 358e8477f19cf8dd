#include "lra/impls/incremental/rotations.hpp"

#include "dense/blas.hpp"

namespace petscsketch {

PetscErrorCode RotationProduct::Multiply(ConstView rotation)
{
  const Index known = cols();
  PetscCall(segments_[count_].earlier.Assign(rotation.Rows(0, known)));
  PetscCall(segments_[count_].rows.Assign(rotation.Rows(known, rotation.rows - known)));
  ++count_;
  while (count_ > 1 && 2 * segments_[count_ - 1].rows.rows >= segments_[count_ - 2].rows.rows) PetscCall(MergeLastTwo());
  return PETSC_SUCCESS;
}

PetscErrorCode RotationProduct::Form(View &v)
{
  while (count_ > 1) PetscCall(MergeLastTwo());
  v = segments_[0].rows;
  return PETSC_SUCCESS;
}

PetscErrorCode RotationProduct::MergeLastTwo()
{
  Segment &first = segments_[count_ - 2], &second = segments_[count_ - 1];
  const Index width = second.rows.cols;
  Segment merged;
  PetscCall(Rotate(first.earlier, second.earlier, width, merged.earlier));
  PetscCall(merged.rows.Allocate(first.rows.rows + second.rows.rows, width));
  PetscCall(petscsketch::Multiply(first.rows, second.earlier, merged.rows.Rows(0, first.rows.rows)));
  Copy(second.rows, merged.rows.Rows(first.rows.rows, second.rows.rows));
  first = std::move(merged);
  second = Segment();
  --count_;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
