// A missed value λ has a unit left eigenvector w that is orthogonal to the Schur vectors of the process, as far as those have converged. So
// all that are nearly converged are frozen, wanted or not, which sets λ far apart from the values that remain. From a random unit z, the
// Arnoldi vectors p then have w^H p = g w^H z. The gain g is the product of λ - θ over the Ritz values θ, discarded ones included, over
// that of the subdiagonal entries. As in krylov/copies, |w^H z| is below δ / sqrt(n) with a probability of about δ, so a gain of sqrt(n) /
// δ rules λ out.
#include "slepc/eps/impls/sketch/probe.hpp"

#include "dense/tall.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// Each further digit costs a few percent of the solve.
constexpr double failure_probability = 0.01;
// A Ritz value is believed when its residual is this fraction of its distance from the last wanted value.
constexpr PetscReal believed = PetscReal(0.1);

// At most half of the room that the wanted vectors leave.
Index CountFrozen(const RitzValues &ritz, Index passed, Index capacity, Value last)
{
  const Index most = std::min(ritz.h.cols, (passed + capacity) / 2);
  Index count = passed;
  while (count < most && PetscAbsScalar(ritz.last_row(0, count)) <= believed * std::abs(ritz.schur[count] - last)) ++count;
  return count - ritz.schur.Splits(count);
}

double LogProduct(Value value, const SchurForm &schur, Index count)
{
  double sum = 0;
  for (Index i = 0; i < count; ++i) sum += std::log(double(std::abs(value - schur[i])));
  return sum;
}

// Given that of the vector at the anchor, less the factors of the values before it. A breakdown makes it infinite.
double LogGain(Value value, const RitzValues &ritz, Index anchor, double carried)
{
  const Index m = ritz.h.cols;
  for (Index j = anchor; j < m; ++j) carried -= std::log(j + 1 < ritz.h.rows ? double(PetscAbsScalar(ritz.h(j + 1, j))) : 0);
  return carried + LogProduct(value, ritz.schur, m);
}

} // namespace

PetscErrorCode ProbeForMissedValue(GeneralPencil &pencil, const Subspace &locked, Arnoldi &arnoldi, const RitzValues &ritz, Index passed,
                                   ConstView start, bool biased, Index most_steps, Finding &finding)
{
  const Value last = locked.Last();
  const double enough = std::log(std::sqrt(double(arnoldi.length())) / failure_probability);
  const auto product = [&](ConstView x, View y) { return pencil.ApplyBeside(locked, x, y, std::cbrt(PetscReal(PETSC_MACHINE_EPSILON))); };
  Arnoldi::Outcome outcome = Arnoldi::Outcome::Independent;
  RitzValues own;
  Array<double> carried;
  PetscCall(carried.AllocateFilled(locked.size()));
  Index frozen = CountFrozen(ritz, passed, arnoldi.capacity(), last);
  PetscCall(Broadcast(arnoldi.comm(), frozen));
  PetscCall(arnoldi.Freeze(ritz.schur.q.Columns(0, frozen)));
  PetscCall(arnoldi.Start(start, outcome));
  auto &[missed, open, copy] = finding = {false, outcome == Arnoldi::Outcome::Independent, {}};
  for (Index steps = 1, due = 1, anchor = 0; open && !missed; ++steps) {
    PetscCall(arnoldi.Step(product, outcome));
    PetscCheck(outcome != Arnoldi::Outcome::NotFinite, arnoldi.comm(), PETSC_ERR_FP, "The matrix has entries so large that they overflow");
    const bool ends = outcome == Arnoldi::Outcome::Dependent || steps >= most_steps;
    if (steps < due && !ends && !arnoldi.Full()) continue;
    due = NextCheck(steps);
    PetscCall(own.Compute(arnoldi, pencil.Order()));
    open = false;
    for (Index i = 0; i < locked.size(); ++i)
      if (biased || pencil.ClearlyPrecedes(locked.schur[i], last))
        open = open || LogGain(locked.schur[i], own, anchor, carried[i]) < enough;
    for (Index i = 0; i < own.h.cols && pencil.ClearlyPrecedes(own.schur[i], last); ++i)
      missed = missed || (open && ends) || own.residuals[i] <= believed * std::abs(own.schur[i] - last);
    for (Index i = locked.size() - 1; i >= 0 && missed; --i)
      if (std::abs(own.schur[0] - locked.schur[i]) + own.residuals[0] <= 2 * believed * std::abs(locked.schur[i] - last))
        copy = locked.schur[i];
    // The logarithm may round differently on different CPUs.
    PetscCall(Broadcast(arnoldi.comm(), open, missed));
    if (ends) break;
    if (!open || missed || !arnoldi.Full()) continue;
    PetscCall(arnoldi.Truncate(own.schur, own.h.cols / 2));
    for (Index i = 0; i < locked.size(); ++i)
      carried[i] = LogGain(locked.schur[i], own, anchor, carried[i]) - LogProduct(locked.schur[i], own.schur, arnoldi.active());
    anchor = arnoldi.active();
  }
  return pencil.failure();
}

} // namespace petscsketch
