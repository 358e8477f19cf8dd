// Appending snapshots, the type incremental, and checkpoints of both streaming types.
#include "solver.hpp"

#include <cstdio>
#include <numeric>

using namespace test;

namespace {

const std::vector<std::string> snapshot_types{LRAINCREMENTAL, LRASINGLEVIEW};
constexpr double tolerance = 5000 * eps;

// The matrix of the fixtures, of rank 4 and with a mean snapshot that is not zero.
Dense FixtureSnapshots()
{
  Dense a(20, 45);
  for (PetscInt j = 0; j < a.cols; ++j)
    for (PetscInt i = 0; i < a.rows; ++i) {
      const auto x = double(i), t = double(j);
      a(i, j) = PetscReal(5 + x + 3 * std::sin(0.3 * x - 0.2 * t) + x * x * std::cos(t) / 400);
    }
  return a;
}

Dense FixtureRoot()
{
  std::vector<double> roots(20);
  for (size_t i = 0; i < roots.size(); ++i) roots[i] = 1 + double(i) / 4;
  return Diagonal(roots);
}

// The rows in the order that some partition might give them. Row i of the mesh has the number 1000 i - 5000, and seed 0 keeps the order.
struct Ordering {
  std::vector<PetscInt> numbers;
  Dense p; // p a has the rows of a in this order

  Ordering(PetscInt m, unsigned seed) : numbers(m), p(m, m)
  {
    std::iota(numbers.begin(), numbers.end(), 0);
    if (seed) std::shuffle(numbers.begin(), numbers.end(), std::mt19937(seed));
    for (PetscInt i = 0; i < m; ++i) p(i, numbers[i]) = 1;
    for (PetscInt &number : numbers) number = 1000 * number - 5000;
  }

  PetscErrorCode Set(LRA lra, Layout layout) const
  {
    MPI_Comm comm = petscsketch::CommOf(lra);
    Handle<IS, ISDestroy> own;
    PetscInt count = LocalSize(p.rows, layout, comm), end = 0;
    MPI_Scan(&count, &end, 1, MPIU_INT, MPI_SUM, comm);
    OK(ISCreateGeneral(PETSC_COMM_SELF, count, numbers.data() + end - count, PETSC_COPY_VALUES, own.out()));
    return LRASetRowNumbering(lra, own);
  }
};

Dense MeanOf(LRA lra)
{
  Vec mean = nullptr;
  OK(LRAGetMean(lra, &mean));
  return Gather(mean);
}

} // namespace

TEST(Incremental, CopesWithZeroRepeatedAndSurplusSnapshotsAtAnyScale)
{
  const PetscReal huge = single_precision ? 1e15 : 1e150;
  const Dense few = Random(7, 5, 1);
  Dense a(7, 150);
  for (PetscInt j = 40; j < a.cols; ++j)
    for (PetscInt i = 0; i < a.rows && j % 7 != 0; ++i) a(i, j) = few(i, j / 30);
  for (const PetscReal scale : {PetscReal(1), huge, 1 / huge}) {
    const LraHandle lra = CreateLra(LRAINCREMENTAL, "-lra_rank 6");
    Append(lra, scale * a, Layout::WithEmpty, 0, 3);
    EXPECT_EQ(Solve(lra).s, std::vector<double>(3, 0));
    Append(lra, scale * a, Layout::WithEmpty, 3);
    const Result result = Solve(lra);
    EXPECT_EQ(result.s.size(), 6U);
    EXPECT_LE(RelativeError(result.Product(), scale * a), 1000 * eps) << scale;
    EXPECT_LE(result.estimate, 1000 * eps);
  }
  // The snapshots grow from the bottom of the range to its top.
  const Dense growing = (1 / huge) * Random(30, 80, 2) * Diagonal(Geometric(80, std::pow(double(huge), 2.0 / 80)));
  const LraHandle lra = CreateLra(LRAINCREMENTAL, "-lra_rank 20");
  Append(lra, growing);
  EXPECT_LE(RelativeError(Solve(lra).Product(), growing), 1000 * eps);
}

TEST(Incremental, StaysOrthonormalOverAHundredThousandSnapshots)
{
  if (Size() != 1) GTEST_SKIP();
  const Dense a = Random(12, 3, 1) * Diagonal({1, 0.1, 0.01}) * Random(3, 100000, 2);
  const LraHandle lra = CreateLra(LRAINCREMENTAL, "-lra_rank 3 -lra_sketch_size 4");
  Append(lra, a);
  EXPECT_LE(RelativeError(Solve(lra).Product(), a), 2000 * eps);
}

TEST(Incremental, MeetsAToleranceWithNearlyTheLeastRankAndKnowsItsError)
{
  const std::vector<double> values = Geometric(120, 0.75);
  const Dense a = Planted(140, 260, values, 1);
  for (const double wanted : {1e-1, 1e-3, single_precision ? 1e-4 : 1e-12}) {
    const LraHandle lra = CreateLra(LRAINCREMENTAL, (testing::Message() << "-lra_tol " << wanted).GetString());
    Append(lra, a, Layout::Uneven);
    const Result result = Solve(lra);
    EXPECT_EQ(result.reason, LRA_CONVERGED_TOL);
    EXPECT_LE(RelativeError(result.Product(), a), wanted);
    EXPECT_NEAR(result.estimate / RelativeError(result.Product(), a), 1, 0.01);
    EXPECT_GT(LeastError(values, result.s.size() - 2), wanted);
  }
  // An error far below the tolerance is known as well.
  const Dense steep = Planted(60, 100, {1, 1e4 * eps, 1e4 * eps}, 2);
  const Result first = Solve(LRAINCREMENTAL, "-lra_tol 0.1", Distribute(steep));
  EXPECT_NEAR(first.estimate / RelativeError(first.Product(), steep), 1, 0.01);
  const LraHandle limited = CreateLra(LRAINCREMENTAL, "-lra_tol 1e-3 -lra_rank 5"), loose = CreateLra(LRAINCREMENTAL, "-lra_tol 0.5");
  for (LRA lra : {limited.get(), loose.get()}) Append(lra, a);
  EXPECT_EQ(Solve(limited).reason, LRA_DIVERGED_RANK);
  OK(LRASetTolerance(loose, PetscReal(1e-4)));
  EXPECT_EQ(Solve(loose).reason, LRA_DIVERGED_RANK);
  OK(LRASetTolerance(loose, 0));
  OK(LRASetRank(loose, 100));
  EXPECT_ERROR(LRASolve(loose), "kept for an earlier tolerance");
}

TEST(Incremental, GoesOnFromAnOperatorAndTakesOnlyTheNextColumn)
{
  const Dense a = Planted(40, 50, {3, 2, 1}, 1);
  const LraHandle lra = CreateLra(LRAINCREMENTAL, "-lra_rank 3");
  OK(LRASetOperator(lra, Distribute(Columns(a, 0, 20), Layout::Even, Storage::Aij)));
  // A refused update does not begin the stream.
  Mat kept = nullptr;
  EXPECT_ERROR(LRAUpdate(lra, 1, 1, Distribute(a)), "only takes further columns");
  OK(LRAGetOperator(lra, &kept));
  EXPECT_NE(kept, nullptr);
  Append(lra, a, Layout::Even, 20, 49);
  EXPECT_ERROR(LRAUpdateColumn(lra, 3, DistributeColumn(a, 3)), "the next is 49, not 3");
  EXPECT_ERROR(LRAUpdate(lra, 1, 1, Distribute(a)), "only takes further columns");
  OK(LRAUpdateColumn(lra, 49, DistributeColumn(a, 49)));
  EXPECT_LE(RelativeError(Solve(lra).Product(), a), 1000 * eps);
}

TEST(Snapshots, SolvesAndRefusalsAlongTheWayChangeNothing)
{
  const Dense a = Planted(90, 100, Spectrum("polynomial", 90), 1);
  Dense bad = a;
  bad(89, 0) = NAN;
  bad(0, 1) = INFINITY;
  for (const std::string &type : snapshot_types) {
    const std::string options = "-lra_rank 4 -lra_center rows";
    const LraHandle plain = CreateStream(type, options, a), troubled = CreateStream(type, options, a);
    Append(plain, a);
    for (PetscInt j = 0; j < a.cols; j += 10) {
      EXPECT_ERROR(LRAAppendColumn(troubled, DistributeColumn(bad, j / 10 % 2)), "NaN or Inf");
      Append(troubled, a, Layout::Even, j, j + 10);
      EXPECT_ERROR(LRAAppendColumn(troubled, DistributeColumn(Dense(9, 1), 0)), "9 entries of the snapshot against 90");
      if (j % 30 == 0) OK(LRASolve(troubled));
    }
    ExpectSame(Solve(troubled), Solve(plain), tolerance);
    ExpectSame(Solve(troubled), Solve(troubled), 0);
  }
  const LraHandle full = CreateStream(LRASINGLEVIEW, "", a);
  Append(full, a);
  EXPECT_ERROR(LRAAppendColumn(full, DistributeColumn(a, 0)), "no column 100");
  EXPECT_ERROR(LRAAppendColumn(CreateLra(LRASINGLEVIEW, ""), DistributeColumn(a, 0)), "LRASetSizes() first");
  EXPECT_ERROR(LRAAppendColumn(CreateLra(LRARSVD, ""), DistributeColumn(a, 0)), "cannot stream");
}

// The sketch has directions at the rounding floor, and which of them count as above it differs with the seed and the BLAS.
TEST(SingleView, ASketchLargerThanTheRankOfTheDataIsExact)
{
  if (Size() != 1) GTEST_SKIP();
  const Mesh mesh(80);
  const Dense a = mesh.Wave(110);
  const MatHandle A = Distribute(a), mass = Distribute(mesh.mass, Layout::Even, Storage::Aij);
  for (const bool weighted : {false, true}) {
    const Dense root = weighted ? mesh.root : Identity(80, 80);
    const std::vector<double> values = SingularValues(root * CenteredColumns(a));
    for (int seed = 0; seed < 200; ++seed) {
      testing::Message options;
      options << "-lra_rank 9 -lra_sketch_size 68 -lra_center columns -lra_sketch_mat_sketch_seed " << seed;
      const LraHandle lra = CreateLra(LRASINGLEVIEW, options.GetString());
      OK(LRASetOperator(lra, A));
      if (weighted) OK(LRASetInnerProduct(lra, mass));
      const Result result = Solve(lra, &root);
      for (size_t i = 0; i < 9; ++i) ASSERT_NEAR(result.s[i], values[i], tolerance * values[0]) << options;
    }
  }
}

TEST(Checkpoint, ARunResumedOnOtherRanksEqualsAnUnbrokenOne)
{
  const Mesh mesh(80);
  const Dense a = mesh.Wave(110);
  const std::string path = ScratchPath("checkpoint");
  for (const std::string &type : snapshot_types)
    for (const std::string options : {"-lra_rank 4 -lra_center rows", "-lra_rank 9 -lra_energy 0.99 -lra_center columns"}) {
      SCOPED_TRACE(type + " " + options);
      const LraHandle unbroken = CreateStream(type, options, a, Layout::WithEmpty);
      OK(LRASetInnerProduct(unbroken, Distribute(mesh.mass, Layout::WithEmpty, Storage::Aij)));
      Append(unbroken, a, Layout::WithEmpty, 0, 53);
      OK(LRASave(unbroken, path.c_str()));
      Append(unbroken, a, Layout::WithEmpty, 53);
      const Result expected = Solve(unbroken, &mesh.root);
      Vec expected_mean = nullptr, mean = nullptr;
      OK(LRAGetMean(unbroken, &expected_mean));
      for (MPI_Comm comm : {PETSC_COMM_SELF, PETSC_COMM_WORLD}) {
        const LraHandle lra = CreateLra(LRARSVD, "", comm);
        if (type == LRASINGLEVIEW) OK(LRASetSizes(lra, LocalSize(80, Layout::Uneven, comm), PETSC_DECIDE, 80, 110));
        OK(Load(lra, path));
        EXPECT_ERROR(LRASolve(lra), "begun with an inner product");
        OK(LRASetInnerProduct(lra, Distribute(2 * mesh.mass, Layout::Uneven, Storage::Aij, comm)));
        EXPECT_ERROR(LRASolve(lra), "not the one that the stream was begun with");
        OK(LRASetInnerProduct(lra, Distribute(mesh.mass, Layout::Uneven, Storage::Aij, comm)));
        Append(lra, a, Layout::Uneven, 53);
        const Result result = Solve(lra, &mesh.root);
        ExpectSame(result, expected, tolerance);
        EXPECT_NEAR(result.estimate, expected.estimate, tolerance);
        OK(LRAGetMean(lra, &mean));
        EXPECT_LE(RelativeError(Gather(mean), Gather(expected_mean)), tolerance);
      }
      MPI_Barrier(PETSC_COMM_WORLD);
    }
  if (Rank() == 0) std::remove(path.c_str());
}

// Each was saved after 42 snapshots, with -lra_rank 3 -lra_sketch_size 6 -lra_center rows and the square of FixtureRoot().
TEST(Checkpoint, VersionTwoFilesOpenAndGoOn)
{
  const Dense a = FixtureSnapshots(), root = FixtureRoot();
  for (const std::string &type : snapshot_types) {
    const LraHandle lra = CreateLra(LRARSVD, "");
    OK(LRASetInnerProduct(lra, Distribute(root * root, Layout::Even, Storage::Aij)));
    OK(Load(lra, FIXTURES "/version2-" + type + ".state"));
    Append(lra, a, Layout::Even, 42);
    const Result result = Solve(lra, &root);
    EXPECT_LE(RelativeError(result.Product(), CenteredRows(a)), tolerance) << type;
    EXPECT_LE(result.estimate, tolerance) << type;
  }
  // This one holds a^T a, with -lra_rank 3 -lra_sketch_size 6 -lra_center rows.
  const Dense k = Transpose(a) * a;
  const LraHandle lra = CreateStream(LRARSVD, "", k);
  OK(Load(lra, FIXTURES "/version2-nystrom.state"));
  OK(LRAUpdate(lra, 1, 1, Distribute(k)));
  EXPECT_LE(RelativeError(Solve(lra).Product(), 2 * CenteredRows(CenteredColumns(k))), 100 * tolerance);
}

// As those of version 2, but with the numbers of an Ordering, and saved on 2 ranks with the rows in reverse.
TEST(Checkpoint, VersionThreeFilesOpenInAnyOrder)
{
  const Ordering order(20, 1);
  const Dense a = order.p * FixtureSnapshots(), root = FixtureRoot() * Transpose(order.p);
  for (const std::string &type : snapshot_types) {
    const LraHandle lra = CreateLra(LRARSVD, "");
    OK(order.Set(lra, Layout::Uneven));
    OK(Load(lra, FIXTURES "/version3-" + type + ".state"));
    OK(LRASetInnerProduct(lra, Distribute(Transpose(root) * root, Layout::Uneven, Storage::Aij)));
    Append(lra, a, Layout::Uneven, 42);
    EXPECT_LE(RelativeError(Solve(lra, &root).Product(), CenteredRows(a)), tolerance) << type;
  }
  // This one holds a^T a, and was saved on 2 ranks without numbers.
  const Dense k = Transpose(a) * a;
  const LraHandle lra = CreateStream(LRARSVD, "", k);
  OK(Load(lra, FIXTURES "/version3-nystrom.state"));
  OK(LRAUpdate(lra, 1, 1, Distribute(k)));
  EXPECT_LE(RelativeError(Solve(lra).Product(), 2 * CenteredRows(CenteredColumns(k))), 100 * tolerance);
}

// The unbroken run has the mesh's own order and no numbering.
TEST(Checkpoint, NumberedRowsResumeInANewOrderAsIfUnbroken)
{
  const Mesh mesh(80);
  const Dense a = mesh.Wave(110);
  const Ordering before(80, 1), after(80, 2);
  const std::string path = ScratchPath("numbered");
  for (const std::string &type : snapshot_types)
    for (const auto &[centering, storage] : {std::pair{"rows", Storage::Aij}, {"columns", Storage::Shell}}) {
      const std::string options = std::string("-lra_rank 4 -lra_sketch_size 12 -lra_center ") + centering;
      SCOPED_TRACE(type + " " + options);
      const auto set_mass = [&, storage = storage](LRA lra, const Dense &p, Layout layout) {
        OK(LRASetInnerProduct(lra, Distribute(p * mesh.mass * Transpose(p), layout, storage, petscsketch::CommOf(lra))));
      };
      const LraHandle unbroken = CreateStream(type, options, a), first = CreateStream(type, options, a, Layout::WithEmpty);
      set_mass(unbroken, Identity(80, 80), Layout::Even);
      Append(unbroken, a);
      const Result expected = Solve(unbroken, &mesh.root);
      OK(before.Set(first, Layout::WithEmpty));
      set_mass(first, before.p, Layout::WithEmpty);
      Append(first, before.p * a, Layout::WithEmpty, 0, 53);
      OK(LRASave(first, path.c_str()));
      for (MPI_Comm comm : {PETSC_COMM_SELF, PETSC_COMM_WORLD}) {
        const LraHandle lra = CreateLra(LRARSVD, "", comm);
        const Dense root = mesh.root * Transpose(after.p);
        OK(after.Set(lra, Layout::Uneven));
        OK(Load(lra, path));
        set_mass(lra, after.p, Layout::Uneven);
        Append(lra, after.p * a, Layout::Uneven, 53);
        Result result = Solve(lra, &root);
        result.u = Transpose(after.p) * result.u;
        ExpectSame(result, expected, tolerance);
        EXPECT_NEAR(result.estimate, expected.estimate, tolerance);
        EXPECT_LE(RelativeError(MeanOf(lra), storage == Storage::Aij ? after.p * MeanOf(unbroken) : MeanOf(unbroken)), tolerance);
      }
      MPI_Barrier(PETSC_COMM_WORLD);
    }
  if (Rank() == 0) std::remove(path.c_str());
}

TEST(Checkpoint, NumberedRowsTakeWholeUpdatesInANewOrder)
{
  const Dense half = Planted(48, 48, {3, 2, 1}, 1), k = half * Adjoint(half);
  const Ordering before(48, 1), after(48, 2);
  const std::string path = ScratchPath("numbered");
  for (const std::string type : {LRANYSTROM, LRASINGLEVIEW}) {
    const auto ordered = [&](const Dense &p) { return type == LRANYSTROM ? p * k * Transpose(p) : p * k; };
    const LraHandle first = CreateLra(type, "-lra_rank 3 -lra_sketch_size 9 -lra_center rows"), lra = CreateLra(type, "");
    OK(before.Set(first, Layout::Even));
    OK(LRASetOperator(first, Distribute(ordered(before.p))));
    OK(LRAUpdate(first, 1, 2, Distribute(ordered(before.p), Layout::Even, Storage::Aij)));
    OK(LRASave(first, path.c_str()));
    OK(after.Set(lra, Layout::Even));
    OK(Load(lra, path));
    const Dense h = ordered(after.p), rows = CenteredRows(h);
    OK(LRAUpdate(lra, 1, 1, Distribute(h)));
    EXPECT_LE(RelativeError(Solve(lra).Product(), 4 * (type == LRANYSTROM ? CenteredColumns(rows) : rows)), tolerance) << type;
    EXPECT_LE(RelativeError(MeanOf(lra), 4 * Columns(h - rows, 0, 1)), tolerance) << type;
  }
  if (Rank() == 0) std::remove(path.c_str());
}

TEST(Checkpoint, RowsThatCannotBeMatchedAreRefused)
{
  const std::string numbered = FIXTURES "/version3-incremental.state", plain = FIXTURES "/version2-incremental.state";
  const LraHandle lra = CreateLra(LRAINCREMENTAL, "-lra_rank 3");
  Ordering order(20, 1);
  EXPECT_ERROR(Load(lra, numbered), "call LRASetRowNumbering() first");
  OK(order.Set(lra, Layout::Even));
  EXPECT_ERROR(Load(lra, plain), "saved without a row numbering");
  EXPECT_ERROR(LRAAppendColumn(lra, DistributeColumn(Dense(9, 1), 0)), "20 row numbers against 9");
  order.numbers[19] = 7;
  OK(order.Set(lra, Layout::Even));
  EXPECT_ERROR(Load(lra, numbered), "other row numbers");
  order.numbers[0] = 7;
  EXPECT_ERROR(order.Set(lra, Layout::Even), "Two rows have the number 7");
  OK(Ordering(21, 0).Set(lra, Layout::Even));
  EXPECT_ERROR(Load(lra, numbered), "20 rows, and 21 are numbered");
  OK(Ordering(20, 0).Set(lra, Layout::Even));
  OK(Load(lra, plain));
  EXPECT_ERROR(LRASetRowNumbering(lra, nullptr), "during a stream");
}

TEST(Checkpoint, AnotherPartitionWarnsOnceWithoutANumbering)
{
  const Dense a = Random(30, 4, 1);
  const std::string path = ScratchPath("partition");
  const LraHandle first = CreateLra(LRAINCREMENTAL, "-lra_rank 3");
  Append(first, a, Layout::Uneven);
  OK(LRASave(first, path.c_str()));
  const auto warnings = [&](Layout layout, MPI_Comm comm) {
    const LraHandle lra = CreateLra(LRARSVD, "", comm);
    testing::internal::CaptureStderr();
    OK(Load(lra, path));
    Append(lra, a, layout);
    const std::string printed = testing::internal::GetCapturedStderr();
    return printed.find("must be in the same order") == std::string::npos ? 0 : std::count(printed.begin(), printed.end(), '\n');
  };
  EXPECT_EQ(warnings(Layout::Uneven, PETSC_COMM_WORLD), 0);
  EXPECT_EQ(warnings(Layout::Even, PETSC_COMM_WORLD), Size() > 1 && Rank() == 0);
  EXPECT_EQ(warnings(Layout::Even, PETSC_COMM_SELF), Size() > 1);
  MPI_Barrier(PETSC_COMM_WORLD);
  if (Rank() == 0) std::remove(path.c_str());
}

TEST(Snapshots, TheCommunicatorOfTheMassMatrixMayBeFreed)
{
  MPI_Comm mesh = MPI_COMM_NULL;
  MPI_Comm_dup(PETSC_COMM_WORLD, &mesh);
  const Dense a = Planted(40, 6, {3, 2}, 1);
  const MatHandle mass = Distribute(Diagonal(std::vector<double>(40, 4)), Layout::Uneven, Storage::Aij, mesh);
  MPI_Comm_free(&mesh);
  Handle<LRA, LRADestroy> lra;
  Vec values = nullptr;
  OK(LRACreate(PETSC_COMM_WORLD, lra.out()));
  OK(LRASetType(lra, LRAINCREMENTAL));
  OK(LRASetRank(lra, 2));
  OK(LRASetInnerProduct(lra, mass));
  for (PetscInt j = 0; j < a.cols; ++j) OK(LRAAppendColumn(lra, DistributeColumn(a, j, Layout::Uneven)));
  OK(LRASolve(lra));
  OK(LRAGetFactors(lra, nullptr, &values, nullptr));
  PetscReal largest = 0;
  OK(VecNorm(values, NORM_INFINITY, &largest));
  EXPECT_NEAR(largest, 6, 1000 * eps);
}
