#include "krylov/adjoint.hpp"

#include "dense/random.hpp"
#include "dense/tall.hpp"

namespace petscsketch {

PetscErrorCode AdjointDefect(PetscLayout from, PetscLayout to, const BlockMap &forward, const BlockMap &backward, PetscReal &defect)
{
  constexpr Index count = 2;
  Matrix x, y, fx, gy, first, second;
  Array<PetscReal> norms;
  for (Matrix *block : {&x, &gy}) PetscCall(block->Allocate(from->n, count));
  for (Matrix *block : {&y, &fx}) PetscCall(block->Allocate(to->n, count));
  FillUniform(0, 0, from->rstart, x);
  FillUniform(0, count, to->rstart, y);
  PetscCall(forward(x, fx));
  PetscCall(backward(y, gy));
  PetscCall(CheckFinite(from->comm, fx, "The matrix"));
  PetscCall(InnerProducts(from->comm, y, fx, first));
  PetscCall(InnerProducts(from->comm, gy, x, second));
  PetscCall(ColumnNorms(from->comm, fx, norms));
  Add(-1, second, first);
  const PetscReal size = std::hypot(norms[0], norms[1]);
  defect = size > 0 ? FrobeniusNorm(first) / size : 0;
  return BroadcastBytes(from->comm, &defect, sizeof(defect));
}

} // namespace petscsketch
