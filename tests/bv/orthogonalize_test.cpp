#include "bv/bases.hpp"
#include "bv/counter.hpp"

#include <algorithm>

using namespace test;

namespace {

constexpr double worst_condition = single_precision ? 1e6 : 1e15;
constexpr BVSketchedOrthogType full = BV_SKETCHED_ORTHOG_FULL, sketched = BV_SKETCHED_ORTHOG_SKETCH;

struct Factors {
  Dense q, r;
  PetscInt rank = -1;
};

// The leading columns of r are those of the identity.
Factors Orthogonalize(BV V, Mat S, BVSketchedOrthogType type)
{
  Factors factors;
  PetscInt columns = 0;
  OK(BVGetSizes(V, nullptr, nullptr, &columns));
  const MatHandle R = Distribute(Identity(columns, columns), Layout::Even, Storage::Padded, PETSC_COMM_SELF);
  OK(BVOrthogonalizeSketched(V, S, type, R, &factors.rank));
  factors.q = Gather(V);
  factors.r = Gather(R.get());
  return factors;
}

// Orthonormal under the sketch if one is given.
void ExpectQR(const Dense &v, const Factors &factors, Mat S = nullptr)
{
  EXPECT_LE(OrthogonalityError(S ? Explicit(S) * factors.q : factors.q), 50 * eps);
  EXPECT_LE(RelativeError(factors.q * factors.r, v), 50 * eps);
  for (PetscInt j = 0; j < v.cols; ++j) {
    EXPECT_GE(PetscRealPart(factors.r(j, j)), 0);
    for (PetscInt i = j + 1; i < v.cols; ++i) EXPECT_EQ(factors.r(i, j), PetscScalar(0));
  }
}

TEST(Orthogonalize, IsOrthonormalToRoundingUpToTheWorstCondition)
{
  unsigned seed = 0;
  for (const double power : {0.0, 0.4, 0.8, 1.0})
    for (const BVType type : bv_types) {
      const Dense v = Conditioned(1203, 21, std::pow(worst_condition, power), ++seed);
      const Factors factors = Orthogonalize(CreateBasis(v, all_layouts[seed % 3], type), nullptr, full);
      SCOPED_TRACE(seed);
      ExpectQR(v, factors);
      EXPECT_TRUE(power == 1 || factors.rank == 21);
    }
}

TEST(Orthogonalize, WideBasesWork)
{
  const Dense v = Conditioned(700, 270, 1e3, 1);
  const Factors factors = Orthogonalize(CreateBasis(v, Layout::Uneven), nullptr, full);
  ExpectQR(v, factors);
}

TEST(Orthogonalize, StopsEarlyAtABasisWhoseSketchIsOrthonormal)
{
  unsigned seed = 0;
  for (const double power : {0.0, 0.4, 0.8, 1.0})
    for (const MatType type : {MATBLOCKSRHT, MATSPARSESIGN}) {
      const Layout layout = all_layouts[++seed % 3];
      const Dense v = Conditioned(600, 20, std::pow(worst_condition, power), seed);
      const MatHandle S = CreateSketch(type, 100, 600, seed, layout);
      OK(MatScale(S, PetscReal(-0.01)));
      const Factors factors = Orthogonalize(CreateBasis(v, layout), S, sketched);
      const std::vector<double> values = SingularValues(factors.q);
      ExpectQR(v, factors, S);
      EXPECT_LE(values.front() / values.back(), 4);
    }
}

TEST(Orthogonalize, LeavesLeadingAndTrailingColumnsAlone)
{
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 100, 500, 1);
  for (const BVSketchedOrthogType type : {full, sketched}) {
    const BVHandle V = CreateBasis(Conditioned(500, 14, std::pow(worst_condition, 0.7), 1));
    OK(BVSetActiveColumns(V, 0, 5));
    const Dense v = Orthogonalize(V, S, type).q;
    OK(BVSetActiveColumns(V, 5, 12));
    const Factors factors = Orthogonalize(V, S, type);
    EXPECT_EQ(Columns(factors.q, 0, 5).values, Columns(v, 0, 5).values);
    EXPECT_EQ(Columns(factors.q, 12, 2).values, Columns(v, 12, 2).values);
    EXPECT_EQ(factors.rank, 12);
    ExpectQR(Columns(v, 0, 12), {Columns(factors.q, 0, 12), Identity(12, 14) * Columns(factors.r, 0, 12)},
             type == full ? nullptr : S.get());
  }
}

TEST(Orthogonalize, ReportsRankDeficiencyAndStillGivesAFullBasis)
{
  Dense repeated = Identity(400, 9);
  repeated(4, 4) = repeated(7, 7) = 0;
  repeated(1, 4) = 1;
  const std::pair<Dense, PetscInt> cases[] = {{Planted(400, 9, {3, 2, 1, 1}, 1), 4}, {repeated, 7}, {Dense(400, 9), 0}};
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 80, 400, 1, Layout::Uneven);
  for (const auto &[v, rank] : cases)
    for (const BVSketchedOrthogType type : {full, sketched}) {
      const Factors factors = Orthogonalize(CreateBasis(v, Layout::Uneven), S, type);
      ExpectQR(v, factors, type == full ? nullptr : S.get());
      EXPECT_EQ(factors.rank, rank);
    }
}

TEST(Orthogonalize, ActiveColumnsInTheSpanOfTheLeadingOnesAddNoRank)
{
  const Dense known = Orthonormalize(Random(300, 4, 1));
  Dense mix = Random(4, 7, 2);
  std::copy_n(Identity(4, 4).values.begin(), 16, mix.values.begin());
  const BVHandle V = CreateBasis(known * mix);
  OK(BVSetActiveColumns(V, 4, 7));
  const Factors factors = Orthogonalize(V, nullptr, full);
  ExpectQR(known * mix, factors);
  EXPECT_EQ(factors.rank, 4);
}

TEST(Orthogonalize, TinyShapesAndExtremeScalesWork)
{
  const double extreme = single_precision ? 1e15 : 1e150;
  for (const auto &[m, n] : {std::pair{1, 1}, {2, 2}, {3, 1}, {300, 1}, {300, 6}})
    for (const double scale : {1 / extreme, 1.0, extreme}) {
      const Dense v = PetscReal(scale) * Conditioned(m, n, std::sqrt(worst_condition), 1);
      const Factors factors = Orthogonalize(CreateBasis(v), nullptr, full);
      ExpectQR(v, factors);
      EXPECT_EQ(factors.rank, n);
    }
}

// A CountSketch of 25 rows almost surely adds two of 20 heavy rows together.
TEST(Orthogonalize, SurvivesASketchThatLosesRank)
{
  const Options options("-mat_sparsesign_nnz 1");
  const MatHandle S = CreateSketch(MATSPARSESIGN, 25, 400, 1);
  for (const double noise : {0.0, 100 * eps, 1e-4}) {
    const Dense v = Identity(400, 20) * Conditioned(20, 20, 10, 1) + PetscReal(noise) * Random(400, 20, 2);
    const BVHandle V = CreateBasis(v);
    EXPECT_ERROR(BVOrthogonalizeSketched(V, S, sketched, nullptr, nullptr), "loses a direction");
    EXPECT_EQ(Gather(V.get()).values, v.values);
    const Factors factors = Orthogonalize(V, S, full);
    ExpectQR(v, factors);
    EXPECT_EQ(factors.rank, 20);
  }
}

TEST(Orthogonalize, NumberOfReductionsDependsOnNeitherColumnsNorCondition)
{
  std::vector<int> counts;
  for (const PetscInt columns : {2, 10, 40})
    for (const double power : {0.0, 0.5, 0.8}) {
      const BVHandle V = CreateBasis(Conditioned(800, columns, std::pow(worst_condition, power), 1));
      const int before = CollectiveCalls();
      OK(BVOrthogonalizeSketched(V, nullptr, full, nullptr, nullptr));
      counts.push_back(CollectiveCalls() - before);
    }
  EXPECT_GT(counts[0], 0);
  EXPECT_EQ(counts, std::vector<int>(counts.size(), counts[0]));
}

TEST(Orthogonalize, WorksOnSubcommunicators)
{
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, Rank() % 2, 0, &half);
  const Dense v = Conditioned(300, 5 + Rank() % 2, 1e4, 1);
  ExpectQR(v, Orthogonalize(CreateBasis(v, Layout::Even, BVSVEC, half), nullptr, full));
  MPI_Comm_free(&half);
}

TEST(Orthogonalize, RefusesBadArgumentsAndNumbers)
{
  Dense v = Random(60, 5, 1);
  const BVHandle V = CreateBasis(v);
  const MatHandle small = CreateSketch(MATGAUSSIAN, 4, 60, 1), S = CreateSketch(MATGAUSSIAN, 20, 60, 1);
  const MatHandle R = Distribute(Dense(Rank() == Size() - 1 ? 4 : 5, 5), Layout::Even, Storage::Dense, PETSC_COMM_SELF);
  EXPECT_ERROR(BVOrthogonalizeSketched(V, small, full, nullptr, nullptr), "4 rows, fewer than the 5 columns");
  EXPECT_ERROR(BVOrthogonalizeSketched(V, nullptr, sketched, nullptr, nullptr), "needs a sketch");
  EXPECT_ERROR(BVOrthogonalizeSketched(V, nullptr, full, R, nullptr), "at least 5 x 5");
  EXPECT_ERROR(BVOrthogonalizeSketched(CreateBasis(Random(2, 3, 1)), nullptr, full, nullptr, nullptr), "3 columns of length 2");
  OK(BVSetMatrix(V, Distribute(Identity(60, 60)), PETSC_TRUE));
  EXPECT_ERROR(BVOrthogonalizeSketched(V, nullptr, full, nullptr, nullptr), "definite inner product");
  OK(BVSetMatrix(V, nullptr, PETSC_FALSE));
  ExpectQR(v, Orthogonalize(V, nullptr, full));

  const BVHandle SV = CreateImage(S, 5);
  PetscScalar *entries = nullptr;
  OK(BVGetArray(V, &entries));
  if (Rank() == Size() - 1) entries[0] = std::numeric_limits<PetscReal>::quiet_NaN();
  OK(BVRestoreArray(V, &entries));
  for (const BVSketchedOrthogType type : {full, sketched})
    EXPECT_ERROR(BVOrthogonalizeSketched(V, S, type, nullptr, nullptr), "NaN or Inf");
  EXPECT_ERROR(BVOrthonormalizeColumnSketched(V, 0, S, SV, nullptr, nullptr, nullptr), "NaN or Inf");
}

// B = c^H c, the mass matrix of a mesh whose elements shrink by a factor 1e-10 in all.
Dense GradedFactor(PetscInt n)
{
  Dense c = Identity(n, n);
  for (PetscInt i = 1; i < n; ++i) c(i - 1, i) = PetscReal(0.1) * Random(1, 1, unsigned(i))(0, 0);
  return c * Diagonal(Geometric(n, std::pow(1e-5, 1.0 / double(n))));
}

TEST(Orthogonalize, HonoursTheMatrixOfTheBasis)
{
  const Dense c = GradedFactor(90);
  unsigned seed = 0;
  for (const Storage storage : {Storage::Dense, Storage::Aij, Storage::Shell})
    for (const auto &[v, rank] :
         {std::pair{Conditioned(90, 9, std::pow(worst_condition, 0.6), 1), 9}, {Planted(90, 9, {3, 2, 1, 1}, 1), 4}}) {
      const Layout layout = all_layouts[++seed % 3];
      const MatHandle S = CreateSketch(MATBLOCKSRHT, 40, 90, 1, layout);
      const BVHandle V = CreateBasis(v, layout, bv_types[seed % 4]);
      OK(BVSetMatrix(V, Distribute(Adjoint(c) * c, layout, storage), PETSC_FALSE));
      OK(BVSetActiveColumns(V, 0, 3));
      const Dense start = Orthogonalize(V, nullptr, full).q;
      OK(BVSetActiveColumns(V, 3, 9));
      const Factors factors = Orthogonalize(V, S, seed % 2 ? full : sketched);
      ExpectQR(c * start, {c * factors.q, factors.r});
      EXPECT_EQ(factors.rank, rank);
    }
}

TEST(Orthogonalize, AColumnAtATimeHonoursTheMatrixOfTheBasis)
{
  const Dense c = GradedFactor(90), v = Conditioned(90, 8, std::pow(worst_condition, 0.6), 1) * Identity(8, 9);
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 40, 90, 1, Layout::Uneven);
  const BVHandle V = CreateBasis(v, Layout::Uneven), SV = CreateImage(S, 9);
  OK(BVSetMatrix(V, Distribute(Adjoint(c) * c, Layout::Uneven, Storage::Shell), PETSC_FALSE));
  Dense r(9, 9);
  for (PetscInt j = 0; j < 9; ++j) {
    PetscReal norm = 0;
    PetscBool dependent = PETSC_FALSE;
    OK(BVOrthonormalizeColumnSketched(V, j, S, SV, &r(0, j), &norm, &dependent));
    r(j, j) = norm;
    EXPECT_EQ(bool(dependent), j == 8);
  }
  const Dense q = Gather(V.get());
  EXPECT_LE(OrthogonalityError(c * Columns(q, 0, 8)), 50 * eps);
  EXPECT_LE(RelativeError(c * (q * r), c * v), 50 * eps);
  EXPECT_LE(RelativeError(Gather(SV.get()), Explicit(S) * q), 50 * eps);

  OK(BVSetMatrix(V, Distribute(PetscReal(-1) * Identity(90, 90), Layout::Uneven), PETSC_FALSE));
  EXPECT_ERROR(BVOrthonormalizeColumnSketched(V, 0, S, SV, nullptr, nullptr, nullptr), "not positive definite");
  EXPECT_ERROR(BVOrthogonalizeSketched(V, nullptr, full, nullptr, nullptr), "not positive definite");
}

// Run with --gtest_also_run_disabled_tests. A false claim is a return without an error whose Q, R or rank is wrong.
TEST(Orthogonalize, DISABLED_SweepOfSeedsMakesNoFalseClaim)
{
  const double condition = std::pow(worst_condition, 0.8);
  for (const bool coherent : {true, false})
    for (const auto &[type, nnz] : {std::pair{MATBLOCKSRHT, 8}, {MATSPARSESIGN, 8}, {MATSPARSESIGN, 1}}) {
      const Dense v = coherent ? Identity(1000, 20) * Conditioned(20, 20, condition, 1) : Conditioned(1000, 20, condition, 1);
      const Dense basis = Orthonormalize(v);
      int false_claims = 0;
      double worst_error = 0, worst_distortion = 0;
      for (int seed = 0; seed < 1000; ++seed) {
        const MatHandle S = CreateSketch(type, 192, 1000, seed);
        const BVHandle image = CreateImage(S, 20);
        OK(MatSparseSignSetNonzeros(S, nnz));
        OK(BVSketch(CreateBasis(basis), S, image));
        const std::vector<double> values = SingularValues(Gather(image.get()));
        const Factors factors = Orthogonalize(CreateBasis(v), S, full);
        const double error = std::max(OrthogonalityError(factors.q), RelativeError(factors.q * factors.r, v)) / eps;
        false_claims += !(error <= 50 && factors.rank == 20);
        worst_error = std::max(worst_error, error);
        worst_distortion = std::max(worst_distortion, values.front() / values.back());
      }
      OK(PetscPrintf(PETSC_COMM_WORLD, "%s, %s (%d): %d false claims; worst error %.1f eps, worst condition of the sketch %.3g\n",
                     coherent ? "coherent" : "random", type, nnz, false_claims, worst_error, worst_distortion));
      EXPECT_EQ(false_claims, 0);
    }
}

} // namespace
