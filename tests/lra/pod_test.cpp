// Inner products, centring, energies and interpolation rows, for stored and streamed matrices.
#include "solver.hpp"
#include "support/data_kinds.hpp"

#include <numeric>

using namespace test;

namespace {

// A type, and whether it gets the matrix as snapshots.
struct Way {
  std::string type;
  bool streamed;
  double allowed; // the projection error over the least possible

  std::string Name() const { return type + (streamed ? ", streamed" : ", stored"); }

  LraHandle Create(const std::string &options, const Dense &a, Layout layout, Mat B = nullptr, Storage storage = Storage::Dense) const
  {
    LraHandle lra = streamed ? CreateStream(type, options, a, layout) : CreateLra(type, options);
    OK(LRASetInnerProduct(lra, B));
    if (streamed) Append(lra, a, layout);
    else OK(LRASetOperator(lra, Distribute(a, layout, storage)));
    return lra;
  }
};

const std::vector<Way> ways{{LRARSVD, false, 1.01},
                            {LRASINGLEVIEW, false, 1.2},
                            {LRASINGLEVIEW, true, 1.2},
                            {LRAINCREMENTAL, false, 1.05},
                            {LRAINCREMENTAL, true, 1.05}};

// Of projecting a on the orthonormal u, relatively.
double ProjectionError(const Dense &u, const Dense &a)
{
  return RelativeError(u * (Adjoint(u) * a), a);
}

Dense Mean(LRA lra)
{
  Vec mean = nullptr;
  OK(LRAGetMean(lra, &mean));
  return Gather(mean);
}

std::vector<double> Energies(LRA lra)
{
  Vec energies = nullptr;
  std::vector<double> shares;
  OK(LRAGetEnergies(lra, &energies));
  for (const PetscScalar share : Gather(energies).values) shares.push_back(PetscRealPart(share));
  return shares;
}

std::vector<PetscInt> SelectedRows(LRA lra)
{
  Handle<IS, ISDestroy> rows;
  PetscInt count = 0;
  const PetscInt *indices = nullptr;
  OK(LRASelectRows(lra, rows.out()));
  OK(ISGetLocalSize(rows, &count));
  OK(ISGetIndices(rows, &indices));
  std::vector<PetscInt> selected(indices, indices + count);
  OK(ISRestoreIndices(rows, &indices));
  return selected;
}

// Gram-Schmidt on the rows of u, always taking the longest.
std::vector<PetscInt> PivotsOfRows(const Dense &u)
{
  Dense rest = Adjoint(u);
  std::vector<PetscInt> pivots;
  for (PetscInt step = 0; step < u.cols; ++step) {
    PetscInt best = 0;
    for (PetscInt i = 1; i < u.rows; ++i)
      if (Norm(Columns(rest, i, 1)) > Norm(Columns(rest, best, 1))) best = i;
    const Dense q = Orthonormalize(Columns(rest, best, 1));
    rest = rest - q * (Adjoint(q) * rest);
    pivots.push_back(best);
  }
  return pivots;
}

// With tridiagonal structure, so that a long one is never dense.
MatHandle Tridiagonal(const std::vector<double> &diagonal, const std::vector<double> &beside)
{
  MatHandle B;
  PetscInt first = 0, last = 0;
  const auto m = PetscInt(diagonal.size());
  OK(MatCreateAIJ(PETSC_COMM_WORLD, LocalSize(m, Layout::Even), LocalSize(m, Layout::Even), m, m, 3, nullptr, 2, nullptr, B.out()));
  OK(MatGetOwnershipRange(B, &first, &last));
  for (PetscInt i = first; i < last; ++i) {
    OK(MatSetValue(B, i, i, PetscReal(diagonal[i]), INSERT_VALUES));
    if (i > 0) OK(MatSetValue(B, i, i - 1, PetscReal(beside[i - 1]), INSERT_VALUES));
    if (i + 1 < m) OK(MatSetValue(B, i, i + 1, PetscReal(beside[i]), INSERT_VALUES));
  }
  OK(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  return B;
}

} // namespace

TEST(InnerProduct, TheBasisIsNearlyThatOfTheDenseWeightedSvd)
{
  int turn = 0;
  for (const auto &[m, n] : {std::pair{150, 110}, {110, 150}}) {
    const Mesh mesh(m);
    for (const bool wave : {true, false}) {
      const size_t rank = wave || !single_precision ? 8 : 4;
      const Dense a = wave ? mesh.Wave(n) : mesh.Diffusion(n), weighted = mesh.root * a;
      const std::vector<double> values = SingularValues(weighted);
      for (const Way &way : ways) {
        SCOPED_TRACE(way.Name() + (wave ? ", wave, " : ", diffusion, ") + std::to_string(m));
        const Layout layout = all_layouts[++turn % 3];
        const MatHandle B = Distribute(mesh.mass, layout, turn % 2 ? Storage::Aij : Storage::Shell);
        const LraHandle lra = way.Create("-lra_rank " + std::to_string(rank), a, layout, B, turn % 4 ? Storage::Padded : Storage::Aij);
        const Result result = Solve(lra, &mesh.root);
        const double error = RelativeError(mesh.root * result.Product(), weighted);
        EXPECT_LE(ProjectionError(mesh.root * result.u, weighted), way.allowed * LeastError(values, rank));
        EXPECT_LE(error, way.allowed * LeastError(values, rank));
        EXPECT_NEAR(result.estimate / error, 1, way.type == LRAINCREMENTAL ? 1e-3 : 0.5);
        EXPECT_NEAR(Energies(lra)[0], PetscSqr(values[0] / Norm(weighted)), 0.01);
      }
    }
  }
}

// Differences of neighbours make a stiffness matrix, whose diagonal says little about smooth vectors.
TEST(InnerProduct, TheCompressedPlanServesAMassMatrixAndGivesWayForAStiffnessMatrix)
{
  const PetscInt m = 6000, n = 120;
  for (const bool stiffness : {false, true}) {
    if (stiffness && single_precision) continue;
    // B = R^T R, where R has the diagonal d and above it e.
    std::vector<double> d(m), e(m), diagonal(m), beside(m);
    Dense a(m, n), weighted(m, n);
    for (PetscInt i = 0; i < m; ++i) {
      d[i] = stiffness ? 1 : std::pow(1e3, double(i) / m);
      e[i] = stiffness ? -1 : d[i] / 4;
      diagonal[i] = PetscSqr(d[i]) + (i ? PetscSqr(e[i - 1]) : 0);
      beside[i] = d[i] * e[i];
    }
    for (PetscInt j = 0; j < n; ++j)
      for (PetscInt i = m - 1; i >= 0; --i) {
        a(i, j) = PetscReal(std::exp(-PetscSqr((double(i) / m - double(j) / n) / 0.03)));
        weighted(i, j) = PetscReal(d[i]) * a(i, j) + (i + 1 < m ? PetscReal(e[i]) * a(i + 1, j) : PetscScalar(0));
      }
    const LraHandle lra = ways[0].Create("-lra_rank 10", a, Layout::Even, Tridiagonal(diagonal, beside));
    LRAPlan plan = LRA_PLAN_AUTO;
    PetscReal error = 0;
    OK(LRASolve(lra));
    OK(LRAGetPlan(lra, &plan));
    OK(LRAEstimateError(lra, &error));
    EXPECT_EQ(plan, stiffness ? LRA_PLAN_DIRECT : LRA_PLAN_COMPRESSED);
    EXPECT_NEAR(error / LeastError(SingularValues(weighted), 10), 1.005, 0.0051);
  }
}

TEST(InnerProduct, AnUnsuitableMatrixIsRefused)
{
  const Dense a = Random(40, 30, 1);
  Dense indefinite = Identity(40, 40), negative = indefinite, skew = indefinite;
  for (PetscInt i = 0; i < 4; i += 2) indefinite(i, i + 1) = indefinite(i + 1, i) = 4;
  negative(39, 39) = -3;
  skew(0, 39) = 1;
  const auto solve = [&](const Way &way, const Dense &b, Storage storage) -> PetscErrorCode {
    const LraHandle lra = CreateStream(way.type, "-lra_rank 3", a);
    PetscCall(LRASetInnerProduct(lra, Distribute(b, Layout::Even, storage)));
    if (!way.streamed) PetscCall(LRASetOperator(lra, Distribute(a)));
    for (PetscInt j = 0; way.streamed && j < a.cols; ++j) PetscCall(LRAAppendColumn(lra, DistributeColumn(a, j)));
    return LRASolve(lra);
  };
  for (const Way &way : ways) {
    SCOPED_TRACE(way.Name());
    EXPECT_ERROR(solve(way, indefinite, Storage::Aij), "not positive definite");
    EXPECT_ERROR(solve(way, negative, Storage::Shell), "not positive definite");
    EXPECT_ERROR(solve(way, Dense(40, 40), Storage::Aij), "not positive definite");
    EXPECT_ERROR(solve(way, skew, Storage::Aij), "not Hermitian");
    EXPECT_ERROR(solve(way, Identity(30, 30), Storage::Aij), "30 rows of the inner product against 40");
  }
  EXPECT_ERROR(solve({LRANYSTROM, false, 0}, Identity(40, 40), Storage::Aij), "takes no inner product");
}

TEST(Centering, AHugeMeanSpoilsNothingAndAConstantLeavesZero)
{
  int turn = 0;
  Dense table = RandomSparse(130, 12, 0.3, 1) * Diagonal(Geometric(12, 0.7));
  const Dense noise = Random(130, 1, 2);
  for (PetscInt i = 0; i < table.rows; ++i) {
    table(i, 0) = PetscReal(1e20);
    table(i, 5) = PetscReal(0.37 / eps / 64) + noise(i, 0);
  }
  for (const bool columns : {true, false}) {
    const Dense a = columns ? table : Transpose(table), centered = columns ? CenteredColumns(a) : CenteredRows(a), mean = a - centered;
    for (const Way &way : ways)
      for (const Storage storage : {Storage::Padded, Storage::Aij}) {
        if (way.streamed && storage == Storage::Aij) continue;
        SCOPED_TRACE(way.Name() + (columns ? ", columns" : ", rows") + (storage == Storage::Aij ? ", AIJ" : ""));
        const std::string options = std::string("-lra_rank 11 -lra_center ") + (columns ? "columns" : "rows");
        const LraHandle lra = way.Create(options, a, all_layouts[++turn % 3], nullptr, storage);
        const Result result = Solve(lra);
        EXPECT_LE(RelativeError(result.Product(), centered), 1000 * eps);
        EXPECT_LE(result.estimate, 1000 * eps);
        const Dense found = Mean(lra);
        for (PetscInt t = 0; t < 12; ++t) {
          const PetscScalar expected = columns ? mean(0, t) : mean(t, 0);
          EXPECT_LE(PetscAbsScalar(found(t, 0) - expected), 8 * eps * (1 + PetscAbsScalar(expected))) << t;
        }
      }
  }
  Dense constant(50, 20);
  for (PetscInt j = 0; j < 20; ++j) std::fill_n(&constant(0, j), 50, PetscReal(1e20 / double(j + 3)));
  for (const Way &way : ways) {
    EXPECT_EQ(Solve(way.Create("-lra_center columns", constant, Layout::Uneven)).s[0], 0) << way.Name();
    EXPECT_EQ(Solve(way.Create("-lra_center rows", Transpose(constant), Layout::Uneven)).s[0], 0) << way.Name();
  }
  EXPECT_ERROR(LRASolve(ways[0].Create("-lra_center columns", table, Layout::Even, nullptr, Storage::Shell)), "round the rest away");
}

TEST(Centering, GivesTheResultForTheCenteredMatrixAndLeavesTheOperatorAlone)
{
  const Mesh mesh(120);
  const Dense a = Planted(120, 100, Geometric(100, 0.8), 1) + PetscReal(0.02) * Random(120, 1, 2) * Transpose(Random(100, 1, 3));
  for (const bool columns : {true, false})
    for (const Way &way : ways)
      for (const Storage storage : {Storage::Dense, Storage::Aij, Storage::Shell}) {
        if (way.streamed && storage != Storage::Dense) continue;
        SCOPED_TRACE(way.Name() + (columns ? ", columns, " : ", rows, ") + std::to_string(int(storage)));
        const MatHandle B = Distribute(mesh.mass, Layout::Uneven, Storage::Aij);
        const Dense centered = columns ? CenteredColumns(a) : CenteredRows(a);
        const std::string center = columns ? " -lra_center columns" : " -lra_center rows";
        const LraHandle lra = way.Create("-lra_rank 4" + center, a, Layout::Uneven, B, storage);
        const Result result = Solve(lra, &mesh.root);
        const double error = RelativeError(mesh.root * result.Product(), mesh.root * centered);
        EXPECT_LE(error, 1.001 * LeastError(SingularValues(mesh.root * centered), 4));
        EXPECT_NEAR(result.estimate / error, 1, 0.3);
        Mat A = nullptr;
        OK(LRAGetOperator(lra, &A));
        EXPECT_TRUE(!A || storage != Storage::Dense || Gather(A).values == a.values);
      }
}

TEST(Centering, TheCompressedPlanSeesTheCenteredMatrix)
{
  const Dense a = Planted(2500, 60, Spectrum("polynomial", 60), 1);
  Dense shifted = a;
  for (PetscScalar &entry : shifted.values) entry += PetscReal(0.01);
  const double least = LeastError(SingularValues(CenteredColumns(a)), 5);
  const std::string options = "-lra_rank 5 -lra_plan compressed -lra_center ";
  EXPECT_LE(RelativeError(Solve(LRARSVD, options + "columns", Distribute(shifted)).Product(), CenteredColumns(a)), 1.01 * least);
  EXPECT_LE(RelativeError(Transpose(Solve(LRARSVD, options + "rows", Distribute(Transpose(shifted))).Product()), CenteredColumns(a)),
            1.01 * least);
}

TEST(Centering, IsOnBothSidesForTheSemidefiniteTypes)
{
  Dense points = Random(90, 7, 1) * Diagonal(Geometric(7, 0.6));
  for (PetscScalar &entry : points.values) entry += 2;
  const Dense k = points * Adjoint(points), centered = CenteredRows(CenteredColumns(k));
  const std::vector<double> values = SingularValues(centered);
  const double error = (values[5] + values[6]) / std::accumulate(values.begin(), values.end(), 0.0);
  for (const Way &way : {Way{LRANYSTROM, false, 0}, Way{LRANYSTROM, true, 0}, Way{LRARPCHOLESKY, false, 0}}) {
    const LraHandle lra = CreateLra(way.type, "-lra_rank 5 -lra_center columns");
    const MatHandle K = Distribute(k, Layout::Uneven);
    for (int half = 0; half < 2 && way.streamed; ++half) OK(LRAUpdate(lra, 1, 0.5, K));
    if (!way.streamed) OK(LRASetOperator(lra, K));
    const Result result = Solve(lra);
    for (size_t i = 0; i < 5; ++i) EXPECT_NEAR(result.s[i], values[i], 2e4 * eps * values[0]) << way.Name();
    EXPECT_NEAR(result.estimate / error, 1, way.streamed ? 0.6 : 0.02) << way.Name();
    EXPECT_LE(RelativeError(Mean(lra), Columns(k - CenteredRows(k), 0, 1)), 1000 * eps) << way.Name();
  }
}

TEST(Centering, AStreamHasTheMeanOfTheColumnsGivenSoFar)
{
  const Dense a = Planted(60, 50, {3, 2, 1}, 1) + Random(60, 1, 2) * Identity(1, 50), h = Planted(60, 50, {1}, 3);
  const LraHandle lra = CreateStream(LRASINGLEVIEW, "-lra_rank 8 -lra_center rows", a);
  for (PetscInt j = 29; j >= 0; --j)
    for (int half = 0; half < 2; ++half) OK(LRAUpdateColumn(lra, j, DistributeColumn(PetscReal(0.5) * a, j)));
  const Dense product = Solve(lra).Product(), given = Columns(a, 0, 30) * Identity(30, 50);
  EXPECT_LE(RelativeError(product, CenteredRows(Columns(a, 0, 30)) * Identity(30, 50)), 1000 * eps);
  OK(LRAUpdate(lra, 2, 3, Distribute(h)));
  const Dense sum = 2 * given + 3 * h;
  EXPECT_LE(RelativeError(Solve(lra).Product(), CenteredRows(sum)), 1000 * eps);
  EXPECT_LE(RelativeError(Mean(lra), Columns(sum - CenteredRows(sum), 0, 1)), 1000 * eps);
  OK(LRASetCentering(lra, LRA_CENTER_NONE));
  EXPECT_ERROR(LRASolve(lra), "begun with the centring rows");
}

TEST(Energy, PicksTheLeastRankThatKeepsTheShare)
{
  const Mesh mesh(140);
  const Dense a = mesh.Diffusion(100);
  const std::vector<double> values = SingularValues(mesh.root * a);
  for (const Way &way : ways)
    for (const double energy : {0.9, 0.9999, single_precision ? 0.99 : 1 - 1e-12}) {
      size_t least = 1;
      while (PetscSqr(LeastError(values, least)) > 1 - energy) ++least;
      const LraHandle lra =
          way.Create((testing::Message() << (way.type == LRASINGLEVIEW ? "-lra_rank 15" : "") << " -lra_energy " << energy).GetString(), a,
                     Layout::WithEmpty, Distribute(mesh.mass, Layout::WithEmpty, Storage::Aij));
      const Result result = Solve(lra, &mesh.root);
      const std::vector<double> shares = Energies(lra);
      EXPECT_EQ(result.reason, LRA_CONVERGED_TOL) << way.Name();
      ASSERT_EQ(shares.size(), least) << way.Name() << ' ' << energy;
      for (size_t j = 0; j < least; ++j) EXPECT_NEAR(shares[j], PetscSqr(values[j] / Norm(mesh.root * a)), 1e-3 * (1 - energy) + 100 * eps);
    }
  const LraHandle lra = CreateLra(LRANYSTROM, "-lra_energy 0.85");
  OK(LRASetOperator(lra, Distribute(MatrixFor(LRANYSTROM, 90, 90, {4, 3, 2, 1}))));
  EXPECT_EQ(Solve(lra).s.size(), 3U);
  EXPECT_NEAR(Energies(lra)[1], 0.3, 1000 * eps);
  EXPECT_EQ(Solve(LRARSVD, "-lra_energy 0.9 -lra_rank 5", Distribute(Identity(30, 30))).reason, LRA_DIVERGED_RANK);
  EXPECT_ERROR(LRASetEnergy(lra, 99), "energy is 99");
}

TEST(SelectRows, AreThePivotsOfTheBasisOnAnyLayout)
{
  Dense graded = Random(70, 30, 1);
  std::vector<double> weights(70);
  for (PetscInt i = 0; i < 70; ++i) weights[i] = std::pow(single_precision ? 1e-3 : 1e-18, i < 5);
  const Dense root = Diagonal(weights);
  for (const Layout layout : all_layouts) {
    const LraHandle plain = ways[0].Create("-lra_rank 12", graded, layout);
    const Dense u = Solve(plain).u;
    EXPECT_EQ(SelectedRows(plain), PivotsOfRows(u));

    // Five rows are so long that subtracting them from the others' squares leaves no digit.
    Dense scaled = graded;
    for (PetscInt j = 0; j < 30; ++j)
      for (PetscInt i = 0; i < 5; ++i) scaled(i, j) *= PetscReal(single_precision ? 1e2 : 1e9);
    const Dense half = Diagonal([&] {
      std::vector<double> roots(weights);
      for (double &weight : roots) weight = std::sqrt(weight);
      return roots;
    }());
    const LraHandle weighted = ways[0].Create("-lra_rank 12", scaled, layout, Distribute(root, layout, Storage::Aij));
    const Dense long_rows = Solve(weighted, &half).u;
    EXPECT_EQ(SelectedRows(weighted), PivotsOfRows(long_rows));

    // Each row is there twice, and the first copy is taken.
    Dense doubled(70, 30);
    for (PetscInt j = 0; j < 30; ++j)
      for (PetscInt i = 0; i < 70; ++i) doubled(i, j) = graded(i % 35, j);
    const LraHandle tied = ways[0].Create("-lra_rank 12", doubled, layout);
    OK(LRASolve(tied));
    for (const PetscInt row : SelectedRows(tied)) EXPECT_LT(row, 35);
  }
}

namespace {

// How the types fare on each kind of data: refusals, tolerances said to be met that are not, and estimates that are far off.
void SweepKindsOfData(unsigned seeds)
{
  int solves = 0, refused = 0, false_claims = 0, bad_estimates = 0;
  for (unsigned seed = 0; seed < seeds; ++seed)
    for (const DataKind kind : all_data_kinds) {
      const Dense data = DataOfKind(kind, 130, 90, seed), tall = seed % 2 ? Transpose(data) : data;
      std::vector<Way> all = ways;
      all.push_back({LRANYSTROM, false, 0});
      for (const Way &way : all) {
        const bool semidefinite = way.type == LRANYSTROM, center = !semidefinite && solves / 7 % 2;
        const Dense unit = PetscReal(1 / Norm(tall)) * tall, a = semidefinite ? unit * Adjoint(unit) : tall;
        const double tolerance = solves % 5 < 2 ? 1e-1 : single_precision ? 1e-2 : 1e-7;
        testing::Message options;
        options << "-lra_tol " << tolerance << (center ? " -lra_center columns" : "");
        if (way.type != LRAINCREMENTAL) options << " -lra_sketch_mat_sketch_seed " << seed;
        if (way.streamed && way.type == LRASINGLEVIEW) options << " -lra_sketch_size 90";
        const Result result = Solve(way.Create(options.GetString(), a, all_layouts[solves++ % 3]));
        const double error = TrueError(way.type, center ? CenteredColumns(a) : a, result.Product());
        const bool is_refused = result.reason != LRA_CONVERGED_TOL, is_false = !is_refused && error > tolerance;
        const bool is_off = std::abs(std::log2((result.estimate + 1000 * eps) / (error + 1000 * eps))) > 1;
        EXPECT_FALSE(is_refused || is_false || is_off)
            << NameOf(kind) << ", " << way.Name() << ", seed " << seed << ": " << options << " ends with " << result.reason << " at "
            << error << ", estimated " << result.estimate;
        refused += is_refused;
        false_claims += is_false;
        bad_estimates += is_off;
      }
    }
  OK(PetscPrintf(PETSC_COMM_WORLD, "%d solves: %d refused, %d false claims, %d estimates off\n", solves, refused, false_claims,
                 bad_estimates));
}

} // namespace

TEST(KindsOfData, AToleranceIsMetAndTheErrorKnown)
{
  if (Size() != 2) GTEST_SKIP();
  SweepKindsOfData(2);
}

// The counts of docs/reference/errors.md.
TEST(KindsOfData, DISABLED_LongSweep)
{
  SweepKindsOfData(40);
}
