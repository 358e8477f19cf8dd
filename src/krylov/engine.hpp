// The engine of the SVD and EPS types: a Krylov process with a narrow block. It finds every copy of a multiple value, and returns a pair
// only if a measurement or a bound shows it to be right. docs/architecture.md describes its states.
#pragma once

#include "krylov/problem.hpp"

namespace petscsketch {

struct LanczosSettings {
  // Vectors to start from. Those from a sketch are random enough to have a component along every wanted eigenvector, so they make up the
  // whole first block. The user's may miss an eigenvector, so they only bias a random one.
  ConstView start;
  bool from_sketch = false;
  // The highest degree of a Chebyshev filter; 1 means no filter.
  Index most_degree = 1;
  // Whether the caller has a more accurate method. If so, the run ends as soon as rounding errors keep a residual from falling.
  bool has_fallback = false;
};

// Why a run has ended without all the pairs that were wanted.
enum class Stall {
  None,
  Stopped,      // by the stopping test
  NoMoreValues, // the problem has no more, or the rest are infinite
  Noise,        // the errors of the products or solves are above rounding
  Rounding      // they are not, but too large for the values and the tolerance
};

// What a run has done, for -info and the viewers. A further run adds to it.
struct LanczosRecord {
  Index iterations = 0;
  Index width = 0;
  Index capacity = 0;
  Index degree = 1;
  // As Eigenproblem::Count() counts them.
  Index passes = 0;
  Index products = 0;
  // The least Ritz value, of the steps without a filter.
  PetscReal least = 0;
  Stall stall = Stall::None;

  bool BrokeDown() const { return stall > Stall::Stopped; }
};

// pairs gets those that have converged. An iteration fills the basis once, and ends early if the wanted pairs have converged.
PetscErrorCode RunLanczos(Eigenproblem &problem, SolverControl &control, const LanczosSettings &settings, Eigenpairs &pairs,
                          LanczosRecord &record);

} // namespace petscsketch
