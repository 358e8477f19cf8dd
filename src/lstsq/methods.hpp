// The algorithms that compute solutions from a factor. Each works on the right-hand sides that are still active, after iteration 0 has been
// reported. It leaves one active if the factor is too poor for it, and the caller then enlarges the sketch. All are collective.
#pragma once

#include "lstsq/factor.hpp"
#include "lstsq/progress.hpp"

namespace petscsketch {

// For tall problems. Takes the guess, and reports iteration 0.
PetscErrorCode StartFromGuess(TallForm &T, const RangeFactor &factor, BlockProgress &progress);

// min |T x - b| by iterative refinement, or roughly by sketch-and-solve if the factor was made for that.
PetscErrorCode RefineTall(TallForm &T, const RangeFactor &factor, BlockProgress &progress);
// Takes a solution that is accurate in norm on, until it is accurate row by row.
PetscErrorCode SharpenTall(TallForm &T, const RangeFactor &factor, BlockProgress &progress);
// The same directly, however ill conditioned the rows' weights make T. The factor only gives the rank and the null space.
PetscErrorCode SolveBySortedQR(TallForm &T, const RangeFactor &factor, BlockProgress &progress);

// The x of least norm with T^H x = b, by conjugate gradients. b has no part in the null space of T. They start from zero, or from a
// solution of T^H x + damping slack = b, which is checked first.
PetscErrorCode RefineLeastNorm(TallForm &T, const RangeFactor &factor, BlockProgress &progress, ConstView x = {}, ConstView slack = {});

// Either problem directly, by a QR factorization whose Q is never stored.
PetscErrorCode SolveByQR(TallForm &T, const RangeFactor &factor, BlockProgress &progress);

// A cycle has stalled if it leaves more than this share of the error. Any factor that passed its checks does far better.
constexpr PetscReal stall = 0.25;

} // namespace petscsketch
