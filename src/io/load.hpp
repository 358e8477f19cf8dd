// Files as distributed PETSc objects. Each rank opens the file and keeps its own rows. All functions are collective, and a fault of
// the file is the same error on all ranks.
#pragma once

#include "io/formats/reader.hpp"
#include "sys/compat.hpp"

namespace petscsketch::io {

struct LoadOptions {
  Index rows = 0; // the leading rows to keep, or 0 for all
  double divide_by = 1;
};

// A is AIJ if the file is sparse, and dense otherwise. The description is that of the whole file.
PetscErrorCode LoadMatrix(MPI_Comm comm, const std::string &path, const LoadOptions &options, Mat *A, Description *description = nullptr);

// The same from any reader, which name stands for in messages.
PetscErrorCode LoadMatrix(MPI_Comm comm, const std::string &name, Reader &reader, const LoadOptions &options, Mat *A);

// A vector in the row layout of A, from a file with one column or one row, from LIBSVM labels, or from the Vec after a PETSc Mat.
// It must have as many entries as A has rows, or as the file_rows of which A has the leading ones.
PetscErrorCode LoadRightHandSide(const std::string &path, Mat A, Index file_rows, Vec *b, Description *description = nullptr);

} // namespace petscsketch::io
