#include "lstsq/solver.hpp"

#include "lstsq/checks.hpp"
#include "lstsq/methods.hpp"
#include "lstsq/vectors.hpp"
#include "sys/checks.hpp"

#include <cmath>

namespace petscsketch {

void LeastSquaresSolver::Reset()
{
  survey_.reset();
  adjoint_survey_.reset();
  spent_ = 0;
  factor_.Reset();
  approved_ = 0;
  balanced_.Reset();
  row_scales_ = {};
  balanced_for_.reset();
  rows_ = Rows::Even;
}

PetscErrorCode LeastSquaresSolver::IsUpToDate(Mat A, bool verify, bool &current)
{
  // The ranks must agree, and the state of A may have changed on only some of them.
  current = Current() && IsAssembled(A) && matrix_stamp_ == StampOf(AsObject(A)) && source_stamp_ == source.GetStamp();
  if (survey_ && (preconditioner || survey_->preconditioner)) current = false;
  PetscCall(OnAllRanks(CommOf(A), current));
  if (!current || !verify) return PETSC_SUCCESS;
  TallForm T;
  PetscCall(T.Open(A, settings.damping));
  if (!survey_) PetscCall(factor_.Describes(T, current));
  else if (survey_->witness.taken()) PetscCall(survey_->witness.Matches(T.tall(), current));
  if (current && row_scales_.found()) PetscCall(row_scales_.Describes(T.tall(), current));
  if (!current) PetscCall(PetscInfo(owner_, "The matrix has changed, though its state has not\n"));
  passes_ = T.passes();
  return PETSC_SUCCESS;
}

PetscErrorCode LeastSquaresSolver::Update(Mat A, Index count, const StoppingTest &limits, bool verify, bool reuse)
{
  bool current = false;
  TallForm T;
  PetscCall(source.Prepare(A));
  PetscCall(IsUpToDate(A, verify, current));
  if (current) return PETSC_SUCCESS;
  PetscCall(CheckAssembled(A, "The matrix"));
  PetscCall(T.Open(A, settings.damping));
  if (reuse && factor_.ready()) {
    PetscCall(CheckCondition(T, factor_, approved_, current));
    if (current) return PETSC_SUCCESS;
    PetscCall(PetscInfo(owner_, "The factor that was to be reused does not precondition the matrix, so it is made again\n"));
  }
  Reset();
  least_norm_ = T.adjoint();
  cols_ = T.cols();
  passes_ = 0;
  plan_ = KSP_SKETCHLS_PLAN_CGLS;
  PetscCall(BudgetIterations(T, settings, count, budget_));
  if (budget_.iterate) PetscCall(TakeSurvey(T.tall(), true, limits, survey_));
  const bool unfit = !survey_ || (budget_.can_factor && (survey_->exhausted || !survey_->finite || !(survey_->regular || survey_->even)));
  if (unfit || FactorIsBetter(!survey_->regular)) PetscCall(Factor(T, count));
  used_ = settings;
  matrix_stamp_ = StampOf(AsObject(A));
  source_stamp_ = source.GetStamp();
  passes_ += T.passes();
  return PETSC_SUCCESS;
}

// Where a factor can take over, the survey ignores the user's limits, so that it ends with a proof or with the factor.
PetscErrorCode LeastSquaresSolver::TakeSurvey(const TallOperator &T, bool scaled, const StoppingTest &limits, std::optional<Survey> &survey)
{
  survey = Survey{settings.damping, scaled ? preconditioner : nullptr, scaled};
  PetscCall(budget_.can_factor ? survey->Take(T, budget_.survey, 0) : survey->Take(T, double(limits.max_it), limits.rtol));
  passes_ += survey->steps;
  spent_ += double(survey->steps);
  return PETSC_SUCCESS;
}

// Once the iterations have cost what it would. A doubt about the rank or the convergence is worth a few times that, or a small fixed cost.
bool LeastSquaresSolver::FactorIsBetter(bool in_doubt) const
{
  constexpr double worth_of_doubt = 4;
  return budget_.can_factor && budget_.factor <= (in_doubt ? std::max(worth_of_doubt * spent_, budget_.negligible) : spent_);
}

PetscErrorCode LeastSquaresSolver::Factor(TallForm &T, Index count)
{
  if (survey_) PetscCall(PetscInfo(owner_, "After %td passes without a factor, one is made\n", survey_->steps));
  Reset();
  const FactorPlan how = ChooseFactor(T, settings, count, least_norm_);
  if (how.gram) PetscCall(factor_.FromGram(T, settings.plan == KSP_SKETCHLS_PLAN_AUTO));
  if (!factor_.ready()) {
    if (how.gram) PetscCall(PetscInfo(owner_, "The Gram matrix is singular to rounding or out of range, so a sketch is factored\n"));
    PetscCall(factor_.FromSketch(T, how.size, settings.use, !how.gram));
  }
  plan_ = ChooseLeastSquaresPlan(T, settings, factor_, count, least_norm_);
  return Balance(T);
}

PetscErrorCode LeastSquaresSolver::Balance(TallForm &T)
{
  // A cycle of sharpening multiplies the error by about eps times the condition, which must be well below 1.
  constexpr PetscReal slowest_gain = sizeof(PetscReal) == sizeof(double) ? 3e-3 : 1e-2;
  if (!factor_.ready() || factor_.rank() == 0 || settings.use == RangeFactor::Use::NormalMatrix || balanced_for_ == least_norm_)
    return PETSC_SUCCESS;
  balanced_for_ = least_norm_;
  balanced_.Reset();
  row_scales_ = {};
  if (factor_.Deficient()) PetscCall(row_scales_.Find(T.tall(), least_norm_ ? factor_.weights().data() : nullptr));
  if (row_scales_.spread() >= RowScales::hiding_spread && (least_norm_ || !row_scales_.outnumbered())) {
    TallForm scaled;
    PetscCall(scaled.Open(T.mat(), 0));
    scaled.ScaleRows(row_scales_.factors());
    PetscCall(balanced_.FromSketch(scaled, factor_.size(), settings.use));
  }
  bool heavy = false;
  if (!least_norm_ && settings.use == RangeFactor::Use::Precondition) PetscCall(HasHeavyRows(T, factor_, row_scales_, heavy));
  const bool too_slow = eps * factor_.condition() > slowest_gain && (!factor_.Deficient() || balanced_.ready());
  rows_ = least_norm_ ? Rows::Even : Hides() || (heavy && too_slow) ? Rows::Sort : heavy ? Rows::Sharpen : Rows::Even;
  return PETSC_SUCCESS;
}

PetscErrorCode LeastSquaresSolver::Solve(const LeastSquaresTask &task, StoppingTest &test, SolveOutcome &outcome)
{
  TallForm T;
  PetscCall(T.Open(task.A, settings.damping));
  least_norm_ = T.adjoint() != task.transposed;
  PetscCheck(!least_norm_ || settings.use != RangeFactor::Use::SolveSketched, T.comm(), PETSC_ERR_SUP,
             "The method solve needs more equations than unknowns; use -ksp_sketchls_method precondition with -ksp_rtol");
  if (survey_ && FactorIsBetter(false)) PetscCall(Factor(T, task.b.cols));
  if (survey_) PetscCall(Iterate(T, task, test, outcome));
  if (survey_) return PetscInfo(owner_, "Plan cgls for %td right-hand sides: %td passes over the matrix\n", task.b.cols, passes_);
  PetscCall(Balance(T));
  const bool balanced = least_norm_ && Hides();
  RangeFactor &factor = balanced ? balanced_ : factor_;
  // A^T x = b is A^H conj(x) = conj(b). The solution of least norm does not depend on a guess.
  BlockProgress progress(test, least_norm_, task.transposed, true);
  PetscCall(progress.Begin(T.tall(), task.b, least_norm_ || factor.rank() == 0 ? ConstView() : task.guess));
  if (!factor.ready()) progress.Stop(KSP_DIVERGED_NANORINF);
  if (balanced) {
    T.ScaleRows(row_scales_.factors());
    progress.ScaleSolution(row_scales_.factors());
    // Rescaling the unknowns would change the penalty |x|, and so the answer. Without it, part of the matrix is lost in the rounding errors
    // of the rest. Neither factor can therefore solve the damped problem.
    if (settings.damping > 0) progress.Stop(KSP_DIVERGED_BREAKDOWN);
  }
  if (!progress.Done()) PetscCall(Run(T, factor, progress));
  if (rows_ != Rows::Even) PetscCall(ServeLightRows(T, progress));
  PetscCall(progress.Finish(task.x, outcome));
  passes_ += T.passes();
  if (!factor.ready()) return PETSC_SUCCESS;
  return PetscInfo(owner_, "Plan %s for %td right-hand sides: %td of %td rows factored, rank %td of %td, %td passes over the matrix\n",
                   KSPSketchLSPlans[plan_], progress.count(), factor.size(), T.rows(), Fullest().rank(), T.cols(), passes_);
}

// If it fails where a factor would do better, it makes that instead, and leaves the solution alone.
PetscErrorCode LeastSquaresSolver::Iterate(TallForm &T, const LeastSquaresTask &task, StoppingTest &test, SolveOutcome &outcome)
{
  const bool flipped = least_norm_ && !survey_->regular;
  const TallOperator tall(T.tall().base(), T.adjoint() != flipped);
  if (flipped && !adjoint_survey_) PetscCall(TakeSurvey(tall, false, test, adjoint_survey_));
  Survey &survey = flipped ? *adjoint_survey_ : *survey_;
  const Index before = survey.steps;
  BlockProgress progress(test, least_norm_ && !flipped, task.transposed, false);
  PetscCall(progress.Begin(tall, task.b, least_norm_ ? ConstView() : task.guess));
  if (!survey.finite) progress.Stop(KSP_DIVERGED_NANORINF);
  PetscCall(SolveByCgls(tall, survey, progress));
  passes_ += survey.steps - before;
  spent_ += std::max(0.0, double(survey.steps - before) - budget_.refinement * double(progress.count()));
  for (Index j = 0; j < progress.count(); ++j)
    if (progress.reason(j) == KSP_DIVERGED_BREAKDOWN ? budget_.can_factor : progress.reason(j) == KSP_DIVERGED_ITS && FactorIsBetter(true))
      return Factor(T, progress.count());
  return progress.Finish(task.x, outcome);
}

// The plan's solution is accurate in norm, but heavy rows have drowned the light ones. A tolerance is one in norm, and so still holds,
// unless a whole direction was lost.
PetscErrorCode LeastSquaresSolver::ServeLightRows(TallForm &T, BlockProgress &progress)
{
  for (Index j = 0; j < progress.count(); ++j) {
    KSPConvergedReason &reason = progress.reason(j);
    const bool again =
        reason == converged_to_rounding || (rows_ == Rows::Sort && reason == KSP_DIVERGED_BREAKDOWN) || (Hides() && reason > 0);
    if (again && progress.RhsNorm(j) > 0) reason = KSP_CONVERGED_ITERATING;
  }
  if (progress.Done()) return PETSC_SUCCESS;
  const bool same_rank = balanced_.ready() && balanced_.rank() == factor_.rank() && balanced_.least_norm() && factor_.least_norm();
  if (rows_ == Rows::Sharpen) {
    PetscCall(SharpenTall(T, factor_, progress));
    if (same_rank) PetscCall(balanced_.RemoveNullSpace(progress.x));
  } else if (T.CanVisitRows()) {
    PetscCall(SolveBySortedQR(T, same_rank ? balanced_ : Fullest(), progress));
  } else {
    PetscCall(PetscInfo(owner_, "Heavy rows drown the others, and a dense copy is too large; store the matrix as dense or AIJ\n"));
  }
  progress.Stop(KSP_DIVERGED_BREAKDOWN);
  return PETSC_SUCCESS;
}

// A factor that is not good enough for some column is replaced by that of a larger sketch.
PetscErrorCode LeastSquaresSolver::Run(TallForm &T, RangeFactor &factor, BlockProgress &progress)
{
  PetscCall(progress.guessed() ? StartFromGuess(T, factor, progress) : progress.ReportStart());
  if (factor.rank() == 0) progress.Stop(converged_to_rounding);
  if (least_norm_) PetscCall(factor.RemoveNullSpace(progress.b));
  for (bool enlarged = true; enlarged && factor.ready() && !progress.Done();) {
    plan_ = ChooseLeastSquaresPlan(T, settings, factor, progress.count(), least_norm_);
    if (plan_ == KSP_SKETCHLS_PLAN_QR) PetscCall(SolveByQR(T, factor, progress));
    else PetscCall(least_norm_ ? RefineLeastNorm(T, factor, progress) : RefineTall(T, factor, progress));
    if (progress.Done()) break;
    approved_ = 0;
    PetscCall(factor.Enlarge(T, enlarged));
  }
  progress.Stop(KSP_DIVERGED_BREAKDOWN);
  return PETSC_SUCCESS;
}

PetscErrorCode LeastSquaresSolver::SetSize(MPI_Comm comm, PetscInt size)
{
  PetscCall(CheckSameInteger(comm, size, "The sketch size"));
  PetscCheck(size > 0 || IsUnset(size), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The sketch size %" PetscInt_FMT " must be positive or PETSC_DECIDE", size);
  settings.size = size > 0 ? size : PETSC_DECIDE;
  return PETSC_SUCCESS;
}

PetscErrorCode LeastSquaresSolver::GetRank(MPI_Comm comm, PetscInt &rank) const
{
  PetscCheck(survey_ ? survey_->finite : factor_.ready(), comm, PETSC_ERR_ORDER,
             "The rank is known only after set-up with a finite matrix");
  rank = PetscInt(!survey_ ? Fullest().rank() : survey_->regular ? survey_->nonzero_columns : PETSC_DETERMINE);
  return PETSC_SUCCESS;
}

PetscErrorCode LeastSquaresSolver::Describe(PetscViewer ascii)
{
  constexpr const char *scaled = "the solution is that of least norm with the columns scaled alike\n";
  if (survey_) {
    if (survey_->regular) return PetscViewerASCIIPrintf(ascii, "no factor, rank %td of %td\n", survey_->nonzero_columns, cols_);
    PetscCall(
        PetscViewerASCIIPrintf(ascii, "no factor, rank not known; the error is estimated, and a guess keeps its part in any null space\n"));
    if (least_norm_ || !(survey_->scaled || survey_->preconditioner))
      return PetscViewerASCIIPrintf(ascii, "the solution is that of least norm\n");
    return PetscViewerASCIIPrintf(ascii, "%s",
                                  survey_->preconditioner ? "the solution is that of least norm in the inverse of the PC\n" : scaled);
  }
  const RangeFactor &used = Fullest();
  if (!used.ready()) return source.Describe(ascii);
  if (rows_ != Rows::Even)
    PetscCall(PetscViewerASCIIPrintf(ascii, "heavy rows, so it ends with %s\n",
                                     rows_ == Rows::Sort ? "a QR of the sorted rows" : "further cycles"));
  if (!used.sketched()) return PetscViewerASCIIPrintf(ascii, "Gram matrix of all rows, rank %td of %td\n", used.rank(), used.cols());
  PetscCall(PetscViewerASCIIPrintf(ascii, "sketch size %td%s, rank %td of %td\n", used.size(), used.exact() ? " (all rows)" : "",
                                   used.rank(), used.cols()));
  if (least_norm_ ? Hides() : !used.least_norm()) PetscCall(PetscViewerASCIIPrintf(ascii, "%s", scaled));
  return source.Describe(ascii);
}

} // namespace petscsketch
