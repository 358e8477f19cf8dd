#include "dense/matrix.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace petscsketch {
namespace {

template <bool conjugate>
void Transposed(ConstView from, View to)
{
  constexpr Index tile = 16;
  for (Index i0 = 0; i0 < from.rows; i0 += tile)
    for (Index j0 = 0; j0 < from.cols; j0 += tile)
      for (Index i = i0; i < std::min(i0 + tile, from.rows); ++i)
        for (Index j = j0; j < std::min(j0 + tile, from.cols); ++j) to(j, i) = conjugate ? PetscConj(from(i, j)) : from(i, j);
}

} // namespace

// In independent partial sums, which the compiler may keep in vector registers. They are short, since error estimates subtract from
// the total and need all of its digits.
template <typename Number>
double SumOfSquares(MatrixView<const Number> a, double factor)
{
  constexpr Index ways = 8, run = 128 * ways;
  long double total = 0;
  for (Index j = 0; j < a.cols; ++j) {
    const Number *x = a.Column(j);
    for (Index i = 0; i < a.rows;) {
      const Index end = std::min(i + run, a.rows);
      double sums[ways] = {};
      for (; i + ways <= end; i += ways)
        for (Index k = 0; k < ways; ++k) sums[k] += (factor * x[i + k]) * (factor * x[i + k]);
      for (; i < end; ++i) sums[0] += (factor * x[i]) * (factor * x[i]);
      total += std::accumulate(sums, sums + ways, 0.0);
    }
  }
  return double(total);
}
template double SumOfSquares(MatrixView<const float>, double);

PetscErrorCode Matrix::Allocate(Index m, Index n)
{
  static_cast<View &>(*this) = {};
  PetscCall(storage_.Allocate(m, n));
  static_cast<View &>(*this) = {storage_.data(), m, n};
  return PETSC_SUCCESS;
}

PetscErrorCode Matrix::AllocateZero(Index m, Index n)
{
  PetscCall(Allocate(m, n));
  Fill(*this, 0);
  return PETSC_SUCCESS;
}

PetscErrorCode Matrix::Assign(ConstView source)
{
  PetscCall(Allocate(source.rows, source.cols));
  Copy(source, *this);
  return PETSC_SUCCESS;
}

void Fill(View a, PetscScalar value)
{
  for (Index j = 0; j < a.cols; ++j) std::fill_n(a.Column(j), a.rows, value);
}

void FillIdentity(View a, Index first)
{
  Fill(a, 0);
  for (Index i = std::max<Index>(0, -first); i < std::min(a.rows, a.cols - first); ++i) a(i, first + i) = 1;
}

void Copy(ConstView from, View to)
{
  for (Index j = 0; j < from.cols; ++j) std::copy_n(from.Column(j), from.rows, to.Column(j));
}

void CopyTransposed(ConstView from, View to)
{
  Transposed<false>(from, to);
}

void CopyAdjoint(ConstView from, View to)
{
  Transposed<true>(from, to);
}

void Conjugate(View a)
{
  if (!PetscDefined(USE_COMPLEX)) return;
  for (Index j = 0; j < a.cols; ++j)
    for (Index i = 0; i < a.rows; ++i) a(i, j) = PetscConj(a(i, j));
}

void Scale(View a, PetscScalar factor)
{
  if (factor == PetscScalar(1)) return;
  if (factor == PetscScalar(0)) return Fill(a, 0);
  for (Index j = 0; j < a.cols; ++j)
    for (Index i = 0; i < a.rows; ++i) a(i, j) *= factor;
}

void ScaleColumns(View a, const PetscReal *factors)
{
  for (Index j = 0; j < a.cols; ++j) Scale(a.Columns(j, 1), factors[j]);
}

void Add(PetscScalar alpha, ConstView x, View y)
{
  for (Index j = 0; j < x.cols; ++j)
    for (Index i = 0; i < x.rows; ++i) y(i, j) += alpha * x(i, j);
}

void ZeroBelowDiagonal(View a)
{
  for (Index j = 0; j < std::min(a.rows, a.cols); ++j) Fill(a.Block(j + 1, j, a.rows - j - 1, 1), 0);
}

void MirrorUpperTriangle(View a)
{
  for (Index j = 0; j < a.cols; ++j)
    for (Index i = j + 1; i < a.rows; ++i) a(i, j) = PetscConj(a(j, i));
}

bool AllFinite(ConstView a)
{
  // Zero times NaN or Inf is NaN.
  return SumOfSquares(AsReal(a), 0) == 0;
}

PetscReal MaxAbs(ConstView a)
{
  PetscReal largest = 0;
  for (Index j = 0; j < a.cols; ++j)
    for (Index i = 0; i < a.rows; ++i) largest = std::max(largest, PetscAbsScalar(a(i, j)));
  return largest;
}

PetscReal FrobeniusNorm(ConstView a)
{
  const double sum = SumOfSquares(AsReal(a), 1);
  if (std::isnan(sum) || (sum > 0x1p-900 && sum < 0x1p+1000)) return PetscReal(std::sqrt(sum));
  const double factor = sum > 1 ? 0x1p-600 : 0x1p+600;
  return PetscReal(std::sqrt(SumOfSquares(AsReal(a), factor)) / factor);
}

} // namespace petscsketch
