// Fetching and adding to any rows of a tall distributed matrix.
#pragma once

#include "dense/matrix.hpp"

#include <petscsf.h>

namespace petscsketch {

// Rows travel transposed, one to a column of the buffers, so that each is contiguous. All methods are collective.
class RowExchange {
public:
  // This rank is interested in these global rows of the layout.
  PetscErrorCode SetUp(PetscLayout layout, Index count, const PetscInt *wanted);

  // fetched(:, i) = owned(wanted[i], :)^T
  PetscErrorCode Fetch(ConstView owned, Matrix &fetched) const;
  // The same from the contiguous transpose of owned, into contiguous storage.
  PetscErrorCode FetchTransposed(ConstView transposed, View fetched) const;
  // sums(:, r) += the terms(:, i) of all ranks whose wanted[i] is the local row r; both are contiguous
  PetscErrorCode AddToOwners(ConstView terms, View sums) const;

private:
  Handle<PetscSF, PetscSFDestroy> graph_;
  Index count_ = 0;
};

} // namespace petscsketch
