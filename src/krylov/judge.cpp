#include "krylov/judge.hpp"

#include "dense/tall.hpp"

#include <cmath>

namespace petscsketch {
namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;
// Over the norm of the operator: what orthogonalizing and solving the projected problem add to a residual.
constexpr PetscReal relation_error = 20 * eps;
// The asymmetry, over the norm, from which on the products are noisy, and that at which the matrices are tested for being Hermitian.
constexpr PetscReal noisy_from = 10 * rounding_floor, suspicious_from = 1e-3;
// A value is taken to be this many times its gap to the next.
constexpr PetscReal value_over_gap = 10;

} // namespace

// H - H^H shows only the part of a product's error that lies in the basis. If that is well above rounding, the error is taken to be as
// large in each of the n directions of the space, which gives the factor sqrt(n).
PetscErrorCode Judge::Observe()
{
  const Index m = krylov_.size();
  if (m == 0) return PETSC_SUCCESS;
  const bool filtered = krylov_.filter.active();
  const PetscReal asymmetry = krylov_.asymmetry(), norm = std::max({filtered ? 0 : norm_, krylov_[0].value, -krylov_[m - 1].value});
  rounding_ = least_residual * norm;
  if (filtered) return PETSC_SUCCESS;
  whole_norm_ = std::max(whole_norm_, norm_ = norm);
  noisy_ = asymmetry > noisy_from * norm;
  product_error_ = 2 * asymmetry * (noisy_ ? std::sqrt(PetscReal(problem_.rows->N)) : 1);
  if (checked_ || asymmetry <= suspicious_from * norm) return PETSC_SUCCESS;
  checked_ = true;
  return problem_.CheckHermitian();
}

void Judge::BeginAfresh(bool smaller)
{
  if (smaller) norm_ = 0;
  restarts_ = 0;
}

// An absolute test, or one by norms, may pass anything if the units are small, or if it is made on an inverse. So a residual must also be
// below this fraction of its scale. Where the test is absolute, or on the user's own residual, half the digits are enough: they give the
// value all.
PetscReal Judge::Guard() const
{
  return std::max<PetscReal>(control_.tolerance, problem_.transformed && !control_.absolute ? 0 : PETSC_SQRT_MACHINE_EPSILON);
}

PetscReal Judge::Doubt() const
{
  return product_error_ + relation_error * norm_ * Wear();
}

// The residual gets Doubt() added, but is at most doubled. A pair thus iterates a little longer and then passes AreBeyondDoubt(), which
// saves measuring it.
PetscErrorCode Judge::Passes(const RitzPair &pair, PetscReal &estimate, bool &passes) const
{
  PetscReal value = pair.value, residual = slack_ * (pair.residual + std::min(Doubt(), pair.residual));
  const bool small = residual <= Guard() * std::max(std::abs(value), problem_.inverse ? 0 : norm_);
  PetscCall(problem_.ForTest(value, residual));
  PetscCall(control_.Estimate(value, residual, estimate));
  passes = (small && estimate < control_.tolerance) || pair.at_limit || pair.index < 0;
  return PETSC_SUCCESS;
}

// The floor does not count here: LAPACK's errors in the projected problem can be as large, so only a measurement shows that it is met.
// The test of a transformed problem is not on the user's residual anyway. There it is enough that the errors leave the value as accurate
// as the tolerance or LAPACK would, and leave it half its digits.
PetscErrorCode Judge::AreBeyondDoubt(const RitzPair *pairs, Index count, bool &sure) const
{
  const PetscReal tolerance = control_.tolerance, half = PETSC_SQRT_MACHINE_EPSILON;
  PetscReal largest = 0;
  for (Index i = 0; i < count; ++i) largest = std::max(largest, std::abs(pairs[i].value));
  sure = !problem_.always_measures && !control_.measures && (problem_.transformed ? krylov_.asymmetry() < half * largest : !noisy_);
  for (Index i = 0; i < count && sure; ++i) {
    PetscReal value = pairs[i].value, residual = pairs[i].residual + Doubt(), estimate = 0;
    if (problem_.transformed) {
      const PetscReal error = std::max({pairs[i].residual, pairs[i].noise, rounding_}), size = std::abs(value);
      sure = error <= std::max(tolerance * size, control_.AcceptsFloor(0, 0) ? std::min(rounding_floor * largest, half * size) : 0);
      continue;
    }
    PetscCall(problem_.ForTest(value, residual));
    PetscCall(control_.Estimate(value, residual, estimate));
    sure = estimate < tolerance && pairs[i].residual + Doubt() <= Guard() * largest;
  }
  return Broadcast(problem_.rows->comm, sure);
}

// direct tells that the measured residual passes the user's test, and largest is the largest value up to this one. As in SLEPc, the test
// of a transformed problem is that on the relation, which the pair has passed, unless true residuals are asked for. No norm of the whole
// matrix accepts a pair by itself, since one huge entry would then let any value pass.
Grade Judge::GradeOf(PetscReal value, const Evidence &seen, bool direct, PetscReal largest) const
{
  const bool tested = direct || (problem_.transformed && !control_.measures);
  const PetscReal tolerance = control_.tolerance;
  if (tested && seen.residual <= Guard() * (problem_.transformed ? seen.size : seen.terms)) return Grade::Accurate;
  if (!control_.AcceptsFloor(value, tested ? 0 : seen.terms)) return Grade::Wrong;
  if (seen.residual <= rounding_floor * seen.terms) return Grade::Accurate;
  const PetscReal least = std::min(seen.residual, seen.weighted);
  const bool rounding = !problem_.inverse && least <= rounding_floor * problem_.ForMonitor(whole_norm_);
  // It is exact for matrices that differ from the user's by the tolerance. That may leave a small value no digit, so it counts only if the
  // value is zero to rounding, if the test asks for no more, if rounding allows no more, or beside a larger value that is wanted too.
  const bool zero = seen.size <= rounding_floor * seen.terms;
  if (least <= tolerance * seen.terms && (zero || rounding || (!problem_.inverse && (direct || least <= tolerance * largest))))
    return Grade::Acceptable;
  // The error of a Rayleigh quotient is the square of its residual over the gap. It need not be below half the digits, which
  // is all that SLEPc's Ritz values have by then. But a residual that the user's test is made on needs an excuse too.
  const bool right = least <= std::sqrt(std::max(tolerance, PETSC_SQRT_MACHINE_EPSILON) / value_over_gap) * seen.size;
  return right && (problem_.transformed ? tested || seen.residual <= tolerance * seen.terms : rounding) ? Grade::Acceptable : Grade::Wrong;
}

PetscErrorCode Judge::CountByGrade(const Eigenpairs &pairs, PetscReal *estimates, Index &accurate, Index &acceptable) const
{
  accurate = acceptable = 0;
  PetscReal largest = 0;
  for (Index i = 0; i < pairs.vectors.cols; ++i) {
    const Evidence &seen = pairs.evidence[i];
    PetscReal estimate = 0;
    PetscCall(control_.Estimate(pairs.values[i], seen.to_test * seen.residual, estimate));
    if (!problem_.transformed || control_.measures) estimates[i] = estimate;
    largest = std::max(largest, std::abs(pairs.values[i]));
    const Grade grade = std::isfinite(seen.terms) ? GradeOf(pairs.values[i], seen, estimate < control_.tolerance, largest) : Grade::Wrong;
    accurate += accurate == i && grade == Grade::Accurate;
    acceptable += acceptable == i && grade != Grade::Wrong;
  }
  return Broadcast(problem_.rows->comm, accurate, acceptable);
}

} // namespace petscsketch
