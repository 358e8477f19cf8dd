// Squared Euclidean distances between two sets of points, each to a small relative error.
#pragma once

#include "simd/target.hpp"

namespace petscsketch {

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

// The length of the work array for points of so many scalars.
extern Dispatched<Index(Index dimension)> DistanceWork;

// squares(i, j) = |x_i - y_j|^2. With norms, squares holds -2 Re (x_i - c) (y_j - c)^H on entry. The norms are added to that, and only
// where the sum cancels are the differences of the coordinates formed.
extern Dispatched<void(const PointPairs &pairs, RealView squares, Real *work)> SquaredDistances;

} // namespace petscsketch
