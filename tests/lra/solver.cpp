#include "solver.hpp"

#include <numeric>

namespace test {

LraHandle CreateLra(const std::string &type, const std::string &options, MPI_Comm comm)
{
  const Options set("-lra_type " + type + " " + options);
  LraHandle lra;
  OK(LRACreate(comm, lra.out()));
  OK(LRASetFromOptions(lra));
  return lra;
}

Result Solve(LRA lra)
{
  Result result;
  Mat U = nullptr, V = nullptr;
  Vec S = nullptr;
  PetscReal estimate = 0;
  OK(LRASolve(lra));
  OK(LRAGetFactors(lra, &U, &S, &V));
  OK(LRAEstimateError(lra, &estimate));
  OK(LRAGetConvergedReason(lra, &result.reason));
  result.u = Gather(U);
  result.v = Gather(V);
  result.estimate = estimate;
  for (const PetscScalar value : Gather(S).values) result.s.push_back(PetscRealPart(value));
  EXPECT_LE(std::max(OrthogonalityError(result.u), OrthogonalityError(result.v)), 500 * eps);
  EXPECT_TRUE(std::is_sorted(result.s.rbegin(), result.s.rend()) && result.s.back() >= 0);
  return result;
}

Result Solve(const std::string &type, const std::string &options, Mat A)
{
  const LraHandle lra = CreateLra(type, options, petscsketch::CommOf(A));
  OK(LRASetOperator(lra, A));
  return Solve(lra);
}

void ExpectSame(const Result &a, const Result &b, double tolerance)
{
  ASSERT_EQ(a.s.size(), b.s.size());
  EXPECT_LE(RelativeError(a.u * Diagonal(a.s), b.u * Diagonal(b.s)), tolerance);
  EXPECT_LE(RelativeError(a.v * Diagonal(a.s), b.v * Diagonal(b.s)), tolerance);
}

std::vector<double> Spectrum(const std::string &name, PetscInt size)
{
  std::vector<double> values(size);
  for (PetscInt i = 0; i < size; ++i) {
    if (name == "fast") values[i] = std::pow(0.7, i);
    if (name == "polynomial") values[i] = 1.0 / double(i + 1);
    if (name == "flat") values[i] = 1 - 0.5 * double(i) / double(size);
    if (name == "clustered") values[i] = std::pow(0.1, std::min<PetscInt>(i / 5, 3));
    if (name == "low" && i < 6) values[i] = 1.0 / double(i + 1);
  }
  return values;
}

Dense MatrixFor(const std::string &type, PetscInt m, PetscInt n, const std::vector<double> &values, bool coordinate)
{
  const auto k = PetscInt(values.size());
  const Dense v = coordinate ? Identity(n, k) : Orthonormalize(Random(n, k, 1));
  const Dense u = type == LRANYSTROM ? v : coordinate ? Identity(m, k) : Orthonormalize(Random(m, k, 2));
  return u * Diagonal(values) * Adjoint(v);
}

double TrueError(const std::string &type, const Dense &a, const Dense &approximation)
{
  if (type != LRANYSTROM) return RelativeError(approximation, a);
  // The residual of a Nyström approximation is positive semidefinite.
  long double rest = 0, trace = 0;
  for (PetscInt i = 0; i < a.rows; ++i) {
    rest += PetscRealPart(a(i, i) - approximation(i, i));
    trace += PetscRealPart(a(i, i));
  }
  return double(std::abs(rest) / (trace > 0 ? trace : 1));
}

} // namespace test
