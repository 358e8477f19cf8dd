#include "lstsq/checks.hpp"

#include "dense/tall.hpp"
#include "lstsq/normal_cg.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// The singular values of T N may be so many times those that a Gaussian sketch gives, and as small as this. Either costs a few iterations.
constexpr PetscReal most_excess = 3, least_value = 0.25;

// With a Gaussian sketch of l rows, the largest singular value of T N is near 1 / (1 - sqrt(rank / l)).
PetscReal LargestAccepted(const RangeFactor &factor)
{
  return most_excess / std::max(1 - std::sqrt(PetscReal(factor.rank()) / PetscReal(factor.size())), least_gap);
}

} // namespace

PetscErrorCode CheckNullSpace(TallForm &T, const RangeFactor &factor, bool &sound)
{
  constexpr Index count = 4; // one probe could be nearly orthogonal to the lost direction
  const Index nullity = factor.cols() - factor.rank();
  Matrix directions, images;
  Array<PetscReal> norms;
  PetscCall(factor.DrawWeakDirections(count, directions));
  PetscCall(T.Mult(directions, images));
  PetscCall(ColumnNorms(T.comm(), images, norms));
  sound =
      std::all_of(norms.begin(), norms.end(), [&](PetscReal norm) { return norm <= 2 * std::sqrt(PetscReal(nullity)) * factor.cutoff(); });
  return PETSC_SUCCESS;
}

// One step of the power method reveals such a value. A step of CG holds it: |(T N)^H T N p| / |T N p| = |T N p| sqrt(1 + ratio^2).
PetscErrorCode CheckLargestValue(TallForm &T, const RangeFactor &factor, bool &sound)
{
  NormalCg cg(T, factor);
  Matrix probe;
  PetscCall(DrawProbes(factor.rank(), 1, probe));
  PetscCall(cg.Begin(probe));
  PetscCall(cg.Step());
  sound = cg.columns[0].length * std::hypot(PetscReal(1), cg.columns[0].ratio) <= LargestAccepted(factor);
  return PETSC_SUCCESS;
}

// Errors are measured through N, so a small singular value of T N would hide one. Conjugate gradients on (T N)^H (T N) with a random
// right-hand side find both ends of its spectrum: once the residual is far below the share of a single direction, none has been missed.
// The Ritz values lie within the bounds as long as the pivots of the Lanczos matrix, shifted by either bound, keep their signs.
PetscErrorCode CheckCondition(TallForm &T, const RangeFactor &factor, PetscReal &approved, bool &sound)
{
  // The residual that counts as far below that share, and the steps that reach it if the condition is within the bounds.
  constexpr PetscReal resolved = 1e-4;
  constexpr int most_steps = 60;
  const Index n = factor.cols();
  sound = false;
  if (factor.Deficient() || n == 0 || T.adjoint() || T.rows() != factor.rows() || T.cols() != n) return PETSC_SUCCESS;
  const PetscReal lowest = PetscSqr(least_value), highest = PetscSqr(LargestAccepted(factor));
  PetscReal first = 0, carried = 0, coupling = 0, low_pivot = 1, high_pivot = 1;
  NormalCg cg(T, factor);
  Matrix probe;
  PetscCall(DrawProbes(n, 1, probe));
  PetscCall(cg.Begin(probe));
  for (int step = 0; step < most_steps && !sound; ++step) {
    PetscCall(cg.Step());
    if (step == 0) first = cg.columns[0].length;
    const PetscReal curvature = PetscSqr(cg.columns[0].length), diagonal = curvature + carried;
    low_pivot = diagonal - lowest - coupling / low_pivot;
    high_pivot = highest - diagonal - coupling / high_pivot;
    if (!(low_pivot > 0 && high_pivot > 0)) return PETSC_SUCCESS;
    sound = cg.columns[0].error <= resolved || first == approved;
    carried = PetscSqr(cg.columns[0].ratio) * curvature;
    coupling = carried * curvature;
  }
  if (sound) approved = first;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
