// Least-squares problems with known solutions, LAPACK's answers to them, and a short way to run a KSP.
#pragma once

#include "support/testing.hpp"

namespace test {

using KSPHandle = Handle<KSP, KSPDestroy>;

// The largest condition and scale that the precision is asked to handle.
constexpr double worst_condition = single_precision ? 1e4 : 1e12;
constexpr double extreme_scale = single_precision ? 1e15 : 1e150;

// n values that fall geometrically from 1 to 1 / condition.
std::vector<double> Graded(PetscInt n, double condition);

// m x n and zero but for a planted n x n block at the top, so that n rows have all the leverage.
Dense Coherent(PetscInt m, PetscInt n, double condition, unsigned seed);

// Right-hand sides with residuals of about the given norm, and their solutions from extended precision. a has full rank.
struct Problem {
  Dense a, x, b;
};
Problem WithSolutions(const Dense &a, double residual, PetscInt count, unsigned seed);

// The same for a wide a of full rank, whose solutions are those of least norm.
Problem WithLeastNormSolutions(const Dense &a, PetscInt count, unsigned seed);

// By gels, and by gelss with a cutoff for the singular values. a may be wide.
Dense DirectSolution(Dense a, const Dense &b);
Dense MinimumNormSolution(Dense a, const Dense &b, double cutoff);

// A KSP on A that is set from these options.
KSPHandle CreateSolver(Mat A, const std::string &options, Mat P = nullptr);

struct Outcome {
  Dense x;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING; // the lowest of the columns
  PetscInt its = 0;                                    // the highest
};
// One KSPSolve() for each column of b.
Outcome Solve(KSP ksp, const Dense &b, const Dense *guess = nullptr);

// The same by KSPSolveTranspose(), and by one KSPMatSolve().
Outcome SolveTransposed(KSP ksp, const Dense &b);
Outcome SolveBlock(KSP ksp, const Dense &b, Layout layout = Layout::Even, const Dense *guess = nullptr);

PetscInt RankFound(KSP ksp);

// The options for the solver with each of its plans.
inline const std::string sketchls = "-ksp_type sketchls ", sketch_plan = sketchls + "-ksp_sketchls_plan sketch ";
inline const std::vector<std::string> all_plans{sketch_plan, sketchls + "-ksp_sketchls_plan cholesky ",
                                                sketchls + "-ksp_sketchls_plan qr "};

// |b - a x|
double Residual(const Dense &a, const Dense &x, const Dense &b);
// [a, b], [a; b] and the entries' conjugates.
Dense Beside(Dense a, const Dense &b);
Dense Above(const Dense &a, const Dense &b);
Dense Conjugated(const Dense &a);

} // namespace test
