#include "lra/impls/incremental/projection.hpp"

#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "sys/events.hpp"

#include <cmath>

namespace petscsketch {
namespace {

constexpr double eps = PETSC_MACHINE_EPSILON;
// The error of an entry of a Gram matrix, relative to the norms of its two columns.
constexpr double gram_error = 32 * eps;
// A Gram matrix gives singular values only down to sqrt(eps) times the norms of the columns that they come from. Rotating by its
// eigenvectors moves the small values into short columns of their own, which the next pass resolves. Two passes are enough, or three in
// single precision.
constexpr int most_passes = 3;
// Under a tolerance, truncations may spend this share of the squared error, and keep so many columns beyond what that needs.
constexpr double truncation_share = 1.0 / 64;
constexpr Index spare_columns = 8;
// A sum of squares is as well known as it can be once its doubt is no more than this share of it.
constexpr double least_doubt = 64 * gram_error;
// LRASolve() adds about this much to the bound on the error, for rounding.
constexpr double bound_margin = 4 * gram_error;
// The rounding errors of the rotations, one for each block, add up as a random walk does. Those of a solve count as so many more.
constexpr double rotation_error = 8 * eps, solve_rotations = 16;
// Beyond that of any double, subnormal ones too.
constexpr int largest_exponent = 1100;

// The flops for a column, about (kept + block)(3 kept + block) / block, fall little once the block is as wide as what is kept. With an
// inner product it is narrower, which leaves room for the products of B with a few columns.
constexpr Index least_block = 20, image_columns = 8;

Index BlockSize(Index kept, const LraTask &task)
{
  return std::max(least_block, task.metric.euclidean() ? kept : kept / 2);
}

// In two steps, since the factor itself may be out of range.
void ScaleByPowerOfTwo(View a, int exponent)
{
  for (const int step : {exponent / 2, exponent - exponent / 2}) Scale(a, std::ldexp(PetscReal(1), step));
}

} // namespace

PetscErrorCode Reserve(Matrix &a, Index used, Index columns)
{
  if (columns <= a.cols) return PETSC_SUCCESS;
  Matrix larger;
  PetscCall(larger.Allocate(a.rows, std::max(columns, a.cols + a.cols / 2)));
  Copy(a.Columns(0, used), larger);
  a = std::move(larger);
  return PETSC_SUCCESS;
}

PetscErrorCode RunningProjection::Begin(const LraTask &task)
{
  const Index kept = task.tolerance > 0 ? std::min(shape_.sketch_size, spare_columns) : shape_.sketch_size;
  due_ = kept + BlockSize(kept, task);
  return w_.Allocate(shape_.rows.get()->n, due_);
}

PetscErrorCode RunningProjection::NextColumn(const LraTask &task, View &column)
{
  if (used_ >= due_) PetscCall(Truncate(task));
  PetscCall(Reserve(w_, used_, used_ < w_.cols ? 0 : due_));
  column = w_.Columns(used_, 1);
  return PETSC_SUCCESS;
}

PetscErrorCode RunningProjection::Commit(double length)
{
  // Within this many powers of two of the unit, even the squares of rounding errors are far from overflow and underflow.
  constexpr int range = std::numeric_limits<PetscReal>::max_exponent / 8;
  const View column = w_.Columns(used_, 1);
  if (!std::isfinite(length)) length = INFINITY;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &length, 1, MPI_DOUBLE, MPI_MAX, shape_.rows.get()->comm));
  PetscCheck(std::isfinite(length), shape_.rows.get()->comm, PETSC_ERR_FP,
             "The matrix has NaN or Inf, or entries so large that they overflow");
  if (length > longest_ && std::abs(std::ilogb(length) - exponent_) > range) {
    const int change = exponent_ - std::ilogb(length);
    if (longest_ > 0) ScaleByPowerOfTwo(w_.Columns(0, used_), change);
    dropped_ = std::ldexp(dropped_, 2 * change);
    doubt_ = std::ldexp(doubt_, 2 * change);
    exponent_ -= change;
  }
  longest_ = std::max(longest_, length);
  ScaleByPowerOfTwo(column, -exponent_);
  diagonal_ = Spectrum();
  ++used_;
  return PETSC_SUCCESS;
}

PetscErrorCode RunningProjection::Analyze(const InnerProduct &inner, Spectrum &spectrum) const
{
  MPI_Comm comm = inner.comm();
  Matrix gram;
  GramSvd svd;
  PetscCall(TallGram(inner, w_.Columns(0, used_), gram, image_columns));
  PetscCall(CheckFinite(comm, gram, inner.euclidean() ? "The matrix" : "The matrix of the inner product"));
  PetscCall(OnRoot(comm, [&]() -> PetscErrorCode {
    PetscCall(svd.Compute(gram));
    PetscCall(MultiplyInPlace(svd.negative, svd.vectors));
    PetscCall(spectrum.tails.Allocate(used_ + 1));
    PetscCall(spectrum.doubts.Allocate(used_ + 1));
    spectrum.tails[used_] = spectrum.doubts[used_] = 0;
    for (Index j = used_ - 1; j >= 0; --j) {
      double summands = 0;
      for (Index i = 0; i < used_; ++i) summands += PetscSqr(double(svd.norms[i] * PetscAbsScalar(svd.vectors(i, j))));
      spectrum.tails[j] = spectrum.tails[j + 1] + PetscSqr(double(svd.values[j]));
      spectrum.doubts[j] = spectrum.doubts[j + 1] + gram_error * summands + PetscSqr(double(FrobeniusNorm(svd.negative.Columns(j, 1))));
    }
    return PETSC_SUCCESS;
  }));
  PetscCall(svd.Share(inner));
  spectrum.vectors = std::move(svd.vectors);
  return Broadcast(comm, spectrum.tails, spectrum.doubts);
}

PetscErrorCode RunningProjection::Rotate(ConstView rotation)
{
  PetscCall(v_.Multiply(rotation));
  PetscCall(MultiplyInPlace(w_.Columns(0, used_), rotation));
  used_ = rotation.cols;
  diagonal_ = Spectrum();
  return PETSC_SUCCESS;
}

// The squared error that one step may ignore as rounding. It is scaled by the step's share of the columns, so that all steps together stay
// near the rounding errors of A.
double RunningProjection::Negligible(const Spectrum &spectrum) const
{
  return PetscSqr(2 * gram_error) * spectrum.tails[0] * double(used_) / double(shape_.next_column);
}

Index RunningProjection::ColumnsToKeep(const Spectrum &spectrum, const LraTask &task) const
{
  if (task.tolerance == 0) return std::min(shape_.sketch_size, used_);
  // The norm of A only grows, so what is within the tolerance now stays within it.
  const double allowed = truncation_share * PetscSqr(task.tolerance) * (dropped_ + spectrum.tails[0]) - dropped_;
  Index needed = 0;
  while (spectrum.tails[needed] > std::max(allowed, truncation_share * Negligible(spectrum))) ++needed;
  return std::min({needed + spare_columns, shape_.sketch_size, used_});
}

PetscErrorCode RunningProjection::Truncate(const LraTask &task)
{
  const EventScope event(Event::LRASketch);
  Spectrum spectrum;
  Index kept = 0;
  for (int pass = 1;; ++pass) {
    PetscCall(Analyze(task.metric.inner(), spectrum));
    kept = ColumnsToKeep(spectrum, task);
    // Stop once the uncertainty in the dropped squares is negligible beside this block's share of the final squared error.
    const double error = dropped_ + spectrum.tails[std::min(task.rank, kept)];
    if (pass == most_passes ||
        spectrum.doubts[kept] <= std::cbrt(eps) * error * double(used_) / double(shape_.next_column) + Negligible(spectrum))
      break;
    PetscCall(Rotate(spectrum.vectors));
  }
  PetscCall(Rotate(spectrum.vectors.Columns(0, kept)));
  dropped_ += spectrum.tails[kept];
  doubt_ += spectrum.doubts[kept];
  due_ = kept + BlockSize(kept, task);
  return PETSC_SUCCESS;
}

PetscErrorCode RunningProjection::Diagonalize(const InnerProduct &inner)
{
  for (int pass = 1; diagonal_.tails.size() == 0; ++pass) {
    Spectrum spectrum;
    PetscCall(Analyze(inner, spectrum));
    PetscCall(Rotate(spectrum.vectors));
    bool resolved = true;
    for (Index j = 0; j < used_; ++j)
      resolved = resolved && spectrum.doubts[j] <= least_doubt * (dropped_ + spectrum.tails[j]) + Negligible(spectrum);
    if (resolved || pass == most_passes) diagonal_ = std::move(spectrum);
  }
  return PETSC_SUCCESS;
}

// Under a tolerance this gives one more than the least rank that seems enough, since LRASolve() makes the final choice from the errors.
PetscErrorCode RunningProjection::ChooseRank(const LraTask &task, Index &rank) const
{
  rank = std::min(task.rank, used_);
  PetscCheck(task.tolerance > 0 || rank == task.rank, shape_.rows.get()->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Rank %td exceeds the %td vectors that were kept for an earlier tolerance; lower -lra_rank", task.rank, used_);
  const double allowed = PetscSqr(std::max(0.0, task.tolerance - bound_margin)) * (dropped_ + diagonal_.tails[0]) - dropped_ - doubt_;
  while (task.tolerance > 0 && rank > 2 && diagonal_.tails[rank - 2] + diagonal_.doubts[rank - 2] <= allowed) --rank;
  return PETSC_SUCCESS;
}

PetscErrorCode RunningProjection::RightVectors(const LraTask &task, Matrix &right)
{
  View v;
  Index rank = 0;
  PetscCall(Diagonalize(task.metric.inner()));
  PetscCall(ChooseRank(task, rank));
  PetscCall(v_.Form(v));
  return right.Assign(v.Columns(0, rank));
}

PetscErrorCode RunningProjection::Approximate(const InnerProduct &inner, View right, Approximation &result) const
{
  const Index rank = right.cols;
  Factors &factors = result.factors;
  Matrix r, adjoint, left, rotation;
  // V is a product of many rotations, and a QR factorization removes their rounding errors.
  PetscCall(TallQR(inner.comm(), right, r));
  PetscCall(adjoint.Allocate(rank, rank));
  CopyAdjoint(r, adjoint);
  PetscCall(petscsketch::Rotate(w_.Columns(0, rank), adjoint, rank, left));
  PetscCall(TruncatedSvd(inner, left, rank, factors, rotation));
  PetscCall(petscsketch::Rotate(right, rotation, rank, factors.v));

  for (PetscReal &value : factors.s) value = std::ldexp(value, exponent_);
  const double square = dropped_ + diagonal_.tails[rank];
  result.residual = std::ldexp(std::sqrt(square), exponent_);
  result.residual_bound = std::ldexp(std::sqrt(square + doubt_ + diagonal_.doubts[rank]), exponent_);
  factors.noise = rotation_error * std::sqrt(double(shape_.next_column) / double(least_block) + solve_rotations);
  return PETSC_SUCCESS;
}

PetscErrorCode RunningProjection::Transfer(StateFile &file)
{
  View v;
  Matrix read;
  PetscCall(v_.Form(v));
  auto used = double(used_), fresh = double(used_ - v.cols), due = double(due_), exponent = double(exponent_);
  PetscCall(file.Words(used, fresh, due, exponent, longest_, dropped_, doubt_));
  PetscCall(file.Seal());
  if (file.reading) {
    const auto columns = double(shape_.next_column);
    const bool consistent = fresh >= 0 && fresh <= used && used <= columns && (fresh < used || used == columns) && used <= due &&
                            due >= 1 && due <= double(2 * shape_.sketch_size + 2 * least_block) && std::abs(exponent) <= largest_exponent &&
                            std::min({longest_, dropped_, doubt_}) >= 0 && std::isfinite(longest_ + dropped_ + doubt_);
    PetscCheck(consistent, shape_.rows.get()->comm, PETSC_ERR_FILE_UNEXPECTED,
               "The streaming state is corrupt: its counts of vectors do not agree");
    PetscCall(file.CheckRemainingScalars(double(shape_.rows.get()->N) * used + (columns - fresh) * (used - fresh)));
    used_ = Index(used);
    due_ = Index(due);
    exponent_ = int(exponent);
    PetscCall(w_.Allocate(shape_.rows.get()->n, due_));
    PetscCall(read.Allocate(shape_.next_column - Index(fresh), used_ - Index(fresh)));
  }
  PetscCall(file.Rows(shape_.rows, w_.Columns(0, used_)));
  PetscCall(file.Rows(nullptr, file.reading ? read : v));
  return file.reading ? v_.Multiply(read) : PetscErrorCode(PETSC_SUCCESS);
}

} // namespace petscsketch
