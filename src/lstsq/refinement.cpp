// Sketch-and-precondition with iterative refinement: Epperly, Meier and Nakatsukasa, arXiv:2406.03468.
//
// The iteration starts from the solution of the sketched problem. Each cycle takes the true residual r = b - T x and solves
// (T N)^H (T N) y = (T N)^H r by conjugate gradients, for the correction N y. As T N is nearly orthonormal, |(T N)^H r| is close
// to |T (x - solution)|. That is the error that monitors and convergence tests see.
#include "lstsq/methods.hpp"
#include "lstsq/normal_cg.hpp"
#include "sys/citations.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// Sketch-and-solve accepts so many times the error that a Gaussian sketch would give, which few of those exceed.
constexpr PetscReal sketched_margin = 1.4;
// A cycle of CG reduces the error by at least this factor, however ill conditioned T is.
constexpr PetscReal least_reduction = 0.01;
// If T N is orthonormal to within this, a plain correction gains as much as a step of CG, with half the passes.
constexpr PetscReal nearly_orthonormal = 1e-3;

// What one pass over T says of a block of approximate solutions.
struct Measurement {
  Matrix gradient; // (T N)^H r
  Array<PetscReal> error;
  Array<PetscReal> residual;
};

class Refinement {
public:
  Refinement(TallForm &T, const RangeFactor &factor, BlockProgress &progress) : T_(T), factor_(factor), progress_(progress) {}

  PetscErrorCode TakeGuess()
  {
    if (factor_.Deficient()) {
      // The solution does not depend on the guess's part in the null space.
      Matrix y;
      PetscCall(factor_.ApplyInverse(x_, y));
      PetscCall(factor_.Apply(y, x_));
    }
    PetscCall(Measure(x_, current_));
    return progress_.ReportStart(current_.error.data());
  }

  // Sketch-and-solve. A column stays active, for a larger sketch, if its error is well above what a Gaussian sketch of this size would
  // give.
  PetscErrorCode SolveOnce()
  {
    const bool check = progress_.test().checks_sketched_solution;
    const PetscReal l = PetscReal(factor_.size()), ratio = PetscReal(factor_.rank()) / l;
    const PetscReal expected = std::sqrt((ratio + 16 / l) * (1 + ratio)) / std::max(1 - ratio, least_gap);
    Matrix x;
    Measurement sketched;
    PetscCall(factor_.SolveSketched(T_, progress_.b, x));
    if (check) PetscCall(Measure(x, sketched));
    if (check && progress_.guessed()) PetscCall(Measure(x_, current_));
    for (Index j = 0; j < count(); ++j) {
      if (!progress_.Active(j)) continue;
      if (check && sketched.error[j] > sketched_margin * expected * sketched.residual[j] + Noise(x, sketched, j)) continue;
      const bool better = !check || !progress_.guessed() || sketched.residual[j] < current_.residual[j];
      if (better) Copy(x.Columns(j, 1), x_.Columns(j, 1));
      progress_.its = 1;
      PetscCall(progress_.Report(j, check ? (better ? sketched : current_).error[j] : 0));
      if (progress_.reason(j) != KSP_DIVERGED_NANORINF) progress_.reason(j) = KSP_CONVERGED_ITS;
    }
    return PETSC_SUCCESS;
  }

  // Each b - T x has new rounding errors, and those of a heavy row are larger than all of a light one. So from here on the residual takes
  // the place of b and is only updated by the corrections, and its new errors shrink with them. Its first ones amount to a change of each
  // row of b in its last digit.
  PetscErrorCode Sharpen()
  {
    Matrix probes, images;
    PetscCall(DrawProbes(factor_.rank(), 4, probes));
    PetscCall(factor_.Apply(probes, images));
    inverse_norm_ = FrobeniusNorm(images);
    PetscCall(correction_.Assign(x_));
    PetscCall(Measure(x_, current_));
    return Refine();
  }

  // It returns early if an error stalls above the rounding errors.
  PetscErrorCode Refine()
  {
    if (!Sharpening()) PetscCall(Start());
    const PetscReal gain = NearlyExact() ? GramError() : CycleLimit();
    for (bool stuck = false;;) {
      progress_.StopIfOutOfIterations();
      if (stuck || progress_.Done()) return PETSC_SUCCESS;
      PetscCall(complete_.AllocateFilled(count(), NearlyExact()));
      PetscCall(NearlyExact() ? Correct() : Cycle());
      if (progress_.Done()) return PETSC_SUCCESS;
      // Only a true residual may end the solve.
      const Array<PetscReal> before = std::move(current_.error);
      PetscCall(Measure(x_, current_));
      for (Index j = 0; j < count(); ++j) {
        if (!progress_.Active(j)) continue;
        const bool stalled = current_.error[j] > stall * before[j];
        PetscCall(Report(j, complete_[j] && (stalled || before[j] * gain <= Target(j))));
        stuck = stuck || (progress_.Active(j) && stalled && current_.error[j] > Noise(x_, current_, j));
      }
    }
  }

private:
  Index count() const { return progress_.count(); }
  bool Sharpening() const { return inverse_norm_ > 0; }

  PetscErrorCode Measure(ConstView x, Measurement &at)
  {
    Matrix gradient;
    const View b = progress_.b;
    PetscCall(T_.Normal(b, Sharpening() ? correction_ : x, gradient, at.residual, Sharpening() ? b : View(), careful_));
    for (Index j = 0; j < count() && Sharpening(); ++j)
      for (Index i = 0; i < x.rows; ++i) gradient(i, j) -= T_.damping() * (T_.damping() * (x(i, j) - correction_(i, j)));
    PetscCall(factor_.ApplyAdjoint(gradient, at.gradient));
    PetscCall(at.error.Allocate(count()));
    for (Index j = 0; j < count(); ++j) at.error[j] = std::isfinite(at.residual[j]) ? ReplicatedNorm(at.gradient, j) : at.residual[j];
    // The rounding errors of T^H r exceed the others by about the condition times |r| / |b|. Where they dominate, later passes take care.
    careful_ = false;
    for (Index j = 0; j < count(); ++j)
      careful_ = careful_ || factor_.condition() * at.residual[j] * std::sqrt(std::sqrt(eps)) > progress_.RhsNorm(j);
    return PETSC_SUCCESS;
  }

  // Starts from the solution of the sketched problem, unless the guess or the iterate from an earlier factor has the smaller error.
  PetscErrorCode Start()
  {
    const bool earlier = progress_.guessed() || progress_.its > 0;
    Matrix x;
    Measurement before;
    if (earlier) PetscCall(Measure(x_, before));
    PetscCall(factor_.SolveSketched(T_, progress_.b, x));
    PetscCall(Measure(x, current_));
    ++progress_.its;
    for (Index j = 0; j < count(); ++j) {
      if (!progress_.Active(j)) continue;
      if (earlier && before.error[j] <= current_.error[j]) {
        Copy(before.gradient.Columns(j, 1), current_.gradient.Columns(j, 1));
        current_.error[j] = before.error[j];
        current_.residual[j] = before.residual[j];
      } else {
        Copy(x.Columns(j, 1), x_.Columns(j, 1));
      }
      PetscCall(Report(j, false));
    }
    return PETSC_SUCCESS;
  }

  // Shows the current error of column j. It has converged if that is rounding alone, and at the target or as low as cycles can bring it.
  PetscErrorCode Report(Index j, bool exhausted)
  {
    const PetscReal error = current_.error[j];
    PetscCall(progress_.Report(j, error));
    if (progress_.Active(j) && (exhausted || error <= Target(j)) && error <= Noise(x_, current_, j))
      progress_.reason(j) = converged_to_rounding;
    return PETSC_SUCCESS;
  }

  // The error |T (x - solution)| at which to stop. A backward stable solver perturbs the residual by about eps (|D x| + |r|), of which only
  // the fraction sqrt(rank / m) is expected to lie in the range of T. Where the rounding errors of T^H r, magnified by the condition, are
  // larger than that, they set the target, up to half of the whole perturbation. Sharpening aims at the last digit of x itself.
  PetscReal Target(Index j) const
  {
    if (Sharpening()) return eps * ReplicatedNorm(x_, j) / inverse_norm_;
    const PetscReal root = std::sqrt(PetscReal(T_.rows())), residual = current_.residual[j],
                    size = WeightedNorm(factor_.weights(), x_.Columns(j, 1)) + residual;
    const PetscReal by_chance = size * std::sqrt(PetscReal(factor_.rank())) / root;
    return eps * std::max(by_chance, std::min(size / 2, factor_.condition() * residual / root / 4));
  }

  // The error that Measure() may report even for the exact solution, from rounding in the n-term sums of T x and the m-term sums of T^H r.
  PetscReal Noise(ConstView x, const Measurement &at, Index j) const
  {
    const PetscReal m = PetscReal(T_.rows()), n = PetscReal(T_.cols());
    return eps * ((8 + std::sqrt(n)) * WeightedNorm(factor_.weights(), x.Columns(j, 1)) +
                  (8 + std::sqrt(m)) * factor_.condition() * at.residual[j]);
  }

  // The relative rounding error of a product with T N. One cycle cannot reduce the error by a smaller factor than this.
  PetscReal CycleLimit() const { return std::min(eps * factor_.condition() / std::sqrt(PetscReal(factor_.rank())), least_reduction); }

  // How far T N is from orthonormal if N comes from the Gram matrix.
  PetscReal GramError() const { return 4 * eps * PetscSqr(factor_.condition()); }
  bool NearlyExact() const { return !factor_.sketched() && GramError() <= nearly_orthonormal; }

  // If T N is nearly orthonormal, then (T N)^H (T N) is close to I and the correction is just N times the gradient. No CG is needed.
  PetscErrorCode Correct()
  {
    PetscCall(factor_.Apply(current_.gradient, correction_));
    for (Index j = 0; j < count(); ++j)
      if (progress_.Active(j)) AddToColumn(j, 1, correction_, x_);
    ++progress_.its;
    return PETSC_SUCCESS;
  }

  // Conjugate gradients from the current iterates. The steps are summed apart from x, which would round each of them.
  PetscErrorCode Cycle()
  {
    NormalCg cg(T_, factor_);
    Matrix start;
    PetscCall(start.Assign(x_));
    PetscCall(correction_.AllocateZero(x_.rows, count()));
    PetscCall(cg.Begin(current_.gradient));
    for (Index j = 0; j < count(); ++j) cg.columns[j].running &= progress_.Active(j);
    while (cg.Running()) {
      PetscCall(cg.Step());
      ++progress_.its;
      for (Index j = 0; j < count(); ++j) {
        NormalCg::Column &column = cg.columns[j];
        if (!column.running) continue;
        AddToColumn(j, column.alpha, cg.direction, correction_);
        Copy(start.Columns(j, 1), x_.Columns(j, 1));
        AddToColumn(j, 1, correction_, x_);
        complete_[j] = column.error <= std::max(current_.error[j] * CycleLimit(), Target(j));
        PetscCall(progress_.Continue(j, complete_[j], column.error, column.running));
      }
    }
    return PETSC_SUCCESS;
  }

  TallForm &T_;
  const RangeFactor &factor_;
  BlockProgress &progress_;
  Matrix &x_ = progress_.x;
  Measurement current_;
  bool careful_ = false;
  PetscReal inverse_norm_ = 0; // about the Frobenius norm of N, while sharpening
  // What the last cycle added to x, and whether it reduced each error as far as rounding allows.
  Matrix correction_;
  Array<bool> complete_;
};

} // namespace

PetscErrorCode StartFromGuess(TallForm &T, const RangeFactor &factor, BlockProgress &progress)
{
  return Refinement(T, factor, progress).TakeGuess();
}

PetscErrorCode RefineTall(TallForm &T, const RangeFactor &factor, BlockProgress &progress)
{
  if (factor.use() == RangeFactor::Use::SolveSketched) return Refinement(T, factor, progress).SolveOnce();
  PetscCall(Cite(Paper::StableLeastSquares));
  return Refinement(T, factor, progress).Refine();
}

PetscErrorCode SharpenTall(TallForm &T, const RangeFactor &factor, BlockProgress &progress)
{
  return Refinement(T, factor, progress).Sharpen();
}

} // namespace petscsketch
