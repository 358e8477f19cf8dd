#include "formula.hpp"

#include <fftw3.h>

using namespace test;

TEST(Seed, DefinesTheseEntriesForGood)
{
  // Column 4100 of the 6 x 5000 sketch of the seed 2^40 + 7, times sqrt(6), and the sum of entry (i, j) times (i + 1) (j % 7 + 1).
  struct Golden {
    const char *type;
    double column[6];
    double sum;
  };
  const Golden goldens[] = {
      {MATBLOCKSRHT, {-1, -1, 1, 1, -1, -1}, -131},
      {MATBLOCKSRTT,
       {-1.3476860657914651, 1.4140029814090462, -1.1839477996034729, -0.80631499440966936, 1.3489948081638043, 0.078057863137828587},
       -3219.941449835},
      {MATGAUSSIAN,
       {-0.063538124995950046, -0.62521761308267432, 1.3290888780601755, 0.90907622957448941, 1.4055132505787882, 1.4764539356330844},
       -735.6441253768},
      {MATRADEMACHER, {-1, 1, -1, 1, 1, 1}, -4751},
      {MATSPARSESIGN, {0, 0, 0, 0, -1.7320508075688772, -1.7320508075688772}, -5298.343420353}};
  for (const Golden &golden : goldens) {
    const Options options("-mat_sparsesign_nnz 2");
    const Dense omega = PetscReal(std::sqrt(6.0)) * Entries(CreateSketch(golden.type, 6, 5000, (PetscInt64(1) << 40) + 7, Layout::Uneven));
    double sum = 0;
    for (PetscInt j = 0; j < 5000; ++j)
      for (PetscInt i = 0; i < 6; ++i) sum += PetscRealPart(omega(i, j)) * double((i + 1) * (j % 7 + 1));
    for (PetscInt i = 0; i < 6; ++i) EXPECT_NEAR(PetscRealPart(omega(i, 4100)), golden.column[i], 16 * eps) << golden.type;
    EXPECT_NEAR(sum, golden.sum, 1e-9 + 1e5 * eps) << golden.type;
  }
}

TEST(Seed, AChangedSeedOrOptionRedrawsTheMatrix)
{
  MatHandle S;
  OK(MatCreateBlockSRHT(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 10, 100, 1, S.out()));
  EXPECT_LE(RelativeError(Entries(S), SketchByFormula(MATBLOCKSRHT, 10, 100, 1)), 4 * eps);
  OK(MatSketchSetSeed(S, 2));
  OK(MatBlockSRHTSetBlockSize(S, 16));
  OK(MatBlockSRHTSetPermute(S, PETSC_FALSE));
  EXPECT_LE(RelativeError(Entries(S), SketchByFormula(MATBLOCKSRHT, 10, 100, 2, {16, false})), 4 * eps);
}

TEST(Interface, OptionsReachTheGettersAndTheViewer)
{
  const Options options("-p_mat_type blocksrht -p_mat_sketch_seed 9007199254740993 -p_mat_blocksrht_replace -p_mat_blocksrht_kernel fftw");
  MatHandle S;
  OK(MatCreate(PETSC_COMM_WORLD, S.out()));
  OK(MatSetOptionsPrefix(S, "p_"));
  OK(MatSetSizes(S, PETSC_DECIDE, PETSC_DECIDE, 3000, 100000));
  OK(MatSetFromOptions(S));
  PetscInt64 seed = 0;
  PetscInt r = 0;
  PetscBool permute = PETSC_FALSE, replace = PETSC_FALSE;
  MatBlockSRHTKernel kernel = MAT_BLOCKSRHT_KERNEL_SIMD;
  OK(MatSketchGetSeed(S, &seed));
  OK(MatBlockSRHTGetBlockSize(S, &r));
  OK(MatBlockSRHTGetPermute(S, &permute));
  OK(MatBlockSRHTGetReplace(S, &replace));
  OK(MatBlockSRHTGetKernel(S, &kernel));
  EXPECT_EQ(seed, 9007199254740993);
  EXPECT_EQ(r, 8192);
  EXPECT_TRUE(permute && replace && kernel == MAT_BLOCKSRHT_KERNEL_FFTW);
  OK(MatSetUp(S));
  const std::string text = Printed([&](PetscViewer viewer) { return MatView(S, viewer); });
  for (const char *part : {"type: blocksrht", "3000 x 100000", "seed 9007199254740993", "block size: 8192", "with replacement", "fftw"})
    EXPECT_NE(text.find(part), std::string::npos) << text;
}

TEST(Interface, TheTypeCanChangeAndASetterOfAnotherTypeDoesNothing)
{
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 6, 40, 3);
  PetscInt nonzeros = 0;
  PetscBool store = PETSC_TRUE;
  OK(MatSetType(S, MATSPARSESIGN));
  OK(MatBlockSRHTSetBlockSize(S, 8));
  OK(MatSparseSignSetNonzeros(S, 2));
  OK(MatSetUp(S));
  OK(MatSparseSignGetNonzeros(S, &nonzeros));
  EXPECT_EQ(nonzeros, 2);
  EXPECT_LE(RelativeError(Entries(S), SketchByFormula(MATSPARSESIGN, 6, 40, 0, {0, true, false, 2})), 4 * eps);
  EXPECT_ERROR(MatGaussianGetStore(S, &store), "not of the type");
}

TEST(Interface, ConvertsInPlaceToAijAndIntoAnExistingMatrix)
{
  const Dense omega = SketchByFormula(MATRADEMACHER, 6, 40, 3);
  MatHandle S = CreateSketch(MATRADEMACHER, 6, 40, 3), existing = Distribute(Dense(6, 40));
  OK(MatConvert(S, MATDENSE, MAT_REUSE_MATRIX, existing.inout()));
  EXPECT_LE(RelativeError(Gather(existing), omega), 4 * eps);
  OK(MatConvert(S, MATAIJ, MAT_INPLACE_MATRIX, S.inout()));
  EXPECT_LE(RelativeError(Entries(S), omega), 4 * eps);
}

TEST(Interface, SubcommunicatorsGetTheSameMatrix)
{
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, Rank() % 2, 0, &half);
  {
    const Dense a = Random(70, 4, 1);
    MatHandle C;
    OK(MatSketchApplyLeft(CreateSketch(MATBLOCKSRHT, 9, 70, 8, Layout::Even, half), Distribute(a, Layout::Even, Storage::Aij, half),
                          MAT_INITIAL_MATRIX, C.out()));
    EXPECT_LE(RelativeError(Gather(C), SketchByFormula(MATBLOCKSRHT, 9, 70, 8) * a), 100 * eps);
  }
  MPI_Comm_free(&half);
}

TEST(Interface, TheHostsFftwWisdomAndRandomStateAreLeftAlone)
{
  const auto wisdom = [] {
    const std::unique_ptr<char, void (*)(void *)> text(single_precision ? fftwf_export_wisdom_to_string() : fftw_export_wisdom_to_string(),
                                                       std::free);
    std::istringstream stream(text.get());
    std::vector<std::string> lines;
    for (std::string line; std::getline(stream, line);) lines.push_back(line);
    std::sort(lines.begin(), lines.end());
    return lines;
  };
  std::vector<double> doubles(48);
  std::vector<float> floats(48);
  fftw_destroy_plan(fftw_plan_r2r_1d(48, doubles.data(), doubles.data(), FFTW_R2HC, FFTW_MEASURE));
  fftwf_destroy_plan(fftwf_plan_r2r_1d(48, floats.data(), floats.data(), FFTW_R2HC, FFTW_MEASURE));
  const auto before = wisdom();
  std::srand(1);
  const int first = std::rand();
  std::srand(1);
  const Options options("-mat_blocksrht_kernel fftw");
  for (const char *type : sketch_types) {
    MatHandle C;
    OK(MatSketchApplyLeft(CreateSketch(type, 9, 200, 8), Distribute(Random(200, 2, 1)), MAT_INITIAL_MATRIX, C.out()));
  }
  EXPECT_GT(before.size(), 2U);
  EXPECT_EQ(wisdom(), before);
  EXPECT_EQ(std::rand(), first);
}

TEST(Interface, TheTheoremsSketchSizeIsItsFormula)
{
  PetscInt l = 0;
  // 3.7 / 0.25 * (10 + 4 sqrt(ln 1e8 + 6.3))^2 * ln 5e4 = 143044.97
  OK(MatBlockSRHTComputeSketchSize(0.5, 0.01, 100, 1000000, &l));
  EXPECT_EQ(l, 143045);
  EXPECT_ERROR(MatBlockSRHTComputeSketchSize(1.5, 0.01, 100, 1000, &l), "epsilon = 1.5");
  EXPECT_ERROR(MatBlockSRHTComputeSketchSize(0.5, 0.01, 0, 1000, &l), "d = 0");
}

TEST(Errors, BadSizesAndOptionsAreNamed)
{
  MatHandle S;
  const auto create = [&](PetscInt m, PetscInt n, PetscInt M, PetscInt N, PetscInt64 seed) {
    return MatCreateBlockSRHT(PETSC_COMM_WORLD, m, n, M, N, seed, S.out());
  };
  EXPECT_ERROR(create(PETSC_DECIDE, PETSC_DECIDE, 0, 10, 1), "sketch size 0");
  EXPECT_ERROR(create(PETSC_DECIDE, PETSC_DECIDE, -5, 10, 1), "negative or missing (-5");
  EXPECT_ERROR(create(PETSC_DECIDE, PETSC_DECIDE, 2000000000, 10, 1), "sketch size 2000000000");
  EXPECT_ERROR(create(PETSC_DECIDE, 20, 4, 10, 1), "not to 10");
  if (Size() > 1) {
    EXPECT_ERROR(create(PETSC_DECIDE, PETSC_DECIDE, 4, 10, Rank()), "seed differs between ranks, from 0");
    EXPECT_ERROR(create(PETSC_DECIDE, PETSC_DECIDE, 4 + Rank(), 10, 1), "rows of the sketch differs");
  }
  OK(create(PETSC_DECIDE, PETSC_DECIDE, 4, 10, 1));
  EXPECT_ERROR(MatBlockSRHTSetBlockSize(S, Rank() == Size() - 1 ? 48 : 64), "48 is not a power of two");
  EXPECT_ERROR(MatSparseSignSetNonzeros(S, 0), "column, 0,");
  EXPECT_ERROR(MatSketchSetSeed(Distribute(Dense(3, 3)), 1), "is not a sketch");
  EXPECT_ERROR(MatSketchSetSeed(nullptr, 1), "NULL");
  EXPECT_LE(RelativeError(Entries(S), SketchByFormula(MATBLOCKSRHT, 4, 10, 1)), 4 * eps);
}

TEST(Errors, MismatchedOperandsAreNamedAndLeaveTheSketchUsable)
{
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 12, 30, 1), A = Distribute(Random(30, 3, 1));
  MatHandle C, wrong = Distribute(Dense(12, 4)), unassembled, unsized;
  EXPECT_ERROR(MatSketchApplyLeft(S, Distribute(Dense(31, 3)), MAT_INITIAL_MATRIX, C.out()), "30 columns of the sketch against 31 rows");
  EXPECT_ERROR(MatSketchApplyRight(S, A, MAT_INITIAL_MATRIX, C.out()), "30 columns of the sketch against 3 columns");
  EXPECT_ERROR(MatSketchApplyLeft(S, A, MAT_REUSE_MATRIX, wrong.inout()), "4 columns of the result against 3");
  EXPECT_ERROR(MatSketchApplyLeft(S, A, MAT_REUSE_MATRIX, C.out()), "NULL");
  EXPECT_ERROR(MatSketchApplyLeft(S, A, MAT_INPLACE_MATRIX, C.out()), "in place");
  OK(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 30, 3, 1, nullptr, 1, nullptr, unassembled.out()));
  EXPECT_ERROR(MatSketchApplyLeft(S, unassembled, MAT_INITIAL_MATRIX, C.out()), "not assembled");
  OK(MatCreate(PETSC_COMM_WORLD, unsized.out()));
  OK(MatSetType(unsized, MATBLOCKSRHT));
  EXPECT_ERROR(MatSketchApplyLeft(unsized, A, MAT_INITIAL_MATRIX, C.out()), "no sizes");
  if (Size() > 1) {
    wrong = Distribute(Dense(12, 3), Layout::WithEmpty);
    EXPECT_ERROR(MatSketchApplyLeft(S, A, MAT_REUSE_MATRIX, wrong.inout()), "rank 0 owns 0 rows of the result");
    EXPECT_ERROR(
        MatSketchApplyLeft(S, Distribute(Dense(30, 3), Layout::Even, Storage::Dense, PETSC_COMM_SELF), MAT_INITIAL_MATRIX, C.out()),
        "Different communicators");
  }
  OK(MatSketchApplyLeft(S, Distribute(Random(30, 3, 1), Layout::WithEmpty), MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), SketchByFormula(MATBLOCKSRHT, 12, 30, 1) * Random(30, 3, 1)), 100 * eps);
}

TEST(Errors, ShellOperationsThatTheFastPathsWouldMissAreRefused)
{
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 12, 12, 1);
  const VecHandle d = DistributeColumn(Random(12, 1, 1), 0);
  const PetscInt row = 0;
  EXPECT_ERROR(MatShift(S, 1), "cannot be changed");
  EXPECT_ERROR(MatDiagonalScale(S, d, nullptr), "cannot be changed");
  EXPECT_ERROR(MatDiagonalSet(S, d, ADD_VALUES), "cannot be changed");
  EXPECT_ERROR(MatZeroRows(S, 1, &row, 1, nullptr, nullptr), "cannot be changed");
  EXPECT_ERROR(MatAXPY(S, 1, CreateSketch(MATBLOCKSRHT, 12, 12, 2), DIFFERENT_NONZERO_PATTERN), "cannot be changed");
  EXPECT_LE(RelativeError(Entries(S), SketchByFormula(MATBLOCKSRHT, 12, 12, 1)), 4 * eps);
}
