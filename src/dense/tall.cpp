#include "dense/tall.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/window.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// Longer messages are split, since MPI counts are ints.
constexpr Index longest_message = Index(1) << 28;

// sqrt(x^H B x) for each column x. The sum is taken for x divided by its Euclidean norm, so that it neither overflows nor underflows.
PetscErrorCode WeightedNorms(const InnerProduct &inner, ConstView a, Array<PetscReal> &norms)
{
  Matrix storage, squares;
  ConstView image;
  PetscCall(ColumnNorms(inner.comm(), a, norms));
  PetscCall(inner.Image(a, storage, image));
  PetscCall(squares.Allocate(a.cols, 1));
  for (Index j = 0; j < a.cols; ++j) {
    norms[j] = std::max(norms[j], std::numeric_limits<PetscReal>::min());
    const PetscReal scale = 1 / norms[j];
    double sum = 0;
    for (Index i = 0; i < a.rows; ++i) sum += PetscRealPart(PetscConj(scale * a(i, j)) * (scale * image(i, j)));
    squares(j, 0) = PetscReal(sum);
  }
  PetscCall(SumOverRanks(inner.comm(), squares));
  for (Index j = 0; j < a.cols; ++j) {
    const PetscReal square = PetscRealPart(squares(j, 0));
    PetscCheck(!(square < 0), inner.comm(), PETSC_ERR_ARG_WRONG,
               "The matrix of the inner product is not positive definite: x^H B x = %g for a unit vector x", double(square));
    norms[j] = std::isfinite(square) && std::isfinite(norms[j]) ? norms[j] * std::sqrt(square) : std::numeric_limits<PetscReal>::infinity();
  }
  return PETSC_SUCCESS;
}

// c = a^H B b, or only its upper triangle. To save memory, B b is formed in panels of this width, or for 0 in up to four.
PetscErrorCode ProductsByPanels(const InnerProduct &inner, ConstView a, ConstView b, Index width, bool upper, Matrix &c)
{
  const Index step = width ? width : 8 * CeilDiv(b.cols, 32);
  Matrix storage;
  ConstView image;
  PetscCall(c.Allocate(a.cols, b.cols));
  for (Index j = 0; j < b.cols; j += step) {
    PetscCall(inner.Image(b.Columns(j, std::min(step, b.cols - j)), storage, image));
    const Index rows = upper ? j + image.cols : a.cols;
    PetscCall(Gemm(1, Op::Adjoint, a.Columns(0, rows), Op::None, image, 0, c.Block(0, j, rows, image.cols)));
  }
  if (upper) ZeroBelowDiagonal(c);
  return SumOverRanks(inner.comm(), c);
}

} // namespace

PetscErrorCode SumOverRanks(MPI_Comm comm, View a)
{
  if (SizeOf(comm) == 1) return PETSC_SUCCESS;
  for (Index done = 0, size = a.rows * a.cols; done < size; done += longest_message)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, a.data + done, int(std::min(longest_message, size - done)), MPIU_SCALAR, MPIU_SUM, comm));
  return PETSC_SUCCESS;
}

PetscErrorCode BroadcastBytes(MPI_Comm comm, void *data, Index bytes)
{
  // What rank 0 computed may be the mark of a failure, which must not hide an interrupt that caused it.
  PetscCall(CheckInterrupt());
  for (Index done = 0; done < bytes; done += longest_message)
    PetscCallMPI(MPI_Bcast(static_cast<char *>(data) + done, int(std::min(longest_message, bytes - done)), MPI_BYTE, 0, comm));
  return PETSC_SUCCESS;
}

PetscErrorCode Broadcast(MPI_Comm comm, Matrix &a)
{
  Index shape[2] = {a.rows, a.cols};
  PetscCall(Broadcast(comm, shape));
  if (RankOf(comm) != 0) PetscCall(a.Allocate(shape[0], shape[1]));
  return BroadcastBytes(comm, a.data, a.rows * a.cols * Index(sizeof(PetscScalar)));
}

PetscErrorCode SharedSvd(MPI_Comm comm, ConstView a, Matrix &u, Array<PetscReal> &s, Matrix &v)
{
  Matrix copy;
  PetscCall(copy.Assign(a));
  PetscCall(OnRoot(comm, [&] { return Svd(copy, u, s, v); }));
  return Broadcast(comm, u, s, v);
}

PetscErrorCode SharedEigen(MPI_Comm comm, Matrix &a, Array<PetscReal> &values, Index count)
{
  PetscCall(OnRoot(comm, [&] { return HermitianEigen(a, values, count); }));
  a.KeepColumns(count);
  return Broadcast(comm, a, values);
}

PetscErrorCode InnerProducts(const InnerProduct &inner, ConstView a, ConstView b, Matrix &c)
{
  return ProductsByPanels(inner, a, b, inner.euclidean() ? b.cols : 0, false, c);
}

PetscErrorCode TallGram(const InnerProduct &inner, ConstView a, Matrix &g, Index panel)
{
  if (!inner.euclidean()) return ProductsByPanels(inner, a, a, panel, true, g);
  PetscCall(g.AllocateZero(a.cols, a.cols));
  if (!a.Empty()) PetscCall(Gram(a, 1, g));
  return SumOverRanks(inner.comm(), g);
}

PetscErrorCode ColumnNorms(const InnerProduct &inner, ConstView a, Array<PetscReal> &norms)
{
  if (!inner.euclidean()) return WeightedNorms(inner, a, norms);
  MPI_Comm comm = inner.comm();
  int count = 0;
  Array<PetscReal> largest;
  PetscCall(Narrow(a.cols, count));
  PetscCall(norms.Allocate(count));
  PetscCall(largest.Allocate(count));
  for (Index j = 0; j < count; ++j) {
    const PetscReal norm = FrobeniusNorm(a.Columns(j, 1));
    largest[j] = norms[j] = std::isfinite(norm) ? norm : std::numeric_limits<PetscReal>::infinity();
  }
  if (SizeOf(comm) == 1) return PETSC_SUCCESS;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest.data(), count, MPIU_REAL, MPI_MAX, comm));
  for (Index j = 0; j < count; ++j) norms[j] = norms[j] < largest[j] ? PetscSqr(norms[j] / largest[j]) : 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norms.data(), count, MPIU_REAL, MPI_SUM, comm));
  for (Index j = 0; j < count; ++j) norms[j] = largest[j] * std::sqrt(norms[j]);
  return PETSC_SUCCESS;
}

PetscErrorCode TallNorm(MPI_Comm comm, ConstView x, PetscReal &norm)
{
  Array<PetscReal> norms;
  PetscCall(ColumnNorms(comm, x, norms));
  norm = norms[0];
  return PETSC_SUCCESS;
}

PetscErrorCode CheckFinite(MPI_Comm comm, ConstView a, const char *what)
{
  return CheckAll(comm, AllFinite(a), PETSC_ERR_FP, "%s has NaN or Inf, or entries so large that they overflow", what);
}

PetscErrorCode GatherRows(PetscLayout rows, ConstView a, Matrix &whole)
{
  if (rows->size == 1) return whole.Assign(a);
  PetscCall(whole.Allocate(rows->N, a.cols));
  const Index step = 8 * PanelColumns(a.cols);
  Matrix part;
  for (Index i = 0; i < rows->N; i += step) {
    PetscCall(GatherWindow({rows, i, std::min(step, rows->N - i)}, a, part));
    Copy(part, whole.Rows(i, part.rows));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode TransposeAcrossRanks(PetscLayout rows, PetscLayout columns, ConstView a, View b)
{
  if (rows->size == 1) {
    CopyTransposed(a, b);
    return PETSC_SUCCESS;
  }
  const Index fit = std::numeric_limits<int>::max();
  PetscCall(CheckAll(rows->comm, a.rows * a.cols <= fit && b.rows * b.cols <= fit, PETSC_ERR_ARG_OUTOFRANGE,
                     "A local block of %td x %td or %td x %td entries is too long for an MPI message; use more ranks", a.rows, a.cols,
                     b.rows, b.cols));
  const RowWindow all{rows, 0, rows->N};
  Matrix packed, received;
  Shares sent, arriving;
  if (!a.Contiguous()) PetscCall(packed.Assign(a));
  PetscCall(received.Allocate(b.rows, b.cols));
  PetscCall(sent.Of({columns, 0, columns->N}, a.rows));
  PetscCall(arriving.Of(all, b.rows));
  PetscCallMPI(MPI_Alltoallv(a.Contiguous() ? a.data : packed.data, sent.counts.data(), sent.starts.data(), MPIU_SCALAR, received.data,
                             arriving.counts.data(), arriving.starts.data(), MPIU_SCALAR, rows->comm));
  for (int rank = 0; rank < rows->size; ++rank)
    CopyTransposed(ConstView(received.data + arriving.starts[rank], all.Owned(rank), b.rows), b.Columns(all.Start(rank), all.Owned(rank)));
  return PETSC_SUCCESS;
}

} // namespace petscsketch
