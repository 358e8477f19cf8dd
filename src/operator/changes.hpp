// Has this matrix changed? PETSc's state tells for some types. For the others, only a product does.
#pragma once

#include "operator/tall.hpp"

namespace petscsketch {

// The matrix behind a virtual transpose or adjoint, and else null.
Mat TransposedMat(Mat A);

// With the states of the matrices inside A that PETSc does not pass on: that behind a transpose, and the local part of an MPI dense one.
// It may differ between the ranks.
Stamp StampOfMat(Mat A);

// A vector and its product with a matrix. A shell, a nest or a composite does not notice when its parts change, but this product does.
// All methods that can fail are collective, and hold this rank's rows.
class Witness {
public:
  // Without an x, it takes a fixed random one whose entries are between 3/4 and 1 in size.
  PetscErrorCode Take(const TallOperator &A, ConstView x = {});
  // difference = A x, less what that was when it was taken
  PetscErrorCode Compare(const TallOperator &A, Matrix &difference) const;
  // Whether that is exactly zero on all ranks.
  PetscErrorCode Matches(const TallOperator &A, bool &same) const;

  bool taken() const { return x_.cols > 0; }
  ConstView x() const { return x_; }
  ConstView image() const { return image_; }

private:
  Matrix x_;
  Matrix image_;
};

} // namespace petscsketch
