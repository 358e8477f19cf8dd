// Sketch-and-precondition with iterative refinement: Epperly, Meier and Nakatsukasa, arXiv:2406.03468.
//
// The iteration starts from the solution of the sketched problem. Each cycle takes the true residual r = b - A x and solves
// (A N)^H (A N) y = (A N)^H r by conjugate gradients, for the correction N y. As A N is nearly orthonormal, |(A N)^H r| is close
// to |A (x - solution)|. That is the error that monitors and convergence tests see.
#include "lstsq/refinement.hpp"

#include "dense/tall.hpp"
#include "lstsq/normal.hpp"

#include <petsc/private/kspimpl.h>

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;

// y += alpha x, with the same bits on every rank.
void Step(PetscReal alpha, ConstView x, View y)
{
  for (Index i = 0; i < x.rows; ++i) y(i, 0) += alpha * x(i, 0);
}

// An approximate solution, with what one pass over A says of it.
struct Iterate {
  Matrix x;
  Matrix gradient; // (A N)^H r
  PetscReal error = 0;
  PetscReal residual = 0;
};

class Iteration {
public:
  Iteration(KSP ksp, Mat A, SketchedFactor &factor) : ksp_(ksp), mat_(A), factor_(factor), product_(A, factor.settings.damping) {}

  PetscErrorCode Run()
  {
    PetscCall(Begin());
    if (ksp_->reason) return PETSC_SUCCESS;
    for (bool enlarged = true; enlarged;) {
      PetscCall(factor_.settings.iterate ? Refine() : SolveOnce());
      if (ksp_->reason) return PETSC_SUCCESS;
      PetscCall(factor_.Enlarge(mat_, enlarged));
      if (!factor_.ready()) break;
      // The errors under two factors cannot be compared.
      if (measured_) PetscCall(Measure(current_));
    }
    ksp_->reason = KSP_DIVERGED_BREAKDOWN;
    return PETSC_SUCCESS;
  }

private:
  // Iteration 0. The work is on b / scale, of norm about 1, so that no product of A with a residual leaves the range.
  PetscErrorCode Begin()
  {
    ReadAccess b;
    PetscReal norm = 0;
    PetscCall(b.Open(ksp_->vec_rhs));
    PetscCall(DistributedNorm(CommOf(mat_), b, norm));
    if (!std::isfinite(norm) || !factor_.ready()) {
      ksp_->rnorm = std::numeric_limits<PetscReal>::infinity();
      ksp_->reason = KSP_DIVERGED_NANORINF;
      return PETSC_SUCCESS;
    }
    scale_ = std::ldexp(PetscReal(1), std::ilogb(std::max(norm, std::numeric_limits<PetscReal>::min())));
    PetscCall(b_.Assign(b));
    Scale(b_, 1 / scale_);
    b.Close();

    // Without a guess, |b| bounds the error and costs no pass.
    const bool guess = !ksp_->guess_zero && norm > 0;
    PetscCall(current_.x.AllocateZero(ColumnLayout(mat_)->N, 1));
    current_.error = norm / scale_;
    if (guess) PetscCall(TakeGuess());
    // PETSc's test would take the norm of b by its square, and everything is below an infinite tolerance.
    if (!guess || !std::isfinite(2 * norm * norm)) ksp_->guess_zero = PETSC_TRUE;
    PetscCall(Report(current_.error));
    if (!ksp_->reason && norm == 0) ksp_->reason = KSP_CONVERGED_ATOL;
    CheckIterations();
    return PETSC_SUCCESS;
  }

  PetscErrorCode TakeGuess()
  {
    PetscCall(GatherVector(ksp_->vec_sol, current_.x));
    Scale(current_.x, 1 / scale_);
    if (factor_.rank() < current_.x.rows) {
      // The solution of least norm has no part in the null space.
      Matrix y;
      PetscCall(factor_.ApplyInverse(current_.x, y));
      PetscCall(factor_.Apply(y, current_.x));
    }
    measured_ = true;
    return Measure(current_);
  }

  PetscErrorCode Measure(Iterate &iterate)
  {
    Matrix gradient;
    PetscCall(product_.Apply(b_, iterate.x, gradient, iterate.residual));
    PetscCall(factor_.ApplyAdjoint(gradient, iterate.gradient));
    iterate.error = std::isfinite(iterate.residual) ? ReplicatedNorm(iterate.gradient) : iterate.residual;
    return PETSC_SUCCESS;
  }

  PetscErrorCode SolveSketched(Iterate &sketched)
  {
    PetscCall(factor_.SolveSketched(RowLayout(mat_), b_, sketched.x));
    return Measure(sketched);
  }

  // Gives the KSP the current x, and asks its test.
  PetscErrorCode Test(PetscReal error)
  {
    Matrix x;
    PetscCall(x.Assign(current_.x));
    Scale(x, scale_);
    ksp_->rnorm = error * scale_;
    if (!AllFinite(x) || !std::isfinite(error)) {
      ksp_->reason = KSP_DIVERGED_NANORINF;
      return PETSC_SUCCESS;
    }
    PetscCall(StoreLocalPart(x, ksp_->vec_sol));
    return ksp_->converged(ksp_, ksp_->its, ksp_->rnorm, &ksp_->reason, ksp_->cnvP);
  }

  PetscErrorCode Monitor()
  {
    PetscCall(KSPLogResidualHistory(ksp_, ksp_->rnorm));
    return KSPMonitor(ksp_, ksp_->its, ksp_->rnorm);
  }

  PetscErrorCode Report(PetscReal error)
  {
    PetscCall(Test(error));
    return Monitor();
  }

  void CheckIterations()
  {
    if (!ksp_->reason && ksp_->its >= ksp_->max_it) ksp_->reason = KSP_DIVERGED_ITS;
  }

  // The error that a backward stable solver leaves, whose rounding errors fall in the range of A only by chance. Where those of
  // A^H r decide the forward error anyway, backward stability is enough.
  PetscReal Target() const
  {
    const PetscReal root = std::sqrt(PetscReal(RowLayout(mat_)->N)), size = factor_.WeightedNorm(current_.x) + current_.residual;
    const PetscReal by_chance = size * std::sqrt(PetscReal(factor_.rank())) / root;
    return eps * std::max(by_chance, std::min(size / 2, factor_.condition() * current_.residual / root / 4));
  }

  // What rounding can make of the measured error of an exact solution, given sums of n terms in A x and of m terms in A^H r.
  PetscReal Noise(const Iterate &at) const
  {
    const PetscReal m = PetscReal(RowLayout(mat_)->N), n = PetscReal(at.x.rows);
    return eps * ((8 + std::sqrt(n)) * factor_.WeightedNorm(at.x) + (8 + std::sqrt(m)) * factor_.condition() * at.residual);
  }

  // The relative error of a product with A N, beyond which one cycle gains nothing.
  PetscReal CycleLimit() const { return std::min(eps * factor_.condition() / std::sqrt(PetscReal(factor_.rank())), PetscReal(0.01)); }

  // Sketch-and-solve. It leaves no reason if the error is well above what a Gaussian sketch of this size would give.
  PetscErrorCode SolveOnce()
  {
    if (ksp_->normtype == KSP_NORM_NONE) {
      PetscCall(factor_.SolveSketched(RowLayout(mat_), b_, current_.x));
      current_.error = 0;
    } else {
      Iterate sketched;
      PetscCall(SolveSketched(sketched));
      const PetscReal l = PetscReal(factor_.size()), ratio = PetscReal(factor_.rank()) / l;
      const PetscReal expected = std::sqrt((ratio + 16 / l) * (1 + ratio)) / std::max(1 - ratio, PetscReal(0.05));
      if (sketched.error > PetscReal(1.4) * expected * sketched.residual + Noise(sketched)) return PETSC_SUCCESS;
      if (!measured_ || sketched.residual < current_.residual) current_ = std::move(sketched);
    }
    ++ksp_->its;
    PetscCall(Report(current_.error));
    if (ksp_->reason != KSP_DIVERGED_NANORINF) ksp_->reason = KSP_CONVERGED_ITS;
    return PETSC_SUCCESS;
  }

  // It leaves no reason if the error stalls above the rounding errors.
  PetscErrorCode Refine()
  {
    Iterate sketched;
    PetscCall(SolveSketched(sketched));
    if (!measured_ || sketched.error < current_.error) current_ = std::move(sketched);
    measured_ = true;
    ++ksp_->its;
    PetscCall(Report(current_.error));
    for (bool finished = current_.error <= Target(); !ksp_->reason;) {
      if (finished && current_.error <= Noise(current_)) ksp_->reason = KSPConvergedReason(converged_normal_equations);
      CheckIterations();
      if (ksp_->reason) break;
      const PetscReal before = current_.error;
      bool complete = false;
      PetscCall(Cycle(complete));
      const bool stalled = current_.error > before / 4;
      finished = current_.error <= Target() || (complete && (stalled || before * CycleLimit() <= Target()));
      if (stalled && current_.error > Noise(current_)) break;
    }
    CheckIterations();
    return PETSC_SUCCESS;
  }

  // Conjugate gradients from the current iterate, which is measured again at the end. complete tells that they met their aim.
  PetscErrorCode Cycle(bool &complete)
  {
    const PetscReal limit = current_.error * CycleLimit();
    const View s = current_.gradient;
    Matrix start, correction, p, direction, image, change;
    PetscCall(start.Assign(current_.x));
    PetscCall(correction.AllocateZero(start.rows, 1));
    PetscCall(p.Assign(s));
    // p is kept divided by |s|, so that its products neither underflow nor overflow.
    PetscReal error = current_.error;
    Scale(p, 1 / error);
    for (;;) {
      PetscReal length = 0;
      PetscCall(factor_.Apply(p, direction));
      PetscCall(product_.Apply({}, direction, image, length));
      PetscCall(factor_.ApplyAdjoint(image, change));
      const PetscReal alpha = error / (length * length), previous = error;
      Step(alpha, direction, correction);
      Step(alpha, change, s);
      Copy(start, current_.x);
      Step(1, correction, current_.x);
      error = ReplicatedNorm(s);
      ++ksp_->its;

      complete = error <= std::max(limit, Target());
      const bool last = complete || ksp_->its >= ksp_->max_it;
      if (!last) PetscCall(Test(error));
      if (last || ksp_->reason > 0) {
        // Only a true residual may end the solve.
        ksp_->reason = KSP_CONVERGED_ITERATING;
        PetscCall(Measure(current_));
        return Report(current_.error);
      }
      PetscCall(Monitor());
      if (ksp_->reason) return PETSC_SUCCESS;
      Scale(p, error / previous);
      Step(1 / error, s, p);
    }
  }

  KSP ksp_;
  Mat mat_;
  SketchedFactor &factor_;
  NormalProduct product_;
  PetscReal scale_ = 1;
  Matrix b_;
  Iterate current_;
  bool measured_ = false;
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

PetscErrorCode SolveLeastSquares(KSP ksp, Mat A, SketchedFactor &factor)
{
  PetscCall(CheckVector(ksp->vec_rhs, "entries of the right-hand side", A, RowLayout(A), "rows of the matrix"));
  PetscCall(CheckVector(ksp->vec_sol, "entries of the solution", A, ColumnLayout(A), "columns of the matrix"));
  const Finally restore([ksp, guess_zero = ksp->guess_zero] { ksp->guess_zero = guess_zero; });
  ksp->its = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  return Iteration(ksp, A, factor).Run();
}

} // namespace petscsketch
