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

Index Owned(PetscLayout layout, int rank)
{
  return layout->range[rank + 1] - layout->range[rank];
}

// The counts and displacements of a message that has width entries for each row of a layout.
struct Shares {
  Array<int> counts;
  Array<int> starts;

  PetscErrorCode Of(PetscLayout layout, Index width)
  {
    PetscCall(counts.Allocate(layout->size));
    PetscCall(starts.Allocate(layout->size));
    for (int rank = 0; rank < layout->size; ++rank) {
      PetscCall(Narrow(Owned(layout, rank) * width, counts[rank]));
      PetscCall(Narrow(layout->range[rank] * width, starts[rank]));
    }
    return PETSC_SUCCESS;
  }
};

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
  for (Index done = 0; done < bytes; done += longest_message)
    PetscCallMPI(MPI_Bcast(static_cast<char *>(data) + done, int(std::min(longest_message, bytes - done)), MPI_BYTE, 0, comm));
  return PETSC_SUCCESS;
}

PetscErrorCode Broadcast(MPI_Comm comm, Matrix &a)
{
  Index shape[2] = {a.rows, a.cols};
  PetscCall(BroadcastBytes(comm, shape, sizeof(shape)));
  if (RankOf(comm) != 0) PetscCall(a.Allocate(shape[0], shape[1]));
  return BroadcastBytes(comm, a.data, a.rows * a.cols * Index(sizeof(PetscScalar)));
}

PetscErrorCode SharedSvd(MPI_Comm comm, ConstView a, Matrix &u, Array<PetscReal> &s, Matrix &v)
{
  PetscCall(OnRoot(comm, [&]() -> PetscErrorCode {
    Matrix copy;
    PetscCall(copy.Assign(a));
    return Svd(copy, u, s, v);
  }));
  PetscCall(Broadcast(comm, u));
  PetscCall(Broadcast(comm, s));
  return Broadcast(comm, v);
}

PetscErrorCode SharedEigen(MPI_Comm comm, Matrix &a, Array<PetscReal> &values, Index count)
{
  PetscCall(OnRoot(comm, [&] { return HermitianEigen(a, values, count); }));
  a.KeepColumns(count);
  PetscCall(Broadcast(comm, a));
  return Broadcast(comm, values);
}

PetscErrorCode InnerProducts(MPI_Comm comm, ConstView a, ConstView b, Matrix &c)
{
  PetscCall(c.Allocate(a.cols, b.cols));
  PetscCall(Gemm(1, Op::Adjoint, a, Op::None, b, 0, c));
  return SumOverRanks(comm, c);
}

PetscErrorCode TallGram(MPI_Comm comm, ConstView a, Matrix &g)
{
  PetscCall(g.AllocateZero(a.cols, a.cols));
  if (!a.Empty()) PetscCall(Gram(a, 1, g));
  return SumOverRanks(comm, g);
}

PetscErrorCode ColumnNorms(MPI_Comm comm, ConstView a, Array<PetscReal> &norms)
{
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
  Matrix packed, received;
  Shares sent, arriving;
  if (!a.Contiguous()) PetscCall(packed.Assign(a));
  PetscCall(received.Allocate(b.rows, b.cols));
  PetscCall(sent.Of(columns, a.rows));
  PetscCall(arriving.Of(rows, b.rows));
  PetscCallMPI(MPI_Alltoallv(a.Contiguous() ? a.data : packed.data, sent.counts.data(), sent.starts.data(), MPIU_SCALAR, received.data,
                             arriving.counts.data(), arriving.starts.data(), MPIU_SCALAR, rows->comm));
  for (int rank = 0; rank < rows->size; ++rank)
    CopyTransposed(ConstView(received.data + arriving.starts[rank], Owned(rows, rank), b.rows),
                   b.Columns(rows->range[rank], Owned(rows, rank)));
  return PETSC_SUCCESS;
}

} // namespace petscsketch
