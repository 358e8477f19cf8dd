#include "krylov/adjoint.hpp"

#include "dense/random.hpp"
#include "dense/tall.hpp"

namespace petscsketch {

PetscErrorCode AdjointDefect(const TallOperator &A, bool hermitian, PetscReal &defect)
{
  constexpr Index count = 2;
  Matrix x, y, fx, gy, first, second;
  Array<PetscReal> norms;
  for (Matrix *block : {&x, &gy}) PetscCall(block->Allocate(A.Short()->n, count));
  for (Matrix *block : {&y, &fx}) PetscCall(block->Allocate(A.Long()->n, count));
  FillUniform(0, 0, A.Short()->rstart, x);
  FillUniform(0, count, A.Long()->rstart, y);
  PetscCall(A.Forward(x, fx));
  PetscCall(hermitian ? A.Forward(y, gy) : A.Backward(y, gy));
  PetscCall(CheckFinite(A.comm(), fx, "The matrix"));
  PetscCall(InnerProducts(A.comm(), y, fx, first));
  PetscCall(InnerProducts(A.comm(), gy, x, second));
  PetscCall(ColumnNorms(A.comm(), fx, norms));
  Add(-1, second, first);
  const PetscReal size = std::hypot(norms[0], norms[1]);
  defect = size > 0 ? FrobeniusNorm(first) / size : 0;
  return Broadcast(A.comm(), defect);
}

} // namespace petscsketch
