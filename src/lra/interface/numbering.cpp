#include "lra/interface/numbering.hpp"

#include "dense/tall.hpp"
#include "sys/checksum.hpp"

#include <numeric>

namespace petscsketch {
namespace {

// Row order[k] has the number rising[k]. A row's place is the count of the smaller numbers. Each rank shows its own to all in turn, which
// is far less than a save sends.
PetscErrorCode FindPlaces(PetscLayout all, const Array<PetscInt> &rising, const Array<PetscInt> &order, Array<PetscInt> &places)
{
  Array<PetscInt> shown;
  const PetscInt *repeated = nullptr;
  PetscCall(places.AllocateFilled(all->n));
  for (int rank = 0; rank < all->size; ++rank) {
    const bool own = rank == RankOf(all->comm);
    int count = 0;
    PetscCall(Narrow(all->range[rank + 1] - all->range[rank], count));
    PetscCall(shown.Allocate(count));
    if (own) std::copy(rising.begin(), rising.end(), shown.begin());
    PetscCallMPI(MPI_Bcast(shown.data(), count, MPIU_INT, rank, all->comm));
    for (PetscInt k = 0, smaller = 0; k < all->n; ++k) {
      while (smaller < count && shown[smaller] < rising[k]) ++smaller;
      places[order[k]] += smaller;
      if (own ? smaller < k : smaller < count && shown[smaller] == rising[k]) repeated = &rising[k];
    }
  }
  return CheckAll(all->comm, !repeated, PETSC_ERR_ARG_WRONG,
                  "Two rows have the number %" PetscInt_FMT "; give one number for each row that a rank owns, and none for ghosts",
                  repeated ? *repeated : 0);
}

} // namespace

PetscErrorCode RowNumbering::SetUp(MPI_Comm comm, IS numbers)
{
  PetscInt count = 0;
  const PetscInt *given = nullptr;
  Array<PetscInt> rising, order, places;
  PetscCall(numbers_.Share(numbers));
  PetscCall(ISGetLocalSize(numbers, &count));
  PetscCall(CreateLayout(comm, count, PETSC_DETERMINE, "row numbers", layout_));
  PetscCall(rising.Allocate(count));
  PetscCall(order.Allocate(count));
  PetscCall(ISGetIndices(numbers, &given));
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](PetscInt a, PetscInt b) { return given[a] < given[b]; });
  for (PetscInt k = 0; k < count; ++k) rising[k] = given[order[k]];
  PetscCall(ISRestoreIndices(numbers, &given));
  PetscCall(FindPlaces(layout_, rising, order, places));

  bool stays = true;
  for (PetscInt k = 0; k < count; ++k) {
    stays = stays && places[k] == layout()->rstart + k;
    digest_ += Checksum().Add(std::uint64_t(places[order[k]])).Add(std::uint64_t(rising[k])).value;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &digest_, 1, MPI_UINT64_T, MPI_SUM, comm));
  PetscCall(OnAllRanks(comm, stays));
  if (stays) return PETSC_SUCCESS;
  PetscCall(PetscSFCreate(comm, graph_.out()));
  return PetscSFSetGraphLayout(graph_, layout_, count, nullptr, PETSC_OWN_POINTER, places.data());
}

PetscErrorCode RowNumbering::Move(bool sort, View a) const
{
  Matrix old;
  for (Index j = 0; j < a.cols && permutes(); ++j) {
    PetscCall(old.Assign(a.Columns(j, 1)));
    PetscCall((sort ? PetscSFReduceBegin : PetscSFBcastBegin)(graph_, MPIU_SCALAR, old.data, a.Column(j), MPI_REPLACE));
    PetscCall((sort ? PetscSFReduceEnd : PetscSFBcastEnd)(graph_, MPIU_SCALAR, old.data, a.Column(j), MPI_REPLACE));
  }
  return PETSC_SUCCESS;
}

template <bool transpose>
PetscErrorCode SortedOperator::Multiply(Mat shell, Vec x, Vec y)
{
  auto &self = ShellContext<SortedOperator>(shell);
  ReadAccess given;
  WriteAccess out;
  Matrix in;
  PetscCall(given.Open(x));
  PetscCall(out.Open(y));
  PetscCall(in.Assign(given));
  if (transpose || self.hermitian_) PetscCall(self.numbering_->Unsort(in));
  PetscCall(transpose ? self.given_->MultTranspose(in, out) : self.given_->Mult(in, out));
  if (!transpose || self.hermitian_) PetscCall(self.numbering_->Sort(out));
  return PETSC_SUCCESS;
}

PetscErrorCode SortedOperator::Open(Mat A, const RowNumbering *numbering, bool hermitian)
{
  PetscCall(CreateOperator(A, given_));
  if (!numbering || !numbering->permutes()) return PETSC_SUCCESS;
  numbering_ = numbering;
  hermitian_ = hermitian;
  PetscLayout rows = RowLayout(A), cols = ColumnLayout(A);
  PetscCall(CheckSameLayout(rows->comm, numbering->layout(), "row numbers", rows, "rows of the matrix"));
  if (hermitian) PetscCall(CheckSameLayout(rows->comm, numbering->layout(), "row numbers", cols, "columns of the matrix"));
  PetscCall(MatCreateShell(rows->comm, rows->n, cols->n, rows->N, cols->N, this, shell_.out()));
  PetscCall(SetShellOperation(shell_, MATOP_MULT, Multiply<false>));
  PetscCall(SetShellOperation(shell_, MATOP_MULT_TRANSPOSE, Multiply<true>));
  return CreateOperator(shell_, sorted_);
}

} // namespace petscsketch
