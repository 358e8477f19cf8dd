// The engine of the SVD and EPS types: block Lanczos with a narrow block, which finds every copy of a multiple value, and claims only
// what a true residual or a bound on it has shown. docs/architecture.md describes its steps.
#pragma once

#include "krylov/problem.hpp"

#include <cstdint>

namespace petscsketch {

struct LanczosSettings {
  // Vectors to start from. Those of a sketch hold every direction, and are the whole first block. The user's may lack any.
  ConstView start;
  bool from_sketch = false;
  std::uint64_t seed = 0;
  // Of a Chebyshev filter; 1 is none.
  Index most_degree = 1;
  // Whether to give up at once on residuals that rounding errors hold up, because the caller has a more accurate way.
  bool has_fallback = false;
};

// What a run has done, for -info and the viewers. A further run adds to it.
struct LanczosRecord {
  Index iterations = 0;
  Index width = 0;
  Index capacity = 0;
  Index degree = 1;
  // The products with a block, and the vectors in all. Two-sided ones count once.
  Index passes = 0;
  Index products = 0;
  // The least Ritz value, and how far the operator was from Hermitian.
  PetscReal least = 0;
  PetscReal asymmetry = 0;
  // It ended because the residuals could get no smaller, and not by the stopping test.
  bool stalled = false;
};

// pairs gets those that have converged. An iteration fills the basis once, and ends early if the wanted pairs have converged.
PetscErrorCode RunLanczos(Eigenproblem &problem, SolverControl &control, const LanczosSettings &settings, Eigenpairs &pairs,
                          LanczosRecord &record);

// Block Krylov iterations on a two-sided problem with no convergence test, one step in each, until the stopping test ends them.
PetscErrorCode RunFixedPasses(Eigenproblem &problem, SolverControl &control, const LanczosSettings &settings, Eigenpairs &pairs,
                              LanczosRecord &record);

} // namespace petscsketch
