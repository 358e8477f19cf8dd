// Building a factor, and checking it against the matrix.
#include "lstsq/factor.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "lstsq/vectors.hpp"
#include "sys/events.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;
// Draw number k uses the random stream 2 k for its sketch and 2 k + 1 for its probes, so that the probes are independent of the sketch.
constexpr unsigned streams_per_draw = 2;

// A bound on the rounding error in the Gram matrix of unit columns with this many rows. It grows with the number of additions and not with
// its square root, because a constant column rounds the same way each time. Rows are summed within blocks of a few hundred, and the block
// sums are then added up.
PetscReal GramRounding(Index terms)
{
  return eps * (PetscReal(std::min<Index>(terms, 384)) + 16 + PetscReal(terms) / 400);
}

// Adds rows^H rows to the upper triangle of gram. With few columns, Gram() would spend longer packing the rows than on the arithmetic,
// whereas products with narrow panels read them in place.
PetscErrorCode AddGram(ConstView rows, View gram)
{
  constexpr Index few = 32, step = 1024, panel = 4;
  if (rows.cols > few) return Gram(rows, 1, gram);
  for (Index i = 0; i < rows.rows; i += step)
    for (Index j = 0; j < rows.cols; j += panel) {
      const Index width = std::min(panel, rows.cols - j);
      const ConstView left = rows.Block(i, 0, std::min(step, rows.rows - i), j + width);
      PetscCall(Gemm(1, Op::Adjoint, left, Op::None, left.Columns(j, width), 1, gram.Block(0, j, j + width, width)));
    }
  return PETSC_SUCCESS;
}

} // namespace

void RangeFactor::Reset()
{
  ready_ = false;
  draws_ = 0;
  omega_.reset();
  sketch_ = {};
  approved_ = {};
  r_ = {};
  truncation_ = {};
}

void RangeFactor::Begin(const TallForm &T, Index size, Use use)
{
  Reset();
  comm_ = T.comm();
  use_ = use;
  rows_ = T.rows();
  largest_size_ = std::min(rows_, std::max({16 * size, 64 * T.cols(), (Index(1) << 24) / std::max<Index>(T.cols(), 1)}));
}

PetscErrorCode RangeFactor::FromGram(TallForm &T)
{
  const EventScope event(Event::LeastSquaresFactor);
  Begin(T, 0, Use::Precondition);
  PetscCall(r_.AllocateZero(T.cols(), T.cols()));
  // The rows of a wide matrix go through a buffer, which should stay in the cache.
  PetscCall(T.VisitRows(T.adjoint() ? 384 : 64 * 384, [&](Index, ConstView rows) { return AddGram(rows, r_); }));
  PetscCall(SumOverRanks(comm_, r_));
  for (Index j = 0; j < r_.cols; ++j) r_(j, j) += T.damping() * T.damping();
  PetscCall(Share([&] { return FactorGram(rows_); }));
  ready_ = summary_.usable;
  return PETSC_SUCCESS;
}

PetscErrorCode RangeFactor::FromSketch(TallForm &T, Index size, Use use)
{
  if (T.cols() == 0) return FromGram(T);
  Begin(T, size, use);
  return Build(T, size);
}

PetscErrorCode RangeFactor::Enlarge(TallForm &T, bool &enlarged)
{
  enlarged = !sketched() || size() < largest_size_;
  return enlarged ? Build(T, std::min(sketched() ? 2 * size() : 8 * cols() + 32, largest_size_)) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode RangeFactor::Build(TallForm &T, Index size)
{
  const EventScope event(Event::LeastSquaresFactor);
  ready_ = false;
  approved_ = {};
  for (;; size = std::min(2 * size, largest_size_)) {
    bool finite = false, sound = true;
    PetscCall(DrawSketch(T, size, finite));
    if (!finite) return PETSC_SUCCESS;
    PetscCall(FactorSketch());
    if (!exact() && Deficient()) PetscCall(CheckNullSpace(T, sound));
    if (!exact() && sound && use_ != Use::SolveSketched && rank() > 0) PetscCall(CheckCondition(T, sound));
    if (sound) break;
    PetscCall(PetscInfo(T.mat(), "The sketch of size %td lost a direction of the matrix\n", size));
    PetscCheck(size < largest_size_, comm_, PETSC_ERR_NOT_CONVERGED,
               "No %s sketch of up to %td rows keeps the range of the matrix; choose another type, or check the matrix's transpose",
               omega_->Type(), size);
  }
  ready_ = true;
  return PETSC_SUCCESS;
}

PetscErrorCode RangeFactor::DrawSketch(TallForm &T, Index size, bool &finite)
{
  PetscCall(source_.Draw(size, rows_, streams_per_draw * draws_++, omega_));
  PetscCall(PetscLayoutCreateFromSizes(comm_, PETSC_DECIDE, PetscInt(omega_->rows()), 1, layout_.out()));
  const Index own = layout_.get()->n, extra = T.damping() > 0 && RankOf(comm_) == SizeOf(comm_) - 1 ? T.cols() : 0;
  PetscCall(sketch_.Allocate(own + extra, T.cols()));
  PetscCall(T.SketchRows(*omega_, layout_, sketch_.Rows(0, own)));
  FillIdentity(sketch_.Rows(own, extra));
  Scale(sketch_.Rows(own, extra), T.damping());
  int all_finite = AllFinite(sketch_);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all_finite, 1, MPI_INT, MPI_MIN, comm_));
  finite = all_finite;
  return PETSC_SUCCESS;
}

// A preconditioner need not be accurate, so a Cholesky factorization of the sketch's Gram matrix is tried first. The dearer QR runs if that
// fails, or if Q is needed.
PetscErrorCode RangeFactor::FactorSketch()
{
  orthonormal_ = false;
  if (use_ != Use::SolveSketched) {
    PetscCall(TallGram(comm_, sketch_, r_));
    PetscCall(Share([&] { return FactorGram(size()); }));
    if (summary_.usable) return PETSC_SUCCESS;
  }
  orthonormal_ = true;
  PetscCall(TallQR(comm_, sketch_, r_));
  return Share([&] { return FindRank(); });
}

// Rank 0 computes the summary and the weights, and all ranks get them.
PetscErrorCode RangeFactor::Share(const std::function<PetscErrorCode()> &compute)
{
  summary_ = {};
  summary_.rank = r_.cols;
  PetscCall(OnRoot(comm_, compute));
  PetscCall(BroadcastBytes(comm_, &summary_, sizeof(summary_)));
  if (RankOf(comm_) != 0) r_ = {};
  return Broadcast(comm_, weights_);
}

// Replaces the Gram matrix in r_, a sum over terms rows, by its Cholesky factor. The factor is usable only if the least eigenvalue of the
// Gram matrix, with unit columns, stands above the rounding errors of that sum.
PetscErrorCode RangeFactor::FactorGram(Index terms)
{
  constexpr PetscReal smallest = std::numeric_limits<PetscReal>::min() / (eps * eps);
  bool &usable = summary_.usable;
  usable = AllFinite(r_);
  for (Index j = 0; j < r_.cols; ++j) usable = usable && PetscRealPart(r_(j, j)) > smallest;
  if (usable && r_.cols > 0) PetscCall(Cholesky(r_, usable));
  if (usable) PetscCall(EstimateCondition());
  usable = usable && GramRounding(terms) * PetscSqr(summary_.condition) <= 1;
  return PETSC_SUCCESS;
}

PetscErrorCode RangeFactor::EstimateCondition()
{
  bool regular = true;
  PetscCall(weights_.Allocate(r_.cols));
  for (Index j = 0; j < r_.cols; ++j) {
    weights_[j] = FrobeniusNorm(r_.Columns(j, 1));
    regular = regular && r_(j, j) != PetscScalar(0);
  }
  summary_.condition = regular ? 0 : std::numeric_limits<PetscReal>::infinity();
  if (!regular || r_.cols == 0) return PETSC_SUCCESS;
  Matrix probes;
  PetscCall(DrawProbes(r_.cols, 32, probes));
  PetscCall(SolveUpperLeft(Op::None, r_, probes));
  MultiplyRows(weights_, probes);
  summary_.condition = FrobeniusNorm(probes);
  return PETSC_SUCCESS;
}

// The relative rounding errors of a sketch, whose entries are sums of up to 8 m / l terms, with a margin.
PetscReal RangeFactor::Rounding() const
{
  return 4 * eps * std::sqrt(64 + 8 * PetscReal(rows_) / PetscReal(size()));
}

PetscErrorCode RangeFactor::FindRank()
{
  PetscCheck(AllFinite(r_), PETSC_COMM_SELF, PETSC_ERR_FP, "The norms of the columns of the matrix overflow");
  const PetscReal tolerance = use_ == Use::NormalMatrix ? std::sqrt(Rounding()) : Rounding();
  PetscCall(EstimateCondition());
  // sqrt(n) |D R^-1| bounds the condition of T with unit columns.
  if (std::sqrt(PetscReal(r_.cols)) * summary_.condition * tolerance < 1) return PETSC_SUCCESS;
  Matrix weighted;
  PetscCall(truncation_.Compute(r_, weights_, tolerance));
  PetscCall(weighted.Assign(truncation_.inverse));
  MultiplyRows(weights_, weighted);
  summary_ = {truncation_.rank, FrobeniusNorm(weighted), truncation_.cutoff, truncation_.least_norm, true};
  return PETSC_SUCCESS;
}

PetscErrorCode RangeFactor::DrawProbes(Index rows, Index count, Matrix &probes) const
{
  std::unique_ptr<Sketch> gaussian;
  Matrix entries;
  PetscCall(source_.DrawGaussian(count, rows, streams_per_draw * std::max(draws_, 1U) - 1, gaussian));
  PetscCall(entries.Allocate(count, rows));
  PetscCall(gaussian->Entries(0, 0, entries));
  PetscCall(probes.Allocate(rows, count));
  CopyTransposed(entries, probes);
  return PETSC_SUCCESS;
}

// An unlucky sketch can annihilate a direction that T does not. So T is applied to random vectors from the numerical null space of Ω T, and
// their images must be about as small as the cutoff of the rank.
PetscErrorCode RangeFactor::CheckNullSpace(TallForm &T, bool &sound) const
{
  const Index nullity = cols() - rank();
  Matrix probes, directions, images;
  Array<PetscReal> norms;
  PetscCall(DrawProbes(nullity, 4, probes));
  PetscCall(FromRoot(cols(), probes.cols, directions, [&] { return Multiply(truncation_.null_scaled, probes, directions); }));
  PetscCall(T.Mult(directions, images));
  PetscCall(ColumnNorms(comm_, images, norms));
  sound =
      std::all_of(norms.begin(), norms.end(), [&](PetscReal norm) { return norm <= 2 * std::sqrt(PetscReal(nullity)) * summary_.cutoff; });
  return PETSC_SUCCESS;
}

PetscErrorCode RangeFactor::DrawWeakDirection(Matrix &x) const
{
  Matrix y;
  PetscCall(DrawProbes(Deficient() ? cols() - rank() : cols(), 1, y));
  return Deficient() ? FromRoot(cols(), 1, x, [&] { return Multiply(truncation_.null_scaled, y, x); }) : Apply(y, x);
}

// image = -(T N)^H (T N) y, and length = |T N y|.
PetscErrorCode RangeFactor::MultPreconditioned(TallForm &T, ConstView y, Matrix &image, PetscReal &length) const
{
  Matrix x, gradient;
  Array<PetscReal> norm;
  PetscCall(Apply(y, x));
  PetscCall(T.Normal({}, x, gradient, norm));
  length = norm[0];
  return ApplyAdjoint(gradient, image);
}

// With a Gaussian sketch of l rows, the largest singular value of T N is near 1 / (1 - sqrt(rank / l)). This is its inverse.
PetscReal RangeFactor::Gap() const
{
  return std::max(1 - std::sqrt(PetscReal(rank()) / PetscReal(size())), PetscReal(0.05));
}

// If the sketch shrinks a direction, T N has a large singular value there, which one step of the power method reveals. Three times the
// value for a Gaussian sketch is accepted.
PetscErrorCode RangeFactor::CheckCondition(TallForm &T, bool &sound) const
{
  Matrix y, image;
  PetscReal length = 0;
  PetscCall(DrawProbes(rank(), 1, y));
  PetscCall(MultPreconditioned(T, y, image, length));
  sound = std::isfinite(length) && ReplicatedNorm(image) * Gap() <= 3 * length;
  return PETSC_SUCCESS;
}

// Errors are measured through N, so a small singular value of T N would hide one. Conjugate gradients on (T N)^H (T N) with a random
// right-hand side find both ends of its spectrum: once the residual is far below the share of a single direction, none has been missed.
// The Ritz values lie within the bounds as long as the pivots of the Lanczos matrix, shifted by either bound, keep their signs.
PetscErrorCode RangeFactor::Preconditions(TallForm &T, bool &good)
{
  good = false;
  if (Deficient() || cols() == 0 || T.adjoint() || T.rows() != rows_ || T.cols() != cols()) return PETSC_SUCCESS;
  const PetscReal lowest = PetscReal(1) / 16, highest = PetscSqr(3 / Gap());
  PetscReal length = 0, carried = 0, coupling = 0, low_pivot = 1, high_pivot = 1;
  Matrix r, p, image, first;
  PetscCall(DrawProbes(cols(), 1, r));
  PetscCall(p.Assign(r));
  for (int step = 0; step < 60 && !good; ++step) {
    PetscCall(MultPreconditioned(T, p, image, length));
    if (step == 0) PetscCall(first.Assign(image));
    good = step == 0 && approved_.cols > 0 && std::equal(first.data, first.data + cols(), approved_.data);
    const PetscReal before = ReplicatedNorm(r), alpha = PetscSqr(before / length), diagonal = 1 / alpha + carried;
    low_pivot = diagonal - lowest - coupling / low_pivot;
    high_pivot = highest - diagonal - coupling / high_pivot;
    if (!(low_pivot > 0 && high_pivot > 0)) return PETSC_SUCCESS;
    AddToColumn(0, alpha, image, r);
    const PetscReal after = ReplicatedNorm(r), beta = PetscSqr(after / before);
    good = good || after <= PetscReal(1e-4);
    carried = beta / alpha;
    coupling = carried / alpha;
    for (Index i = 0; i < cols(); ++i) p(i, 0) = r(i, 0) + beta * p(i, 0);
  }
  if (good) approved_ = std::move(first);
  return PETSC_SUCCESS;
}

// Takes a random x, scaled so that all columns of T contribute alike. For a sketch, a fresh Ω T x is compared with the stored sketch times
// x. For a Gram factor, T^H T x is compared with R^H R x.
PetscErrorCode RangeFactor::Describes(TallForm &T, bool &same) const
{
  same = true;
  if (cols() == 0) return PETSC_SUCCESS;
  Matrix x, rx, image, difference;
  Array<PetscReal> norm;
  PetscCall(DrawProbes(cols(), 1, x));
  const PetscReal size = ReplicatedNorm(x) * std::sqrt(PetscReal(cols())), least = LeastWeight(weights_);
  // A column that was zero gets a huge entry of x, so that the test notices even if it has since been filled with tiny values.
  for (Index i = 0; i < cols(); ++i) x(i, 0) /= weights_[i] > 0 ? weights_[i] : least * eps * eps;
  PetscCall(MultiplyByR(Op::None, x, rx));
  if (!sketched()) {
    PetscCall(T.Normal({}, x, difference, norm));
    PetscCall(MultiplyByR(Op::Adjoint, rx, image));
    Add(1, image, difference);
    DivideRows(weights_, difference);
    same = ReplicatedNorm(difference) <= GramRounding(rows_) * size;
    return PETSC_SUCCESS;
  }
  PetscCall(T.Mult(x, image));
  PetscCall(difference.Allocate(layout_.get()->n, 1));
  PetscCall(SketchAndScatter(*omega_, T.Long()->rstart, image, layout_, difference));
  PetscCall(Gemm(-1, Op::None, sketch_.Rows(0, difference.rows), Op::None, orthonormal_ ? rx : x, 1, difference));
  PetscCall(ColumnNorms(comm_, difference, norm));
  same = norm[0] <= Rounding() * size;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
