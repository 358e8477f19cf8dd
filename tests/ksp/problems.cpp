#include "ksp/problems.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>
#include <complex>

namespace test {
namespace {

using petscsketch::Index;

// Filled up with zeros if a has fewer.
Dense TopRows(const Dense &a, PetscInt count)
{
  Dense top(count, a.cols);
  for (PetscInt j = 0; j < a.cols; ++j)
    for (PetscInt i = 0; i < std::min(count, a.rows); ++i) top(i, j) = a(i, j);
  return top;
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

// A precision whose errors are a thousand times smaller.
using Wide = std::conditional_t<std::is_same_v<PetscScalar, PetscReal>, long double, std::complex<long double>>;
using WideView = petscsketch::MatrixView<Wide>;

template <typename T>
T Conjugate(T z)
{
  if constexpr (std::is_floating_point_v<T>) return z;
  else return std::conj(z);
}

// Modified Gram-Schmidt against the first r.rows columns, which are left orthogonal. The diagonal of r has their squared norms.
void GramSchmidt(WideView q, WideView r)
{
  for (Index j = 0; j < r.rows; ++j)
    for (Index k = j; k < q.cols; ++k) {
      for (Index i = 0; i < q.rows; ++i) r(j, k) += Conjugate(q(i, j)) * q(i, k);
      const Wide factor = r(j, k) / r(j, j);
      for (Index i = 0; i < q.rows && k > j; ++i) q(i, k) -= factor * q(i, j);
    }
}

// From [a, b], which is backward stable.
Dense ExtendedSolution(const Dense &a, const Dense &b)
{
  const Index n = a.cols, all = n + b.cols;
  std::vector<Wide> w(a.values.begin(), a.values.end()), coefficients(n * all);
  w.insert(w.end(), b.values.begin(), b.values.end());
  const WideView r(coefficients.data(), n, all);
  GramSchmidt({w.data(), a.rows, all}, r);
  Dense x(a.cols, b.cols);
  for (Index k = n; k < all; ++k)
    for (Index j = n - 1; j >= 0; --j) {
      const Wide entry = r(j, k) / r(j, j);
      for (Index i = 0; i < j; ++i) r(i, k) -= r(i, j) * entry;
      x(PetscInt(j), PetscInt(k - n)) = PetscScalar(entry);
    }
  return x;
}

Outcome SolveEach(KSP ksp, bool transposed, const Dense &b, const Dense *guess)
{
  Mat A = nullptr;
  VecHandle x, rhs;
  Outcome outcome;
  OK(KSPGetOperators(ksp, &A, nullptr));
  OK(transposed ? MatCreateVecs(A, rhs.out(), x.out()) : MatCreateVecs(A, x.out(), rhs.out()));
  OK(KSPSetInitialGuessNonzero(ksp, guess ? PETSC_TRUE : PETSC_FALSE));
  for (PetscInt j = 0; j < b.cols; ++j) {
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    PetscInt its = 0;
    SetColumn(rhs, b, j);
    if (guess) SetColumn(x, *guess, j);
    OK((transposed ? KSPSolveTranspose : KSPSolve)(ksp, rhs, x));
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

// With a^H = q r, the solution is q r^-H b. Its projections are taken out last to first, which makes up for q's loss of orthogonality.
Problem WithLeastNormSolutions(const Dense &a, PetscInt count, unsigned seed)
{
  const Dense tall = Adjoint(a), b = a * (Orthonormalize(tall) * Random(a.rows, count, seed + 1000));
  std::vector<Wide> w(tall.values.begin(), tall.values.end()), coefficients(size_t(a.rows) * size_t(a.rows));
  const WideView q(w.data(), a.cols, a.rows), r(coefficients.data(), a.rows, a.rows);
  GramSchmidt(q, r);
  Dense x(a.cols, count);
  for (PetscInt k = 0; k < count; ++k) {
    std::vector<Wide> y(&b.values[size_t(k) * size_t(b.rows)], &b.values[size_t(k) * size_t(b.rows)] + b.rows), sum(a.cols);
    for (Index j = 0; j < r.rows; ++j) {
      for (Index i = 0; i < j; ++i) y[j] -= Conjugate(r(i, j)) * y[i];
      y[j] /= r(j, j);
    }
    for (Index j = r.rows - 1; j >= 0; --j) {
      Wide present = 0;
      for (Index i = 0; i < q.rows; ++i) present += Conjugate(q(i, j)) * sum[i];
      for (Index i = 0; i < q.rows; ++i) sum[i] += (y[j] - present / r(j, j)) * q(i, j);
    }
    for (PetscInt i = 0; i < a.cols; ++i) x(i, k) = PetscScalar(sum[i]);
  }
  return {a, x, b};
}

Dense DirectSolution(Dense a, const Dense &b)
{
  Dense x = TopRows(b, std::max(a.rows, a.cols));
  const auto ld = PetscBLASInt(x.rows);
  auto m = PetscBLASInt(a.rows), n = PetscBLASInt(a.cols), count = PetscBLASInt(b.cols);
  PetscBLASInt length = 64 * (n + count), info = 0;
  std::vector<PetscScalar> work(length);
  LAPACKgels_("N", &m, &n, &count, a.values.data(), &m, x.values.data(), &ld, work.data(), &length, &info);
  EXPECT_EQ(info, 0);
  return TopRows(x, a.cols);
}

Dense MinimumNormSolution(Dense a, const Dense &b, double cutoff)
{
  Dense x = TopRows(b, std::max(a.rows, a.cols));
  const auto ld = PetscBLASInt(x.rows);
  auto m = PetscBLASInt(a.rows), n = PetscBLASInt(a.cols), count = PetscBLASInt(b.cols);
  PetscBLASInt length = 64 * (m + n + count), info = 0, rank = 0;
  auto rcond = PetscReal(cutoff);
  std::vector<PetscScalar> work(length);
  std::vector<PetscReal> values(6 * size_t(n));
  LAPACKgelss_(&m, &n, &count, a.values.data(), &m, x.values.data(), &ld, values.data(), &rcond, &rank, work.data(), &length,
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
  return SolveEach(ksp, false, b, guess);
}

Outcome SolveTransposed(KSP ksp, const Dense &b)
{
  return SolveEach(ksp, true, b, nullptr);
}

Outcome SolveBlock(KSP ksp, const Dense &b, Layout layout, const Dense *guess)
{
  Mat A = nullptr;
  PetscInt n = 0;
  Outcome outcome;
  OK(KSPGetOperators(ksp, &A, nullptr));
  OK(MatGetSize(A, nullptr, &n));
  const MatHandle B = Distribute(b, layout, Storage::Padded), X = Distribute(guess ? *guess : Dense(n, b.cols), layout);
  OK(KSPSetInitialGuessNonzero(ksp, guess ? PETSC_TRUE : PETSC_FALSE));
  OK(KSPMatSolve(ksp, B, X));
  OK(KSPGetConvergedReason(ksp, &outcome.reason));
  OK(KSPGetIterationNumber(ksp, &outcome.its));
  outcome.x = Gather(X.get());
  return outcome;
}

double Residual(const Dense &a, const Dense &x, const Dense &b)
{
  return Norm(b - a * x);
}

Dense Beside(Dense a, const Dense &b)
{
  a.values.insert(a.values.end(), b.values.begin(), b.values.end());
  a.cols += b.cols;
  return a;
}

Dense Above(const Dense &a, const Dense &b)
{
  return Transpose(Beside(Transpose(a), Transpose(b)));
}

Dense Conjugated(const Dense &a)
{
  return Transpose(Adjoint(a));
}

PetscInt RankFound(KSP ksp)
{
  PetscInt rank = -1;
  OK(KSPSketchLSGetRank(ksp, &rank));
  return rank;
}

} // namespace test
