// Runs a least-squares solver under the tolerances, the convergence test and the monitors of a KSP.
#pragma once

#include "lstsq/solver.hpp"

namespace petscsketch {

// The KSP's tolerances alone, which serve for each column of a block.
StoppingTest TolerancesOf(KSP ksp);

// Whether those are all there is: no monitor, no history, and PETSc's own test.
bool StopsByTolerancesAlone(KSP ksp);

// Solves for the vectors that the KSP holds, with A or its transpose, and sets its reason, iterations and norm. Collective.
PetscErrorCode SolveUnderKSP(KSP ksp, LeastSquaresSolver &solver, Mat A, bool transposed);

} // namespace petscsketch
