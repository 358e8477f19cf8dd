#include "dense/window.hpp"

#include "sys/checks.hpp"

namespace petscsketch {

PetscErrorCode Shares::Of(const RowWindow &window, Index width)
{
  int total = 0;
  PetscCall(Narrow(window.count * width, total));
  PetscCall(counts.Allocate(window.layout->size));
  PetscCall(starts.Allocate(window.layout->size));
  for (int rank = 0; rank < window.layout->size; ++rank) {
    counts[rank] = int(window.Owned(rank) * width);
    starts[rank] = int(window.Start(rank) * width);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode GatherWindow(const RowWindow &window, ConstView local, Matrix &whole)
{
  return GatherWindowParts(window, window.Local(local), whole);
}

PetscErrorCode GatherWindowParts(const RowWindow &window, ConstView part, Matrix &whole)
{
  Matrix packed, received;
  Shares shares;
  PetscCall(shares.Of(window, part.cols));
  PetscCall(packed.Assign(part));
  PetscCall(received.Allocate(window.count, part.cols));
  PetscCall(whole.Allocate(window.count, part.cols));
  PetscCallMPI(MPI_Allgatherv(packed.data, int(packed.rows * packed.cols), MPIU_SCALAR, received.data, shares.counts.data(),
                              shares.starts.data(), MPIU_SCALAR, window.layout->comm));
  for (int rank = 0; rank < window.layout->size; ++rank)
    Copy(ConstView(received.data + shares.starts[rank], window.Owned(rank), part.cols), whole.Rows(window.Start(rank), window.Owned(rank)));
  return PETSC_SUCCESS;
}

PetscErrorCode ScatteredSum::Start(const RowWindow &window, ConstView term, View target, bool last)
{
  PetscCall(Finish());
  PetscCall(shares_.Of(window, term.cols));
  MPI_Comm comm = window.layout->comm;
  // A vector is packed already. Some MPI libraries refuse a null buffer even for no entries.
  if (last && term.cols == 1 && term.rows > 0) {
    PetscScalar nothing = 0;
    PetscCallMPI(MPI_Reduce_scatter(term.data, target.rows ? target.data : &nothing, shares_.counts.data(), MPIU_SCALAR, MPIU_SUM, comm));
    return PETSC_SUCCESS;
  }
  PetscCall(packed_.Allocate(term.rows * term.cols));
  PetscCall(received_.Allocate(std::max<Index>(target.rows, 1), target.cols));
  for (int rank = 0; rank < window.layout->size; ++rank)
    Copy(term.Rows(window.Start(rank), window.Owned(rank)), View(packed_.data() + shares_.starts[rank], window.Owned(rank), term.cols));
  target_ = target;
  if (last) PetscCallMPI(MPI_Reduce_scatter(packed_.data(), received_.data, shares_.counts.data(), MPIU_SCALAR, MPIU_SUM, comm));
  else PetscCallMPI(MPI_Ireduce_scatter(packed_.data(), received_.data, shares_.counts.data(), MPIU_SCALAR, MPIU_SUM, comm, &request_));
  return PETSC_SUCCESS;
}

PetscErrorCode ScatteredSum::Finish()
{
  if (request_ != MPI_REQUEST_NULL) PetscCallMPI(MPI_Wait(&request_, MPI_STATUS_IGNORE));
  Copy(ConstView(received_.data, target_.rows, target_.cols), target_);
  target_ = {};
  return PETSC_SUCCESS;
}

} // namespace petscsketch
