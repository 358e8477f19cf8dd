#include "solver.hpp"

using namespace test;

namespace {

// The rank-one approximation by the first row and column.
PetscErrorCode SolveWithCorner(LRA, Mat, Mat U, Vec S, Mat V)
{
  for (Mat factor : {U, V}) {
    PetscCall(MatSetValue(factor, 0, 0, 1, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(factor, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(factor, MAT_FINAL_ASSEMBLY));
  }
  return VecSet(S, 3);
}

} // namespace

TEST(Interface, PrefixedSolversKeepTheirOwnOptions)
{
  const Options options("-a_lra_type singleview -a_lra_rank 4 -a_lra_sketch_mat_type gaussian -a_lra_sketch_mat_sketch_seed 7 -b_lra_tol "
                        "0.25 -b_lra_block_krylov -b_lra_power_its 1 -b_lra_sketch_size 9");
  LraHandle a, b;
  for (const auto &[lra, prefix] : {std::pair{&a, "a_"}, {&b, "b_"}}) {
    OK(LRACreate(PETSC_COMM_WORLD, lra->out()));
    OK(LRASetOptionsPrefix(*lra, prefix));
    OK(LRASetFromOptions(*lra));
  }
  LRAType type = nullptr;
  PetscInt rank = 0, size = 0, its = 0;
  PetscReal tolerance = 0;
  PetscBool krylov = PETSC_FALSE;
  OK(LRAGetType(b, &type));
  OK(LRAGetRank(a, &rank));
  OK(LRAGetSketchSize(b, &size));
  OK(LRAGetPowerIterations(b, &its));
  OK(LRAGetTolerance(b, &tolerance));
  OK(LRAGetBlockKrylov(b, &krylov));
  EXPECT_STREQ(type, LRARSVD);
  EXPECT_TRUE(rank == 4 && size == 9 && its == 1 && tolerance == 0.25 && krylov);
  const std::string text = Printed([&](PetscViewer viewer) { return LRAView(a, viewer); });
  for (const char *part : {"type: singleview", "rank: 4", "gaussian, seed 7"}) EXPECT_NE(text.find(part), std::string::npos) << text;
}

TEST(Interface, TheDefaultSketchFollowsTheOperatorAndKeepsItsSeed)
{
  const LraHandle lra = CreateLra(LRARSVD, "-lra_rank 2 -lra_sketch_mat_sketch_seed 7");
  for (const auto &[storage, expected] : {std::pair{Storage::Aij, "sparsesign, seed 7"}, {Storage::Dense, "blocksrht, seed 7"}}) {
    OK(LRASetOperator(lra, Distribute(Random(60, 50, 1), Layout::Even, storage)));
    OK(LRASolve(lra));
    EXPECT_NE(Printed([&](PetscViewer viewer) { return LRAView(lra, viewer); }).find(expected), std::string::npos);
  }
}

TEST(Interface, TheApproximationMultipliesAsAMat)
{
  for (const std::string &type : lra_types) {
    const Dense a = MatrixFor(type, 40, 30, Spectrum("low", 6)), x = Random(30, 1, 1);
    const LraHandle lra = CreateLra(type, "-lra_rank 6");
    const VecHandle y = DistributeColumn(Dense(a.rows, 1), 0, Layout::WithEmpty);
    Mat approximation = nullptr;
    OK(LRASetOperator(lra, Distribute(a, Layout::WithEmpty)));
    OK(LRASolve(lra));
    OK(LRAGetMat(lra, &approximation));
    OK(MatMult(approximation, DistributeColumn(x, 0, Layout::WithEmpty), y));
    EXPECT_LE(RelativeError(Gather(y), a * x), 1000 * eps) << type;
    const Dense image = Gather(y);
    const VecHandle z = DistributeColumn(x, 0, Layout::WithEmpty);
    OK(MatMultTranspose(approximation, y, z));
    EXPECT_LE(RelativeError(Gather(z), Transpose(a) * image), 1000 * eps) << type;
    OK(MatMultHermitianTranspose(approximation, y, z));
    EXPECT_LE(RelativeError(Gather(z), Adjoint(a) * image), 1000 * eps) << type;
  }
}

TEST(Interface, AMatrixWithALowRankCorrectionIsAnOperator)
{
  for (const auto &[m, n] : {std::pair{70, 60}, {60, 70}}) {
    const Dense b = Planted(m, n, {30, 20}, 1), u = Random(m, 2, 2), v = Random(n, 2, 3), c = Random(2, 1, 4);
    Dense middle(2, 2);
    for (PetscInt i = 0; i < 2; ++i) middle(i, i) = c(i, 0);
    MatHandle A;
    OK(MatCreateLRC(Distribute(b, Layout::Even, Storage::Aij), Distribute(u), DistributeColumn(c, 0), Distribute(v), A.out()));
    for (const char *type : {LRARSVD, LRASINGLEVIEW})
      EXPECT_LE(RelativeError(Solve(type, "-lra_rank 4 -lra_sketch_size 12", A).Product(), b + u * middle * Adjoint(v)), 1000 * eps)
          << type;
  }
}

TEST(Interface, ASymmetricMatrixWhoseRowsWereScaledIsNoLongerTakenToBeSymmetric)
{
  const Dense weights = Random(60, 1, 1);
  Dense a(60, 60);
  for (PetscInt i = 0; i < 60; ++i)
    for (PetscInt j = 0; j < 60; ++j) a(i, j) = PetscReal(1 + i + j);
  const MatHandle A = Distribute(a, Layout::Even, Storage::Shell);
  OK(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  OK(MatDiagonalScale(A, DistributeColumn(weights, 0), nullptr));
  for (PetscInt i = 0; i < 60; ++i)
    for (PetscInt j = 0; j < 60; ++j) a(i, j) *= weights(i, 0);
  EXPECT_LE(RelativeError(Solve(LRARSVD, "-lra_rank 2", A).Product(), a), 1000 * eps);
}

TEST(Interface, AChangedOperatorOrSeedGivesANewResultAndTheOperatorIsUntouched)
{
  const Dense a = MatrixFor(LRANYSTROM, 60, 60, Spectrum("flat", 60));
  for (const std::string &type : lra_types) {
    const MatHandle A = Distribute(a);
    const LraHandle lra = CreateLra(type, "-lra_rank 3 -lra_sketch_size 6");
    Mat S = nullptr;
    PetscReal error = 0;
    OK(LRASetOperator(lra, A));
    const Result first = Solve(lra);
    EXPECT_EQ(Gather(A).values, a.values);
    OK(MatScale(A, 2));
    EXPECT_ERROR(LRAEstimateError(lra, &error), "has changed");
    EXPECT_NEAR(Solve(lra).s[0], 2 * first.s[0], 100 * eps);
    OK(LRAGetSketch(lra, &S));
    OK(MatSketchSetSeed(S, 1));
    ExpectSame(Solve(lra), Solve(type, "-lra_rank 3 -lra_sketch_size 6 -lra_sketch_mat_sketch_seed 1", A), 0);
    EXPECT_GT(RelativeError(Solve(lra).Product(), 2 * first.Product()), 0.1);
  }
}

TEST(Interface, TheMonitorSeesEachSketchSize)
{
  const LraHandle lra = CreateLra(LRARSVD, "-lra_tol 0.1");
  std::vector<double> errors;
  const auto record = [](LRA, PetscInt, PetscInt, PetscInt, PetscReal error, void *list) -> PetscErrorCode {
    static_cast<std::vector<double> *>(list)->push_back(error);
    return PETSC_SUCCESS;
  };
  OK(LRASetMonitor(lra, record, &errors));
  OK(LRASetOperator(lra, Distribute(MatrixFor(LRARSVD, 150, 140, Spectrum("polynomial", 140)))));
  const Result result = Solve(lra);
  ASSERT_EQ(errors.size(), 3U); // the least rank is 42
  EXPECT_TRUE(errors[0] > errors[1] && errors[1] > 0.1 && errors[2] == result.estimate);
}

TEST(Interface, AnErrorFarBelowTheToleranceIsStillEstimated)
{
  std::vector<double> values(50, 1000 * eps);
  values[0] = values[1] = 1;
  const Dense a = MatrixFor(LRARSVD, 60, 50, values);
  const Result result = Solve(LRARSVD, "-lra_tol 0.1", Distribute(a));
  EXPECT_EQ(result.s.size(), 2U);
  EXPECT_NEAR(result.estimate / TrueError(LRARSVD, a, result.Product()), 1, 0.5);
}

TEST(Interface, ARegisteredTypeIsSolvedAndItsErrorEstimated)
{
  OK(LRARegister("corner", [](LRA lra) { return LRASetSolveFunction(lra, SolveWithCorner); }));
  std::vector<double> values(17, 1);
  values[0] = 3;
  const Result result = Solve("corner", "-lra_rank 1", Distribute(Diagonal(values), Layout::WithEmpty));
  EXPECT_EQ(result.s[0], 3);
  EXPECT_NEAR(result.estimate, 0.8, 0.1);
}

TEST(Errors, BadSettingsAndCallsOutOfOrderLeaveTheSolverUsable)
{
  const LraHandle lra = CreateLra(LRARSVD, "");
  Mat U = nullptr;
  MatHandle unassembled;
  EXPECT_ERROR(LRASolve(lra), "no matrix yet");
  EXPECT_ERROR(LRAGetFactors(lra, &U, nullptr, nullptr), "LRASolve() first");
  EXPECT_ERROR(LRASetRank(lra, 0), "rank is 0");
  EXPECT_ERROR(LRASetSketchSize(lra, -4), "sketch size is -4");
  EXPECT_ERROR(LRASetTolerance(lra, -0.5), "tolerance is -0.5");
  EXPECT_ERROR(LRASetType(lra, "qr"), "Unknown LRA type qr");
  EXPECT_ERROR(LRASolve(nullptr), "NULL");
  {
    const Options options("-lra_rank -1");
    EXPECT_ERROR(LRASetFromOptions(lra), "-lra_rank is -1");
  }
  if (Size() > 1) {
    EXPECT_ERROR(LRASetRank(lra, 1 + Rank()), "rank differs between ranks");
    EXPECT_ERROR(LRASetType(lra, Rank() ? LRANYSTROM : LRARSVD), "rsvd against nystrom");
    EXPECT_ERROR(LRASetOperator(lra, Distribute(Dense(3, 3), Layout::Even, Storage::Dense, PETSC_COMM_SELF)), "Different communicators");
  }
  OK(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 30, 3, 1, nullptr, 1, nullptr, unassembled.out()));
  OK(LRASetOperator(lra, unassembled));
  EXPECT_ERROR(LRASolve(lra), "not assembled");
  OK(LRASetOperator(lra, Distribute(Dense(0, 4))));
  EXPECT_ERROR(LRASolve(lra), "empty: 0 x 4");
  OK(LRASetOperator(lra, Distribute(Identity(30, 20))));
  OK(LRASetRank(lra, 21));
  EXPECT_ERROR(LRASolve(lra), "Rank 21 exceeds the size of the 30 x 20");
  OK(LRASetRank(lra, 9));
  OK(LRASetSketchSize(lra, 8));
  EXPECT_ERROR(LRASolve(lra), "Rank 9 exceeds the sketch size 8");
  OK(LRASetRank(lra, 2));
  EXPECT_NEAR(Solve(lra).s[1], 1, 100 * eps);
}

TEST(Errors, AnEntrySetOnOneRankWithoutAssemblyIsAnErrorOnAll)
{
  const MatHandle A = Distribute(Identity(30, 30), Layout::Even, Storage::Aij);
  const LraHandle lra = CreateLra(LRASINGLEVIEW, "");
  OK(LRASetOperator(lra, A));
  if (Rank() == 0) OK(MatSetValue(A, 0, 0, 2, INSERT_VALUES));
  EXPECT_ERROR(LRASolve(lra), "not assembled");
  EXPECT_ERROR(LRAUpdate(lra, 1, 1, A), "not assembled");
  EXPECT_ERROR(LRAUpdate(lra, 1, 1, Distribute(Identity(30, 30))), "not assembled");
  OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  EXPECT_NEAR(Solve(lra).s[0], 2, 100 * eps);
}

TEST(Errors, NaNOrInfOnOneRankIsAnErrorOnAll)
{
  for (const std::string &type : lra_types)
    for (const Storage storage : {Storage::Dense, Storage::Aij})
      for (const PetscReal bad : {PetscReal(NAN), PetscReal(INFINITY)})
        for (const char *options : {"-lra_rank 3 -lra_sketch_size 8", "-lra_tol 0.1"}) {
          const LraHandle lra = CreateLra(type, options);
          const MatHandle A = Distribute(Identity(40, 40), Layout::Even, storage);
          PetscScalar *entries = nullptr;
          // PETSc's debug builds refuse to insert such values.
          if (Rank() == Size() - 1) {
            Mat local = A;
            if (storage == Storage::Aij && Size() > 1) OK(MatMPIAIJGetSeqAIJ(A, &local, nullptr, nullptr));
            OK(storage == Storage::Aij ? MatSeqAIJGetArray(local, &entries) : MatDenseGetArray(local, &entries));
            entries[0] = bad;
            OK(storage == Storage::Aij ? MatSeqAIJRestoreArray(local, &entries) : MatDenseRestoreArray(local, &entries));
          }
          OK(LRASetOperator(lra, A));
          EXPECT_ERROR(LRASolve(lra), "NaN or Inf");
        }
}

#if defined(PETSC_HAVE_SCALAPACK)
TEST(Grid, EqualsTheRowLayout)
{
  const Options options(std::string("-mat_blocksrht_block_size 32 -mat_scalapack_grid_height ") + (Size() % 2 ? "1" : "2"));
  const auto on_grid = [](const Dense &a) {
    MatHandle A;
    OK(MatCreateScaLAPACK(PETSC_COMM_WORLD, 8, 8, a.rows, a.cols, 0, 0, A.out()));
    OK(MatSetUp(A));
    for (PetscInt j = 0; j < a.cols && Rank() == 0; ++j)
      for (PetscInt i = 0; i < a.rows; ++i) OK(MatSetValue(A, i, j, a(i, j), INSERT_VALUES));
    OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    return A;
  };
  for (const auto &[m, n] : {std::pair{101, 75}, {6, 300}}) {
    const Dense a = Random(m, n, 1);
    const MatHandle grid = on_grid(a), rows = Distribute(a);
    for (const char *type : {MATBLOCKSRHT, MATBLOCKSRTT, MATGAUSSIAN, MATSPARSESIGN})
      for (const auto &[apply, size] : {std::pair{&MatSketchApplyLeft, m}, {&MatSketchApplyRight, n}}) {
        const MatHandle S = CreateSketch(type, 13, size, 3);
        MatHandle C, expected;
        OK(apply(S, grid, MAT_INITIAL_MATRIX, C.out()));
        OK(apply(S, rows, MAT_INITIAL_MATRIX, expected.out()));
        EXPECT_LE(RelativeError(Gather(C), Gather(expected)), 100 * eps) << type;
      }
  }
  for (const std::string &type : lra_types)
    for (const auto &[m, n] : {std::pair{101, 75}, {75, 101}}) {
      const Dense a = MatrixFor(type, m, n, Spectrum("polynomial", 75));
      const Result grid = Solve(type, "-lra_rank 5 -lra_sketch_size 15", on_grid(a)),
                   rows = Solve(type, "-lra_rank 5 -lra_sketch_size 15", Distribute(a));
      ExpectSame(grid, rows, 5000 * eps);
      EXPECT_NEAR(grid.estimate, rows.estimate, 5000 * eps);
    }
}
#endif

// It uses nothing that the first release lacks.
TEST(Options, IterationsActForEachTypeThatCanReadTheMatrixAgain)
{
  const std::vector<double> values = Spectrum("flat", 100);
  const MatHandle tall = Distribute(MatrixFor(LRARSVD, 8200, 100, values));
  const auto miss = [&](const std::string &type, const std::string &options, Mat A) {
    return std::abs(values[4] - Solve(type, "-lra_rank 5 " + options, A).s[4]);
  };
  EXPECT_LE(miss(LRARSVD, "-lra_block_krylov", tall), miss(LRARSVD, "", tall) / 10);
  for (const std::string type : {LRANYSTROM, LRASINGLEVIEW}) {
    const MatHandle A = Distribute(MatrixFor(type, 120, 100, values), Layout::Uneven);
    const std::string its = "-lra_sketch_size 10 -lra_power_its ";
    EXPECT_LE(miss(type, its + "8", A), miss(type, its + "0", A) / 2) << type;
    EXPECT_LE(miss(type, its + "8 -lra_block_krylov", A), miss(type, its + "8", A) / 10) << type;
  }
}

TEST(Options, ASettingThatCannotActIsRefused)
{
  const MatHandle A = Distribute(Identity(30, 30));
  const auto set_up = [&](const char *type, const char *options) {
    const LraHandle lra = CreateLra(type, options);
    OK(LRASetOperator(lra, A));
    return LRASetUp(lra);
  };
  for (const char *type : {LRAINCREMENTAL, LRARPCHOLESKY})
    for (const char *options : {"-lra_power_its 1", "-lra_block_krylov"}) EXPECT_ERROR(set_up(type, options), "makes no iterations");
  for (const char *type : {LRAINCREMENTAL, LRARPCHOLESKY, LRANYSTROM, LRASINGLEVIEW})
    EXPECT_ERROR(set_up(type, "-lra_plan direct"), "has no plan direct");
  EXPECT_ERROR(set_up(LRARSVD, "-lra_rank 31"), "Rank 31 exceeds");

  // A stream warns, and goes on.
  const LraHandle lra = CreateLra(LRANYSTROM, "-lra_power_its 1");
  testing::internal::CaptureStderr();
  for (int update = 0; update < 2; ++update) OK(LRAUpdate(lra, 1, 1, A));
  const std::string warning = testing::internal::GetCapturedStderr();
  EXPECT_EQ(std::count(warning.begin(), warning.end(), '\n'), Rank() == 0) << warning;
  EXPECT_NEAR(Solve(lra).s[0], 2, 100 * eps);
}

TEST(Options, EitherPlanCanBeForcedAndTheViewerShowsIt)
{
  const std::vector<double> values = Spectrum("polynomial", 70);
  for (const auto &[m, storage] : {std::pair{90, Storage::Shell}, {2200, Storage::Aij}}) {
    const Dense a = MatrixFor(LRARSVD, m, 70, values);
    for (const LRAPlan plan : {LRA_PLAN_DIRECT, LRA_PLAN_COMPRESSED}) {
      const LraHandle lra = CreateLra(LRARSVD, std::string("-lra_rank 5 -lra_plan ") + LRAPlans[plan]);
      OK(LRASetOperator(lra, Distribute(a, Layout::Uneven, storage)));
      EXPECT_LE(RelativeError(Solve(lra).Product(), a), 1.01 * LeastError(values, 5));
      const std::string text = Printed([&](PetscViewer viewer) { return LRAView(lra, viewer); });
      EXPECT_NE(text.find(std::string("plan: ") + LRAPlans[plan]), std::string::npos) << text;
      EXPECT_NE(text.find(plan == LRA_PLAN_DIRECT ? "passes over the matrix: 6" : "passes over the matrix: 2"), std::string::npos) << text;
    }
  }
}

// It uses nothing that the first release lacks.
TEST(Interface, AChangeThatPetscDoesNotPassOnGivesNoStaleError)
{
  const Dense a = Planted(60, 40, {3, 2, 1}, 1);
  for (const char *options : {"-lra_rank 3", "-lra_tol 0.01"}) {
    const LraHandle lra = CreateLra(LRARSVD, options);
    PetscReal error = 0;
    const MatHandle part = Distribute(a, Layout::Even, Storage::Aij), dense = Distribute(a);
    MatHandle nest, transpose;
    Mat parts[] = {part};
    OK(MatCreateNest(PETSC_COMM_WORLD, 1, nullptr, 1, nullptr, parts, nest.out()));
    OK(LRASetOperator(lra, nest));
    EXPECT_LE(Solve(lra).estimate, 1000 * eps);
    OK(MatScale(part, 2));
    OK(LRAEstimateError(lra, &error));
    EXPECT_NEAR(error, 0.5, 0.15);

    OK(MatCreateTranspose(dense, transpose.out()));
    for (Mat A : {dense.get(), transpose.get()}) {
      Vec column = nullptr;
      OK(LRASetOperator(lra, A));
      OK(LRASolve(lra));
      OK(MatDenseGetColumnVec(dense, 0, &column));
      OK(VecScale(column, 5));
      OK(MatDenseRestoreColumnVec(dense, 0, &column));
      EXPECT_ERROR(LRAEstimateError(lra, &error), "has changed");
    }
  }
}

TEST(Interface, ItIsAPetscClassThatCanBeReset)
{
  const LraHandle lra = CreateLra(LRAINCREMENTAL, "-lra_rank 2");
  PetscClassId classid = 0;
  Mat B = nullptr;
  Vec mean = nullptr;
  OK(PetscObjectGetClassId(AsObject(lra.get()), &classid));
  EXPECT_EQ(classid, LRA_CLASSID);
  EXPECT_STREQ(LRAConvergedReasons[LRA_DIVERGED_PRECISION], "DIVERGED_PRECISION");
  OK(LRASetUp(lra));
  OK(LRASetInnerProduct(lra, Distribute(Identity(9, 9))));
  Append(lra, Random(9, 4, 1));
  {
    const Options options("-lra_converged_reason");
    testing::internal::CaptureStdout();
    OK(LRASolve(lra));
    EXPECT_EQ(testing::internal::GetCapturedStdout(), Rank() ? "" : "LRA solve converged due to CONVERGED_RANK; rank 2\n");
  }
  EXPECT_ERROR(LRAGetMean(lra, &mean), "not centred");
  OK(LRAReset(lra));
  OK(LRAGetInnerProduct(lra, &B));
  EXPECT_EQ(B, nullptr);
  EXPECT_ERROR(LRASolve(lra), "no matrix yet");
  Append(lra, Diagonal({1, 3, 2}));
  EXPECT_NEAR(Solve(lra).s.back(), 2, 100 * eps);
}
