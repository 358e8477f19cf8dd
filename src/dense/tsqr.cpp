// TSQR (Demmel, Grigori, Hoemmen and Langou, 2012). A rank with fewer rows than columns has a trapezoidal factor, so each message
// starts with its number of rows.
#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"

namespace petscsketch {
namespace {

struct Tree {
  MPI_Comm comm;
  int tag;
  int rank;
  int size;

  PetscErrorCode Send(const Matrix &a, int to) const
  {
    int shape[2] = {int(a.rows), int(a.cols)}, count = 0;
    PetscCall(Narrow(a.rows * a.cols, count));
    PetscCallMPI(MPI_Send(shape, 2, MPI_INT, to, tag, comm));
    PetscCallMPI(MPI_Send(a.data, count, MPIU_SCALAR, to, tag, comm));
    return PETSC_SUCCESS;
  }

  PetscErrorCode Receive(Matrix &a, int from) const
  {
    int shape[2] = {0, 0};
    PetscCallMPI(MPI_Recv(shape, 2, MPI_INT, from, tag, comm, MPI_STATUS_IGNORE));
    PetscCall(a.Allocate(shape[0], shape[1]));
    PetscCallMPI(MPI_Recv(a.data, shape[0] * shape[1], MPIU_SCALAR, from, tag, comm, MPI_STATUS_IGNORE));
    return PETSC_SUCCESS;
  }

  // Carries r up from this level. On return, this rank's r at this level equals rotation times the root's, which is left in r there.
  PetscErrorCode Merge(Index distance, Matrix &r, Matrix &rotation) const
  {
    if (distance >= size) {
      PetscCall(rotation.Allocate(r.rows, r.cols));
      FillIdentity(rotation);
      return PETSC_SUCCESS;
    }
    if (rank % (2 * distance) != 0) {
      PetscCall(Send(r, int(rank - distance)));
      return Receive(rotation, int(rank - distance));
    }
    if (rank + distance >= size) return Merge(2 * distance, r, rotation);

    Matrix other, stacked, above;
    const Index own = r.rows;
    PetscCall(Receive(other, int(rank + distance)));
    PetscCall(stacked.Allocate(own + other.rows, r.cols));
    Copy(r, stacked.Rows(0, own));
    Copy(other, stacked.Rows(own, other.rows));
    PetscCall(HouseholderQR(stacked, r));
    PetscCall(Merge(2 * distance, r, above));
    PetscCall(Multiply(stacked.Block(own, 0, other.rows, above.rows), above, other));
    PetscCall(Send(other, int(rank + distance)));
    PetscCall(rotation.Allocate(own, above.cols));
    return Multiply(stacked.Block(0, 0, own, above.rows), above, rotation);
  }
};

} // namespace

PetscErrorCode Tsqr(MPI_Comm comm, View a, Matrix &r)
{
  PetscCall(HouseholderQR(a, r));
  Tree tree{comm, 0, RankOf(comm), SizeOf(comm)};
  if (tree.size == 1) return PETSC_SUCCESS;
  Matrix rotation;
  PetscCall(PetscCommDuplicate(comm, &tree.comm, &tree.tag));
  const Finally release([&] { (void)PetscCommDestroy(&tree.comm); });
  PetscCall(tree.Merge(1, r, rotation));
  PetscCall(Broadcast(comm, r));
  if (rotation.rows == a.cols) return MultiplyInPlace(a, rotation);
  Matrix q;
  PetscCall(q.Assign(a.Columns(0, rotation.rows)));
  return Multiply(q, rotation, a);
}

} // namespace petscsketch
