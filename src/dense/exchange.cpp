#include "dense/exchange.hpp"

#include "sys/checks.hpp"

#include <algorithm>
#include <numeric>

namespace petscsketch {

PetscErrorCode RowExchange::SetUp(PetscLayout layout, Index count, const PetscInt *wanted)
{
  count_ = count;
  most_rows_ = 0;
  for (int rank = 0; rank < layout->size; ++rank)
    most_rows_ = std::max(most_rows_, double(layout->range[rank + 1] - layout->range[rank]) * layout->size);
  PetscCall(PetscSFCreate(layout->comm, graph_.out()));
  return PetscSFSetGraphLayout(graph_, layout, PetscInt(count), nullptr, PETSC_OWN_POINTER, wanted);
}

PetscErrorCode RowExchange::Fetch(ConstView owned, Matrix &fetched) const
{
  Matrix transposed;
  PetscCall(fetched.Allocate(owned.cols, count_));
  if (owned.cols == 0) return PETSC_SUCCESS;
  PetscCall(transposed.Allocate(owned.cols, owned.rows));
  CopyTransposed(owned, transposed);
  return FetchTransposed(transposed, fetched);
}

// Only where the bound fails does it take a reduction to count the rows: those that a rank owns, wants, and is asked for.
PetscErrorCode RowExchange::PieceWidth(Index width, Index &piece) const
{
  piece = width;
  if (most_rows_ * double(parts * width) <= double(limit_)) return PETSC_SUCCESS;
  PetscInt owned = 0;
  const PetscInt *degrees = nullptr;
  PetscCall(PetscSFGetGraph(graph_, &owned, nullptr, nullptr, nullptr));
  PetscCall(PetscSFComputeDegreeBegin(graph_, &degrees));
  PetscCall(PetscSFComputeDegreeEnd(graph_, &degrees));
  std::int64_t rows = std::max({Index(1), Index(owned), count_, std::accumulate(degrees, degrees + owned, Index(0))});
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &rows, 1, MPI_INT64_T, MPI_MAX, CommOf(graph_.get())));
  piece = std::min(width, limit_ / parts / Index(rows));
  PetscCheck(piece > 0, CommOf(graph_.get()), PETSC_ERR_SUP, "A rank exchanges %td rows, too many for PETSc's indices; use more ranks",
             Index(rows));
  return PETSC_SUCCESS;
}

PetscErrorCode RowExchange::Transfer(bool to_owners, ConstView from, View to) const
{
  Index piece = 0;
  Matrix source, target;
  PetscCall(PieceWidth(from.rows, piece));
  const bool whole = piece == from.rows;
  for (Index i = 0; i < from.rows; i += piece) {
    const Index width = std::min(piece, from.rows - i);
    // PetscSF cannot add a derived type of one entry.
    MPI_Datatype row = MPIU_REAL;
    const Finally free_type([&] { (void)(row != MPIU_REAL && MPI_Type_free(&row)); });
    int reals = 0;
    PetscCall(Narrow(parts * width, reals));
    if (reals > 1) PetscCallMPI(MPI_Type_contiguous(reals, MPIU_REAL, &row));
    if (reals > 1) PetscCallMPI(MPI_Type_commit(&row));
    if (!whole) PetscCall(source.Assign(from.Rows(i, width)));
    if (!whole) PetscCall(target.Assign(to.Rows(i, width)));
    const PetscScalar *in = whole ? from.data : source.data;
    PetscScalar *out = whole ? to.data : target.data;
    PetscCall(to_owners ? PetscSFReduceBegin(graph_, row, in, out, MPI_SUM) : PetscSFBcastBegin(graph_, row, in, out, MPI_REPLACE));
    PetscCall(to_owners ? PetscSFReduceEnd(graph_, row, in, out, MPI_SUM) : PetscSFBcastEnd(graph_, row, in, out, MPI_REPLACE));
    if (!whole) Copy(target, to.Rows(i, width));
  }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
