// The solve of KSPSKETCHGMRES. The steps of a cycle see only an estimate of the residual. Its end takes the true one, which alone can show
// convergence, and which decides whether the cycle is believed.
#include "dense/access.hpp"
#include "ksp/impls/sketchgmres/sketchgmres.hpp"

#include <petsc/private/kspimpl.h>

#include <cmath>

namespace petscsketch {
namespace {

using Outcome = Arnoldi::Outcome;

// The places of the work vectors. The first three also serve the products.
enum Work { Candidate, Temporary, OtherTemporary, Residual, WorkCount };

// The restart of KSPGMRES, so a solve that it ends in one cycle takes the same steps here, and no sketch.
constexpr Index plain_steps = 30;
// The rounding errors that a cycle may have, against those of an orthonormal basis. They part the true residual from the Krylov space of
// the kept vectors, and from 10^4 on that slowed indefinite problems. A low limit took no more thorough steps than a high one.
constexpr PetscReal growth = 100;
// By how much a true residual may exceed an estimate with a sketch and without, and still agree with it.
constexpr PetscReal sketched_slack = 2, plain_slack = PetscReal(1.1);
// A cycle whose estimate was wrong is still of use if it leaves this part of the residual.
constexpr PetscReal useful = PetscReal(0.5);
// A solve has stalled after so many failed cycles, between which the residual has not fallen to this part.
constexpr int most_failures = 5;
constexpr PetscReal progress = PetscReal(0.9);
// A product with a recycled vector costs as much as a step, so a solve gets at most one such vector for so many steps.
constexpr PetscInt steps_per_recycled = 3;

// Whether a vector is no more than its array, as one with ghosts, on a GPU or nested is not.
PetscErrorCode IsPlain(Vec v, bool &plain)
{
  PetscBool host = PETSC_FALSE;
  Vec local = nullptr;
  PetscCall(PetscObjectTypeCompareAny(AsObject(v), &host, VECSEQ, VECMPI, ""));
  if (host) PetscCall(VecGhostGetLocalForm(v, &local));
  plain = host && (!local || local == v);
  return local ? VecGhostRestoreLocalForm(v, &local) : PetscErrorCode(PETSC_SUCCESS);
}

// A flexible cycle keeps the preconditioner's result, as KSPFGMRES does.
PetscErrorCode Apply(KSP ksp, Vec in, Vec out)
{
  const SketchGMRES &context = SketchGMRES::Of(ksp);
  const Vec between = ksp->work[2];
  Mat A = nullptr;
  ReadAccess result;
  if (!context.preconditioned.cols) return KSP_PCApplyBAorAB(ksp, in, out, between);
  PetscCall(KSPGetOperators(ksp, &A, nullptr));
  PetscCall(KSP_PCApply(ksp, in, between));
  PetscCall(KSP_MatMult(ksp, A, between, out));
  PetscCall(result.Open(between));
  Copy(result, context.preconditioned.Columns(context.space.steps(), 1));
  return PETSC_SUCCESS;
}

// y = Op x, through vectors of the operator's own kind. Plain ones take the columns for their arrays.
PetscErrorCode Product(KSP ksp, bool plain, ConstView x, View y)
{
  const Vec in = ksp->work[0], out = ksp->work[1];
  if (plain) return WithArrays(in, x, out, y, [&] { return Apply(ksp, in, out); });
  WriteAccess input;
  ReadAccess output;
  PetscCall(input.Open(in));
  Copy(x, input);
  input.Close();
  PetscCall(Apply(ksp, in, out));
  PetscCall(output.Open(out));
  Copy(output, y);
  return PETSC_SUCCESS;
}

// Gives the reason for a norm that is not finite. PETSc's macro returns from the function that it is in.
PetscErrorCode CheckNorm(KSP ksp, PetscReal norm)
{
  PetscFunctionBegin;
  KSPCheckNorm(ksp, norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The two may be set in either order, and also after the set-up.
PetscErrorCode CheckSizes(KSP ksp)
{
  const SketchGMRES &context = SketchGMRES::Of(ksp);
  PetscCheck(context.Kept() < context.restart, CommOf(ksp), PETSC_ERR_ARG_INCOMP,
             "A restart cannot keep %" PetscInt_FMT " vectors of a basis of %" PetscInt_FMT
             "; lower -ksp_sketchgmres_deflate or raise -ksp_gmres_restart",
             context.Kept(), context.restart);
  return PETSC_SUCCESS;
}

class Solver {
public:
  explicit Solver(KSP ksp) : ksp_(ksp), context_(SketchGMRES::Of(ksp)), space_(context_.space), arnoldi_(space_.arnoldi) {}

  PetscErrorCode Run()
  {
    ksp_->its = 0;
    context_.correcting = false;
    context_.preconditioned.KeepColumns(0);
    PetscCall(TrueResidual(ksp_->vec_sol, ksp_->guess_zero, norm_));
    PetscCall(CheckNorm(ksp_, norm_));
    if (!std::isfinite(norm_)) return PETSC_SUCCESS;
    PetscCall(Conclude());
    if (ksp_->reason) return PETSC_SUCCESS;
    first_norm_ = mark_ = norm_;
    PetscCall(Open());
    // Each cycle takes a step or counts as a failure, and both are bounded.
    while (!ksp_->reason) {
      PetscCall(Cycle());
      if (context_.correcting) PetscCall(Close());
    }
    if (best_ && ksp_->reason < 0 && best_norm_ < norm_) {
      PetscCall(VecCopy(best_, ksp_->vec_sol));
      ksp_->rnorm = best_norm_;
    }
    context_.longest = std::max(context_.longest, ksp_->its);
    context_.reusable = failures_ == 0 && (ksp_->reason > 0 || ksp_->reason == KSP_DIVERGED_ITS);
    return PETSC_SUCCESS;
  }

private:
  // In the norm that the user chose.
  PetscErrorCode TrueResidual(Vec x, PetscBool zero, PetscReal &norm) const
  {
    const Finally restore([this, was = std::exchange(ksp_->guess_zero, zero)] { ksp_->guess_zero = was; });
    PetscCall(KSPInitialResidual(ksp_, x, ksp_->work[Temporary], ksp_->work[OtherTemporary], ksp_->work[Residual], ksp_->vec_rhs));
    return VecNorm(ksp_->work[Residual], NORM_2, &norm);
  }

  PetscErrorCode Test(PetscReal norm) const
  {
    ksp_->rnorm = norm;
    ksp_->reason = KSP_CONVERGED_ITERATING;
    return ksp_->converged(ksp_, ksp_->its, norm, &ksp_->reason, ksp_->cnvP);
  }

  PetscErrorCode Monitor(PetscReal norm) const
  {
    ksp_->rnorm = norm;
    PetscCall(KSPLogResidualHistory(ksp_, norm));
    PetscCall(KSPLogErrorHistory(ksp_));
    return KSPMonitor(ksp_, ksp_->its, norm);
  }

  // Reports the norm of the solution's residual, and tests it unless there is a reason already.
  PetscErrorCode Conclude() const
  {
    PetscCall(Monitor(norm_));
    if (!ksp_->reason) PetscCall(Test(norm_));
    if (!ksp_->reason && norm_ == 0) ksp_->reason = KSP_CONVERGED_ATOL;
    if (!ksp_->reason && ksp_->its >= ksp_->max_it) ksp_->reason = KSP_DIVERGED_ITS;
    return PETSC_SUCCESS;
  }

  // Without a deflation space, and without a sketch until one is needed.
  PetscErrorCode Empty(unsigned stream)
  {
    PetscLayout rows = nullptr;
    PetscCall(VecGetLayout(ksp_->work[0], &rows));
    return space_.SetUp(rows, context_.source, {context_.restart, growth, plain_steps, stream}, context_.recycle);
  }

  // A small system has a smaller basis than was asked for.
  Index Kept() const { return Index(context_.Kept()) * arnoldi_.capacity() / context_.restart; }

  // Whether the cycle is one of the short ones after a failure, which keep nothing.
  bool Retreated() const { return length_ < std::min<Index>(context_.restart, plain_steps); }

  PetscErrorCode Open()
  {
    bool plain = false;
    PetscCall(IsPlain(ksp_->work[0], plain));
    space_.product = [ksp = ksp_, plain](ConstView x, View y) { return Product(ksp, plain, x, y); };
    const Index recycled = std::min<Index>(Kept(), context_.longest / steps_per_recycled);
    if (!std::exchange(context_.reusable, false) || !context_.recycle || !space_.recyclable() || recycled == 0) return Empty(0);
    PetscCall(space_.Deflate(recycled));
    return space_.Recheck();
  }

  // Takes steps until the estimate passes the user's test, or there can be no more. The last is left for Close() to report.
  PetscErrorCode Cycle()
  {
    ReadAccess residual;
    PetscCall(residual.Open(ksp_->work[Residual]));
    PetscCall(context_.preconditioned.Allocate(residual.rows, Retreated() && ksp_->pc_side == PC_RIGHT ? length_ : 0));
    PetscCall(space_.Begin(residual, norm_, outcome_));
    residual.Close();
    if (outcome_ != Outcome::Independent) return Retreat();
    while (!ksp_->reason) {
      PetscCall(space_.Step(outcome_));
      context_.correcting = outcome_ != Outcome::NotFinite;
      if (!context_.correcting) return CheckNorm(ksp_, std::numeric_limits<PetscReal>::quiet_NaN());
      const PetscReal estimate = space_.Estimate();
      ++ksp_->its;
      PetscCall(Test(estimate));
      const bool spent = outcome_ == Outcome::Dependent || estimate <= PETSC_MACHINE_EPSILON * norm_;
      if (ksp_->reason || spent || ksp_->its >= ksp_->max_it || arnoldi_.Full() || space_.steps() >= length_) break;
      PetscCall(Monitor(estimate));
    }
    return PETSC_SUCCESS;
  }

  // Takes the correction if its true residual allows that, and prepares the next cycle.
  PetscErrorCode Close()
  {
    const Vec candidate = ksp_->work[Candidate];
    const PetscReal estimate = space_.Estimate(), before = norm_;
    const bool claimed = ksp_->reason > 0 && ksp_->reason != KSP_CONVERGED_ITS;
    // A smoother's few steps claim nothing, and need no further product.
    const bool unchecked = !claimed && !arnoldi_.sketched() && (ksp_->reason || ksp_->its >= ksp_->max_it);
    PetscCall(KSPBuildSolution_SketchGMRES(ksp_, candidate, nullptr));
    context_.correcting = false;
    if (claimed) ksp_->reason = KSP_CONVERGED_ITERATING;
    if (unchecked) {
      if (!ksp_->reason) ksp_->reason = KSP_DIVERGED_ITS;
      PetscCall(VecCopy(candidate, ksp_->vec_sol));
      return Monitor(estimate);
    }
    PetscCall(TrueResidual(candidate, PETSC_FALSE, norm_));
    // Where it barely falls, the true residual may rise a little under a sketch.
    const bool believed = norm_ <= (arnoldi_.sketched() ? sketched_slack : plain_slack) * std::min(estimate, mark_);
    if (!believed) PetscCall(PetscInfo(ksp_, "The true residual is %g, against an estimate of %g\n", double(norm_), double(estimate)));
    if (believed || norm_ < before) {
      if (norm_ > before && (!best_ || before < best_norm_)) {
        if (!best_) PetscCall(VecDuplicate(ksp_->vec_sol, best_.out()));
        PetscCall(VecCopy(ksp_->vec_sol, best_));
        best_norm_ = before;
      }
      PetscCall(VecCopy(candidate, ksp_->vec_sol));
    } else {
      PetscCall(TrueResidual(ksp_->vec_sol, PETSC_FALSE, norm_));
      PetscCall(CheckNorm(ksp_, norm_));
    }
    PetscCall(Conclude());
    if (ksp_->reason) return PETSC_SUCCESS;
    if (norm_ <= progress * mark_) {
      mark_ = norm_;
      failures_ = 0;
    }
    return (believed && outcome_ == Outcome::Independent) || norm_ <= useful * before ? Restart(believed) : Retreat();
  }

  PetscErrorCode Restart(bool believed)
  {
    PetscCall(space_.Deflate(!Retreated() && (arnoldi_.sketched() || arnoldi_.Full()) ? Kept() : 0));
    length_ = std::min<Index>(2 * length_, context_.restart);
    return believed || !arnoldi_.sketched() ? PetscErrorCode(PETSC_SUCCESS) : space_.Refresh();
  }

  // The cause may be rounding, a singular operator, a bad sketch or deflation space, or a preconditioner that varies. A short cycle of
  // plain GMRES suffers least from each, and on the right it can afford to be flexible.
  PetscErrorCode Retreat()
  {
    if (space_.steps() > 0) length_ = CeilDiv(space_.steps(), 4);
    if (++failures_ < most_failures) return Empty(arnoldi_.draws());
    PetscCall(PetscInfo(ksp_, "The true residual has stalled at %g\n", double(norm_)));
    // A result with a third of the digits is of use to an outer solver, which would fail on any reason for divergence but the one of steps.
    if (norm_ > std::cbrt(PETSC_MACHINE_EPSILON) * std::max(first_norm_, ksp_->rnorm0)) ksp_->reason = KSP_DIVERGED_BREAKDOWN;
    else ksp_->reason = ksp_->normtype == KSP_NORM_NONE ? KSP_CONVERGED_HAPPY_BREAKDOWN : KSP_DIVERGED_ITS;
    return PETSC_SUCCESS;
  }

  KSP ksp_;
  SketchGMRES &context_;
  SearchSpace &space_;
  Arnoldi &arnoldi_;
  // Of the true residual: now, at first, and when it last made progress.
  PetscReal norm_ = 0, first_norm_ = 0, mark_ = 0;
  // The best solution that a cycle has made worse, if any. A solve that fails returns it, unless it has done better since.
  VecHandle best_;
  PetscReal best_norm_ = 0;
  int failures_ = 0;
  // The most steps of the next cycle, and the outcome of the last step.
  Index length_ = context_.restart;
  Outcome outcome_ = Outcome::Independent;
};

} // namespace

PetscErrorCode KSPSetUp_SketchGMRES(KSP ksp)
{
  PetscCall(CheckSizes(ksp));
  return KSPSetWorkVecs(ksp, WorkCount);
}

PetscErrorCode KSPSolve_SketchGMRES(KSP ksp)
{
  PetscCall(CheckSizes(ksp));
  return Solver(ksp).Run();
}

PetscErrorCode KSPBuildSolution_SketchGMRES(KSP ksp, Vec v, Vec *solution)
{
  SketchGMRES &context = SketchGMRES::Of(ksp);
  if (!v && !context.built) PetscCall(VecDuplicate(ksp->vec_sol, context.built.out()));
  if (!v) v = context.built;
  if (solution) *solution = v;
  if (!context.correcting) return VecCopy(ksp->vec_sol, v);
  WriteAccess correction;
  PetscCall(correction.Open(v));
  PetscCall(context.space.Correction(context.preconditioned, correction));
  correction.Close();
  if (!context.preconditioned.cols) PetscCall(KSPUnwindPreconditioner(ksp, v, ksp->work[Temporary]));
  return VecAXPY(v, 1, ksp->vec_sol);
}

} // namespace petscsketch
