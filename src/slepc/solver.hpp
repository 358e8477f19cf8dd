// What the SVD and EPS types share: SLEPc's side of the engine, and the BVs that hold its results.
#pragma once

#include "bv/access.hpp"
#include "krylov/engine.hpp"
#include "mat/interface/source.hpp"

#include <petscsketchslepc.h>

namespace petscsketch {

// Solver is SVD or EPS, whose structures name most things alike.
template <typename Solver>
class SlepcControl : public SolverControl {
  static constexpr bool is_eps = std::is_same_v<Solver, EPS>;

public:
  explicit SlepcControl(Solver solver) : solver_(solver)
  {
    if constexpr (is_eps) {
      wanted = solver->nev;
      own_test = solver->conv == EPS_CONV_USER;
      stops_at_wanted = solver->stop == EPS_STOP_BASIC;
      absolute = solver->conv == EPS_CONV_ABS;
      measures = solver->trueres;
    } else {
      wanted = solver->nsv;
      own_test = solver->conv == SVD_CONV_USER;
      stops_at_wanted = solver->stop == SVD_STOP_BASIC;
    }
    owner = AsObject(solver);
    followed = solver->ncv;
    tolerance = solver->tol;
    most_iterations = stops_at_wanted ? solver->max_it : PETSC_MAX_INT;
  }

  // An exact zero would make a relative test divide 0 by 0.
  PetscErrorCode Estimate(PetscReal value, PetscReal residual, PetscReal &estimate) override
  {
    estimate = 0;
    if (residual == 0) return PETSC_SUCCESS;
    if constexpr (is_eps) return solver_->converged(solver_, value, 0, residual, &estimate, solver_->convergedctx);
    else return solver_->converged(solver_, value, residual, &estimate, solver_->convergedctx);
  }

  PetscErrorCode Stop(Index iteration, Index converged, Verdict &verdict) override
  {
    solver_->its = PetscInt(iteration);
    PetscCall(solver_->stopping(solver_, solver_->its, solver_->max_it, PetscInt(converged), PetscInt(wanted), &solver_->reason,
                                solver_->stoppingctx));
    verdict = solver_->reason > 0 ? Verdict::Converged : solver_->reason < 0 ? Verdict::Diverged : Verdict::Continue;
    return PETSC_SUCCESS;
  }

  PetscErrorCode Report(Index iteration, Index converged, const Array<PetscReal> &values, const Array<PetscReal> &estimates) override
  {
    const auto its = PetscInt(iteration), nconv = solver_->nconv = PetscInt(converged);
    for (Index i = 0; i < followed; ++i) {
      if constexpr (is_eps) solver_->eigr[i] = i < values.size() ? values[i] : 0;
      else solver_->sigma[i] = i < values.size() ? values[i] : 0;
      solver_->errest[i] = i < estimates.size() ? estimates[i] : PETSC_MAX_REAL;
    }
    if constexpr (is_eps) return EPSMonitor(solver_, its, nconv, solver_->eigr, solver_->eigi, solver_->errest, solver_->ncv);
    else return SVDMonitor(solver_, its, nconv, solver_->sigma, solver_->errest, solver_->ncv);
  }

private:
  Solver solver_;
};

// Copy between a block and the columns of a BV. Reading starts at column first, which is negative for the BV's constraints.
PetscErrorCode ReadColumns(BV from, Index first, Index count, Matrix &to);
PetscErrorCode WriteColumns(ConstView from, BV to);

// The seed of the engine's random vectors, derived from that of the solver's sketches.
PetscErrorCode LanczosSeed(SketchSource &source, std::uint64_t &seed);

// Describe the plan that ran, and what to change if it has not converged, for -info and for a viewer. The viewer adds the sketch
// if the plan draws one, and else only its seed.
PetscErrorCode LogPlan(PetscObject solver, const char *plan, const LanczosRecord &record);
PetscErrorCode ViewPlan(PetscViewer viewer, const char *plan, const LanczosRecord &record, SketchSource &source, bool draws);

} // namespace petscsketch
