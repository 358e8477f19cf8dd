// The words of a saved stream: 64 bits each, big-endian as in PETSc's files, with a running checksum. Rank 0 reads and writes.
#pragma once

#include "lra/interface/numbering.hpp"
#include "sys/checksum.hpp"

namespace petscsketch {

// Each method reads its arguments from the file or writes them to it, so that one piece of code states the format for both ways. All are
// collective, and a failure on rank 0 is an error everywhere.
class StateFile {
public:
  StateFile(MPI_Comm comm, int descriptor, bool reads) : reading(reads), comm_(comm), descriptor_(descriptor) {}

  // One word each: an integer or a double.
  template <typename Value, typename... Others>
  PetscErrorCode Words(Value &value, Others &...others)
  {
    auto wide = std::conditional_t<std::is_integral_v<Value>, std::int64_t, double>(value);
    PetscCall(Transfer(&wide, 1));
    value = Value(wide);
    if constexpr (sizeof...(others) > 0) PetscCall(Words(others...));
    return PETSC_SUCCESS;
  }
  // Two words, with the characters in order.
  PetscErrorCode Name(char (&name)[16]);
  // Row after row, as doubles. The layout is null for a replicated matrix. NaN or Inf in the file is an error.
  PetscErrorCode Rows(PetscLayout layout, View local);
  // The checksum of all the words so far.
  PetscErrorCode Seal();

  // That the file has room for so many scalars and a checksum.
  PetscErrorCode CheckRemainingScalars(double scalars) const;

  const bool reading;
  // The doubles in a scalar of the file. A file of reals can be read into complex scalars.
  Index width = parts;
  // If it is set, the matrices that have a layout are in the user's order, and their rows are sorted in the file.
  const RowNumbering *numbering = nullptr;

private:
  PetscErrorCode Transfer(void *words, Index count);
  PetscErrorCode RowsInOrder(PetscLayout layout, View local);

  MPI_Comm comm_;
  int descriptor_;
  Checksum checksum_;
};

} // namespace petscsketch
