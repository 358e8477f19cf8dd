// Each cycle solves (T^H T + damping^2) y = g for the gradient g of the present residual, at one read of a sparse matrix for each step.
// A cycle alone would square the condition, and the next one repairs that, as in iterative refinement.
#include "lstsq/cgls.hpp"

#include "dense/random.hpp"
#include "dense/tall.hpp"
#include "lstsq/methods.hpp"
#include "lstsq/row_scales.hpp"
#include "lstsq/vectors.hpp"
#include "operator/magnitudes.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// Columns whose norms are within this factor are left as they are. Scaling would gain little, and lose the solution of least norm.
constexpr PetscReal alike = 2;
// A planted vector with entries up to 1 counts as recovered within this distance. That is also the chance of missing a null vector.
constexpr PetscReal recovered = 1e-4;
// One cycle reduces the gradient by this factor at most, as its recurrence has then drifted from the truth.
constexpr PetscReal cycle_limit = 64 * eps;
// Short of this reduction, eps^(2/3), the rounding errors in a null space cannot yet have led the survey astray.
constexpr PetscReal safe_reduction = sizeof(PetscReal) == sizeof(double) ? 4e-11 : 2e-5;
// The bounds on the error overrate it by about this factor, since they put all of it in the weakest direction.
constexpr PetscReal pessimism = 16;
// Each cycle that heavy rows make necessary gains ten digits or more, and so these reach any weights that an iteration can.
constexpr int most_survey_cycles = 3, most_cycles = 12;

class Cgls {
public:
  Cgls(const TallOperator &T, Survey &survey) : T_(T), survey_(survey) {}

  PetscErrorCode Allocate()
  {
    for (Matrix *v : {&g_, &p_, &w_, &y_}) PetscCall(v->Allocate(T_.Short()->n, 1));
    return PETSC_SUCCESS;
  }

  // The planted vector is the start of an iteration towards zero. What is left of it starts another if it may hide in light rows.
  PetscErrorCode Plant(double most_steps, PetscReal reduction)
  {
    Matrix start;
    RowScales rows;
    constexpr Index look_every = 3;
    const PetscReal enough = std::max(reduction, safe_reduction);
    const bool loose = reduction > safe_reduction;
    PetscCall(start.Allocate(g_.rows, 1));
    FillUniform(1, 0, T_.Short()->rstart, start);
    for (Index i = 0; i < g_.rows; ++i) start(i, 0) *= survey_.weights(i, 0) * survey_.jacobi(i, 0);
    for (int cycle = 0; cycle < most_survey_cycles; ++cycle) {
      PetscCall(MultNormal(start, g_));
      PetscCall(Normalize());
      survey_.finite = std::isfinite(unit_);
      PetscCall(Cycle(true, [&](bool &going) -> PetscErrorCode {
        if (survey_.steps % look_every == 0 || !(gz_ > PetscSqr(enough)) || double(survey_.steps) >= most_steps) {
          PetscReal distance = 0;
          for (Index i = 0; i < g_.rows; ++i) w_(i, 0) = start(i, 0) - unit_ * y_(i, 0);
          PetscCall(WeightedNorm(w_, distance));
          survey_.regular = distance <= recovered;
        }
        survey_.exhausted = !survey_.regular && double(survey_.steps) >= most_steps;
        going = !survey_.regular && !survey_.exhausted && gz_ > PetscSqr(enough);
        return PETSC_SUCCESS;
      }));
      if (survey_.regular || !survey_.finite) break;
      PetscReal imbalance = 0;
      if (cycle == 0) PetscCall(rows.Find(T_, {}, 1));
      Add(-unit_, y_, start);
      PetscCall(rows.Imbalance(T_, start, imbalance));
      survey_.even = survey_.even && imbalance < RowScales::hiding_spread;
      if (imbalance <= (loose ? RowScales::hiding_spread : RowScales::harmless) || survey_.exhausted) break;
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode Solve(BlockProgress &progress, Index j)
  {
    const View x = progress.x.Columns(j, 1);
    least_norm_ = progress.least_norm();
    if (least_norm_) PetscCall(slack_.AllocateZero(g_.rows, 1));
    for (Index i = 0; i < g_.rows && !least_norm_; ++i)
      if (survey_.jacobi(i, 0) == PetscScalar(0)) x(i, 0) = 0;
    PetscReal change = PETSC_MAX_REAL, previous = PETSC_MAX_REAL, reached = PETSC_MAX_REAL;
    for (int cycle = 0; cycle < most_cycles && progress.Active(j); ++cycle) {
      Sizes sizes;
      PetscCall(Measure(progress.b.Columns(j, 1), x, cycle, cycle == 0 && !progress.guessed(), sizes));
      PetscCall(progress.Report(j, cycle == 0 && !progress.guessed() ? progress.RhsNorm(j) : sizes.error));
      if (!progress.Active(j)) break;
      // The last cycle has reached the target, unless its own rounding errors were above that.
      const PetscReal target = Target(sizes), drift = eps * change / std::sqrt(Ratio());
      const bool settled =
          Gradient() <= target || std::max(reached, drift) <= target || (cycle > 1 && change > stall * previous && !broken_);
      if ((settled && sizes.gradient <= sizes.noise) || Fitted(sizes.residual, sizes)) {
        if (progress.RhsNorm(j) == 0) progress.reason(j) = KSP_CONVERGED_ATOL;
        else if (survey_.regular || survey_.even) progress.reason(j) = converged_to_rounding;
        break;
      }
      if (progress.OutOfIterations()) progress.reason(j) = KSP_DIVERGED_ITS;
      else PetscCall(Correct(progress, j, sizes, target));
      reached = Gradient();
      previous = std::exchange(change, unit_ * std::sqrt(removed_));
    }
    return PETSC_SUCCESS;
  }

private:
  // Of an iterate. A problem of least norm has no residual but its gradient, and its solution needs no weights.
  struct Sizes {
    PetscReal residual = 0;
    PetscReal solution = 0; // |D x|
    PetscReal plain = 0;    // |x| times the least weight, in which a heavy row cannot make one unknown hide the errors of the others
    PetscReal gradient = 0; // |D^-1 g|
    PetscReal noise = 0;    // what rounding may leave of that
    PetscReal error = 0;    // for the stopping test
  };

  PetscErrorCode Dot(ConstView a, ConstView b, PetscReal &dot)
  {
    PetscCall(InnerProducts(T_.comm(), a, b, dot_));
    dot = PetscRealPart(dot_(0, 0));
    return PETSC_SUCCESS;
  }

  PetscErrorCode Norm(ConstView v, PetscReal &norm) const { return TallNorm(T_.comm(), v, norm); }

  // |D v|. It overwrites w.
  PetscErrorCode WeightedNorm(ConstView v, PetscReal &norm)
  {
    for (Index i = 0; i < v.rows; ++i) w_(i, 0) = survey_.weights(i, 0) * v(i, 0);
    return Norm(w_, norm);
  }

  PetscErrorCode MultNormal(ConstView in, View out)
  {
    ++survey_.steps;
    PetscCall(T_.base().MultSquareTransposed(T_.adjoint() ? Square::CoGram : Square::Gram, {in.data, 1, in.rows}, {out.data, 1, in.rows}));
    if (survey_.damping > 0) Add(PetscSqr(survey_.damping), in, out);
    return PETSC_SUCCESS;
  }

  void Jacobi() { std::transform(g_.data, g_.data + g_.rows, survey_.jacobi.data, w_.data, std::multiplies<>()); }

  PetscErrorCode Precondition()
  {
    if (survey_.preconditioner) PetscCall(survey_.preconditioner(g_, w_));
    else Jacobi();
    return Dot(g_, w_, gz_);
  }

  // From here on the gradient is unit times g, where g^H M g starts at 1, so that no square leaves the range.
  PetscErrorCode Normalize()
  {
    for (Index i = 0; i < g_.rows; ++i)
      if (survey_.jacobi(i, 0) == PetscScalar(0)) g_(i, 0) = 0;
    gz_ = 0;
    PetscCall(Norm(g_, unit_));
    if (!std::isnormal(unit_)) return PETSC_SUCCESS;
    Scale(g_, 1 / unit_);
    PetscCall(Precondition());
    const PetscReal root = std::sqrt(std::exchange(gz_, 1));
    for (const View v : {View(g_), View(w_)}) Scale(v, 1 / root);
    unit_ *= root;
    return PETSC_SUCCESS;
  }

  // Conjugate gradients from y = 0, for as long as step() leaves its argument true. The inverse Rayleigh quotients of the directions add
  // up to the trace of the inverse of the Lanczos matrix, which bounds its least eigenvalue from below.
  template <typename Function>
  PetscErrorCode Cycle(bool learn, Function step)
  {
    PetscReal length = gz_, trace = removed_ = 0;
    Fill(y_, 0);
    Copy(w_, p_);
    broken_ = false;
    for (bool going = gz_ > 0; going;) {
      PetscReal pw = 0;
      PetscCall(MultNormal(p_, w_));
      PetscCall(Dot(p_, w_, pw));
      broken_ = !(pw > 0 && gz_ > 0 && std::isfinite(pw));
      if (broken_) break;
      const PetscReal before = gz_, alpha = gz_ / pw;
      trace += length / pw;
      if (learn) survey_.least = std::min(survey_.least, 1 / trace);
      if (survey_.typical == 0) survey_.typical = pw / length;
      removed_ += alpha * gz_;
      Add(-alpha, w_, g_);
      PetscCall(Precondition());
      const PetscReal beta = gz_ / before;
      length = gz_ + beta * beta * length;
      for (Index i = 0; i < p_.rows; ++i) {
        y_(i, 0) += alpha * p_(i, 0);
        p_(i, 0) = w_(i, 0) + beta * p_(i, 0);
      }
      PetscCall(step(going));
    }
    return PETSC_SUCCESS;
  }

  // The inverse of the condition of the normal matrix, and the gradient's norm in the units of a residual.
  PetscReal Ratio() const { return survey_.typical > 0 ? survey_.least / survey_.typical : 1; }
  PetscReal Gradient() const { return gz_ == 0 ? 0 : unit_ * std::sqrt(gz_ / (survey_.typical > 0 ? survey_.typical : 1)); }

  // The gradient at which to stop. With all directions resolved, x then has a relative error of a few eps. Otherwise it is exact for a
  // matrix that differs from T by rounding (Stewart's backward error, as in LSQR), and so it is if the residual is all rounding.
  PetscReal Target(const Sizes &at) const
  {
    if (survey_.regular) return pessimism * eps * Ratio() * (at.plain + at.residual);
    return 4 * eps * std::sqrt(PetscReal(T_.Short()->N)) * at.residual;
  }
  bool Fitted(PetscReal residual, const Sizes &at) const { return !survey_.regular && residual <= 4 * eps * at.solution; }

  // What the stopping test sees, given a bound on the residual.
  PetscErrorCode Error(PetscReal residual, PetscReal &error)
  {
    error = std::isfinite(residual) ? std::min(Gradient() / std::sqrt(Ratio()), residual) : residual;
    if (!least_norm_ || gz_ == 0) return PETSC_SUCCESS;
    PetscCall(Norm(g_, error));
    error *= unit_;
    return PETSC_SUCCESS;
  }

  // The residual of a tall problem comes from b until x is nearly right. Then it takes the place of b, and is updated by the corrections.
  // Its rounding errors in heavy rows then shrink with those, and do not keep drowning the light rows.
  PetscErrorCode Measure(View b, ConstView x, int cycle, bool zero, Sizes &at)
  {
    ++survey_.steps;
    PetscCall(Norm(x, at.plain));
    if (least_norm_) {
      PetscCall(T_.Backward(x, g_));
      for (Index i = 0; i < g_.rows; ++i) g_(i, 0) = b(i, 0) - g_(i, 0) - survey_.damping * slack_(i, 0);
      PetscCall(Norm(slack_, at.solution));
      at.plain = at.solution = std::hypot(at.plain, at.solution);
    } else {
      Matrix image;
      if (!zero) PetscCall(image.Allocate(b.rows, 1));
      if (!zero) PetscCall(T_.Forward(cycle < 2 ? x : y_, image));
      const View r = cycle == 0 && !zero ? image : b;
      for (Index i = 0; i < image.rows; ++i) r(i, 0) = b(i, 0) - (cycle < 2 ? 1 : unit_) * image(i, 0);
      PetscCall(T_.Backward(r, g_));
      Add(-PetscSqr(survey_.damping), x, g_);
      PetscCall(Norm(r, at.residual));
      PetscCall(WeightedNorm(x, at.solution));
      at.residual = std::hypot(at.residual, survey_.damping * at.plain);
      at.plain *= survey_.least_weight;
    }
    Jacobi();
    PetscCall(WeightedNorm(w_, at.gradient));
    at.noise = eps * (8 + std::sqrt(PetscReal(T_.Long()->N + T_.Short()->N))) * (at.solution + at.residual);
    PetscCall(Normalize());
    return Error(at.residual, at.error);
  }

  // x = start + the correction that y stands for. Without a start, x is that.
  PetscErrorCode Update(View x, ConstView start)
  {
    Matrix image;
    if (least_norm_) PetscCall(image.Allocate(x.rows, 1));
    if (least_norm_) PetscCall(T_.Forward(y_, image));
    if (start.cols) Copy(start, x);
    Add(unit_, least_norm_ ? image : y_, x);
    return PETSC_SUCCESS;
  }

  PetscErrorCode Correct(BlockProgress &progress, Index j, const Sizes &at, PetscReal target)
  {
    const View x = progress.x.Columns(j, 1);
    const PetscReal enough = std::max(target, cycle_limit * Gradient());
    Matrix start;
    if (progress.test().WatchesIterates()) PetscCall(start.Assign(x));
    PetscCall(Cycle(!survey_.regular, [&](bool &going) -> PetscErrorCode {
      // The difference of the squares keeps half the digits.
      const PetscReal left = at.residual > 0 ? 1 - PetscSqr(unit_ / at.residual) * removed_ : 0;
      const PetscReal residual = at.residual * std::sqrt(std::max(left, cycle_limit));
      PetscReal error = 0;
      PetscCall(Error(residual, error));
      if (start.cols) PetscCall(Update(x, start));
      ++progress.its;
      return progress.Continue(j, Gradient() <= enough || Fitted(residual, at), error, going);
    }));
    if (broken_) ++progress.its;
    if (least_norm_) Add(survey_.damping * unit_, y_, slack_);
    return Update(x, start);
  }

  TallOperator T_;
  Survey &survey_;
  bool least_norm_ = false;
  bool broken_ = false; // the last cycle met a direction without positive curvature
  // The gradient, the direction and the correction, all over unit. w holds the direction's product, and then M g.
  Matrix g_, p_, y_, w_;
  PetscReal unit_ = 0;
  PetscReal gz_ = 0;
  PetscReal removed_ = 0; // |T y|^2
  Matrix slack_;          // as in least_norm.cpp
  Matrix dot_;
};

// Where the entries cannot be read, all columns get their mean norm, from a random product.
PetscErrorCode Weigh(const TallOperator &T, Survey &survey)
{
  Matrix &weights = survey.weights;
  Array<PetscReal> norm;
  PetscCall(weights.Allocate(T.Short()->n, 1));
  PetscCall(survey.jacobi.Allocate(weights.rows, 1));
  if (!IsAij(T.base().mat())) PetscCall(survey.witness.Take(T));
  if (IsStoredSparse(T.base().mat())) {
    PetscCall(SquaredNorms(T.base().mat(), !T.adjoint(), weights));
  } else {
    PetscCall(ColumnNorms(T.comm(), survey.witness.image(), norm));
    Fill(weights, norm[0] > 0 ? std::max(PetscSqr(norm[0]) / PetscReal(T.Short()->N), std::numeric_limits<PetscReal>::min()) : 1);
  }
  // The greatest square, and minus the least that is not zero.
  PetscReal extremes[] = {0, -PETSC_MAX_REAL};
  PetscInt count = 0;
  for (Index i = 0; i < weights.rows; ++i) {
    const PetscReal square = PetscRealPart(weights(i, 0) += PetscSqr(survey.damping));
    extremes[0] = std::isfinite(square) ? std::max(extremes[0], square) : PETSC_MAX_REAL;
    if (square > 0) extremes[1] = std::max(extremes[1], -square);
    count += square > 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPIU_REAL, MPI_MAX, T.comm()));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPIU_INT, MPI_SUM, T.comm()));
  const PetscReal largest = extremes[0], least = -extremes[1];
  survey.nonzero_columns = count;
  survey.regular = count == 0;
  survey.finite = largest < PETSC_MAX_REAL / 4 && least > 4 * std::numeric_limits<PetscReal>::min();
  survey.scaled = survey.scaled && largest / (alike * alike) > least;
  survey.least_weight = std::sqrt(survey.scaled ? least : largest);
  for (Index i = 0; i < weights.rows; ++i) {
    const PetscReal square = survey.scaled || weights(i, 0) == PetscScalar(0) ? PetscRealPart(weights(i, 0)) : largest;
    weights(i, 0) = std::sqrt(square);
    survey.jacobi(i, 0) = square > 0 ? 1 / square : 0;
  }
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode Survey::Take(const TallOperator &T, double most_steps, PetscReal reduction)
{
  Cgls cgls(T, *this);
  PetscCall(Weigh(T, *this));
  if (!finite || regular) return PETSC_SUCCESS;
  PetscCall(cgls.Allocate());
  return cgls.Plant(most_steps, reduction);
}

PetscErrorCode SolveByCgls(const TallOperator &T, Survey &survey, BlockProgress &progress)
{
  Cgls cgls(T, survey);
  PetscInt most = 0;
  PetscCall(cgls.Allocate());
  for (Index j = 0; j < progress.count(); ++j) {
    progress.its = 0;
    PetscCall(cgls.Solve(progress, j));
    most = std::max(most, progress.its);
  }
  progress.its = most;
  progress.Stop(KSP_DIVERGED_BREAKDOWN);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
