#include "solver.hpp"

#include <numeric>

using namespace test;

namespace {

MatHandle OnSelf(const Dense &a, Storage storage = Storage::Dense)
{
  return Distribute(a, Layout::Even, storage, PETSC_COMM_SELF);
}

std::string Seed(int seed)
{
  return " -lra_sketch_mat_sketch_seed " + std::to_string(seed);
}

double OptimalError(const std::string &type, const std::vector<double> &values, size_t rank)
{
  const int power = type == LRANYSTROM ? 1 : 2;
  double tail = 0, all = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    all += std::pow(values[i], power);
    if (i >= rank) tail += std::pow(values[i], power);
  }
  return std::pow(tail / all, 1.0 / power);
}

// The sum over seeds of what a trial gives. Each rank takes its own seeds, on PETSC_COMM_SELF.
template <typename Trial>
double SumOverSeeds(int seeds, Trial trial)
{
  double sum = 0;
  for (int seed = Rank(); seed < seeds; seed += Size()) sum += trial(seed);
  MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  return sum;
}

struct Tally {
  double estimates = 0;  // off by more than a factor of 2
  double tolerances = 0; // said to be met but missed, or refused though the solver was free to choose its sketch size
  double refusals = 0;   // with a sketch size that is barely enough
};

Tally CountFalseClaims(const std::string &type, const std::vector<double> &values, bool coordinate, int seeds)
{
  const Dense a = MatrixFor(type, 150, 120, values, coordinate);
  // A shell hides its norm and its trace, so that everything rests on the probes.
  const MatHandle A = OnSelf(a, Storage::Shell);
  const double tolerance = 1.5 * OptimalError(type, values, 8);
  std::vector<bool> refused(seeds);
  Tally tally;
  tally.estimates = SumOverSeeds(seeds, [&](int seed) {
    const Result result = Solve(type, "-lra_rank 8 -lra_sketch_size 16 -lra_power_its 0" + Seed(seed), A);
    return std::abs(std::log2(result.estimate / TrueError(type, a, result.Product()))) > 1;
  });
  tally.tolerances = SumOverSeeds(seeds, [&](int seed) {
    const std::string options = "-lra_power_its 0 -lra_tol " + std::to_string(tolerance) + Seed(seed);
    Result result = Solve(type, "-lra_sketch_size 24 " + options, A);
    refused[seed] = result.reason != LRA_CONVERGED_TOL;
    if (refused[seed]) result = Solve(type, options, A);
    return result.reason != LRA_CONVERGED_TOL || TrueError(type, a, result.Product()) > tolerance;
  });
  tally.refusals = SumOverSeeds(seeds, [&](int seed) { return bool(refused[seed]); });
  return tally;
}

// Its residual after rank 8 has rank one, which is the worst case for the probes.
const std::vector<double> cliff{1, 1, 1, 1, 1, 1, 1, 1, 0.1};

// Statistics depend on the seeds alone, so they run on one number of ranks.
class Statistics : public testing::Test {
  void SetUp() override
  {
    if (Size() != 2) GTEST_SKIP();
  }
};

} // namespace

TEST_F(Statistics, TheErrorIsThatOfAGaussianSketchOfTheSameSize)
{
  constexpr int seeds = 30;
  for (const std::string &type : lra_types)
    for (const char *spectrum : {"fast", "polynomial", "flat", "clustered"})
      for (const bool coordinate : {false, true}) {
        const Dense a = MatrixFor(type, 150, 120, Spectrum(spectrum, 120), coordinate);
        const MatHandle A = OnSelf(a);
        double mean[2] = {}, variance = 0;
        for (const int gaussian : {0, 1}) {
          std::vector<double> errors(seeds);
          const std::string options = std::string("-lra_rank 10 -lra_sketch_size 22 -lra_power_its 0 -lra_sketch_mat_type ") +
                                      (gaussian ? MATGAUSSIAN : MATBLOCKSRHT);
          mean[gaussian] =
              SumOverSeeds(seeds,
                           [&](int seed) { return errors[seed] = TrueError(type, a, Solve(type, options + Seed(seed), A).Product()); }) /
              seeds;
          variance += SumOverSeeds(seeds, [&](int seed) { return PetscSqr(errors[seed] - mean[gaussian]); }) / (seeds - 1) / seeds;
        }
        SCOPED_TRACE(type + ", " + spectrum + (coordinate ? ", coordinate" : ", random"));
        // The rows of a block SRHT are orthogonal, so it may do better.
        EXPECT_LE(mean[0], mean[1] + 4 * std::sqrt(variance));
        EXPECT_GE(mean[0], OptimalError(type, Spectrum(spectrum, 120), 10) * (1 - 1e-3));
      }
}

TEST_F(Statistics, RsvdHasTheErrorOfTheTextbookAlgorithm)
{
  std::vector<double> values(200);
  for (size_t i = 0; i < values.size(); ++i) values[i] = std::pow(0.9, i);
  const Dense a = Diagonal(values);
  const MatHandle A = OnSelf(a);
  const double ours = SumOverSeeds(40, [&](int seed) {
    return RelativeError(Solve(LRARSVD, "-lra_rank 40 -lra_sketch_size 40 -lra_power_its 0" + Seed(seed), A).Product(), a);
  });
  const double textbook = SumOverSeeds(40, [&](int seed) {
    const Dense q = Orthonormalize(a * Random(200, 40, seed));
    return RelativeError(q * (Adjoint(q) * a), a);
  });
  EXPECT_NEAR(ours / textbook, 1, 0.12);
}

TEST_F(Statistics, EstimatesAreWithinAFactorOfTwoAndTolerancesHold)
{
  for (const std::string &type : lra_types) {
    double estimates = 0;
    for (const auto &values : {cliff, Spectrum("fast", 120), Spectrum("polynomial", 120)}) {
      const Tally tally = CountFalseClaims(type, values, values == cliff, 70);
      estimates += tally.estimates;
      EXPECT_EQ(tally.tolerances, 0) << type;
    }
    EXPECT_LE(estimates, 0.01 * 3 * 70) << type;
  }
}

// The counts of docs/reference/errors.md.
TEST_F(Statistics, DISABLED_SweepOfAThousandSeeds)
{
  for (const std::string &type : lra_types)
    for (const auto &values : {cliff, Spectrum("polynomial", 120)})
      for (const bool coordinate : {true, false}) {
        const auto [estimates, tolerances, refusals] = CountFalseClaims(type, values, coordinate, 1000);
        OK(PetscPrintf(PETSC_COMM_WORLD, "%s, %s, %s: %g estimates off, %g tolerances missed, %g refused at first\n", type.c_str(),
                       values == cliff ? "cliff" : "polynomial", coordinate ? "coherent" : "random", estimates, tolerances, refusals));
        EXPECT_LE(estimates, 10);
        EXPECT_EQ(tolerances, 0);
      }
}

TEST(Accuracy, LowRankAndZeroMatricesAreRecoveredExactly)
{
  for (const std::string &type : lra_types)
    for (const char *spectrum : {"low", "zero"})
      for (const Storage storage : {Storage::Padded, Storage::Aij, Storage::Shell})
        for (const bool coordinate : {false, true}) {
          SCOPED_TRACE(type + ", " + spectrum + ", storage " + std::to_string(int(storage)));
          const Dense a = MatrixFor(type, coordinate ? 90 : 140, 110, Spectrum(spectrum, 6), coordinate);
          const Result result = Solve(type, "-lra_rank 9", Distribute(a, all_layouts[int(storage) % 3], storage));
          EXPECT_LE(RelativeError(result.Product(), a), 1000 * eps);
          EXPECT_LE(result.estimate, 1000 * eps);
          EXPECT_EQ(result.s.size(), 9U);
        }
}

TEST(Accuracy, AFullSizeSketchGivesLapacksValuesForAnyShapeAndScale)
{
  const PetscReal huge = single_precision ? 1e15 : 1e150;
  for (const std::string &type : lra_types)
    for (const auto &[m, n] : {std::pair{1, 1}, {1, 7}, {7, 1}, {2, 3}, {60, 12}, {12, 60}})
      for (const PetscReal scale : {PetscReal(1), huge, 1 / huge}) {
        SCOPED_TRACE(testing::Message() << type << ' ' << m << " x " << n << " times " << scale);
        const Dense a = scale * MatrixFor(type, m, n, Spectrum("polynomial", std::min(m, n)));
        const std::vector<double> expected = SingularValues(a);
        const Result result = Solve(type, "-lra_sketch_size 60 -lra_rank " + std::to_string(std::min({m, n, 5})),
                                    Distribute(a, Layout::Uneven, m < n ? Storage::Aij : Storage::Dense));
        for (size_t i = 0; i < result.s.size(); ++i) EXPECT_NEAR(result.s[i], expected[i], 200 * eps * expected[0]);
        EXPECT_NEAR(result.estimate, OptimalError(type, Spectrum("polynomial", std::min(m, n)), 5), 0.5 * result.estimate + 200 * eps);
      }
}

TEST(Accuracy, ScalingAMatrixScalesItsApproximation)
{
  const PetscReal huge = single_precision ? 0x1p50 : 0x1p500;
  for (const std::string &type : lra_types) {
    const Dense a = MatrixFor(type, 150, 120, Spectrum("polynomial", 120));
    const Result plain = Solve(type, "-lra_tol 0.4", Distribute(a, Layout::Even, Storage::Shell));
    for (const PetscReal scale : {huge, 1 / huge}) {
      const Result scaled = Solve(type, "-lra_tol 0.4", Distribute(scale * a, Layout::Even, Storage::Shell));
      EXPECT_LE(RelativeError(scaled.Product(), scale * plain.Product()), 1e4 * eps) << type;
      EXPECT_NEAR(scaled.estimate, plain.estimate, 1e4 * eps) << type;
    }
  }
}

TEST(Accuracy, ResultsAgreeOnAnyRanksLayoutAndStorage)
{
  for (const std::string &type : lra_types)
    for (const auto &[m, n] : {std::pair{130, 70}, {70, 130}}) {
      const Dense a = MatrixFor(type, m, n, Spectrum("polynomial", 70));
      for (const char *sketch : {MATBLOCKSRHT, MATSPARSESIGN}) {
        const std::string options = std::string("-lra_rank 5 -lra_sketch_size 15 -lra_sketch_mat_type ") + sketch;
        const Result serial = Solve(type, options, OnSelf(a));
        for (const Layout layout : all_layouts)
          for (const Storage storage : {Storage::Padded, Storage::Aij, Storage::Shell})
            ExpectSame(Solve(type, options, Distribute(a, layout, storage)), serial, 5000 * eps);
      }
    }
}

TEST(Accuracy, TheDefaultsAreNearlyOptimalOnSlowSpectraAlsoWhereTheyCompress)
{
  for (const char *spectrum : {"polynomial", "flat", "fast"})
    for (const auto &[m, n] : {std::pair{300, 200}, {8200, 100}, {100, 8200}}) {
      const std::vector<double> values = Spectrum(spectrum, std::min(m, n));
      const Dense a = MatrixFor(LRARSVD, m, n, values);
      const LraHandle lra = CreateLra(LRARSVD, "-lra_rank 10");
      PetscInt its = -1;
      OK(LRASetOperator(lra, Distribute(a, Layout::Uneven)));
      const Result result = Solve(lra);
      OK(LRAGetPowerIterations(lra, &its));
      EXPECT_EQ(its, m == 300 ? 2 : 0);
      EXPECT_LE(RelativeError(result.Product(), a), 1.01 * OptimalError(LRARSVD, values, 10)) << spectrum << ' ' << m;
      // Where |A|^2 - |S|^2 resolves the error, the estimate is exact.
      if (PetscSqr(OptimalError(LRARSVD, values, 10)) > 2e4 * eps) {
        EXPECT_NEAR(result.estimate / RelativeError(result.Product(), a), 1, 0.01);
      }
    }
}

TEST(Accuracy, EveryRouteOfTheCompressionIsNearlyOptimalAndTheSameOnOneRank)
{
  struct Case {
    PetscInt m, n, rank;
    double ratio; // of neighbouring values
  };
  const double steep = single_precision ? 0.6 : 0.2;
  int turn = 0;
  // Through the Gram matrix, with few further vectors; too steep for it; too wide for it.
  for (const Case &c : {Case{11300, 90, 44, 0.97},
                        {90, 11300, 44, 0.97},
                        {8200, 40, 10, steep},
                        {40, 8200, 10, steep},
                        {8200, 160, 2, 0.97},
                        {160, 8200, 2, 0.97}}) {
    const std::vector<double> values = Geometric(std::min(c.m, c.n), c.ratio);
    const Dense a = MatrixFor(LRARSVD, c.m, c.n, values);
    const std::string options = "-lra_rank " + std::to_string(c.rank);
    const Dense product = Solve(LRARSVD, options, Distribute(a, all_layouts[turn++ % 3], Storage::Padded)).Product();
    EXPECT_LE(RelativeError(product, a), 1.01 * OptimalError(LRARSVD, values, c.rank)) << c.m << " x " << c.n;
    EXPECT_LE(RelativeError(product, Solve(LRARSVD, options, OnSelf(a)).Product()), 5000 * eps) << c.m << " x " << c.n;
    MatHandle transposed;
    OK(MatCreateTranspose(Distribute(Transpose(a)), transposed.out()));
    EXPECT_LE(RelativeError(product, Solve(LRARSVD, options, transposed).Product()), 5000 * eps) << c.m << " x " << c.n;
  }
}

TEST(Accuracy, TheCompressionTakesAnyScaleAndRefusesNaN)
{
  const PetscReal huge = single_precision ? 1e15 : 1e150;
  const std::vector<double> values = Spectrum("polynomial", 40);
  Dense a = MatrixFor(LRARSVD, 8200, 40, values);
  for (const PetscReal scale : {huge, std::sqrt(huge), 1 / std::sqrt(huge), 1 / huge}) {
    const Result result = Solve(LRARSVD, "-lra_rank 5", Distribute(scale * a));
    EXPECT_LE(RelativeError(result.Product(), scale * a), 1.01 * OptimalError(LRARSVD, values, 5)) << scale;
  }
  EXPECT_EQ(Solve(LRARSVD, "-lra_rank 5", Distribute(Dense(8200, 40))).s[0], 0);
  a(8199, 3) = NAN;
  const LraHandle lra = CreateLra(LRARSVD, "-lra_rank 5");
  OK(LRASetOperator(lra, Distribute(a)));
  EXPECT_ERROR(LRASolve(lra), "NaN or Inf");
}

TEST(Accuracy, BlockKrylovBeatsPowerIterationsWhichBeatNone)
{
  const std::vector<double> values = Spectrum("flat", 100);
  const MatHandle A = Distribute(MatrixFor(LRARSVD, 160, 100, values));
  const auto miss = [&](const std::string &options) {
    return values[4] - Solve(LRARSVD, "-lra_rank 5 -lra_sketch_size 10 -lra_power_its " + options, A).s[4];
  };
  EXPECT_LE(miss("6"), miss("0") / 2);
  EXPECT_LE(miss("6 -lra_block_krylov"), miss("6") / 10);
  EXPECT_NEAR(miss("30 -lra_block_krylov"), 0, 100 * eps);
}

TEST(Tolerance, PicksARankNearTheLeastThatMeetsIt)
{
  std::vector<double> values(250);
  for (size_t i = 0; i < values.size(); ++i) values[i] = std::pow(0.85, i);
  for (const std::string &type : lra_types)
    for (const Storage storage : {Storage::Dense, Storage::Shell})
      for (const double tolerance : {1e-2, single_precision ? 1e-3 : 1e-9}) {
        const Dense a = MatrixFor(type, 300, 250, values);
        const Result result =
            Solve(type, (testing::Message() << "-lra_tol " << tolerance).GetString(), Distribute(a, Layout::Even, storage));
        EXPECT_EQ(result.reason, LRA_CONVERGED_TOL) << type;
        EXPECT_LE(TrueError(type, a, result.Product()), tolerance) << type;
        EXPECT_GT(OptimalError(type, values, result.s.size() - 6), tolerance) << type;
      }
}

TEST(Tolerance, GivesAReasonWhenItIsOutOfReach)
{
  for (const std::string &type : lra_types) {
    const MatHandle flat = Distribute(MatrixFor(type, 90, 80, Spectrum("flat", 80))),
                    low = Distribute(MatrixFor(type, 90, 80, Spectrum("low", 6)));
    const Result limited = Solve(type, "-lra_tol 0.01 -lra_rank 20", flat);
    EXPECT_EQ(limited.reason, LRA_DIVERGED_RANK) << type;
    EXPECT_EQ(limited.s.size(), 20U);
    EXPECT_GT(limited.estimate, 0.5);
    EXPECT_EQ(Solve(type, "-lra_tol 0.01 -lra_sketch_size 30", flat).reason, LRA_DIVERGED_RANK) << type;
    EXPECT_EQ(Solve(type, "-lra_tol 1e-20", low).reason, LRA_DIVERGED_PRECISION) << type;
    EXPECT_EQ(Solve(type, "-lra_tol 1e-3", low).s.size(), 6U) << type;
    EXPECT_EQ(Solve(type, "-lra_tol 1e-3", Distribute(Dense(30, 30))).reason, LRA_CONVERGED_TOL) << type;
  }
}

TEST(Nystrom, MakesOnePassOverAKernelMatrixAndMatchesItsStoredForm)
{
  MatHandle K, stored;
  OK(MatCreateKernel(Distribute(Random(200, 3, 1)), MAT_KERNEL_RBF, 4, K.out()));
  OK(MatConvert(K, MATDENSE, MAT_INITIAL_MATRIX, stored.out()));
  const int tiles = EventCount("MatKernelTile");
  const Result result = Solve(LRANYSTROM, "-lra_rank 4 -lra_sketch_size 20", K);
  EXPECT_EQ(EventCount("MatKernelTile"), tiles + 1);
  ExpectSame(result, Solve(LRANYSTROM, "-lra_rank 4 -lra_sketch_size 20", stored), 5000 * eps);
  EXPECT_NEAR(result.estimate, TrueError(LRANYSTROM, Gather(stored), result.Product()), 100 * eps);
}

TEST(Nystrom, TakesAMatrixThatWasRoundedToSinglePrecision)
{
  const Dense exact = MatrixFor(LRANYSTROM, 200, 200, Spectrum("fast", 200));
  Dense a = exact + Adjoint(exact);
  for (PetscScalar &value : a.values) value += PetscReal(float(PetscRealPart(value))) - PetscRealPart(value);
  const Result result = Solve(LRANYSTROM, "-lra_rank 10 -lra_sketch_size 120", Distribute(a));
  for (size_t i = 0; i < 10; ++i) EXPECT_NEAR(result.s[i], 2 * std::pow(0.7, i), 1e-4);
}

TEST(Nystrom, RefusesIndefiniteAndNonHermitianMatrices)
{
  const LraHandle lra = CreateLra(LRANYSTROM, "-lra_rank 3 -lra_sketch_size 12");
  const auto solve = [&](const Dense &a) {
    OK(LRASetOperator(lra, Distribute(a)));
    return LRASolve(lra);
  };
  EXPECT_ERROR(solve(MatrixFor(LRANYSTROM, 50, 50, {1, 0.5, -0.01})), "indefinite");
  EXPECT_ERROR(solve(PetscReal(-1) * Identity(50, 50)), "indefinite");
  EXPECT_ERROR(solve(Identity(50, 50) + PetscReal(0.01) * Random(50, 50, 1)), "not Hermitian");
  EXPECT_ERROR(solve(Dense(50, 40)), "square");
  OK(solve(Identity(50, 50)));
}
