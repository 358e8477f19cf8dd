#include "operator/centered.hpp"

#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "simd/random.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// Up to this cancellation the products lose at most a digit, and no copy is made.
constexpr double harmless_cancellation = 8;
// To shift is to subtract the means from a copy of the entries. A computed mean is off by a few units in its last place, which a second
// shift removes; single precision may need a third.
constexpr int most_shifts = 3;

template <bool transpose>
PetscErrorCode MatMult_Centered(Mat shell, Vec in, Vec out)
{
  return ShellContext<CenteredOperator>(shell).MultObjects(transpose, in, out);
}

PetscErrorCode MeanOf(PetscLayout rows, ConstView x, PetscScalar &mean)
{
  long double real = 0, imaginary = 0;
  for (Index i = 0; i < x.rows; ++i) {
    real += PetscRealPart(x(i, 0));
    imaginary += PetscImaginaryPart(x(i, 0));
  }
  long double sums[2] = {real, imaginary};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_LONG_DOUBLE, MPI_SUM, rows->comm));
  for (Index part = 0; part < parts; ++part) reinterpret_cast<PetscReal *>(&mean)[part] = PetscReal(sums[part] / rows->N);
  return PETSC_SUCCESS;
}

} // namespace

CenteredOperator::CenteredOperator(MatHandle shell, Operator &A, Centering centering)
    : Operator(shell), shell_(std::move(shell)), centering_(centering), base_(&A)
{
}

PetscErrorCode CenteredOperator::Create(Operator &A, Centering centering, std::unique_ptr<CenteredOperator> &op)
{
  MatHandle shell;
  PetscCall(MatCreateShell(A.comm(), A.rows()->n, A.cols()->n, A.rows()->N, A.cols()->N, nullptr, shell.out()));
  PetscCall(SetShellOperation(shell, MATOP_MULT, MatMult_Centered<false>));
  PetscCall(SetShellOperation(shell, MATOP_MULT_TRANSPOSE, MatMult_Centered<true>));
  PetscCall(New<CenteredOperator>(op, std::move(shell), A, centering));
  PetscCall(MatShellSetContext(op->mat(), op.get()));
  return op->SetUp();
}

PetscErrorCode CenteredOperator::SetUp()
{
  const bool can_copy = centering_ != Centering::Both && (base_->IsStoredDense() || IsAij(base_->mat()));
  PetscCall(mean_.AllocateZero(centering_ == Centering::Columns ? cols()->n : rows()->n, 1));
  double previous = INFINITY;
  for (int shifts = 0;; ++shifts) {
    PetscCall(FindMeans());
    PetscCall(MeasureRest());
    if (!can_copy || cancellation_ <= harmless_cancellation || shifts == most_shifts || offset_ > previous / 2) break;
    previous = offset_;
    PetscCall(base_->IsStoredDense() ? ShiftDenseCopy() : ShiftSparseCopy());
    PetscCall(CreateOperator(copy_, copy_operator_));
    base_ = copy_operator_.get();
  }
  Add(1, Means().Columns(0, 1), mean_);
  PetscCheck(cancellation_ * PETSC_MACHINE_EPSILON <= std::cbrt(PETSC_MACHINE_EPSILON), comm(), PETSC_ERR_FP,
             "The means of this matrix are so much larger than the rest that its products round the rest away; %s",
             centering_ == Centering::Both ? "centre or rescale the data behind it" : "store it as a dense or AIJ matrix to centre it");
  return PETSC_SUCCESS;
}

// Sets left, right and offset. For both sides, H A H = A - r 1^T - 1 (r - g)^H, with the means r of the rows and their mean g.
PetscErrorCode CenteredOperator::FindMeans()
{
  const bool by_columns = centering_ == Centering::Columns;
  const Index terms = centering_ == Centering::Both ? 2 : 1;
  const auto length = PetscReal(by_columns ? rows()->N : cols()->N);
  PetscCall(left_.Allocate(rows()->n, terms));
  PetscCall(right_.Allocate(cols()->n, terms));
  Fill(left_, 1);
  Fill(right_, 1);
  const View means = by_columns ? View(right_) : left_.Columns(0, 1);
  PetscCall(by_columns ? base_->MultTranspose(left_, means) : base_->Mult(right_.Columns(0, 1), means));
  for (Index i = 0; i < means.rows; ++i) means(i, 0) /= length;
  PetscCall(CheckFinite(comm(), means, "The matrix"));
  PetscReal norm = 0;
  PetscCall(TallNorm(comm(), means, norm));
  offset_ = norm * std::sqrt(double(length));
  if (centering_ != Centering::Both) return PETSC_SUCCESS;

  PetscScalar grand = 0;
  Copy(means, right_.Columns(1, 1));
  PetscCall(SubtractMean(cols(), right_.Columns(1, 1), grand));
  Conjugate(right_);
  PetscCall(Trace(*base_, trace_));
  if (trace_ >= 0) trace_ = std::max(0.0, trace_ - double(length) * double(PetscRealPart(grand)));
  return PETSC_SUCCESS;
}

// Sets cancellation from the size of the centred matrix. That is its trace, its norm by Pythagoras, or else the norm of its product with
// a random vector.
PetscErrorCode CenteredOperator::MeasureRest()
{
  PetscReal whole = -1, probed = 0;
  if (centering_ != Centering::Both) PetscCall(base_->Frobenius(whole));
  norm_ = whole > 0 ? whole * std::sqrt(std::max(0.0, 1 - PetscSqr(offset_ / whole))) : whole;
  double rest = std::max(norm_, trace_);
  if (rest < 0) {
    const RandomStream random(0, Purpose::Phase);
    Matrix x, y;
    PetscCall(x.Allocate(cols()->n, 1));
    PetscCall(y.Allocate(rows()->n, 1));
    for (Index j = 0; j < x.rows; ++j) x(j, 0) = PetscReal(double(random.Group(cols()->rstart + j)[0]) * 0x1p-30 - 2);
    PetscCall(Mult(x, y));
    PetscCall(TallNorm(comm(), y, probed));
    rest = probed;
  }
  cancellation_ = offset_ > 0 ? offset_ / rest : 0;
  return PETSC_SUCCESS;
}

PetscErrorCode CenteredOperator::ShiftDenseCopy()
{
  Matrix whole;
  if (!copy_) {
    std::unique_ptr<Sketch> identity;
    PetscCall(CreateIdentitySketch(cols()->N, identity));
    PetscCall(entries_.Allocate(rows()->n, cols()->N));
    PetscCall(base_->SketchRight(*identity, entries_));
  }
  copy_operator_.reset();
  PetscCall(GatherRows(cols(), right_, whole));
  for (Index j = 0; j < entries_.cols; ++j) Add(-whole(j, 0), left_, entries_.Columns(j, 1));
  Add(1, Means(), mean_);
  return WrapDense(rows(), entries_, copy_.out(), cols()->n);
}

// Only rows or columns whose entries are all stored are shifted, which keeps the sparsity pattern. Any other has a zero, which centring
// turns into minus the mean. Its centred norm is thus at least |mean|, and its cancellation at most the square root of its length.
PetscErrorCode CenteredOperator::ShiftSparseCopy()
{
  const bool by_columns = centering_ == Centering::Columns;
  const Index first = by_columns ? 0 : rows()->rstart;
  Mat A = base_->mat();
  Matrix shifts, shifted;
  Array<PetscInt> counts;
  PetscCall(by_columns ? GatherRows(cols(), right_, shifts) : shifts.Assign(left_));
  PetscCall(counts.AllocateFilled(shifts.rows, 0));
  const auto line = [&](PetscInt i, const SparseRow &row, Index k) { return (by_columns ? row.columns[k] : i) - first; };
  PetscCall(ForEachRow(A, [&](PetscInt i, SparseRow row) -> PetscErrorCode {
    for (Index k = 0; k < row.count; ++k) ++counts[line(i, row, k)];
    return PETSC_SUCCESS;
  }));
  if (by_columns) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts.data(), int(counts.size()), MPIU_INT, MPI_SUM, comm()));
  for (Index t = 0; t < shifts.rows; ++t)
    if (counts[t] < (by_columns ? rows()->N : cols()->N)) shifts(t, 0) = 0;

  MatHandle copy;
  PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, copy.out()));
  PetscCall(MatSetOption(copy, MAT_SYMMETRIC, PETSC_FALSE));
  PetscCall(MatSetOption(copy, MAT_HERMITIAN, PETSC_FALSE));
  PetscCall(ForEachRow(A, [&](PetscInt i, SparseRow row) -> PetscErrorCode {
    PetscCall(shifted.Allocate(row.count, 1));
    for (Index k = 0; k < row.count; ++k) shifted(k, 0) = row.values[k] - shifts(line(i, row, k), 0);
    return MatSetValues(copy, 1, &i, PetscInt(row.count), row.columns, shifted.data, INSERT_VALUES);
  }));
  PetscCall(Assemble(copy));
  Add(1, shifts.Rows(by_columns ? cols()->rstart : 0, mean_.rows), mean_);
  copy_operator_.reset();
  copy_ = std::move(copy);
  return PETSC_SUCCESS;
}

PetscErrorCode CenteredOperator::Mult(ConstView x, View y)
{
  Matrix weights;
  PetscCall(base_->Mult(x, y));
  PetscCall(weights.Allocate(right_.cols, x.cols));
  PetscCall(Gemm(1, Op::Transpose, right_, Op::None, x, 0, weights));
  PetscCall(SumOverRanks(comm(), weights));
  return Gemm(-1, Op::None, left_, Op::None, weights, 1, y);
}

PetscErrorCode CenteredOperator::MultAdjoint(ConstView y, View x)
{
  Matrix weights, conjugated;
  PetscCall(base_->MultAdjoint(y, x));
  PetscCall(InnerProducts(comm(), left_, y, weights));
  PetscCall(conjugated.Assign(right_));
  Conjugate(conjugated);
  return Gemm(-1, Op::None, conjugated, Op::None, weights, 1, x);
}

PetscErrorCode CenteredOperator::SketchRight(Sketch &omega, View y)
{
  Matrix sketched;
  PetscCall(base_->SketchRight(omega, y));
  PetscCall(SketchTall(omega, cols(), right_, sketched));
  return Gemm(-1, Op::None, left_, Op::Transpose, sketched, 1, y);
}

PetscErrorCode CenteredOperator::SketchLeftTransposed(Sketch &omega, View x)
{
  Matrix sketched;
  PetscCall(base_->SketchLeftTransposed(omega, x));
  PetscCall(SketchTall(omega, rows(), left_, sketched));
  return Gemm(-1, Op::None, right_, Op::Transpose, sketched, 1, x);
}

PetscErrorCode CenteredOperator::SketchLeft(Sketch &omega, PetscLayout layout, View product)
{
  Matrix sketched, whole;
  PetscCall(base_->SketchLeft(omega, layout, product));
  PetscCall(SketchTall(omega, rows(), left_, sketched));
  PetscCall(GatherRows(cols(), right_, whole));
  return Gemm(-1, Op::None, sketched.Rows(layout->rstart, layout->n), Op::Transpose, whole, 1, product);
}

PetscErrorCode CenteredOperator::Frobenius(PetscReal &norm)
{
  norm = PetscReal(norm_);
  return PETSC_SUCCESS;
}

Mat StoredMat(Operator &A)
{
  const auto *centered = dynamic_cast<CenteredOperator *>(&A);
  return centered ? centered->base_->mat() : A.mat();
}

PetscErrorCode ReadColumns(Operator &A, Index first, View columns)
{
  Matrix units, weights;
  MixedAccess entries;
  const auto *centered = dynamic_cast<CenteredOperator *>(&A);
  const bool dense = IsDense(StoredMat(A)) || IsSingleDense(StoredMat(A));
  if (dense) {
    PetscCall(entries.Open(StoredMat(A)));
    entries.Columns(first, columns.cols).Read(columns);
    if (!centered) return PETSC_SUCCESS;
  }
  PetscCall(units.Allocate(A.cols()->n, columns.cols));
  FillIdentity(units, A.cols()->rstart - first);
  if (!dense) return A.Mult(units, columns);
  PetscCall(InnerProducts(A.comm(), units, centered->right_, weights));
  return Gemm(-1, Op::None, centered->left_, Op::Transpose, weights, 1, columns);
}

PetscErrorCode ReadDiagonal(Operator &A, Matrix &diagonal)
{
  if (!Supports(A.mat(), MATOP_GET_DIAGONAL) || !A.HasEntries()) return diagonal.Allocate(0, 0);
  PetscCall(diagonal.Allocate(A.rows()->n, 1));
  return A.Diagonal(diagonal);
}

PetscErrorCode Trace(Operator &A, double &trace)
{
  const auto *centered = dynamic_cast<CenteredOperator *>(&A);
  Matrix diagonal;
  PetscScalar mean = 0;
  trace = centered ? centered->trace_ : -1;
  PetscCall(ReadDiagonal(A, diagonal));
  if (diagonal.cols == 0) return PETSC_SUCCESS;
  PetscCall(MeanOf(A.rows(), diagonal, mean));
  trace = std::max(double(PetscRealPart(mean)) * double(A.rows()->N), 0.0);
  return PETSC_SUCCESS;
}

PetscErrorCode SubtractMean(PetscLayout rows, View x, PetscScalar &mean)
{
  mean = 0;
  for (int step = 0; step < 2; ++step) {
    PetscScalar rest = 0;
    PetscCall(MeanOf(rows, x, rest));
    for (Index i = 0; i < x.rows; ++i) x(i, 0) -= rest;
    mean += rest;
  }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
