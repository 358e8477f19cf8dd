#include "operator/changes.hpp"

#include "dense/random.hpp"

#include <cmath>

namespace petscsketch {

Mat TransposedMat(Mat A)
{
  Mat inner = nullptr;
  if (IsOfType(A, MATTRANSPOSEVIRTUAL)) (void)MatTransposeGetMat(A, &inner);
  if (IsOfType(A, MATHERMITIANTRANSPOSEVIRTUAL)) (void)MatHermitianTransposeGetMat(A, &inner);
  return inner;
}

Stamp StampOfMat(Mat A)
{
  Stamp stamp = StampOf(AsObject(A));
  Mat local = nullptr;
  if (!A) return stamp;
  if (IsDense(A) && MatDenseGetLocalMatrix(A, &local) == PETSC_SUCCESS) stamp.state += StampOf(AsObject(local)).state;
  stamp.state += StampOfMat(TransposedMat(A)).state;
  return stamp;
}

PetscErrorCode Witness::Take(const TallOperator &A, ConstView x)
{
  PetscCall(x.cols ? x_.Assign(x) : x_.Allocate(A.Short()->n, 1));
  if (!x.cols) {
    FillUniform(0, 0, A.Short()->rstart, x_);
    for (Index i = 0; i < x_.rows; ++i) x_(i, 0) = (x_(i, 0) + std::copysign(PetscReal(3), PetscRealPart(x_(i, 0)))) / PetscReal(4);
  }
  PetscCall(image_.Allocate(A.Long()->n, 1));
  return A.Forward(x_, image_);
}

PetscErrorCode Witness::Compare(const TallOperator &A, Matrix &difference) const
{
  PetscCall(difference.Allocate(image_.rows, 1));
  PetscCall(A.Forward(x_, difference));
  Add(-1, image_, difference);
  return PETSC_SUCCESS;
}

PetscErrorCode Witness::Matches(const TallOperator &A, bool &same) const
{
  Matrix difference;
  PetscCall(Compare(A, difference));
  same = FrobeniusNorm(difference) == 0;
  return OnAllRanks(A.comm(), same);
}

} // namespace petscsketch
