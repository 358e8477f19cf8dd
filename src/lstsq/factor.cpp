#include "lstsq/factor.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "lstsq/normal.hpp"
#include "sys/events.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// Sketches and probes take turns in the source's streams.
constexpr unsigned streams_per_draw = 2;

PetscErrorCode CountEntries(Mat A, double &entries)
{
  entries = double(RowLayout(A)->N) * double(ColumnLayout(A)->N);
  if (!IsAij(A)) return PETSC_SUCCESS;
  MatInfo info;
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  entries = 4 * (info.nz_used + double(RowLayout(A)->N));
  return PETSC_SUCCESS;
}

// An iteration gains the factor sqrt(n / l), so full accuracy takes 2 log(eps) / log(n / l) passes over A, each as slow as 24 flops
// for each entry. The factorization takes 3 l n^2 flops. The sketch stays far smaller than A, and the constant keeps small ones reliable.
PetscErrorCode DefaultSize(Mat A, bool iterate, Index &size)
{
  const auto n = double(ColumnLayout(A)->N);
  double entries = 0, ratio = iterate ? 4 : 8;
  PetscCall(CountEntries(A, entries));
  const auto cost = [&](double k) { return -48 * entries * std::log(double(PETSC_MACHINE_EPSILON)) / std::log(k) + 3 * k * n * n * n; };
  while (iterate && ratio < 64 && cost(2 * ratio) < cost(ratio) && 2 * ratio * n * n < entries / 12) ratio *= 2;
  size = Index(ratio * n) + (iterate ? 32 : 128);
  return PETSC_SUCCESS;
}

// |D a| in the Frobenius norm; a is overwritten.
PetscReal NormWithWeights(const Array<PetscReal> &weights, View a)
{
  for (Index j = 0; j < a.cols; ++j)
    for (Index i = 0; i < a.rows; ++i) a(i, j) *= weights[i];
  return FrobeniusNorm(a);
}

} // namespace

PetscErrorCode SketchedFactor::Update(Mat A)
{
  comm_ = CommOf(A);
  PetscCall(source.Prepare(A));
  // One rank alone may have touched its entries.
  int current =
      ready_ && IsAssembled(A) && matrix_stamp_ == StampOf(AsObject(A)) && source_stamp_ == source.GetStamp() && used_ == settings;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &current, 1, MPI_INT, MPI_MIN, comm_));
  if (current) return PETSC_SUCCESS;

  PetscCall(CheckAssembled(A, "The matrix"));
  Reset();
  const Index m = RowLayout(A)->N, n = ColumnLayout(A)->N;
  Index size = settings.size;
  PetscCheck(m >= n, comm_, PETSC_ERR_ARG_SIZ,
             "The matrix is wide, %td x %td, and sketching needs at least as many rows as columns; use -ksp_type lsqr -pc_type none", m, n);
  PetscCheck(n > 0, comm_, PETSC_ERR_ARG_SIZ, "The matrix has no columns");
  if (size == PETSC_DECIDE) PetscCall(DefaultSize(A, settings.iterate, size));
  PetscCheck(size >= n, comm_, PETSC_ERR_ARG_OUTOFRANGE, "The sketch size %td is below the %td columns of the matrix; raise it", size, n);
  largest_size_ = std::min(m, std::max({16 * size, 64 * n, (Index(1) << 24) / n}));
  used_ = settings;
  PetscCall(Build(A, size));
  matrix_stamp_ = StampOf(AsObject(A));
  source_stamp_ = source.GetStamp();
  return PETSC_SUCCESS;
}

PetscErrorCode SketchedFactor::Enlarge(Mat A, bool &enlarged)
{
  enlarged = size() < largest_size_;
  return enlarged ? Build(A, std::min(2 * size(), largest_size_)) : PetscErrorCode(PETSC_SUCCESS);
}

void SketchedFactor::Reset()
{
  ready_ = false;
  draws_ = 0;
  omega_.reset();
  for (Matrix *factor : {&q_, &r_, &u_, &v_}) *factor = {};
}

PetscErrorCode SketchedFactor::Build(Mat A, Index size)
{
  const EventScope event(Event::LeastSquaresFactor);
  std::unique_ptr<Operator> op;
  ready_ = false;
  PetscCall(CreateOperator(A, op));
  for (;; size = std::min(2 * size, largest_size_)) {
    bool finite = false;
    PetscCall(source.Draw(size, op->rows()->N, streams_per_draw * draws_++, omega_));
    PetscCall(FactorSketch(*op, finite));
    if (!finite) return PETSC_SUCCESS;
    PetscCall(OnRoot(comm_, [&] { return FindRank(); }));
    PetscCall(BroadcastBytes(comm_, &summary_, sizeof(summary_)));
    PetscCall(Broadcast(comm_, weights_));
    bool sound = true;
    if (!exact() && Deficient()) PetscCall(CheckNullSpace(*op, sound));
    if (!exact() && sound && used_.iterate && rank() > 0) PetscCall(CheckCondition(A, sound));
    if (sound) break;
    PetscCall(PetscInfo(A, "The sketch of size %td lost a direction of the matrix\n", size));
    PetscCheck(size < largest_size_, comm_, PETSC_ERR_NOT_CONVERGED,
               "No %s sketch of up to %td rows keeps the range of the matrix; choose another type, or check the matrix's transpose",
               omega_->Type(), size);
  }
  ready_ = true;
  return PETSC_SUCCESS;
}

PetscErrorCode SketchedFactor::FactorSketch(Operator &op, bool &finite)
{
  const PetscInt n = op.cols()->N, extra = used_.damping > 0 && RankOf(comm_) == SizeOf(comm_) - 1 ? n : 0;
  PetscCall(PetscLayoutCreateFromSizes(comm_, PETSC_DECIDE, PetscInt(size()), 1, layout_.out()));
  const PetscInt own = layout_.get()->n;
  PetscCall(q_.Allocate(own + extra, n));
  PetscCall(op.SketchLeft(*omega_, layout_, q_.Rows(0, own)));
  FillIdentity(q_.Rows(own, extra));
  Scale(q_.Rows(own, extra), used_.damping);
  int all_finite = AllFinite(q_);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all_finite, 1, MPI_INT, MPI_MIN, comm_));
  finite = all_finite;
  return finite ? TallQR(comm_, q_, r_) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode SketchedFactor::FindRank()
{
  const Index l = size(), n = r_.cols;
  PetscCheck(AllFinite(r_), PETSC_COMM_SELF, PETSC_ERR_FP, "The norms of the columns of the matrix overflow");
  PetscCall(weights_.Allocate(n));
  for (Index j = 0; j < n; ++j) weights_[j] = FrobeniusNorm(r_.Columns(j, 1));

  // The rounding errors of a sketch, whose entries are sums of up to 8 m / l terms, with a margin.
  const PetscReal tolerance = 4 * PETSC_MACHINE_EPSILON * std::sqrt(64 + 8 * PetscReal(omega_->cols()) / PetscReal(l));
  // sqrt(n) |D R^-1| bounds the condition of A with unit columns, so columns that are only small do not lower the rank.
  Matrix inverse;
  bool regular = false;
  PetscCall(inverse.Assign(r_));
  PetscCall(InvertUpper(inverse, regular));
  summary_ = {n, regular ? NormWithWeights(weights_, inverse) : 0, 0};
  if (regular && std::sqrt(PetscReal(n)) * summary_.condition * tolerance < 1) return PETSC_SUCCESS;
  return Truncate(tolerance);
}

PetscErrorCode SketchedFactor::Truncate(PetscReal tolerance)
{
  Matrix copy;
  Array<PetscReal> values;
  PetscCall(copy.Assign(r_));
  PetscCall(Svd(copy, u_, values, v_));
  summary_.cutoff = tolerance * values[0];
  summary_.rank = std::count_if(values.begin(), values.end(), [&](PetscReal value) { return value > summary_.cutoff; });
  for (Index j = 0; j < rank(); ++j) Scale(v_.Columns(j, 1), 1 / values[j]);
  u_.KeepColumns(rank());
  PetscCall(copy.Assign(v_.Columns(0, rank())));
  summary_.condition = NormWithWeights(weights_, copy);
  return PETSC_SUCCESS;
}

// Normal entries of variance 1 / count, independent of the sketch.
PetscErrorCode SketchedFactor::DrawProbes(Index rows, Index count, Matrix &probes)
{
  std::unique_ptr<Sketch> gaussian;
  Matrix entries;
  PetscCall(source.DrawGaussian(count, rows, streams_per_draw * draws_ - 1, gaussian));
  PetscCall(entries.Allocate(count, rows));
  PetscCall(gaussian->Entries(0, 0, entries));
  PetscCall(probes.Allocate(rows, count));
  CopyTransposed(entries, probes);
  return PETSC_SUCCESS;
}

// What is null for Ω A must be null for A: random combinations of those directions estimate the Frobenius norm of A on them.
PetscErrorCode SketchedFactor::CheckNullSpace(Operator &op, bool &sound)
{
  constexpr Index count = 4;
  const Index n = weights_.size(), nullity = n - rank();
  Matrix probes, directions, images;
  Array<PetscReal> norms;
  PetscCall(DrawProbes(nullity, count, probes));
  PetscCall(directions.Allocate(n, count));
  PetscCall(OnRoot(comm_, [&] { return petscsketch::Multiply(v_.Columns(rank(), nullity), probes, directions); }));
  PetscCall(Broadcast(comm_, directions));
  PetscCall(images.Allocate(op.rows()->n, count));
  PetscCall(op.Mult(directions.Rows(op.cols()->rstart, op.cols()->n), images));
  PetscCall(ColumnNorms(comm_, images, norms));
  sound =
      std::all_of(norms.begin(), norms.end(), [&](PetscReal norm) { return norm <= 2 * std::sqrt(PetscReal(nullity)) * summary_.cutoff; });
  return PETSC_SUCCESS;
}

// A direction that the sketch shrinks is a large singular value of A N, which one step of the power method finds. A Gaussian
// sketch would give 1 / (1 - sqrt(rank / l)).
PetscErrorCode SketchedFactor::CheckCondition(Mat A, bool &sound)
{
  NormalProduct product(A, used_.damping);
  Matrix y, x, gradient;
  PetscReal norm = 0;
  PetscCall(DrawProbes(rank(), 1, y));
  PetscCall(Apply(y, x));
  PetscCall(product.Apply({}, x, gradient, norm));
  PetscCall(ApplyAdjoint(gradient, y));
  const PetscReal gap = std::max(1 - std::sqrt(PetscReal(rank()) / PetscReal(size())), PetscReal(0.05));
  sound = std::isfinite(norm) && ReplicatedNorm(y) * gap <= 3 * norm;
  return PETSC_SUCCESS;
}

PetscReal SketchedFactor::WeightedNorm(ConstView x) const
{
  PetscReal norm = 0;
  for (Index j = 0; j < x.rows; ++j) norm = std::hypot(norm, weights_[j] * PetscAbsScalar(x(j, 0)));
  return norm;
}

// out = N in or N^H in, on rank 0.
PetscErrorCode SketchedFactor::Multiply(bool adjoint, ConstView in, Matrix &out) const
{
  const Op op = adjoint ? Op::Adjoint : Op::None;
  PetscCall(out.Allocate(adjoint ? rank() : r_.cols, 1));
  if (Deficient()) return Gemm(1, op, v_.Columns(0, rank()), Op::None, in, 0, out);
  Copy(in, out);
  return SolveUpperLeft(op, r_, out);
}

// Gives all ranks the vector that the function leaves in result on rank 0. Should that fail, they all get NaN.
template <typename Function>
PetscErrorCode SketchedFactor::FromRoot(Index rows, Matrix &result, Function function) const
{
  PetscCall(result.Allocate(rows, 1));
  if (RankOf(comm_) == 0 && function() != PETSC_SUCCESS) Fill(result, std::numeric_limits<PetscReal>::quiet_NaN());
  return BroadcastBytes(comm_, result.data, rows * Index(sizeof(PetscScalar)));
}

PetscErrorCode SketchedFactor::Apply(ConstView y, Matrix &x) const
{
  return FromRoot(weights_.size(), x, [&] { return Multiply(false, y, x); });
}

PetscErrorCode SketchedFactor::ApplyAdjoint(ConstView x, Matrix &y) const
{
  return FromRoot(rank(), y, [&] { return Multiply(true, x, y); });
}

PetscErrorCode SketchedFactor::ApplyBoth(Matrix &x) const
{
  return FromRoot(x.rows, x, [&]() -> PetscErrorCode {
    Matrix y;
    PetscCall(Multiply(true, x, y));
    return Multiply(false, y, x);
  });
}

PetscErrorCode SketchedFactor::ApplyInverse(ConstView x, Matrix &y) const
{
  return FromRoot(rank(), y, [&]() -> PetscErrorCode {
    if (!Deficient()) return petscsketch::Multiply(r_, x, y);
    Matrix image;
    PetscCall(image.Allocate(x.rows, 1));
    PetscCall(petscsketch::Multiply(r_, x, image));
    return Gemm(1, Op::Adjoint, u_, Op::None, image, 0, y);
  });
}

PetscErrorCode SketchedFactor::SolveSketched(PetscLayout rows, ConstView b, Matrix &x) const
{
  Matrix sketched, projected;
  PetscCall(sketched.Allocate(layout_.get()->n, 1));
  PetscCall(SketchAndScatter(*omega_, rows->rstart, b, layout_, sketched));
  PetscCall(InnerProducts(comm_, q_.Rows(0, sketched.rows), sketched, projected));
  return FromRoot(weights_.size(), x, [&]() -> PetscErrorCode {
    if (!Deficient()) return Multiply(false, projected, x);
    Matrix y;
    PetscCall(y.Allocate(rank(), 1));
    PetscCall(Gemm(1, Op::Adjoint, u_, Op::None, projected, 0, y));
    return Multiply(false, y, x);
  });
}

PetscErrorCode SketchedFactor::SetSize(MPI_Comm comm, PetscInt size)
{
  PetscCall(CheckSameInteger(comm, size, "The sketch size"));
  PetscCheck(size > 0 || IsUnset(size), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The sketch size %" PetscInt_FMT " must be positive or PETSC_DECIDE", size);
  settings.size = size > 0 ? size : PETSC_DECIDE;
  return PETSC_SUCCESS;
}

PetscInt SketchedFactor::CurrentSize() const
{
  return ready_ && used_ == settings ? PetscInt(size()) : settings.size;
}

PetscErrorCode SketchedFactor::GetRank(MPI_Comm comm, PetscInt &rank) const
{
  PetscCheck(ready_, comm, PETSC_ERR_ORDER, "The rank is known only after set-up with a finite matrix");
  rank = PetscInt(summary_.rank);
  return PETSC_SUCCESS;
}

PetscErrorCode SketchedFactor::Describe(PetscViewer ascii)
{
  if (ready_)
    PetscCall(PetscViewerASCIIPrintf(ascii, "sketch size %td%s, rank %td of %td\n", size(), exact() ? " (all rows)" : "", rank(),
                                     weights_.size()));
  return source.Describe(ascii);
}

} // namespace petscsketch
