// The solution of least norm of T^H x = b is x = T z with T^H T z = b. Conjugate gradients solve that, preconditioned by N N^H.
//
// z is far larger than x if T is ill conditioned, so it is never formed. Each step computes t = T N p once, adds a multiple of t to x, and
// subtracts the same multiple of T^H t from the residual. The updated residual thus stays within about eps |T| |x| of the true one. With
// damping the unknowns are [x; s], where s is called the slack, and the equations are T^H x + damping s = b.
#include "dense/tall.hpp"
#include "lstsq/methods.hpp"
#include "lstsq/normal_cg.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace petscsketch {
namespace {

class LeastNormSolver {
public:
  LeastNormSolver(TallForm &T, const RangeFactor &factor, BlockProgress &progress) : T_(T), factor_(factor), progress_(progress) {}

  // It returns early if a residual stalls above the rounding errors.
  PetscErrorCode Refine(ConstView x, ConstView slack)
  {
    PetscCall(states_.AllocateFilled(count()));
    PetscCall(r_.Assign(progress_.b));
    PetscCall(x.cols ? slack_.Assign(slack) : slack_.AllocateZero(T_.cols(), count()));
    for (Index j = 0; j < count(); ++j) {
      if (progress_.Active(j) && x.cols) Copy(x.Columns(j, 1), progress_.x.Columns(j, 1));
      else if (progress_.Active(j)) Fill(progress_.x.Columns(j, 1), 0);
    }
    if (x.cols) ++progress_.its;
    PetscCall(x.cols ? Measure() : Restart());
    while (!progress_.Done() && !stuck_) {
      PetscCall(Cycle());
      PetscCall(Measure());
    }
    return PETSC_SUCCESS;
  }

private:
  // The state of one right-hand side. Its residuals are measured by Residual().
  struct State {
    bool complete = true;              // the cycle brought the residual down to Target()
    PetscReal before = PETSC_MAX_REAL; // the residual at the start of the cycle
    PetscReal correction = 0;          // the norm of the cycle's steps, which are orthogonal
    PetscReal terms = 0;               // the scaled size of the terms of b - T^H x; 0 until Measure() has run
    PetscReal balance = 0;             // terms divided by the same size without scaling
  };

  Index count() const { return progress_.count(); }

  // Starts the conjugate gradients from N^H r, whose norm is close to |x - solution|.
  PetscErrorCode Restart()
  {
    Matrix gradient;
    PetscCall(factor_.ApplyAdjoint(r_, gradient));
    PetscCall(cg_.Begin(gradient));
    return FindRemovable();
  }

  // The part of r in the range of T^H.
  PetscErrorCode FindRemovable() { return factor_.Deficient() ? factor_.ApplyInverseAdjoint(cg_.g, removable_) : removable_.Assign(r_); }

  // The larger of the scaled and the unscaled residual, in the units of the former. If the scaled one is small, the solution is backward
  // stable row by row. But it alone is too lenient: one huge entry in a row of T^H would allow a large residual in that equation.
  PetscReal Residual(Index j) const
  {
    return std::max(factor_.ScaledNorm(removable_, j), states_[j].balance * ReplicatedNorm(removable_, j));
  }

  // What the rounding of this cycle's steps, or of x, leaves of the residual.
  PetscReal Target(const State &state) const
  {
    return eps * std::max(state.correction * std::sqrt(PetscReal(T_.cols()) / PetscReal(T_.rows())), state.terms);
  }

  // Computes the true residuals, since only they may end the solve. The same pass multiplies T^H with a copy of x whose signs are random,
  // which estimates the size of the terms that are summed in T^H x, and so of its rounding errors. If the unknowns differ in their units,
  // that size is far below |T| |x|, and further cycles bring the residual down to its rounding level.
  PetscErrorCode Measure()
  {
    const Index k = count();
    Matrix both, image;
    Array<PetscReal> norms;
    std::minstd_rand signs;
    PetscCall(both.Allocate(progress_.x.rows, 2 * k));
    Copy(progress_.x, both.Columns(0, k));
    for (Index j = 0; j < k; ++j)
      for (Index i = 0; i < both.rows; ++i) both(i, k + j) = PetscReal(signs() & 1024 ? 1 : -1) * both(i, j);
    PetscCall(T_.MultAdjoint(both, image));
    PetscCall(ColumnNorms(T_.comm(), progress_.x, norms));
    for (Index j = 0; j < k; ++j)
      for (Index i = 0; i < r_.rows; ++i) r_(i, j) = progress_.b(i, j) - image(i, j) - T_.damping() * slack_(i, j);
    PetscCall(Restart());
    for (Index j = 0; j < k; ++j) {
      states_[j].terms = factor_.ScaledNorm(image, k + j) + factor_.ScaledNorm(progress_.b, j);
      if (!progress_.Active(j)) continue;
      const PetscReal plain = ReplicatedNorm(image, k + j) + ReplicatedNorm(progress_.b, j);
      states_[j].balance = plain > 0 ? states_[j].terms / plain : 0;
      PetscCall(Judge(j, std::hypot(norms[j], ReplicatedNorm(slack_, j))));
    }
    progress_.StopIfOutOfIterations();
    return PETSC_SUCCESS;
  }

  PetscErrorCode Judge(Index j, PetscReal solution)
  {
    State &state = states_[j];
    const PetscReal residual = Residual(j), rounding = eps * (8 + std::sqrt(PetscReal(T_.rows())));
    const bool stalled = residual > stall * state.before;
    const bool stable = factor_.ScaledNorm(removable_, j) <= rounding * solution * std::sqrt(PetscReal(T_.cols()));
    PetscCall(progress_.Report(j, ReplicatedNorm(removable_, j)));
    if (progress_.Active(j) && state.complete && (residual <= rounding * state.terms || (stalled && stable)))
      progress_.reason(j) = converged_to_rounding;
    stuck_ = stuck_ || (progress_.Active(j) && stalled);
    return PETSC_SUCCESS;
  }

  // It takes a step even if no column runs, so that each cycle counts as an iteration.
  PetscErrorCode Cycle()
  {
    Matrix step; // -T N p
    PetscCall(step.Allocate(progress_.x.rows, count()));
    for (Index j = 0; j < count(); ++j) {
      states_[j] = {cg_.columns[j].error == 0, Residual(j), 0, states_[j].terms, states_[j].balance};
      cg_.columns[j].running &= progress_.Active(j);
    }
    do {
      PetscCall(cg_.Step(step, r_));
      PetscCall(FindRemovable());
      ++progress_.its;
      for (Index j = 0; j < count(); ++j) {
        State &state = states_[j];
        NormalCg::Column &column = cg_.columns[j];
        if (!column.running) continue;
        AddToColumn(j, -column.alpha, step, progress_.x);
        for (Index i = 0; i < slack_.rows; ++i) slack_(i, j) += column.alpha * (T_.damping() * cg_.direction(i, j));
        state.correction = std::hypot(state.correction, column.alpha * column.length);
        state.complete = column.error == 0 || Residual(j) <= Target(state);
        PetscCall(progress_.Continue(j, state.complete, ReplicatedNorm(removable_, j), column.running));
      }
    } while (cg_.Running());
    return PETSC_SUCCESS;
  }

  TallForm &T_;
  const RangeFactor &factor_;
  BlockProgress &progress_;
  NormalCg cg_{T_, factor_};
  Array<State> states_;
  bool stuck_ = false; // a residual has stalled above the rounding errors
  Matrix slack_;
  Matrix r_;
  Matrix removable_;
};

} // namespace

PetscErrorCode RefineLeastNorm(TallForm &T, const RangeFactor &factor, BlockProgress &progress, ConstView x, ConstView slack)
{
  return LeastNormSolver(T, factor, progress).Refine(x, slack);
}

} // namespace petscsketch
