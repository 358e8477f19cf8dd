#include "krylov/subspace.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// From falling values to falling magnitudes, which merges the two ends.
PetscErrorCode SortByMagnitude(Array<PetscReal> &values, Matrix &vectors)
{
  Array<PetscReal> sorted;
  Matrix columns;
  PetscCall(sorted.Allocate(values.size()));
  PetscCall(columns.Allocate(vectors.rows, vectors.cols));
  for (Index j = 0, top = 0, bottom = values.size() - 1; j < values.size(); ++j) {
    const Index next = std::abs(values[top]) >= std::abs(values[bottom]) ? top++ : bottom--;
    sorted[j] = values[next];
    Copy(vectors.Columns(next, 1), columns.Columns(j, 1));
  }
  values = std::move(sorted);
  vectors = std::move(columns);
  return PETSC_SUCCESS;
}

// a becomes Q, the same on all ranks.
PetscErrorCode SharedQR(MPI_Comm comm, Matrix &a, Matrix &r)
{
  PetscCall(OnRoot(comm, [&] { return HouseholderQR(a, r); }));
  PetscCall(Broadcast(comm, a));
  return Broadcast(comm, r);
}

} // namespace

PetscErrorCode Subspace::Allocate(Index capacity)
{
  PetscCall(v_.Allocate(A_.Short()->n, capacity));
  PetscCall(l_.Allocate(A_.Long()->n, capacity));
  return h_.AllocateZero(capacity, capacity);
}

PetscErrorCode Subspace::Expand(ConstView block)
{
  const Index known = size_, added = std::min(block.cols, capacity() - size_);
  Matrix coefficients;
  size_ += added;
  Copy(block.Columns(0, added), v_.Columns(known, added));
  PetscCall(ExtendBasis(A_.comm(), v_.Columns(0, size_), known, coefficients));
  PetscCall(A_.Forward(v_.Columns(known, added), l_.Columns(known, added)));
  if (Singular()) PetscCall(ExtendBasis(A_.comm(), l_.Columns(0, size_), known, coefficients));
  else PetscCall(InnerProducts(A_.comm(), v_.Columns(0, size_), l_.Columns(known, added), coefficients));
  PetscCall(CheckFinite(A_.comm(), coefficients, "The matrix"));
  Copy(coefficients, h_.Block(0, known, size_, added));
  if (Singular()) Fill(h_.Block(known, 0, added, known), 0);
  else CopyAdjoint(coefficients.Rows(0, known), h_.Block(known, 0, added, known));
  std::swap(previous_, right_);
  return SolveProjected();
}

PetscErrorCode Subspace::SolveProjected()
{
  const ConstView h = h_.Block(0, 0, size_, size_);
  if (Singular()) return SharedSvd(A_.comm(), h, left_, values_, right_);
  PetscCall(right_.Assign(h));
  PetscCall(SharedEigen(A_.comm(), right_, values_, size_));
  return spectrum_ == Spectrum::LargestMagnitude ? SortByMagnitude(values_, right_) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode Subspace::Restart(Index keep, Index first, Index last)
{
  const Index extra = std::clamp<Index>(std::min(last, previous_.cols) - first, 0, size_ - keep), kept = keep + extra;
  Matrix z, hz, r;
  PetscCall(z.AllocateZero(size_, kept));
  Copy(right_.Columns(0, keep), z);
  Copy(previous_.Columns(first, extra), z.Columns(keep, extra));
  PetscCall(SharedQR(A_.comm(), z, r));
  PetscCall(Rotate(h_.Block(0, 0, size_, size_), z, kept, hz));
  PetscCall(MultiplyInPlace(v_.Columns(0, size_), z));
  if (Singular()) {
    PetscCall(SharedQR(A_.comm(), hz, r));
    Copy(r, h_);
  } else {
    PetscCall(Gemm(1, Op::Adjoint, z, Op::None, hz, 0, h_.Block(0, 0, kept, kept)));
  }
  PetscCall(MultiplyInPlace(l_.Columns(0, size_), Singular() ? hz : z));
  size_ = kept;
  PetscCall(right_.Allocate(kept, keep));
  FillIdentity(right_);
  return PETSC_SUCCESS;
}

PetscErrorCode Subspace::Refresh(Index keep)
{
  Matrix vectors;
  PetscCall(Rotate(v_.Columns(0, size_), right_, keep, vectors));
  size_ = 0;
  right_.KeepColumns(0);
  return Expand(vectors);
}

PetscErrorCode Subspace::Vectors(Index first, Index count, Matrix &v, Matrix &u) const
{
  PetscCall(Rotate(v_.Columns(0, size_), right_.Columns(first, count), count, v));
  return Singular() ? Rotate(l_.Columns(0, size_), left_.Columns(first, count), count, u) : PetscErrorCode(PETSC_SUCCESS);
}

void Subspace::SubtractScaled(Index first, ConstView vectors, View from) const
{
  for (Index j = 0; j < vectors.cols; ++j) Add(-values_[first + j], vectors.Columns(j, 1), from.Columns(j, 1));
}

PetscErrorCode Subspace::Residuals(Index first, ConstView v, ConstView u, Matrix &residuals) const
{
  PetscCall(residuals.Allocate(v.rows, v.cols));
  PetscCall(Singular() ? A_.Backward(u, residuals) : Multiply(l_.Columns(0, size_), right_.Columns(first, v.cols), residuals));
  SubtractScaled(first, v, residuals);
  return PETSC_SUCCESS;
}

PetscErrorCode Subspace::ForwardResiduals(ConstView v, ConstView u, Matrix &residuals) const
{
  PetscCall(residuals.Allocate(l_.rows, v.cols));
  PetscCall(A_.Forward(v, residuals));
  SubtractScaled(0, Singular() ? u : v, residuals);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
