// The state of a kernel matrix.
#pragma once

#include "mat/kernelmatrix/tile.hpp"
#include "operator/operator.hpp"

namespace petscsketch {

// Entry (i, j) is scale * k(x_i, y_j), plus shift on the diagonal. A rectangular matrix shares the function and the y_j with the matrix
// that it was made from.
struct KernelMat {
  std::shared_ptr<const KernelFunction> function;
  // This rank's x_i and y_j.
  std::shared_ptr<const Points> rows;
  std::shared_ptr<const Points> columns;
  PetscScalar scale = 1;
  PetscScalar shift = 0;
  MatKernelMonitorFn *monitor = nullptr;
  void *monitor_context = nullptr;

  bool HasOneSetOfPoints() const { return rows == columns; }
  // What the monitor returns.
  PetscErrorCode Report(Mat K, double fraction) const
  {
    return monitor ? monitor(K, PetscReal(fraction), monitor_context) : PetscErrorCode(PETSC_SUCCESS);
  }
};

// Null if A is no kernel matrix.
const KernelMat *FindKernelMat(Mat A);

PetscErrorCode CreateKernelOperator(Mat K, std::unique_ptr<Operator> &op);

// The local rows of a kernel matrix, and the diagonal of one with one set of points. Collective.
PetscErrorCode EvaluateRows(Mat K, View rows);
PetscErrorCode EvaluateDiagonal(Mat K, Vec vector);

} // namespace petscsketch
