// The words of a saved stream: 64 bits each, big-endian as in PETSc's files, with a running checksum. Rank 0 reads and writes. All
// methods are collective, and a failure there is an error everywhere.
#pragma once

#include "dense/matrix.hpp"

#include <cstdint>

namespace petscsketch {

class StateFile {
public:
  StateFile(MPI_Comm comm, int descriptor) : comm_(comm), descriptor_(descriptor) {}

  PetscErrorCode Write(const std::uint64_t *words, Index count);
  PetscErrorCode Read(std::uint64_t *words, Index count);

  // Row after row, as doubles. The layout is null for a replicated matrix. A file of reals can be read into complex scalars.
  PetscErrorCode WriteRows(PetscLayout layout, ConstView local);
  PetscErrorCode ReadRows(PetscLayout layout, bool complex, View local);

  // Of all the words so far.
  PetscErrorCode WriteChecksum();
  PetscErrorCode ReadChecksum();

  PetscErrorCode CheckRemainingWords(double words) const;

private:
  void Absorb(const std::uint64_t *words, Index count);

  MPI_Comm comm_;
  int descriptor_;
  std::uint64_t checksum_ = 0xcbf29ce484222325;
};

} // namespace petscsketch
