#include "lstsq/progress.hpp"

#include "dense/tall.hpp"
#include "lstsq/vectors.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {

PetscErrorCode StoppingTest::Judge(const Status &status, KSPConvergedReason &reason)
{
  if (status.norm <= std::max(rtol * status.rhs_norm, atol)) reason = status.norm < atol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
  else if (status.norm / dtol >= status.rhs_norm) reason = KSP_DIVERGED_DTOL;
  return PETSC_SUCCESS;
}

PetscErrorCode BlockProgress::Begin(const TallOperator &T, ConstView rhs, ConstView guess)
{
  Array<PetscReal> norms;
  solution_layout_ = least_norm_ ? T.Long() : T.Short();
  guessed_ = guess.cols > 0;
  PetscCall(ColumnNorms(T.comm(), rhs, norms));
  PetscCall(columns_.Allocate(rhs.cols));
  PetscCall(replicated_ && least_norm_ ? GatherRows(T.Short(), rhs, b) : b.Assign(rhs));
  if (guessed_) PetscCall(replicated_ ? GatherRows(T.Short(), guess, x) : x.Assign(guess));
  else PetscCall(x.AllocateZero(replicated_ && !least_norm_ ? solution_layout_->N : solution_layout_->n, rhs.cols));
  for (Index j = 0; j < count(); ++j) {
    Column &column = columns_[j] = {};
    const bool finite = std::isfinite(norms[j]);
    if (finite) column.scale = std::ldexp(PetscReal(1), std::ilogb(std::max(norms[j], std::numeric_limits<PetscReal>::min())));
    else column.reason = KSP_DIVERGED_NANORINF;
    column.error = column.rhs_norm = norms[j] / column.scale;
    for (const View block : {View(b), View(x)}) Scale(block.Columns(j, 1), finite && norms[j] > 0 ? 1 / column.scale : 0);
  }
  if (conjugate_)
    for (const View block : {View(b), View(x)}) Conjugate(block);
  return PETSC_SUCCESS;
}

void BlockProgress::Export(Index j, View column) const
{
  Copy(x.Block(replicated_ && !least_norm_ ? solution_layout_->rstart : 0, j, column.rows, 1), column);
  if (factors_) MultiplyRows(*factors_, column);
  Scale(column, columns_[j].scale);
  if (conjugate_) Conjugate(column);
}

PetscErrorCode BlockProgress::Finish(View solution, SolveOutcome &outcome)
{
  Array<PetscReal> norms;
  for (Index j = 0; j < count(); ++j) Export(j, solution.Columns(j, 1));
  PetscCall(ColumnNorms(solution_layout_->comm, solution, norms));
  outcome = {};
  for (Index j = 0; j < count(); ++j) {
    if (!std::isfinite(norms[j])) {
      reason(j) = KSP_DIVERGED_NANORINF;
      Fill(solution.Columns(j, 1), 0);
    }
    const bool finite = reason(j) != KSP_DIVERGED_NANORINF;
    outcome.Merge({reason(j), its, finite ? columns_[j].error * columns_[j].scale : std::numeric_limits<PetscReal>::infinity()});
  }
  return PETSC_SUCCESS;
}

bool BlockProgress::Done() const
{
  return std::all_of(columns_.begin(), columns_.end(), [](const Column &column) { return column.reason != KSP_CONVERGED_ITERATING; });
}

PetscErrorCode BlockProgress::Judge(Index j, PetscReal error)
{
  Column &column = columns_[j];
  column.error = error;
  if (test_.WatchesIterates() && std::isfinite(error)) {
    PetscCall(exported_.Allocate(solution_layout_->n, 1));
    Export(j, exported_);
  }
  PetscCall(test_.Judge({its, error * column.scale, column.rhs_norm * column.scale, exported_}, column.reason));
  // The residual of a least-norm problem can rise by the condition of T while the error in x falls.
  if (least_norm_ && column.reason == KSP_DIVERGED_DTOL) column.reason = KSP_CONVERGED_ITERATING;
  if (!std::isfinite(error)) column.reason = KSP_DIVERGED_NANORINF;
  return PETSC_SUCCESS;
}

PetscErrorCode BlockProgress::Report(Index j, PetscReal error)
{
  PetscCall(Judge(j, error));
  return test_.Monitor();
}

PetscErrorCode BlockProgress::Continue(Index j, bool complete, PetscReal error, bool &running)
{
  running = false;
  if (complete || OutOfIterations()) return PETSC_SUCCESS;
  PetscCall(Judge(j, error));
  running = Active(j);
  if (reason(j) <= 0) return test_.Monitor();
  reason(j) = KSP_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

PetscErrorCode BlockProgress::ReportStart(const PetscReal *errors)
{
  for (Index j = 0; j < count(); ++j) {
    if (Active(j)) PetscCall(Report(j, errors ? errors[j] : RhsNorm(j)));
    if (Active(j) && RhsNorm(j) == 0) reason(j) = KSP_CONVERGED_ATOL;
  }
  StopIfOutOfIterations();
  return PETSC_SUCCESS;
}

PetscErrorCode BlockProgress::Conclude(ConstView solution, const std::function<PetscReal(Index)> &error)
{
  ++its;
  for (Index j = 0; j < count(); ++j) {
    if (!Active(j)) continue;
    Copy(solution.Columns(j, 1), x.Columns(j, 1));
    PetscCall(Report(j, error(j)));
    if (reason(j) != KSP_DIVERGED_NANORINF) reason(j) = converged_to_rounding;
  }
  return PETSC_SUCCESS;
}

void BlockProgress::Stop(KSPConvergedReason reason)
{
  for (Column &column : columns_)
    if (column.reason == KSP_CONVERGED_ITERATING) column.reason = reason;
}

void BlockProgress::StopIfOutOfIterations()
{
  if (OutOfIterations()) Stop(KSP_DIVERGED_ITS);
}

} // namespace petscsketch
