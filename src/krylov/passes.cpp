#include "krylov/costs.hpp"
#include "krylov/engine.hpp"
#include "krylov/ranking.hpp"

namespace petscsketch {

PetscErrorCode RunFixedPasses(Eigenproblem &problem, SolverControl &control, const LanczosSettings &settings, Eigenpairs &pairs,
                              LanczosRecord &record)
{
  RandomColumns random(settings.seed);
  KrylovDecomposition krylov(problem, {}, random);
  Ranking ranking;
  Array<Index> chosen;
  Array<PetscReal> estimates;
  PetscCall(krylov.Begin({}, settings.start, settings.start.cols, BasisCapacity(control.followed, settings.start.cols)));
  PetscCall(pairs.values.Allocate(control.followed));
  PetscCall(estimates.Allocate(control.followed));
  std::fill(estimates.begin(), estimates.end(), PETSC_MAX_REAL);
  record.width = krylov.width();
  record.capacity = krylov.capacity();
  for (Verdict verdict = Verdict::Continue; verdict == Verdict::Continue;) {
    const bool steps = !krylov.Exhausted();
    const Index before = krylov.size();
    PetscCall(control.Stop(++record.iterations, 0, verdict));
    if (steps) PetscCall(krylov.Forward());
    if (steps && verdict == Verdict::Continue) PetscCall(krylov.Backward());
    record.passes += steps;
    record.products += krylov.size() - before;
    PetscCall(krylov.Solve());
    PetscCall(ranking.Update(problem, krylov, {}, {}, 0));
    for (Index i = 0; i < control.followed; ++i) pairs.values[i] = ranking[i].value;
    PetscCall(control.Report(record.iterations, verdict == Verdict::Continue ? 0 : control.wanted, pairs.values.data(), estimates.data()));
    if (!krylov.Full()) continue;
    PetscCall(ranking.Leading(std::min(2 * control.followed, krylov.capacity() - krylov.width()), chosen));
    PetscCall(krylov.Restart(chosen));
  }
  PetscCall(ranking.Leading(control.wanted, chosen));
  PetscCall(pairs.values.Allocate(control.wanted));
  return krylov.Vectors(chosen, pairs.vectors, problem.left);
}

} // namespace petscsketch
