// PETSc's headers turn these names into macros, so this file includes none of them.
#include "bv/counter.hpp"

#include <mpi.h>

namespace {

int calls = 0;

} // namespace

int test::CollectiveCalls()
{
  return calls;
}

int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm)
{
  ++calls;
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Bcast(void *buffer, int count, MPI_Datatype datatype, int root, MPI_Comm comm)
{
  ++calls;
  return PMPI_Bcast(buffer, count, datatype, root, comm);
}
