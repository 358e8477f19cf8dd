#include "krylov/costs.hpp"

#include "dense/blas.hpp"
#include "dense/random.hpp"
#include "dense/tall.hpp"
#include "krylov/process.hpp"

namespace petscsketch {
namespace {

// No block is wider, and no more vectors than this are added to a basis for the sake of its blocks.
constexpr Index widest_block = 128;

} // namespace

// A wider block needs more products in all to converge, so it is made only as wide as costs about the same as one vector. Two vectors
// are the fewest that notice a double value, which does not matter if only one value is wanted.
Index BlockWidth(ProductKind kind, const SolverControl &control)
{
  // The doubles in a SIMD vector of AVX2; the columns of the narrow dense product; and the wanted values from which on orthogonalizing
  // costs so much that twice those columns pay.
  constexpr Index lanes = 4, narrow = 8, many = 200;
  if (kind == ProductKind::Evaluated) return std::clamp(control.followed, 2 * narrow, widest_block);
  if (kind == ProductKind::Dense) return control.wanted < many ? narrow : 2 * narrow;
  return control.wanted <= 2 ? control.wanted : kind == ProductKind::Columns ? 2 : lanes;
}

void EstimateProducts(Operator &A, bool both_ways, const SolverControl &control, Eigenproblem &problem)
{
  problem.cost = (both_ways ? 2 : 1) * A.ProductCost() / double(problem.rows->N);
  problem.width = BlockWidth(A.kind(), control);
}

Index DefaultFollowed(Index wanted, PetscInt mpd, Index dimension)
{
  return std::min(wanted + (IsUnset(mpd) ? std::max(spare_vectors, wanted / 8) : mpd), dimension);
}

// Twice the followed vectors, and room for some steps between restarts even if the block is wide.
Index BasisCapacity(Index followed, Index width)
{
  constexpr Index fewest_steps = 3, usual_steps = 8;
  return followed + std::max(followed, spare_vectors) + std::max(fewest_steps * width, std::min(usual_steps * width, widest_block));
}

// The projected problem takes about 10 m^3 flops, and the checks may take a tenth of the time. But the cost of a product may be a guess, so
// no more than a tenth of the steps are wasted for want of a check. The second half of the digits takes a quarter more steps at least.
bool CheckIsDue(const RitzProcess &krylov, Index steps, Index all, bool halfway)
{
  constexpr Index time_over_checks = 10, all_over_wasted = 10, all_over_second_half = 4;
  const auto m = double(krylov.size()), product = krylov.problem.cost * double(krylov.filter.degree());
  const double step = double(krylov.problem.rows->N) * double(krylov.width()) * (product + 4 * m), check = 10 * std::pow(m, 3);
  return steps > all / (halfway ? all_over_wasted : all_over_second_half) || double(steps) * step / time_over_checks >= check;
}

// After one step, the residuals are about as large as the first value outside the block. Each further step multiplies them by the ratio
// of that value to the last wanted one, or by its square for singular values.
Index WidthThatFinishes(const Array<PetscReal> &values, const SolverControl &control)
{
  // A fall by this much gives eight digits in a few steps.
  constexpr PetscReal steep = 1e-3;
  const PetscReal last = values[control.wanted - 1];
  const PetscReal negligible = std::max(control.tolerance * last / 2, 4 * PETSC_MACHINE_EPSILON * values[0]);
  for (Index width = control.wanted + 2; width < values.size(); ++width)
    if (values[width] <= negligible) return width;
  return values[values.size() - 1] <= steep * last ? values.size() : 0;
}

PetscErrorCode FoldVectors(std::uint64_t seed, ConstView vectors, Index width, Matrix &folded)
{
  Matrix weights;
  PetscCall(weights.Allocate(vectors.cols, std::min(width, vectors.cols)));
  FillUniform(~seed, 0, 0, weights);
  return Rotate(vectors, weights, weights.cols, folded);
}

// A guess may lack an eigenvector, or be exact for a lesser value. Showing that it does not takes as many products as finding them all
// from a random start. So the start stays random, with components along the guess that are larger than the others by a factor. That
// saves the steps that gain this factor, and a missing value can hide only within that many tolerances of another.
PetscErrorCode LeanTowards(const Eigenproblem &problem, ConstView guess, PetscReal tolerance, View block)
{
  constexpr PetscReal largest_factor = 100;
  Array<PetscReal> lengths;
  Matrix weights;
  PetscCall(ColumnNorms(problem.rows->comm, block, lengths));
  const PetscReal component = lengths[0] / std::sqrt(PetscReal(problem.rows->N));
  const PetscReal factor = component * std::min(largest_factor, 1 / std::sqrt(largest_factor * tolerance));
  PetscCall(ColumnNorms(problem.rows->comm, guess, lengths));
  PetscCall(weights.Allocate(guess.cols, block.cols));
  FillUniform(~problem.seed, 0, 0, weights);
  // The weights have the variance 1 / 3.
  for (Index i = 0; i < guess.cols; ++i) Scale(weights.Rows(i, 1), lengths[i] > 0 ? std::sqrt(PetscReal(3)) * factor / lengths[i] : 0);
  return Gemm(1, Op::None, guess, Op::None, weights, 1, block);
}

} // namespace petscsketch
