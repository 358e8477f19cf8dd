// The LRA type "nystrom", for positive semidefinite matrices.
#include "range/nystrom.hpp"

#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "lra/interface/onepass.hpp"
#include "range/direct.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

PetscErrorCode Factor(Sketches &sketches, bool keep, const LraTask &task, Factors &factors)
{
  Matrix copy;
  if (keep) PetscCall(copy.Assign(sketches.y));
  return NystromEigenpairs(*sketches.omega, sketches.rows, keep ? copy : sketches.y, task.rank, factors,
                           {task.rank, task.tolerance, task.precision});
}

// Each iteration takes a basis Q of the last product for its sketch, and y = A Q. Block Krylov keeps the earlier blocks of both.
PetscErrorCode Iterate(Operator &A, const LraTask &task, Approximation &result)
{
  const Index n = A.rows()->N, l = task.sketch_size;
  std::unique_ptr<Sketch> omega;
  const TallOperator square(A, false);
  BlockPasses passes(square, A.comm(), true);
  Matrix q, y, core;
  PetscCall(q.Allocate(A.rows()->n, l));
  PetscCall(y.Allocate(A.rows()->n, task.krylov ? std::min(task.power_its * l, n) : l));
  PetscCall(task.source.Draw(l, n, range_role, omega));
  PetscCall(A.SketchRight(*omega, q));
  PetscCall(TallQR(A.comm(), q, core));
  PetscCall(passes.Begin(q, y));
  for (result.power_its = 1; result.power_its < task.power_its && !passes.Exhausted(); ++result.power_its) PetscCall(passes.Step());
  result.passes = 1 + result.power_its;
  const EventScope event(Event::LRAFactor);
  PetscCall(InnerProducts(A.comm(), passes.basis(), y, core));
  return NystromFromCore(A.comm(), std::move(core), y, task.rank, result.factors, {task.rank, task.tolerance, task.precision});
}

constexpr OnePass one_pass{[](Index /*l*/) { return Index(0); }, Factor, Iterate};

} // namespace

const Method nystrom_method{Method::semidefinite | Method::takes_sketch | Method::takes_iterations | Method::takes_precision, SolveOnePass,
                            NewSketchStream, &one_pass};

} // namespace petscsketch
