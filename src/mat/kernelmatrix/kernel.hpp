// The state of a kernel matrix, and its tiles.
#pragma once

#include "dense/matrix.hpp"

#include <petscsketchkernel.h>

namespace petscsketch {

struct KernelMat {
  // This rank's points, one to a row. For a radial kernel they are centred and divided by sigma.
  Matrix points;
  MatKernelType type = MAT_KERNEL_RBF;
  PetscReal sigma = 1;
  MatKernelFn *function = nullptr;
  void *function_context = nullptr;
  MatKernelMonitorFn *monitor = nullptr;
  void *monitor_context = nullptr;
  // The matrix is scale * K + shift * I, after MatScale() and MatShift().
  PetscScalar scale = 1;
  PetscScalar shift = 0;
};

// Null if A is no kernel matrix.
PetscErrorCode FindKernelMat(Mat A, KernelMat *&kernel);

// tile(i, j) = k(x_i, y_j) for the rows x_i of x and y_j of y, without the scale and the shift.
PetscErrorCode EvaluateTile(const KernelMat &kernel, ConstView x, ConstView y, View tile);

// The local rows of the matrix, and of its diagonal. Collective.
PetscErrorCode EvaluateRows(Mat A, View rows);
PetscErrorCode EvaluateDiagonal(Mat A, View diagonal);

} // namespace petscsketch
