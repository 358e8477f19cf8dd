// Least squares on the kinds of data that people bring, where the columns have units and some are redundant.
#include "ksp/problems.hpp"
#include "support/data_kinds.hpp"

#include <cmath>

using namespace test;

namespace {

// An intercept, timestamps, three measurements and the indicators of all five groups, which add up to the intercept.
Problem TimestampDesign(double unit)
{
  constexpr PetscInt m = 2000;
  const Dense z = Random(m, 5, 1);
  Dense a(m, 10), b(m, 1);
  for (PetscInt i = 0; i < m; ++i) {
    const double time = 3e10 * double(i * 7 % m) / m;
    a(i, 0) = a(i, 5 + i % 5) = 1;
    a(i, 1) = PetscReal((1.7e12 + time) * unit);
    for (PetscInt j = 0; j < 3; ++j) a(i, 2 + j) = z(i, j);
    b(i, 0) = PetscReal(1e-10 * time + double(i % 5)) + z(i, 0) + PetscReal(2) * z(i, 1) + PetscReal(0.1) * z(i, 4);
  }
  return {a, {}, b};
}

TEST(Units, ARedundantColumnBesideTimestampsCostsNoRealOne)
{
  for (const double unit : {1e-20, 1.0, 1e6}) {
    const auto [a, unknown, b] = TimestampDesign(unit);
    const Dense independent = WithUnitColumns(Columns(a, 0, 9));
    const double least = Residual(independent, DirectSolution(independent, b), b);
    for (const Dense &design : {a, Beside(Columns(a, 0, 9), Dense(a.rows, 1))})
      for (const std::string &plan : all_plans) {
        const KSPHandle ksp = CreateSolver(Distribute(design, Layout::Uneven), plan);
        const Outcome outcome = Solve(ksp, b);
        EXPECT_GT(outcome.reason, 0);
        EXPECT_EQ(RankFound(ksp), 9);
        EXPECT_NEAR(Residual(design, outcome.x, b) / least, 1, 1e4 * eps) << unit << ", " << plan;
      }
  }
}

TEST(Units, AZeroColumnBesideHighPowersCostsNoRealOne)
{
  const PetscInt powers = single_precision ? 4 : 8;
  Dense a(2000, powers + 1), b(2000, 1);
  for (PetscInt i = 0; i < a.rows; ++i) {
    for (PetscInt j = 0; j < powers; ++j) a(i, j) = PetscReal(std::pow(double(i) / 2, double(j)));
    b(i, 0) = PetscReal(std::sin(double(i) / 400));
  }
  const Dense independent = WithUnitColumns(Columns(a, 0, powers));
  const double least = Residual(independent, DirectSolution(independent, b), b);
  for (const std::string &plan : all_plans) {
    const Outcome outcome = Solve(CreateSolver(Distribute(a), plan), b);
    EXPECT_NEAR(Residual(a, outcome.x, b) / least, 1, std::sqrt(eps)) << plan;
    EXPECT_EQ(outcome.x(powers, 0), PetscScalar(0));
  }
}

// The least norm shares a coefficient c between u and 2 u as c / 5 and 2 c / 5.
TEST(Units, DependenciesInDifferentUnitsEachGetTheLeastNorm)
{
  const double large = single_precision ? 1e6 : 1e15;
  const Dense z = Random(500, 3, 1), b = z * Transpose(Random(1, 3, 2)), c = DirectSolution(z, b);
  const double units[] = {large, 2 * large, 1, 1 / large, 2 / large}, shares[] = {0.2, 0.4, 1, 0.2, 0.4};
  const PetscInt source[] = {0, 0, 1, 2, 2};
  Dense a(500, 0);
  for (int j = 0; j < 5; ++j) a = Beside(a, PetscReal(units[j]) * Columns(z, source[j], 1));
  const Dense x = Solve(CreateSolver(Distribute(a), sketchls), b).x;
  for (int j = 0; j < 5; ++j) {
    const PetscScalar expected = c(source[j], 0) * PetscReal(shares[j] / units[j == 1 || j == 4 ? j - 1 : j]);
    EXPECT_LE(PetscAbsScalar(x(j, 0) - expected), 1000 * eps * PetscAbsScalar(expected)) << j;
  }
}

struct Tally {
  int runs = 0, false_claims = 0, refusals = 0;
};

// The reference is LAPACK's truncated SVD of the matrix with unit columns. A solution may miss its residual by the tolerance, and by
// the rounding errors of a product with either solution; but not by so much that one real column could be lost.
void CountClaims(DataKind kind, bool wide, unsigned seed, Tally &tally)
{
  const PetscInt m = wide ? 12 : 400, n = wide ? 300 : 12;
  const Dense a = DataOfKind(kind, m, n, seed), scaled = WithUnitColumns(a), noise = Random(m, 2, seed + 2000);
  const Dense fit = scaled * Random(n, 2, seed + 1000), b = fit + PetscReal(seed % 2 ? 1e-2 * Norm(fit) / Norm(noise) : 0) * noise;
  const Dense reference = MinimumNormSolution(scaled, b, 1000 * eps);
  const double least = Residual(scaled, reference, b);
  const Layout layout = all_layouts[seed % 3];
  const MatHandle A = Distribute(a, layout, seed % 4 < 3 ? Storage::Dense : Storage::Aij);
  const std::string drawn = " -ksp_sketch_mat_sketch_seed " + std::to_string(seed) + " -pc_sketch_mat_sketch_seed " + std::to_string(seed);
  std::vector<std::pair<std::string, double>> solvers{{all_plans[0] + drawn, 0}, {all_plans[1], 0}, {all_plans[2], 0}};
  for (const std::string type : {KSPLSQR, KSPCGLS})
    if (!wide) solvers.emplace_back("-pc_type sketchqr -ksp_rtol 1e-5 -ksp_type " + type + drawn, 1e-4);
  for (const auto &[options, tolerance] : solvers) {
    const KSPHandle ksp = CreateSolver(A, options);
    const Outcome outcome = tolerance > 0 ? Solve(ksp, b) : SolveBlock(ksp, b, layout);
    const double rounding = 1e4 * eps * (Norm(b) + Norm(reference)), residual = Residual(a, outcome.x, b);
    const bool right =
        residual <= least + tolerance * Norm(b) + std::min(rounding, least / 100 + 1e4 * eps * Norm(b) + (wide ? rounding : 0));
    ++tally.runs;
    tally.refusals += outcome.reason <= 0;
    tally.false_claims += outcome.reason > 0 && !right;
    EXPECT_TRUE(outcome.reason > 0 && right) << NameOf(kind) << ", " << m << " x " << n << ", seed " << seed << ", " << options
                                             << ": reason " << outcome.reason << ", residual " << residual << " for " << least;
  }
}

Tally SweepKinds(unsigned seeds)
{
  Tally tally;
  for (const DataKind kind : all_data_kinds)
    for (unsigned seed = 0; seed < seeds; ++seed)
      for (const bool wide : {false, true}) CountClaims(kind, wide, seed + seeds * unsigned(kind), tally);
  return tally;
}

TEST(Units, EveryKindOfDataIsSolved)
{
  SweepKinds(2);
}

// Run with --gtest_also_run_disabled_tests.
TEST(Units, DISABLED_SweepOfKindsMakesNoFalseClaimOrRefusal)
{
  const Tally tally = SweepKinds(200);
  OK(PetscPrintf(PETSC_COMM_WORLD, "%d runs: %d false claims, %d refusals\n", tally.runs, tally.false_claims, tally.refusals));
}

} // namespace
