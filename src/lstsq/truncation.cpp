#include "lstsq/truncation.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "lstsq/vectors.hpp"

#include <algorithm>
#include <numeric>

namespace petscsketch {
namespace {

// The indices of the nonzero columns, in order of rising norm.
PetscErrorCode SortColumns(const Array<PetscReal> &weights, Array<Index> &order)
{
  PetscCall(order.Allocate(weights.size()));
  std::iota(order.begin(), order.end(), 0);
  PetscCall(order.Allocate(std::remove_if(order.begin(), order.end(), [&](Index j) { return weights[j] == 0; }) - order.begin()));
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return std::pair(weights[a], a) < std::pair(weights[b], b); });
  return PETSC_SUCCESS;
}

// Takes vectors in the sorted, scaled variables back to the user's.
void Unscale(ConstView scaled, const Array<Index> &order, const Array<PetscReal> &weights, View x)
{
  for (Index j = 0; j < scaled.cols; ++j)
    for (Index i = 0; i < scaled.rows; ++i) x(order[i], j) = scaled(i, j) / weights[order[i]];
}

// Brings a basis of the null space to column echelon form, and sets pivot candidates below noise to exact zeros. Its rows belong to the
// columns of R in order of rising norm, and Unscale() divides each by that norm. Noise left in an early row would then grow until it hid a
// dependence among the large columns.
void ReduceToEchelonForm(View v, PetscReal noise)
{
  for (Index i = 0, done = 0; i < v.rows && done < v.cols; ++i) {
    Index pivot = done;
    for (Index j = done; j < v.cols; ++j)
      if (PetscAbsScalar(v(i, j)) > PetscAbsScalar(v(i, pivot))) pivot = j;
    if (PetscAbsScalar(v(i, pivot)) > noise) {
      if (pivot != done) std::swap_ranges(v.Column(pivot), v.Column(pivot) + v.rows, v.Column(done));
      const View below = v.Rows(i, v.rows - i);
      for (Index j = done + 1; j < v.cols; ++j) Add(-v(i, j) / v(i, done), below.Columns(done, 1), below.Columns(j, 1));
      ++done;
    }
    Fill(v.Block(i, done, 1, v.cols - done), 0);
  }
}

// Projects the null space out of N, so that solutions have the least norm. The projection is kept only if it hardly changes R N, and does
// not greatly raise |D N|, to which all rounding errors are proportional.
PetscErrorCode PreferLeastNorm(ConstView r, const Array<PetscReal> &weights, Truncation &truncation, FactorSummary &summary)
{
  constexpr PetscReal most_change = 0.05, most_growth = 100;
  Matrix projected, change;
  PetscCall(projected.Assign(truncation.inverse));
  PetscCall(RemoveSpan(truncation.null_orthonormal, projected));
  PetscCall(change.Assign(projected));
  Add(-1, truncation.inverse, change);
  PetscCall(MultiplyUpperLeft(r, change));
  summary.least_norm =
      FrobeniusNorm(change) <= most_change && WeightedNorm(weights, projected) <= most_growth * WeightedNorm(weights, truncation.inverse);
  if (summary.least_norm) truncation.inverse = std::move(projected);
  summary.condition = WeightedNorm(weights, truncation.inverse);
  return PETSC_SUCCESS;
}

} // namespace

PetscReal LeastWeight(const Array<PetscReal> &weights)
{
  PetscReal least = 0;
  for (const PetscReal weight : weights)
    if (weight > 0 && (least == 0 || weight < least)) least = weight;
  return least > 0 ? least : 1;
}

PetscErrorCode RemoveSpan(ConstView q, View a)
{
  Matrix coefficients;
  return ProjectOut(PETSC_COMM_SELF, q, a, coefficients);
}

PetscErrorCode Truncation::Compute(ConstView r, const Array<PetscReal> &weights, PetscReal tolerance, FactorSummary &summary)
{
  const Index n = r.cols;
  Array<Index> order;
  Array<PetscReal> values;
  Matrix scaled, v, triangle;
  PetscCall(SortColumns(weights, order));
  PetscCall(scaled.Allocate(n, order.size()));
  for (Index j = 0; j < order.size(); ++j)
    for (Index i = 0; i < n; ++i) scaled(i, j) = r(i, order[j]) / weights[order[j]];
  PetscCall(Svd(scaled, u, values, v));
  summary.cutoff = values.size() ? tolerance * values[0] : 0;
  const Index rank = summary.rank = std::count_if(values.begin(), values.end(), [&](PetscReal value) { return value > summary.cutoff; });
  u.KeepColumns(rank);

  for (Index j = 0; j < rank; ++j) Scale(v.Columns(j, 1), 1 / values[j]);
  PetscCall(inverse.AllocateZero(n, rank));
  Unscale(v.Columns(0, rank), order, weights, inverse);

  const View null = v.Columns(rank, v.cols - rank);
  PetscCall(null_scaled.AllocateZero(n, n - rank));
  Unscale(null, order, weights, null_scaled);
  const PetscReal least = LeastWeight(weights);
  for (Index i = 0, j = null.cols; i < n; ++i)
    if (weights[i] == 0) null_scaled(i, j++) = 1 / least;

  ReduceToEchelonForm(null, tolerance);
  PetscCall(null_orthonormal.AllocateZero(n, null.cols));
  Unscale(null, order, weights, null_orthonormal);
  // Unlike Householder QR, this keeps the relative accuracy of each row, and does not mix columns whose nonzeros are in different rows.
  PetscCall(TallQR(PETSC_COMM_SELF, null_orthonormal, triangle));
  return PreferLeastNorm(r, weights, *this, summary);
}

} // namespace petscsketch
