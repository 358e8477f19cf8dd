// The LRA type "rsvd": the randomized SVD. The plan "direct" iterates on A, and the plan "compressed" on a large sketch of it.
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "lra/interface/method.hpp"
#include "range/compressed.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

// Unless a plan is forced, setting a sketch size or iterations selects the direct plan.
LRAPlan ChoosePlan(const TallOperator &A, const LraTask &task)
{
  if (task.plan != LRA_PLAN_AUTO) return task.plan;
  const bool sizes_set = task.sketch_size >= 0 || task.power_its >= 0 || task.krylov;
  const bool whole_space = DirectWidth(task.rank) >= A.Short()->N;
  return !sizes_set && !whole_space && CompressionPays(A, task.rank) ? LRA_PLAN_COMPRESSED : LRA_PLAN_DIRECT;
}

void ChooseSizes(const TallOperator &A, const LraTask &task, Approximation &result)
{
  const bool compress = result.plan == LRA_PLAN_COMPRESSED;
  const Index width = task.sketch_size >= 0 ? task.sketch_size : compress ? CompressedWidth(task.rank) : DirectWidth(task.rank);
  const Index its = task.power_its >= 0 ? task.power_its : compress && !task.krylov ? 0 : default_power_its;
  // A basis of the whole space needs no sketch, and cannot improve.
  const bool whole_space = width >= A.Short()->N;
  result.sketch_size = whole_space ? A.Short()->N : width;
  result.power_its = whole_space ? 0 : its;
  result.passes = whole_space ? 1 : 2 + 2 * its;
  result.compressed_size = compress && !whole_space ? CompressedSize(A, task.rank) : 0;
}

// A basis for the columns of W A becomes one for those of A, orthonormal in the inner product.
PetscErrorCode RemoveWeights(const InnerProduct &inner, ConstView weights, View basis)
{
  Matrix inverse, r;
  PetscCall(inverse.Assign(weights));
  for (Index i = 0; i < weights.rows; ++i)
    if (weights(i, 0) != PetscScalar(0)) inverse(i, 0) = PetscReal(1) / weights(i, 0);
  ScaleRows(basis, inverse);
  return TallQR(inner, basis, r);
}

// Each column of u has norm 1 in the inner product. The weights agree with that if the squares |W u|^2 are neither large nor far
// apart, as they are for a mass matrix. Under a stiffness matrix, smooth vectors are far shorter than its diagonal suggests,
// so that a weighted sketch ranks them wrongly.
PetscErrorCode WeightsAgree(MPI_Comm comm, ConstView weights, ConstView u, bool &agree)
{
  constexpr PetscReal largest_square = 2, widest_spread = 4;
  Matrix squares;
  PetscCall(squares.Allocate(u.cols, 1));
  for (Index j = 0; j < u.cols; ++j) {
    PetscReal sum = 0;
    for (Index i = 0; i < u.rows; ++i) sum += PetscRealPart(PetscSqr(weights(i, 0)) * u(i, j) * PetscConj(u(i, j)));
    squares(j, 0) = sum;
  }
  PetscCall(SumOverRanks(comm, squares));
  PetscReal least = PETSC_MAX_REAL;
  for (Index j = 0; j < u.cols; ++j) least = std::min(least, PetscRealPart(squares(j, 0)));
  agree = MaxAbs(squares) <= std::min(largest_square, widest_spread * least);
  return Broadcast(comm, agree);
}

PetscErrorCode RunPlan(const TallOperator &A, const TallOperator &weighted, ConstView weights, const LraTask &task, Approximation &result)
{
  const InnerProduct &inner = task.metric.inner();
  Matrix basis;
  {
    const EventScope event(Event::LRASketch);
    if (result.plan == LRA_PLAN_COMPRESSED) PetscCall(CompressedBasis(weighted, task.source, task.rank, result.sketch_size, basis));
    else PetscCall(SketchBasis(weighted, task.source, result.sketch_size, range_role, basis));
    if (A.adjoint() && !inner.euclidean()) PetscCall(RemoveWeights(inner, weights, basis));
  }
  const EventScope event(Event::LRAFactor);
  return TripletsFromBasis(A, inner, task.rank, {result.power_its, task.krylov}, basis, result.factors);
}

} // namespace

PetscErrorCode RandomizedSvd(Operator &op, const LraTask &task, Approximation &result)
{
  std::unique_ptr<Operator> scaled;
  Matrix weights;
  PetscCall(task.metric.Weights(weights));
  if (weights.cols) PetscCall(CreateWeightedOperator(op, weights, scaled));
  const bool wide = op.rows()->N <= op.cols()->N;
  const TallOperator A(op, wide), weighted(scaled ? *scaled : op, wide);
  result.plan = ChoosePlan(weighted, task);
  ChooseSizes(A, task, result);
  PetscCall(RunPlan(A, weighted, weights, task, result));

  // The compressed plan has chosen its basis by the weights alone. If they mislead, it gives way to iterations in the inner product.
  bool agree = true;
  if (scaled && result.plan != task.plan && result.compressed_size) PetscCall(WeightsAgree(op.comm(), weights, result.factors.u, agree));
  if (agree) return PETSC_SUCCESS;
  const Index spent = result.passes;
  result.factors = Factors();
  result.plan = LRA_PLAN_DIRECT;
  ChooseSizes(A, task, result);
  result.passes += spent;
  return RunPlan(A, weighted, weights, task, result);
}

const Method rsvd_method{Method::projection | Method::takes_sketch | Method::takes_iterations | Method::takes_plan |
                             Method::takes_inner_product | Method::takes_precision,
                         RandomizedSvd};

} // namespace petscsketch
