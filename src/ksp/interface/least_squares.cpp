#include "ksp/interface/least_squares.hpp"

#include "lstsq/vectors.hpp"
#include "sys/checks.hpp"

#include <petsc/private/kspimpl.h>

#include <cmath>

namespace petscsketch {
namespace {

class KSPStoppingTest : public StoppingTest {
public:
  KSPStoppingTest(KSP ksp, bool watches) : StoppingTest(TolerancesOf(ksp)), ksp_(ksp), watches_(watches) {}

  bool WatchesIterates() const override { return watches_; }

  PetscErrorCode Judge(const Status &status, KSPConvergedReason &reason) override
  {
    ksp_->its = status.its;
    ksp_->rnorm = status.norm;
    if (!std::isfinite(status.norm)) return PETSC_SUCCESS;
    // With a nonzero guess, PETSc's test computes |b| from a sum of squares. If that overflows, the tolerance is infinite and anything
    // passes. With guess_zero set, the test uses the initial error instead.
    if (!std::isfinite(2 * status.rhs_norm * status.rhs_norm)) ksp_->guess_zero = PETSC_TRUE;
    if (watches_) PetscCall(StoreVector(status.x, ksp_->vec_sol));
    PetscCall(ksp_->converged(ksp_, status.its, status.norm, &reason, ksp_->cnvP));
    ksp_->reason = reason;
    return PETSC_SUCCESS;
  }

  PetscErrorCode Monitor() override
  {
    PetscCall(KSPLogResidualHistory(ksp_, ksp_->rnorm));
    return KSPMonitor(ksp_, ksp_->its, ksp_->rnorm);
  }

private:
  KSP ksp_;
  bool watches_;
};

PetscErrorCode CheckVector(Vec v, const char *name, Mat A, PetscLayout layout, const char *side)
{
  PetscLayout own = nullptr;
  PetscCall(CheckObject(v, VEC_CLASSID, "A vector of the solve"));
  PetscCall(CheckSameComm(AsObject(v), "a vector of the solve", AsObject(A), "the matrix"));
  PetscCall(VecGetLayout(v, &own));
  return CheckSameLayout(CommOf(A), own, name, layout, side);
}

} // namespace

StoppingTest TolerancesOf(KSP ksp)
{
  StoppingTest test;
  test.max_it = ksp->max_it;
  test.checks_sketched_solution = ksp->normtype != KSP_NORM_NONE;
  if (ksp->normtype == KSP_NORM_NONE) return test;
  test.rtol = ksp->rtol;
  test.atol = ksp->abstol;
  test.dtol = ksp->divtol;
  return test;
}

PetscErrorCode StopsByTolerancesAlone(KSP ksp, bool &alone)
{
  const auto *variant = static_cast<const KSPConvergedDefaultCtx *>(ksp->cnvP);
  const bool usual = ksp->converged == KSPConvergedDefault && !variant->initialrtol && !variant->mininitialrtol && !variant->convmaxits;
  alone = usual && ksp->numbermonitors == 0 && !ksp->res_hist && ksp->chknorm < 0 && MinimumIterations(ksp) <= 0;
  return OnAllRanks(CommOf(ksp), alone);
}

PetscErrorCode SolveUnderKSP(KSP ksp, LeastSquaresSolver &solver, Mat A, bool transposed)
{
  PetscLayout equations = transposed ? ColumnLayout(A) : RowLayout(A), unknowns = transposed ? RowLayout(A) : ColumnLayout(A);
  PetscCall(CheckVector(ksp->vec_rhs, "entries of the right-hand side", A, equations, "rows of the matrix"));
  PetscCall(CheckVector(ksp->vec_sol, "entries of the solution", A, unknowns, "columns of the matrix"));
  const Finally restore([ksp, guess_zero = ksp->guess_zero] { ksp->guess_zero = guess_zero; });
  bool alone = false;
  PetscCall(StopsByTolerancesAlone(ksp, alone));
  KSPStoppingTest test(ksp, !alone);
  SolveOutcome outcome;
  ReadAccess b, guess;
  Matrix x;
  PetscCall(guess.Open(ksp->vec_sol));
  PetscCall(x.Assign(guess));
  guess.Close();
  PetscCall(b.Open(ksp->vec_rhs));
  ksp->its = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(solver.Solve({A, transposed, b, ksp->guess_zero ? ConstView() : x, x}, test, outcome));
  ksp->reason = outcome.reason;
  ksp->its = outcome.its;
  ksp->rnorm = outcome.norm;
  return StoreVector(x, ksp->vec_sol);
}

} // namespace petscsketch
