// Running the EPS types and judging their results.
#pragma once

#include "svd_solver.hpp"

namespace test {

using EpsHandle = Handle<EPS, EPSDestroy>;

// Of the type sketch, unless the options say otherwise. B may be null.
inline EpsHandle CreateEps(Mat A, Mat B, const std::string &options)
{
  const Options set("-eps_type sketch " + options);
  EpsHandle solver;
  OK(EPSCreate(petscsketch::CommOf(A), solver.out()));
  OK(EPSSetOperators(solver, A, B));
  OK(EPSSetProblemType(solver, B ? EPS_GHEP : EPS_HEP));
  OK(EPSSetTolerances(solver, PetscReal(tolerance), PETSC_DEFAULT));
  OK(EPSSetFromOptions(solver));
  return solver;
}

struct Modes {
  EPSConvergedReason reason = EPS_CONVERGED_ITERATING;
  std::vector<double> values;
  Dense vectors;
};

inline Modes Solve(EPS solver)
{
  Modes modes;
  PetscInt converged = 0, n = 0;
  Mat A = nullptr;
  VecHandle x;
  OK(EPSSolve(solver));
  OK(EPSGetConvergedReason(solver, &modes.reason));
  OK(EPSGetConverged(solver, &converged));
  OK(EPSGetOperators(solver, &A, nullptr));
  OK(MatCreateVecs(A, x.out(), nullptr));
  OK(VecGetSize(x, &n));
  modes.vectors = Dense(n, converged);
  for (PetscInt i = 0; i < converged; ++i) {
    PetscScalar value = 0;
    OK(EPSGetEigenpair(solver, i, &value, nullptr, x, nullptr));
    modes.values.push_back(PetscRealPart(value));
    std::copy_n(Gather(x).values.begin(), n, &modes.vectors(0, i));
  }
  return modes;
}

// The solver converges to the first count of these values, with small true residuals and vectors that are orthonormal in b. floor is
// the residual that is allowed beyond the tolerance.
inline Modes ExpectModes(EPS solver, const Dense &a, const Dense &b, const std::vector<double> &values, PetscInt count, double floor = 0)
{
  Modes modes = Solve(solver);
  EXPECT_EQ(modes.reason, EPS_CONVERGED_TOL);
  EXPECT_EQ(modes.vectors.cols, count);
  const Dense ax = a * modes.vectors, bx = b.rows ? b * modes.vectors : modes.vectors;
  for (PetscInt i = 0; i < modes.vectors.cols; ++i) {
    const double allowed = tolerance * std::abs(values[i]) + floor;
    EXPECT_NEAR(modes.values[i], values[i], allowed) << i;
    EXPECT_LE(Norm(Columns(ax, i, 1) - PetscReal(modes.values[i]) * Columns(bx, i, 1)), allowed * Norm(Columns(bx, i, 1))) << i;
  }
  EXPECT_LE(Norm(Adjoint(modes.vectors) * bx - Identity(bx.cols, bx.cols)), 1000 * eps * double(count));
  return modes;
}

// A Hermitian matrix with these eigenvalues and random eigenvectors.
inline Dense WithEigenvalues(const std::vector<double> &values, unsigned seed)
{
  const Dense q = Orthonormalize(Random(PetscInt(values.size()), PetscInt(values.size()), seed));
  return q * Diagonal(values) * Adjoint(q);
}

// count values in equal steps, from first towards last.
inline std::vector<double> Steps(PetscInt count, double first, double last)
{
  std::vector<double> values;
  for (PetscInt i = 0; i < count; ++i) values.push_back(first + (last - first) * double(i) / double(count));
  return values;
}

} // namespace test
