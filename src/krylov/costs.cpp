#include "krylov/costs.hpp"

#include "dense/blas.hpp"
#include "dense/random.hpp"

namespace petscsketch {

// A wider block needs more products in all to converge, so it is made only as wide as costs about the same as one vector. A width of 1
// would be fastest for a shell, but could never notice a double value.
PetscErrorCode EstimateProducts(Operator &A, bool both_ways, const SolverControl &control, Eigenproblem &problem)
{
  const double n = problem.rows->N, entries = double(A.rows()->N) * double(A.cols()->N);
  MatInfo info{};
  problem.cost = 2000;
  problem.width = A.kind() == ProductKind::Columns ? 2 : 4;
  if (A.kind() == ProductKind::Sparse && IsAij(A.mat())) {
    PetscCall(MatGetInfo(A.mat(), MAT_GLOBAL_SUM, &info));
    problem.cost = 10 + 6 * info.nz_used / n;
  } else if (A.kind() == ProductKind::Dense) {
    problem.cost = 2 * entries / n;
    problem.width = control.wanted < 200 ? 8 : 16;
  } else if (A.kind() == ProductKind::Evaluated) {
    problem.cost = 10 * entries / n;
    problem.width = std::clamp<Index>(control.followed, 16, 128);
  }
  if (both_ways) problem.cost *= 2;
  return PETSC_SUCCESS;
}

Index DefaultFollowed(Index wanted, PetscInt mpd, Index dimension)
{
  return std::min(wanted + (IsUnset(mpd) ? std::max<Index>(16, wanted / 8) : mpd), dimension);
}

Index BasisCapacity(Index followed, Index width)
{
  return followed + std::max<Index>(followed, 16) + std::max(3 * width, std::min<Index>(8 * width, 128));
}

Index DegreeThatPays(const Eigenproblem &problem, Index followed)
{
  return Index(std::min(16 * double(BasisCapacity(followed, problem.width)) / problem.cost, 64.0));
}

// After one step, the residuals are about as large as the first value outside the block. Each further step multiplies them by the ratio
// of that value to the last wanted one, or by its square for singular values.
Index WidthThatFinishes(const Array<PetscReal> &values, const SolverControl &control)
{
  const PetscReal last = values[control.wanted - 1];
  const PetscReal negligible = std::max(control.tolerance * last / 2, 4 * PETSC_MACHINE_EPSILON * values[0]);
  for (Index width = control.wanted + 2; width < values.size(); ++width)
    if (values[width] <= negligible) return width;
  return values[values.size() - 1] <= last / 1000 ? values.size() : 0;
}

PetscErrorCode FoldVectors(std::uint64_t seed, ConstView vectors, Index width, Matrix &folded)
{
  Matrix weights;
  PetscCall(weights.Allocate(vectors.cols, std::min(width, vectors.cols)));
  FillUniform(~seed, 0, 0, weights);
  return Rotate(vectors, weights, weights.cols, folded);
}

} // namespace petscsketch
