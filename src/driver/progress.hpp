// A line on the terminal that shows how far a product with a kernel matrix has come.
#pragma once

#include <petscsketchkernel.h>

namespace petscsketch::driver {

class ProgressLine {
public:
  ProgressLine() = default;
  ProgressLine(const ProgressLine &) = delete;
  ProgressLine &operator=(const ProgressLine &) = delete;
  ~ProgressLine() { Erase(); }

  // Does nothing unless the output goes to a terminal. The line must outlive the products with K.
  PetscErrorCode Watch(Mat K);

private:
  static PetscErrorCode Monitor(Mat K, PetscReal fraction, void *line);
  void Erase();

  int percent_ = -1; // negative while nothing is shown
  double start_ = 0;
};

} // namespace petscsketch::driver
