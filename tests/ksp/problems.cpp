#include "ksp/problems.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>
#include <complex>

namespace test {
namespace {

using petscsketch::Index;

Dense TopRows(const Dense &a, PetscInt count)
{
  return Identity(count, a.rows) * a;
}

void SetColumn(Vec v, const Dense &a, PetscInt j)
{
  PetscInt first = 0, last = 0;
  PetscScalar *values = nullptr;
  OK(VecGetOwnershipRange(v, &first, &last));
  OK(VecGetArray(v, &values));
  for (PetscInt i = first; i < last; ++i) values[i - first] = a(i, j);
  OK(VecRestoreArray(v, &values));
}

// Modified Gram-Schmidt on [a, b], which is backward stable, in a precision whose errors are a thousand times smaller.
Dense ExtendedSolution(const Dense &a, const Dense &b)
{
  using Wide = std::conditional_t<std::is_same_v<PetscScalar, PetscReal>, long double, std::complex<long double>>;
  const auto conjugate = [](auto z) {
    if constexpr (std::is_floating_point_v<decltype(z)>) return z;
    else return std::conj(z);
  };
  const Index m = a.rows, n = a.cols, all = n + b.cols;
  std::vector<Wide> w(a.values.begin(), a.values.end()), coefficients(n * all);
  w.insert(w.end(), b.values.begin(), b.values.end());
  const petscsketch::MatrixView<Wide> q(w.data(), m, all), r(coefficients.data(), n, all);
  for (Index j = 0; j < n; ++j)
    for (Index k = j; k < all; ++k) {
      for (Index i = 0; i < m; ++i) r(j, k) += conjugate(q(i, j)) * q(i, k);
      const Wide factor = r(j, k) / r(j, j);
      for (Index i = 0; i < m && k > j; ++i) q(i, k) -= factor * q(i, j);
    }
  Dense x(a.cols, b.cols);
  for (Index k = n; k < all; ++k)
    for (Index j = n - 1; j >= 0; --j) {
      const Wide entry = r(j, k) / r(j, j);
      for (Index i = 0; i < j; ++i) r(i, k) -= r(i, j) * entry;
      x(PetscInt(j), PetscInt(k - n)) = PetscScalar(entry);
    }
  return x;
}

} // namespace

std::vector<double> Graded(PetscInt n, double condition)
{
  std::vector<double> values;
  for (PetscInt i = 0; i < n; ++i) values.push_back(std::pow(condition, -double(i) / double(std::max<PetscInt>(n - 1, 1))));
  return values;
}

Dense Coherent(PetscInt m, PetscInt n, double condition, unsigned seed)
{
  return Identity(m, n) * Planted(n, n, Graded(n, condition), seed);
}

Problem WithSolutions(const Dense &a, double residual, PetscInt count, unsigned seed)
{
  const Dense basis = Orthonormalize(a);
  Dense r = Random(a.rows, count, seed + 1000);
  for (int pass = 0; pass < 2; ++pass) r = r - basis * (Adjoint(basis) * r);
  const Dense x = PetscReal(1 / std::sqrt(double(a.cols))) * Random(a.cols, count, seed + 2000);
  const Dense b = a * x + PetscReal(residual / std::sqrt(double(a.rows))) * r;
  // x would flatter LAPACK, whose rounding errors are those that made r.
  return {a, ExtendedSolution(a, b), b};
}

Dense DirectSolution(Dense a, const Dense &b)
{
  Dense x = b;
  auto m = PetscBLASInt(a.rows), n = PetscBLASInt(a.cols), count = PetscBLASInt(b.cols);
  PetscBLASInt length = 64 * (n + count), info = 0;
  std::vector<PetscScalar> work(length);
  LAPACKgels_("N", &m, &n, &count, a.values.data(), &m, x.values.data(), &m, work.data(), &length, &info);
  EXPECT_EQ(info, 0);
  return TopRows(x, a.cols);
}

Dense MinimumNormSolution(Dense a, const Dense &b, double cutoff)
{
  Dense x = b;
  auto m = PetscBLASInt(a.rows), n = PetscBLASInt(a.cols), count = PetscBLASInt(b.cols);
  PetscBLASInt length = 64 * (m + n + count), info = 0, rank = 0;
  auto rcond = PetscReal(cutoff);
  std::vector<PetscScalar> work(length);
  std::vector<PetscReal> values(6 * size_t(n));
  LAPACKgelss_(&m, &n, &count, a.values.data(), &m, x.values.data(), &m, values.data(), &rcond, &rank, work.data(), &length,
#if defined(PETSC_USE_COMPLEX)
               values.data() + n,
#endif
               &info);
  EXPECT_EQ(info, 0);
  return TopRows(x, a.cols);
}

KSPHandle CreateSolver(Mat A, const std::string &options, Mat P)
{
  const Options scope(options);
  KSPHandle ksp;
  OK(KSPCreate(petscsketch::CommOf(A), ksp.out()));
  OK(KSPSetOperators(ksp, A, P ? P : A));
  OK(KSPSetFromOptions(ksp));
  return ksp;
}

Outcome Solve(KSP ksp, const Dense &b, const Dense *guess)
{
  Mat A = nullptr;
  VecHandle x, rhs;
  Outcome outcome;
  OK(KSPGetOperators(ksp, &A, nullptr));
  OK(MatCreateVecs(A, x.out(), rhs.out()));
  OK(KSPSetInitialGuessNonzero(ksp, guess ? PETSC_TRUE : PETSC_FALSE));
  for (PetscInt j = 0; j < b.cols; ++j) {
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    PetscInt its = 0;
    SetColumn(rhs, b, j);
    if (guess) SetColumn(x, *guess, j);
    OK(KSPSolve(ksp, rhs, x));
    OK(KSPGetConvergedReason(ksp, &reason));
    OK(KSPGetIterationNumber(ksp, &its));
    const Dense column = Gather(x);
    outcome.x.rows = column.rows;
    outcome.x.cols = j + 1;
    outcome.x.values.insert(outcome.x.values.end(), column.values.begin(), column.values.end());
    outcome.reason = j ? std::min(outcome.reason, reason) : reason;
    outcome.its = std::max(outcome.its, its);
  }
  return outcome;
}

PetscInt RankFound(KSP ksp)
{
  PetscInt rank = -1;
  OK(KSPSketchLSGetRank(ksp, &rank));
  return rank;
}

} // namespace test
