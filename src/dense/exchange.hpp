// Fetching and adding to any rows of a tall distributed matrix.
#pragma once

#include "dense/matrix.hpp"

#include <petscsf.h>

namespace petscsketch {

// Rows travel transposed, one to a column of the buffers, so that each is contiguous. All methods are collective.
class RowExchange {
public:
  // PetscSF finds an entry by multiplying its row and the width in a PetscInt. Rows travel in pieces that keep that product below limit.
  explicit RowExchange(Index limit = PETSC_MAX_INT) : limit_(limit) {}

  // This rank is interested in these global rows of the layout.
  PetscErrorCode SetUp(PetscLayout layout, Index count, const PetscInt *wanted);

  // fetched(:, i) = owned(wanted[i], :)^T
  PetscErrorCode Fetch(ConstView owned, Matrix &fetched) const;
  // The same from the contiguous transpose of owned, into contiguous storage.
  PetscErrorCode FetchTransposed(ConstView transposed, View fetched) const { return Transfer(false, transposed, fetched); }
  // sums(:, r) += the terms(:, i) of all ranks whose wanted[i] is the local row r; both are contiguous
  PetscErrorCode AddToOwners(ConstView terms, View sums) const { return Transfer(true, terms, sums); }

private:
  PetscErrorCode PieceWidth(Index width, Index &piece) const;
  PetscErrorCode Transfer(bool to_owners, ConstView from, View to) const;

  Handle<PetscSF, PetscSFDestroy> graph_;
  Index count_ = 0;
  Index limit_;
  double most_rows_ = 0; // a bound, the same on all ranks, on the rows of any array or buffer of the graph
};

} // namespace petscsketch
