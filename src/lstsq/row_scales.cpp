#include "lstsq/row_scales.hpp"

#include "dense/random.hpp"
#include "dense/tall.hpp"
#include "lstsq/vectors.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// Two unit vectors: one that T N spreads over all directions alike, and the one that T shrinks most. lengths are about those of T x.
PetscErrorCode WeakDirections(const RangeFactor &factor, Matrix &x, PetscReal (&lengths)[2])
{
  Matrix y, first, back;
  PetscCall(DrawProbes(factor.rank(), 2, y));
  PetscCall(factor.Apply(y.Columns(1, 1), first));
  Scale(first, 1 / ReplicatedNorm(first));
  PetscCall(factor.ApplyAdjoint(first, back));
  Copy(back, y.Columns(1, 1));
  for (Index j = 0; j < 2; ++j) Scale(y.Columns(j, 1), 1 / ReplicatedNorm(y, j));
  PetscCall(factor.Apply(y, x));
  for (Index j = 0; j < 2; ++j) Scale(x.Columns(j, 1), lengths[j] = 1 / ReplicatedNorm(x, j));
  return PETSC_SUCCESS;
}

// Whether a sample of the rows has a harmless imbalance, and at least half its share of T x, so that the other rows hide nothing.
PetscErrorCode SampleIsEven(TallForm &T, ConstView x, const PetscReal *lengths, PetscReal norm, bool &even)
{
  const Index count = std::min<Index>(T.rows(), 256); // gives the share within a tenth
  Matrix rows, images;
  PetscCall(T.Sample(count, rows));
  PetscCall(images.Allocate(count, x.cols));
  PetscCall(Gemm(1, Op::Transpose, rows, Op::None, x, 0, images));
  even = true;
  for (Index j = 0; j < x.cols; ++j) {
    PetscReal share = 0, imbalance = 0;
    for (Index i = 0; i < count; ++i) {
      const PetscReal part = PetscAbsScalar(images(i, j)) / lengths[j], size = FrobeniusNorm(rows.Columns(i, 1));
      share += PetscSqr(part) * PetscReal(T.rows()) / PetscReal(count);
      if (size > 0) imbalance += PetscSqr(part * (norm / size)) / PetscReal(count);
    }
    even = even && 2 * share >= 1 && imbalance <= PetscSqr(RowScales::harmless);
  }
  return OnAllRanks(T.comm(), even);
}

} // namespace

// The largest of eight products with entries up to 1 is seldom far from the norm of the row.
PetscErrorCode RowScales::Find(const TallOperator &T, const PetscReal *weights, Index width)
{
  constexpr Index count = 8, few = 8;
  const Index first = T.Short()->rstart;
  Matrix probes, images;
  PetscCall(probes.Allocate(T.Short()->n, width));
  PetscCall(images.Allocate(T.Long()->n, width));
  PetscCall(factors_.AllocateFilled(images.rows));
  for (Index done = 0; done < count; done += width) {
    FillUniform(0, done, first, probes);
    for (Index i = 0; weights && i < probes.rows; ++i) Scale(probes.Rows(i, 1), weights[first + i] > 0 ? 1 / weights[first + i] : 0);
    PetscCall(T.Forward(probes, images));
    for (Index j = 0; j < width; ++j)
      for (Index i = 0; i < images.rows; ++i) factors_[i] = std::max(factors_[i], PetscAbsScalar(images(i, j)));
  }
  PetscCall(witness_.Take(T, probes.Columns(0, 1)));
  PetscReal largest[2] = {0, 0};
  for (PetscReal &factor : factors_) {
    largest[0] = std::max(largest[0], factor);
    factor = std::isnormal(factor) ? std::ldexp(PetscReal(1), -std::ilogb(factor)) : 0;
    largest[1] = std::max(largest[1], factor);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPIU_REAL, MPI_MAX, T.comm()));
  spread_ = largest[0] * largest[1];
  PetscInt rows[2] = {0, 0}; // light and heavy
  for (const PetscReal factor : factors_)
    if (factor > 0) ++rows[factor * largest[0] < 1 / PETSC_SQRT_MACHINE_EPSILON];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rows, 2, MPIU_INT, MPI_SUM, T.comm()));
  outnumbered_ = rows[0] > 0 && rows[0] < rows[1] / few && rows[1] / 2 > T.Short()->N;
  return PETSC_SUCCESS;
}

PetscErrorCode RowScales::Describes(const TallOperator &T, bool &same) const
{
  const PetscReal rounding = 4 * eps * std::sqrt(PetscReal(64 + T.Short()->N));
  Matrix change;
  PetscCall(witness_.Compare(T, change));
  same = true;
  for (Index i = 0; i < change.rows && same; ++i) {
    const PetscReal size = PetscAbsScalar(change(i, 0));
    same = factors_[i] > 0 ? size * factors_[i] <= rounding : size < std::numeric_limits<PetscReal>::min();
  }
  return OnAllRanks(T.comm(), same);
}

PetscErrorCode RowScales::Imbalance(const TallOperator &T, ConstView x, PetscReal &imbalance) const
{
  Matrix images, sizes;
  Array<PetscReal> plain, balanced, total;
  PetscCall(images.Allocate(T.Long()->n, x.cols));
  PetscCall(sizes.Allocate(images.rows, 1));
  PetscCall(T.Forward(x, images));
  PetscCall(ColumnNorms(T.comm(), images, plain));
  MultiplyRows(factors_, images);
  PetscCall(ColumnNorms(T.comm(), images, balanced));
  for (Index i = 0; i < sizes.rows; ++i) sizes(i, 0) = factors_[i] > 0 ? 1 / factors_[i] : 0;
  PetscCall(ColumnNorms(T.comm(), sizes, total));
  imbalance = 0;
  for (Index j = 0; j < x.cols; ++j)
    if (plain[j] > 0) imbalance = std::max(imbalance, balanced[j] / plain[j] * total[0] / std::sqrt(PetscReal(T.Long()->N)));
  return PETSC_SUCCESS;
}

PetscErrorCode HasHeavyRows(TallForm &T, const RangeFactor &factor, RowScales &scales, bool &heavy)
{
  Matrix x;
  PetscReal lengths[2] = {0, 0}, norm = 0, imbalance = 0;
  PetscCall(WeakDirections(factor, x, lengths));
  for (const PetscReal weight : factor.weights()) norm = std::hypot(norm, weight);
  // The imbalance is at most about the condition of T in its own units.
  bool even = norm <= RowScales::harmless * std::sqrt(PetscReal(T.cols())) * lengths[1];
  if (!even && IsDense(T.mat())) PetscCall(SampleIsEven(T, x, lengths, norm, even));
  if (!even && !scales.found()) PetscCall(scales.Find(T.tall()));
  if (!even) PetscCall(scales.Imbalance(T.tall(), x.Rows(T.Short()->rstart, T.Short()->n), imbalance));
  heavy = imbalance > RowScales::harmless;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
