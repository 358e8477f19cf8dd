// The state of a solve with a block of right-hand sides, which all plans share. The columns go through the passes together, and each
// stops by itself.
#pragma once

#include "operator/tall.hpp"

#include <petscksp.h>

namespace petscsketch {

// When to stop. Norms are |A (x - solution)|, the part of the residual that can still be removed. This base class has PETSc's default
// test, for each column.
class StoppingTest {
public:
  struct Status {
    PetscInt its;
    PetscReal norm;
    PetscReal rhs_norm;
    // This rank's rows of the iterate, if WatchesIterates().
    ConstView x;
  };

  virtual ~StoppingTest() = default;
  virtual bool WatchesIterates() const { return false; }
  // Sets reason if the solve should stop. The caller itself deals with a norm that is NaN or Inf.
  virtual PetscErrorCode Judge(const Status &status, KSPConvergedReason &reason);
  // Called when the status last given to Judge() is final for its iteration, and may be shown.
  virtual PetscErrorCode Monitor() { return PETSC_SUCCESS; }

  PetscReal rtol = 0;
  PetscReal atol = 0;
  PetscReal dtol = PETSC_MAX_REAL;
  PetscInt max_it = 10000;
  // Whether sketch-and-solve spends a pass on checking its result.
  bool checks_sketched_solution = true;
};

// How a solve ended. The reason is that of the first column that failed, if any did, and the norm is the largest.
struct SolveOutcome {
  KSPConvergedReason reason = KSP_CONVERGED_ATOL; // as no columns need no work
  PetscInt its = 0;
  PetscReal norm = 0;

  // Adds the outcome of further columns.
  void Merge(const SolveOutcome &part) { *this = {reason < 0 ? reason : part.reason, std::max(its, part.its), std::max(norm, part.norm)}; }
};

// Each column of b is divided by a power of two near its norm, so that products with residuals neither overflow nor underflow. The members
// b and x are in these scaled units.
class BlockProgress {
public:
  // Tall problems have a long b and a short x, and least-norm problems the reverse. With conjugate, the work is on conj(b) and conj(x).
  // The short block is whole on every rank if replicated, and else distributed like the long one.
  BlockProgress(StoppingTest &test, bool least_norm, bool conjugate, bool replicated)
      : test_(test), least_norm_(least_norm), conjugate_(conjugate), replicated_(replicated)
  {
  }

  // Given this rank's rows of b, and of the guess unless that has no columns. Columns that are not finite stop at once.
  PetscErrorCode Begin(const TallOperator &T, ConstView rhs, ConstView guess);
  // Row i of the local solution will be factors[i] times that of x. The caller keeps the array alive.
  void ScaleSolution(const Array<PetscReal> &factors) { factors_ = &factors; }
  // Gives this rank's rows of the solution.
  PetscErrorCode Finish(View solution, SolveOutcome &outcome);

  Index count() const { return columns_.size(); }
  bool least_norm() const { return least_norm_; }
  bool guessed() const { return guessed_; }
  const StoppingTest &test() const { return test_; }
  PetscReal RhsNorm(Index j) const { return columns_[j].rhs_norm; }
  KSPConvergedReason &reason(Index j) { return columns_[j].reason; }
  bool Active(Index j) const { return columns_[j].reason == KSP_CONVERGED_ITERATING; }
  bool Done() const;
  bool OutOfIterations() const { return its >= test_.max_it; }

  // Asks the test about column j with this error, which comes from a true residual, and shows it to the monitors.
  PetscErrorCode Report(Index j, PetscReal error);
  // The same within a cycle, whose errors come from a recurrence. These may end the cycle, but not claim convergence. The last step of a
  // cycle is not shown, since the true error follows. complete tells that it is the last in any case.
  PetscErrorCode Continue(Index j, bool complete, PetscReal error, bool &running);
  // Iteration 0, with the errors of the guess or, without any, the norms of b.
  PetscErrorCode ReportStart(const PetscReal *errors = nullptr);
  // Takes the solution of a direct method for the active columns. It has computed no residual, so an estimate of its errors is reported.
  PetscErrorCode Conclude(ConstView solution, const std::function<PetscReal(Index)> &error);
  // Gives the active columns this reason.
  void Stop(KSPConvergedReason reason);
  void StopIfOutOfIterations();

  Matrix b;
  Matrix x;
  PetscInt its = 0;

private:
  struct Column {
    PetscReal scale = 1;
    PetscReal rhs_norm = 0;
    PetscReal error = 0;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  };

  PetscErrorCode Judge(Index j, PetscReal error);
  void Export(Index j, View column) const;

  StoppingTest &test_;
  bool least_norm_;
  bool conjugate_;
  bool replicated_;
  bool guessed_ = false;
  PetscLayout solution_layout_ = nullptr;
  const Array<PetscReal> *factors_ = nullptr;
  Array<Column> columns_;
  Matrix exported_;
};

// The reason for a solution that is as accurate as rounding allows.
constexpr auto converged_to_rounding = KSPConvergedReason(converged_normal_equations);

} // namespace petscsketch
