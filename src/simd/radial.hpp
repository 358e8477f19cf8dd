// Radial kernel functions between two sets of points, from distances that each have a small relative error.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

enum class Radial { Gaussian, Laplacian, Matern32, Matern52 };

// x has one point in each row, and y one in each column. If x has no columns, unit times x_single stands for it.
struct PointPairs {
  ConstRealView x;
  MatrixView<const float> x_single;
  Real unit;
  ConstRealView y;
  // The squared distances of the points from some centre c, or null.
  const Real *x_norms = nullptr;
  const Real *y_norms = nullptr;
};

// The length of the work array, for each real of a point.
constexpr Index radial_work = 320 / sizeof(Real);

// tile(i, j) is the kernel's value at the distance t with t^2 = factor |x_i - y_j|^2. With norms, tile holds -2 Re (x_i - c) (y_j - c)^H on
// entry. The norms are added to that, and only where the sum cancels are the differences of the coordinates formed.
extern Dispatched<void(Radial kind, Real factor, const PointPairs &pairs, RealView tile, Real *work)> EvaluateRadial;

} // namespace petscsketch
