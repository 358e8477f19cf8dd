// Semidefinite matrices by their formulas, and a short way to run an LRA on them.
#pragma once

#include "support/testing.hpp"

#include <cmath>

namespace test {

inline const std::vector<MatKernelType> all_kernels{MAT_KERNEL_RBF, MAT_KERNEL_LAPLACIAN, MAT_KERNEL_MATERN32, MAT_KERNEL_MATERN52};

// k(x_i, y_j) for the rows of x and y.
Dense KernelByFormula(const Dense &x, const Dense &y, MatKernelType type, double sigma);
MatHandle CreateKernel(const Dense &points, MatKernelType type, double sigma, Layout layout = Layout::Even);

// The kernel x y^H, which counts its calls in a double. TakeCount() sums that over the ranks and clears it.
MatKernelFn CountedInnerProduct;
double TakeCount(double &calls);

// The correlations of n variables in 60 samples, of rank 60, with so many decimals.
Dense RoundedCorrelations(PetscInt n, int decimals);

using LraHandle = Handle<LRA, LRADestroy>;
LraHandle CreateLra(Mat A, const std::string &options);

struct Eigenpairs {
  Dense u;
  std::vector<double> values;
  PetscReal error = 0;
  LRAConvergedReason reason = LRA_CONVERGED_ITERATING;

  Dense Product() const { return u * Diagonal(values) * Adjoint(u); }
};
Eigenpairs Solve(LRA lra);

} // namespace test
