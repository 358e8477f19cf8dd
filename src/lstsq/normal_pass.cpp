// The residual r = b - T x and the gradient T^H r from one read of T: each block of rows comes from memory for the one, and from the cache
// for the other.
//
// The rounding errors of T^H r reach the solution times the square of the condition. With plain sums they leave it ten times less
// accurate than Householder QR does, so the sums are compensated wherever the entries can be read.
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "lstsq/tall_form.hpp"
#include "lstsq/vectors.hpp"
#include "simd/dots.hpp"

#include <algorithm>

namespace petscsketch {
namespace {

// Up to this many columns, products with single vectors beat those with a block.
constexpr Index few_columns = 3;
// The bytes of a block that is read twice: by vectors from the third-level cache, and as a block from the second.
constexpr Index outer_cache = Index(1) << 21, inner_cache = Index(1) << 18;
// The rows that are summed in one chain for a true residual, and if it is to be careful.
constexpr Index short_run = 24, careful_run = 8;

// What a pass over T takes and gives, for k columns. The outputs start as zeros.
struct NormalPass {
  ConstView b; // this rank's rows; a view without columns stands for zero
  ConstView x;
  View gradient;
  View squares;  // 1 x k, the squared norms of r
  View residual; // r itself, unless this view has no columns
  bool careful;  // whether to compensate every few terms of the gradient, even where that is slower than a block product
};

// On entry r holds the rows of T x from first on. It becomes b - T x, is added into pass.squares, and is copied to pass.residual.
void FinishResidual(const NormalPass &pass, Index first, View r)
{
  for (Index j = 0; j < r.cols; ++j) {
    PetscScalar *column = r.Column(j);
    if (pass.b.cols)
      for (Index i = 0; i < r.rows; ++i) column[i] = pass.b(first + i, j) - column[i];
    else
      for (Index i = 0; i < r.rows; ++i) column[i] = -column[i];
    pass.squares(0, j) += PetscSqr(FrobeniusNorm(r.Columns(j, 1)));
  }
  if (pass.residual.cols) Copy(r, pass.residual.Rows(first, r.rows));
}

// For one real vector, on the whole blocks at the top of a. Each step takes the gradient of one block and the product of the next.
// Returns the number of rows that it has done.
Index PipelinedPass(ConstView a, const NormalPass &pass, CompensatedSum<Real> *sums)
{
  const Index end = a.rows / pipeline_rows * pipeline_rows;
  const auto block = [&](Index first) { return AsReal(a.Rows(first, pipeline_rows)); };
  const Real *x = AsReal(pass.x).data;
  alignas(64) PetscScalar buffers[2][pipeline_rows] = {};
  View r(buffers[0], pipeline_rows, 1), image(buffers[1], pipeline_rows, 1);
  if (end > 0) AddCombination(block(0), x, AsReal(r).data);
  for (Index i = 0, next = pipeline_rows; i < end; i = std::exchange(next, next + pipeline_rows), std::swap(r, image)) {
    FinishResidual(pass, i, r);
    Fill(image, 0);
    if (next == end) AddDots(block(i), AsReal(r).data, sums);
    else
      AddCombinationAndDots(block(next), next + pipeline_rows < end ? pipeline_rows : 0, x, AsReal(image).data, block(i), AsReal(r).data,
                            sums);
  }
  return end;
}

// AddDots() is real: in complex numbers, the real part of a^H r is the real inner product of a and r, and the imaginary part that
// of a and -i r.
PetscErrorCode PassByVectors(ConstView a, const NormalPass &pass)
{
  const Index n = a.cols, k = pass.x.cols, step = std::clamp<Index>(outer_cache / Index(sizeof(PetscScalar)) / n / 64 * 64, 256, 2048);
  Matrix r;
  Array<CompensatedSum<Real>> sums;
  PetscCall(sums.AllocateFilled(parts * n * k));
  const Index done = parts == 1 && k == 1 ? PipelinedPass(a, pass, sums.data()) : 0;
  for (Index i = done; i < a.rows; i += step) {
    const ConstView rows = a.Rows(i, std::min(step, a.rows - i));
    PetscCall(r.AllocateZero(rows.rows, k));
#if defined(PETSC_USE_COMPLEX)
    PetscCall(Multiply(rows, pass.x, r));
#else
    for (Index j = 0; j < k; ++j) AddCombination(rows, pass.x.Column(j), r.Column(j));
#endif
    FinishResidual(pass, i, r);
    for (Index part = 0; part < parts; ++part) {
#if defined(PETSC_USE_COMPLEX)
      if (part) Scale(r, -PETSC_i);
#endif
      for (Index j = 0; j < k; ++j) AddDots(AsReal(rows), AsReal(r).Column(j), &sums[(j * parts + part) * n]);
    }
  }
  for (Index j = 0; j < k; ++j)
    for (Index t = 0; t < parts * n; ++t) AsReal(pass.gradient)(t % n * parts + t / n, j) = sums[j * parts * n + t].Value();
  return PetscLogFlops((PetscDefined(USE_COMPLEX) ? 2 : 4) * double(a.rows) * double(n) * double(k));
}

// Only the sum over the blocks is compensated. BLAS adds the rows of one in a single chain, whose error grows as the square root of its
// length. So for a true residual, which alone decides the final accuracy, a block is summed in short runs.
// stored holds the entries of T, or those of T^H if adjoint is set.
PetscErrorCode PassByBlocks(ConstView stored, bool adjoint, const NormalPass &pass)
{
  const Index m = adjoint ? stored.cols : stored.rows, n = pass.x.rows, k = pass.x.cols;
  const Index cached = k > 1 ? 384 : std::clamp<Index>(inner_cache / Index(sizeof(PetscScalar)) / n / 16 * 16, 16, 384);
  const Index step = pass.careful ? careful_run : cached;
  const Index run = pass.b.cols ? short_run : step;
  const auto rows = [&](Index first, Index count) { return adjoint ? stored.Columns(first, count) : stored.Rows(first, count); };
  Matrix r, term;
  Array<CompensatedSum<PetscScalar>> sums;
  PetscCall(sums.AllocateFilled(n * k));
  PetscCall(term.Allocate(n, k));
  for (Index i = 0; i < m; i += step) {
    PetscCall(r.Allocate(std::min(step, m - i), k));
    PetscCall(Gemm(1, adjoint ? Op::Adjoint : Op::None, rows(i, r.rows), Op::None, pass.x, 0, r));
    FinishResidual(pass, i, r);
    for (Index first = 0; first < r.rows; first += run) {
      const ConstView part = r.Rows(first, std::min(run, r.rows - first));
      PetscCall(Gemm(1, adjoint ? Op::None : Op::Adjoint, rows(i + first, part.rows), Op::None, part, first ? 1 : 0, term));
    }
    for (Index t = 0; t < n * k; ++t) sums[t].Add(term.data[t]);
  }
  for (Index t = 0; t < n * k; ++t) pass.gradient(t % n, t / n) = sums[t].Value();
  return PETSC_SUCCESS;
}

// gradient = this rank's term of A^H r, for an AIJ matrix.
PetscErrorCode SparseGradient(Mat A, ConstView r, View gradient)
{
  const Index k = r.cols;
  Array<CompensatedSum<PetscScalar>> sums;
  PetscCall(sums.AllocateFilled(gradient.rows * k));
  PetscCall(ForEachRow(A, [&, first = RowLayout(A)->rstart](PetscInt i, SparseRow row) -> PetscErrorCode {
    for (Index j = 0; j < k; ++j)
      for (Index t = 0; t < row.count; ++t) sums[row.columns[t] * k + j].Add(PetscConj(row.values[t]) * r(i - first, j));
    return PETSC_SUCCESS;
  }));
  for (Index t = 0; t < sums.size(); ++t) gradient(t / k, t % k) = sums[t].Value();
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode TallForm::Normal(ConstView b, ConstView x, Matrix &gradient, Array<PetscReal> &norms, View residual, bool careful)
{
  const Index n = x.rows;
  Matrix sums, r;
  PetscCall(sums.AllocateZero(n + 1, x.cols));
  const NormalPass pass{b, x, sums.Rows(0, n), sums.Rows(n, 1), residual, careful};
  ++passes_;
  if (Stored() && (!adjoint_ || Long()->size == 1)) {
    ReadAccess a;
    PetscCall(a.Open(mat()));
    PetscCall(!adjoint_ && (careful || x.cols <= few_columns) ? PassByVectors(a, pass) : PassByBlocks(a, adjoint_, pass));
  } else {
    PetscCall(Mult(x, r));
    FinishResidual(pass, 0, r);
    // Only the true residuals, those with a b, need the slower and more accurate sums.
    const bool compensated = b.cols && SparseRows();
    PetscCall(compensated ? SparseGradient(mat(), r, pass.gradient) : Backward(r, pass.gradient.Rows(Short()->rstart, Short()->n)));
  }
  PetscCall(SumOverRanks(comm(), sums));
  PetscCall(gradient.Assign(pass.gradient));
  PetscCall(norms.Allocate(x.cols));
  for (Index j = 0; j < x.cols; ++j) {
    // The square of the damping could overflow.
    for (Index i = 0; i < n; ++i) gradient(i, j) -= damping_ * (damping_ * x(i, j));
    norms[j] = std::hypot(std::sqrt(PetscRealPart(pass.squares(0, j))), damping_ * ReplicatedNorm(x, j));
  }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
