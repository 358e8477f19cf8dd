// The LRA type "rpcholesky": randomly pivoted Cholesky, for positive semidefinite matrices whose entries can be read.
#include "dense/blas.hpp"
#include "lra/interface/method.hpp"
#include "range/nystrom.hpp"
#include "range/pivots.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

// f becomes H f, where H subtracts from a vector its mean, and mean = f f^H 1 / n. The trace of the centred f f^H is returned.
PetscErrorCode CenterFactor(PetscLayout rows, View f, Matrix &mean, double &trace)
{
  Matrix weights, means;
  Array<PetscReal> norms;
  PetscCall(weights.Allocate(f.rows, 1));
  PetscCall(mean.Allocate(f.rows, 1));
  Fill(weights, 1 / PetscReal(rows->N));
  PetscCall(InnerProducts(rows->comm, f, weights, means));
  PetscCall(Multiply(f, means, mean));
  Fill(weights, 1);
  for (Index j = 0; j < f.cols; ++j) Add(-PetscConj(means(j, 0)), weights, f.Columns(j, 1));
  PetscCall(ColumnNorms(rows->comm, f, norms));
  trace = 0;
  for (const PetscReal norm : norms) trace += PetscSqr(double(norm));
  return PETSC_SUCCESS;
}

PetscErrorCode Factor(Operator &A, const LraTask &task, PivotedFactor &factor)
{
  const EventScope event(Event::LRASketch);
  std::unique_ptr<ColumnSource> columns;
  std::uint64_t seed = 0;
  PetscCall(GetPivotSeed(task.source, A.mat(), seed));
  PetscCall(CreateColumnSource(A, columns));
  const Index size = task.sketch_size > 0 ? task.sketch_size : NystromWidth(task.rank);
  return RandomlyPivotedCholesky(*columns, {size, seed, 0, task.tolerance, task.center}, factor);
}

PetscErrorCode Solve(Operator &A, const LraTask &task, Approximation &result)
{
  PivotedFactor factor;
  PetscCall(Factor(A, task, factor));
  const EventScope event(Event::LRAFactor);
  result.sketch_size = factor.pivots.size();
  result.pivots = std::move(factor.pivots);
  result.trace = factor.defects.trace;
  if (task.center) {
    PetscCall(CenterFactor(A.rows(), factor.f.full, result.mean, result.trace));
    result.trace += std::max(factor.residual, 0.0);
  }
  Index rank = task.rank;
  double enough = INFINITY;
  if (task.tolerance > 0) {
    rank = std::clamp<Index>(result.sketch_size, 1, rank);
    // The sum of the values must stay enough after their SVD has rounded them again.
    constexpr double rounding = 100 * PETSC_MACHINE_EPSILON;
    enough = (1 - task.tolerance + rounding) * result.trace + factor.noise;
  }
  PetscCall(OuterProductEigenpairs(A.comm(), factor.f, rank, result.factors, enough, A.precision()));
  result.factors.noise = result.trace > 0 ? factor.noise / result.trace : 0;
  return CheckDefects(A.comm(), factor.defects, result.factors.s, {-1, task.tolerance});
}

} // namespace

const Method rpcholesky_method{
    Method::semidefinite | Method::stops_by_itself | Method::centers_by_itself | Method::takes_sketch | Method::takes_precision, Solve};

} // namespace petscsketch
