// Least squares of any shape: keeps what it knows of a matrix up to date, a factor or a survey, and runs a plan with it.
#pragma once

#include "lstsq/cgls.hpp"
#include "lstsq/plan.hpp"
#include "lstsq/row_scales.hpp"

#include <optional>

namespace petscsketch {

// min |A x - b|^2 + damping^2 |x|^2 for each column of b, or the same with the transpose of A.
struct LeastSquaresTask {
  Mat A;
  bool transposed;
  // This rank's rows. A guess without columns is none. The guess may be x itself, and b must not be.
  ConstView b;
  ConstView guess;
  View x;
};

// Methods that can fail are collective.
class LeastSquaresSolver {
public:
  LeastSquaresSolver(PetscObject owner, const char *infix) : source(owner, infix), owner_(owner), factor_(source), balanced_(source) {}

  // Factors or surveys A, unless A, the settings and the sketch's options are unchanged since the last call. count, the number of
  // right-hand sides, guides the choice of plan, and the limits bound a survey that no factor can replace. With verify, a product confirms
  // that A is unchanged, since PETSc does not record every change. With reuse, the factor of an earlier matrix is kept as long as it
  // preconditions A well.
  PetscErrorCode Update(Mat A, Index count, const StoppingTest &limits, bool verify, bool reuse = false);
  // After Update().
  PetscErrorCode Solve(const LeastSquaresTask &task, StoppingTest &test, SolveOutcome &outcome);
  void Reset();

  // It is not ready before Update(), under the plan cgls, or if A has NaN or Inf.
  const RangeFactor &factor() const { return least_norm_ ? Fullest() : factor_; }

  // For the setters, getters and viewers of the solver classes.
  PetscErrorCode SetSize(MPI_Comm comm, PetscInt size);
  PetscInt CurrentSize() const { return !Current() ? settings.size : survey_ ? 0 : PetscInt(factor().size()); }
  KSPSketchLSPlan CurrentPlan() const { return Current() ? plan_ : settings.plan; }
  Index passes() const { return passes_; }
  PetscErrorCode GetRank(MPI_Comm comm, PetscInt &rank) const;
  PetscErrorCode Describe(PetscViewer ascii);

  SketchSource source;
  LeastSquaresSettings settings;
  // For the plan cgls. Nothing tells when it changes, so with one each Update() surveys again.
  UserPreconditioner preconditioner;

private:
  // What the rows of a tall problem need beyond the plan.
  enum class Rows { Even, Sharpen, Sort };

  bool Current() const { return (factor_.ready() || (survey_ && survey_->finite)) && used_ == settings; }
  bool Hides() const { return balanced_.ready() && balanced_.rank() > factor_.rank(); }
  const RangeFactor &Fullest() const { return Hides() ? balanced_ : factor_; }
  PetscErrorCode IsUpToDate(Mat A, bool verify, bool &current);
  PetscErrorCode TakeSurvey(const TallOperator &T, bool scaled, const StoppingTest &limits, std::optional<Survey> &survey);
  bool FactorIsBetter(bool in_doubt) const;
  PetscErrorCode Factor(TallForm &T, Index count);
  PetscErrorCode Balance(TallForm &T);
  PetscErrorCode Iterate(TallForm &T, const LeastSquaresTask &task, StoppingTest &test, SolveOutcome &outcome);
  PetscErrorCode Run(TallForm &T, RangeFactor &factor, BlockProgress &progress);
  PetscErrorCode ServeLightRows(TallForm &T, BlockProgress &progress);

  PetscObject owner_;
  LeastSquaresSettings used_;
  Stamp matrix_stamp_;
  Stamp source_stamp_;
  KSPSketchLSPlan plan_ = KSP_SKETCHLS_PLAN_AUTO;
  // The passes over A since the factor or the survey was last made or verified.
  Index passes_ = 0;
  bool least_norm_ = false;
  Index cols_ = 0;

  // While the plan is cgls. A least-norm problem that may lack rank is solved as a tall one, with T^H for T, and with its own survey.
  std::optional<Survey> survey_;
  std::optional<Survey> adjoint_survey_;
  IterationBudget budget_;
  double spent_ = 0; // the steps that a factor would have saved

  RangeFactor factor_;
  PetscReal approved_ = 0; // for CheckCondition()
  // Heavy rows of T can make it look rank deficient. In a least-norm problem they are unknowns in small units. This is the factor of T with
  // its rows scaled to similar norms by row_scales_, for the kind of problem that balanced_for_ gives as least_norm_ does.
  RangeFactor balanced_;
  RowScales row_scales_;
  std::optional<bool> balanced_for_;
  Rows rows_ = Rows::Even;
};

} // namespace petscsketch
