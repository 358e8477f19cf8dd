#include "lstsq/factor.hpp"

#include "dense/gram.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "lstsq/checks.hpp"
#include "lstsq/vectors.hpp"
#include "operator/changes.hpp"
#include "sys/events.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// A sketch that fails may grow to the most of so many times its first size, so many rows for each column, and so many entries.
constexpr Index most_growth = 16, most_rows_per_column = 64, always_affordable = Index(1) << 24;

PetscReal GramRounding(MPI_Comm comm, Index rows)
{
  return eps * GramSum::Roundings(rows, SizeOf(comm), GramSum::usual_chain);
}

// A sample is somewhat worse conditioned than T, so it must fail by a margin. It may also miss the few rows that make T regular, so it is
// taken only where the Gram matrix costs so many passes that a needless sketch loses little, and where it costs a few percent of that.
PetscErrorCode TrySample(TallForm &T, bool &usable)
{
  constexpr Index least_columns = 128, least_aspect = 64;
  constexpr PetscReal margin = 8;
  const Index n = T.cols(), own = T.rows() / T.Long()->size, count = std::clamp(own / least_aspect / 2, 2 * n, 4 * n);
  if (n < least_columns || own < least_aspect * n) return PETSC_SUCCESS;
  Matrix sample, gram;
  PetscCall(T.Sample(count, sample));
  PetscCall(gram.AllocateZero(n, n));
  PetscCall(CoGram(sample, 0, gram));
  for (Index j = 0; j < n; ++j)
    gram(j, j) = gram(j, j) == PetscScalar(0) ? 1 : gram(j, j) + PetscSqr(T.damping()) * PetscReal(count) / PetscReal(T.rows());
  return Preconditioner().FactorGram(T.comm(), std::move(gram), GramRounding(T.comm(), T.rows()) / margin, usable);
}

} // namespace

void RangeFactor::Begin(const TallForm &T, Index size, Use use)
{
  Reset();
  use_ = use;
  rows_ = T.rows();
  largest_size_ =
      std::min(rows_, std::max({most_growth * size, most_rows_per_column * T.cols(), always_affordable / std::max<Index>(T.cols(), 1)}));
}

PetscErrorCode RangeFactor::FromGram(TallForm &T, bool foresee)
{
  const EventScope event(Event::LeastSquaresFactor);
  Begin(T, 0, Use::Precondition);
  GramSum sum;
  Matrix gram;
  bool promising = true;
  if (foresee) PetscCall(TrySample(T, promising));
  if (!promising) return PETSC_SUCCESS;
  PetscCall(sum.Begin(T.cols()));
  // The rows of a wide matrix go through a buffer, which should stay in the cache.
  PetscCall(T.VisitRows(T.adjoint() ? GramSum::usual_chain : GramSum::slab_rows, [&](Index, ConstView rows) { return sum.Add(rows); }));
  PetscCall(sum.Finish(T.comm(), gram));
  for (Index j = 0; j < gram.cols; ++j) gram(j, j) += T.damping() * T.damping();
  return FactorGram(T.comm(), std::move(gram), GramRounding(T.comm(), rows_), ready_);
}

PetscErrorCode RangeFactor::FromSketch(TallForm &T, Index size, Use use, bool squarable)
{
  if (T.cols() == 0) return FromGram(T);
  Begin(T, size, use);
  squarable_ = squarable;
  return Build(T, size);
}

PetscErrorCode RangeFactor::Enlarge(TallForm &T, bool &enlarged)
{
  enlarged = !sketched() || size() < largest_size_;
  return enlarged ? Build(T, std::min(sketched() ? 2 * size() : ReliableSize(cols()), largest_size_)) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode RangeFactor::Build(TallForm &T, Index size)
{
  const EventScope event(Event::LeastSquaresFactor);
  ready_ = false;
  for (;; size = std::min(2 * size, largest_size_)) {
    bool finite = false, sound = true;
    PetscCall(DrawSketch(T, size, finite));
    if (!finite) return PETSC_SUCCESS;
    PetscCall(FactorSketch(T.comm()));
    if (!exact() && Deficient()) PetscCall(CheckNullSpace(T, *this, sound));
    if (!exact() && sound && use_ != Use::SolveSketched && rank() > 0) PetscCall(CheckLargestValue(T, *this, sound));
    if (sound) break;
    PetscCall(PetscInfo(T.mat(), "The sketch of size %td lost a direction of the matrix\n", size));
    PetscCheck(size < largest_size_, T.comm(), PETSC_ERR_NOT_CONVERGED,
               "No %s sketch of up to %td rows keeps the range of the matrix; choose another type, or check the matrix's transpose",
               omega_->Type(), size);
  }
  ready_ = true;
  return PETSC_SUCCESS;
}

PetscErrorCode RangeFactor::DrawSketch(TallForm &T, Index size, bool &finite)
{
  PetscCall(source_->Draw(size, rows_, draws_++, omega_));
  PetscCall(PetscLayoutCreateFromSizes(T.comm(), PETSC_DECIDE, PetscInt(omega_->rows()), 1, layout_.out()));
  const Index own = layout_.get()->n, extra = T.damping() > 0 && RankOf(T.comm()) == SizeOf(T.comm()) - 1 ? T.cols() : 0;
  PetscCall(sketch_.Allocate(own + extra, T.cols()));
  PetscCall(T.SketchRows(*omega_, layout_, sketch_.Rows(0, own)));
  FillIdentity(sketch_.Rows(own, extra));
  Scale(sketch_.Rows(own, extra), T.damping());
  finite = AllFinite(sketch_);
  return OnAllRanks(T.comm(), finite);
}

// A preconditioner need not be accurate, so a Cholesky factorization of the sketch's Gram matrix is tried first, unless that of T has
// failed. The dearest way, a whole QR, runs if the others fail or if Q is needed.
PetscErrorCode RangeFactor::FactorSketch(MPI_Comm comm)
{
  Matrix r;
  bool usable = false;
  if (use_ != Use::SolveSketched && squarable_) {
    PetscCall(TallGram(comm, sketch_, r));
    PetscCall(FactorGram(comm, std::exchange(r, {}), GramRounding(comm, size()), usable));
  }
  if (use_ == Use::Precondition && !usable) PetscCall(FactorThroughSlice(comm, usable));
  orthonormal_ = !usable;
  if (usable) return PETSC_SUCCESS;
  PetscCall(TallQR(comm, sketch_, r));
  return TakeTriangle(comm, std::move(r), use_ == Use::NormalMatrix ? std::sqrt(Rounding()) : Rounding());
}

// A few rows of a large sketch are a smaller sketch. Their factor makes the whole so well conditioned that one Gram matrix finishes it, in
// a third of the time of a QR. Without Q the first solution is off by eps times the condition, so that must be small.
PetscErrorCode RangeFactor::FactorThroughSlice(MPI_Comm comm, bool &usable)
{
  constexpr Index least_aspect = 16, cached_rows = 768;
  constexpr PetscReal worst_condition = PetscReal(1e-4) / eps;
  const Index n = sketch_.cols, own = layout_.get()->n;
  if (exact() || size() < least_aspect * (n + extra_rows)) return PETSC_SUCCESS;
  Matrix block, first, r;
  PetscCall(block.Assign(sketch_.Rows(0, std::min(own, CeilDiv(2 * n + extra_rows, Index(SizeOf(comm)))))));
  PetscCall(TallQR(comm, block, first));
  for (Index j = 0; j < n; ++j)
    if (!(worst_condition * PetscAbsScalar(first(j, j)) > ReplicatedNorm(first, j))) return PETSC_SUCCESS;
  PetscCall(r.AllocateZero(n, n));
  for (Index i = 0; i < sketch_.rows; i += cached_rows) {
    PetscCall(block.Assign(sketch_.Rows(i, std::min(cached_rows, sketch_.rows - i))));
    PetscCall(SolveUpperRight(first, block, r));
  }
  PetscCall(SumOverRanks(comm, r));
  // This refuses a slice that has missed a direction, or the damping.
  PetscCall(FactorGram(comm, std::exchange(r, {}), PETSC_SQRT_MACHINE_EPSILON, usable));
  if (!usable) return PETSC_SUCCESS;
  PetscCall(MultiplyByR(Op::None, first, r));
  PetscCall(TakeTriangle(comm, std::move(r), Rounding()));
  usable = !Deficient() && condition() <= worst_condition;
  return PETSC_SUCCESS;
}

// The relative rounding errors of a sketch, whose entries are sums of up to 8 m / l terms, with a margin.
PetscReal RangeFactor::Rounding() const
{
  return 4 * eps * std::sqrt(64 + 8 * PetscReal(rows_) / PetscReal(size()));
}

PetscErrorCode RangeFactor::SolveSketched(TallForm &T, ConstView b, Matrix &x) const
{
  Matrix sketched_b, projected, y;
  if (sketched()) {
    PetscCall(sketched_b.Allocate(layout_.get()->n, b.cols));
    PetscCall(SketchAndScatter(*omega_, T.Long()->rstart, b, layout_, sketched_b));
    PetscCall(InnerProducts(T.comm(), sketch_.Rows(0, sketched_b.rows), sketched_b, projected));
  } else {
    PetscCall(T.MultAdjoint(b, projected));
  }
  PetscCall(sketched() && orthonormal_ ? MultiplyByU(Op::Adjoint, projected, y) : ApplyAdjoint(projected, y));
  return Apply(y, x);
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
  const PetscReal size = ReplicatedNorm(x) * std::sqrt(PetscReal(cols())), least = LeastWeight(weights());
  // A column that was zero gets a huge entry of x, so that the test notices even if it has since been filled with tiny values.
  for (Index i = 0; i < cols(); ++i) x(i, 0) /= weights()[i] > 0 ? weights()[i] : least * eps * eps;
  PetscCall(MultiplyByR(Op::None, x, rx));
  if (!sketched()) {
    PetscCall(T.Normal({}, x, difference, norm));
    PetscCall(MultiplyByR(Op::Adjoint, rx, image));
    Add(1, image, difference);
    same = ScaledNorm(difference) <= GramRounding(T.comm(), rows_) * size;
    return PETSC_SUCCESS;
  }
  PetscCall(T.Mult(x, image));
  PetscCall(difference.Allocate(layout_.get()->n, 1));
  PetscCall(SketchAndScatter(*omega_, T.Long()->rstart, image, layout_, difference));
  PetscCall(Gemm(-1, Op::None, sketch_.Rows(0, difference.rows), Op::None, orthonormal_ ? rx : x, 1, difference));
  PetscCall(ColumnNorms(T.comm(), difference, norm));
  same = norm[0] <= Rounding() * size;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
