#include "formula.hpp"
#include "support/targets.hpp"

#include <slepcbv.h>

using namespace test;

namespace {

constexpr double tolerance = 100 * eps;

Dense Times(PetscErrorCode (*mult)(Mat, Vec, Vec), Mat S, const Dense &x, PetscInt size, Layout layout)
{
  const VecHandle result = DistributeColumn(Random(size, 1, 99), 0, layout);
  OK(mult(S, DistributeColumn(x, 0, layout), result));
  return Gather(result);
}

// Every product of S with d vectors, against the explicit matrix.
void ExpectProducts(Mat S, const Dense &omega, PetscInt d, Layout layout, Storage storage)
{
  const PetscInt l = omega.rows, n = omega.cols;
  const Dense a = RandomSparse(n, d, storage == Storage::Aij ? 0.2 : 1, 1), y = Random(l, d, 2);
  MatHandle C;
  OK(MatSketchApplyLeft(S, Distribute(a, layout, storage), MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), omega * a), tolerance) << "S A";
  OK(MatSketchApplyRight(S, Distribute(Transpose(a), layout, storage), MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), Transpose(omega * a)), tolerance) << "A S^T";
  OK(MatTransposeMatMult(S, Distribute(y, layout, storage == Storage::Dense ? storage : Storage::Padded), MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                         C.out()));
  EXPECT_LE(RelativeError(Gather(C), Transpose(omega) * y), tolerance) << "S^T Y";
  EXPECT_LE(RelativeError(Times(MatMult, S, a, l, layout), omega * Columns(a, 0, 1)), tolerance) << "S x";
  EXPECT_LE(RelativeError(Times(MatMultTranspose, S, y, n, layout), Transpose(omega) * Columns(y, 0, 1)), tolerance) << "S^T y";
}

struct Shape {
  PetscInt l, n, d, r;
};

// n = 1, n < r, l > r, n just above a multiple of r, blocks shorter than a vector, many blocks, and every radix.
const Shape shapes[] = {{3, 1, 2, 0},        {1, 5, 1, 0},         {9, 7, 3, 0},        {20, 100, 19, 0},
                        {70, 129, 9, 32},    {5, 300, 2, 1},       {12, 301, 17, 4},    {33, 2049, 3, 64},
                        {40, 513, 35, 512},  {30, 1000, 9, 0},     {25, 4100, 5, 2048}, {50, 8193, 18, 0},
                        {21, 9000, 9, 8192}, {7, 17000, 2, 16384}, {6, 33000, 1, 0},    {4, 70000, 2, 131072}};

void ExpectBlockSrhtShapes(const std::string &options)
{
  unsigned turn = 0;
  for (const Shape shape : shapes) {
    SCOPED_TRACE(testing::Message() << shape.l << " x " << shape.n << ", r = " << shape.r);
    if (!options.empty() && shape.r > 8192) continue; // FFTW takes seconds to plan these
    const Options set(options + (shape.r ? " -mat_blocksrht_block_size " + std::to_string(shape.r) : ""));
    const Layout layout = all_layouts[turn++ % 3];
    const Dense omega = SketchByFormula(MATBLOCKSRHT, shape.l, shape.n, 5, {shape.r});
    ExpectProducts(CreateSketch(MATBLOCKSRHT, shape.l, shape.n, 5, layout), omega, shape.d, layout,
                   turn % 2 ? Storage::Padded : Storage::Dense);
  }
}

} // namespace

TEST(Products, BlockSrhtMatchesTheFormulaOnEverySimdTarget)
{
  ForEachSimdTarget([] { ExpectBlockSrhtShapes(""); });
}

TEST(Products, BlockSrhtMatchesTheFormulaThroughFftw)
{
  ExpectBlockSrhtShapes("-mat_blocksrht_kernel fftw");
}

TEST(Products, ManyRowsTakeSeveralPanelsOfTheRightProduct)
{
  const Dense a = Random(single_precision ? 2100 : 1100, 4200, 3);
  MatHandle C;
  OK(MatSketchApplyRight(CreateSketch(MATBLOCKSRHT, 10, 4200, 1), Distribute(a), MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), a * Transpose(SketchByFormula(MATBLOCKSRHT, 10, 4200, 1))), tolerance);
}

TEST(Products, ALargeResultIsReducedInSeveralPanels)
{
  const Dense omega = SketchByFormula(MATBLOCKSRHT, 9000, 20, 1);
  ExpectProducts(CreateSketch(MATBLOCKSRHT, 9000, 20, 1, Layout::Uneven), omega, 130, Layout::Uneven, Storage::Dense);
}

TEST(Products, ThePapersOperatorMatchesTheFormula)
{
  const Options options("-mat_blocksrht_permute 0 -mat_blocksrht_replace 1 -mat_blocksrht_block_size 64");
  ExpectProducts(CreateSketch(MATBLOCKSRHT, 90, 500, 2), SketchByFormula(MATBLOCKSRHT, 90, 500, 2, {64, false, true}), 9, Layout::Even,
                 Storage::Dense);
}

TEST(Products, EveryTypeMatchesTheFormulaForEveryStorageAndLayout)
{
  for (const char *type : sketch_types)
    for (const Shape shape : {Shape{3, 1, 2, 0}, Shape{37, 150, 40, 0}, Shape{40, 30, 3, 0}, Shape{9, 4500, 3, 0}}) {
      const Dense omega = SketchByFormula(type, shape.l, shape.n, -3);
      for (const Layout layout : all_layouts) {
        const MatHandle S = CreateSketch(type, shape.l, shape.n, -3, layout);
        SCOPED_TRACE(testing::Message() << type << ' ' << shape.l << " x " << shape.n << ", layout " << int(layout));
        EXPECT_LE(RelativeError(Entries(S), omega), 4 * eps);
        for (const Storage storage : {Storage::Padded, Storage::Aij, Storage::Shell}) ExpectProducts(S, omega, shape.d, layout, storage);
      }
    }
}

TEST(Products, OptionsOfTheOtherTypesMatchTheFormula)
{
  const Options options("-mat_gaussian_store -mat_sparsesign_nnz 1");
  for (const char *type : {MATGAUSSIAN, MATSPARSESIGN})
    ExpectProducts(CreateSketch(type, 11, 200, 4, Layout::Uneven), SketchByFormula(type, 11, 200, 4, {0, true, false, 1}), 5,
                   Layout::Uneven, Storage::Dense);
}

// Several groups of columns, full and partial vectors, results in and out of the cache, and more nonzeros than are drawn in batches.
TEST(Products, SparseSignMatchesTheFormulaOnEverySimdTarget)
{
  for (const auto &[shape, nonzeros] : {std::pair{Shape{21, 4203, 19, 0}, 20}, {{45, 300, 9, 0}, 40}, {{403, 500, 170, 0}, 7}}) {
    const Options options("-mat_sparsesign_nnz " + std::to_string(nonzeros));
    const Dense omega = SketchByFormula(MATSPARSESIGN, shape.l, shape.n, 6, {0, true, false, nonzeros}),
                a = RandomSparse(shape.n, shape.d, 0.3, 1), expected = omega * a;
    const MatHandle S = CreateSketch(MATSPARSESIGN, shape.l, shape.n, 6, Layout::Uneven);
    for (const Storage storage : {Storage::Padded, Storage::Aij}) {
      const MatHandle A = Distribute(a, Layout::Uneven, storage);
      ForEachSimdTarget([&] {
        MatHandle C;
        OK(MatSketchApplyLeft(S, A, MAT_INITIAL_MATRIX, C.out()));
        EXPECT_LE(RelativeError(Gather(C), expected), tolerance);
      });
    }
  }
}

TEST(Products, RandomShapesAreLinearAndAdjointAndMatchTheirEntries)
{
  std::mt19937 engine(7);
  const auto size = [&](unsigned bits) { return PetscInt(1 + engine() % (1U << (1 + engine() % bits))); };
  for (unsigned trial = 0; trial < 100; ++trial) {
    const PetscInt l = size(7), n = size(11), d = size(5);
    const Layout layout = all_layouts[engine() % 3];
    const auto storage = Storage(engine() % 4);
    const Options options("-mat_blocksrht_block_size " + std::to_string(1 << engine() % 12) + " -mat_sparsesign_nnz " +
                          std::to_string(size(4)));
    const char *type = sketch_types[trial % sketch_types.size()];
    SCOPED_TRACE(testing::Message() << "trial " << trial << ": " << type << ' ' << l << " x " << n << ", d = " << d);
    const MatHandle S = CreateSketch(type, l, n, PetscInt64(engine()), layout);
    const Dense omega = Entries(S), a = Random(n, d, trial), b = Random(n, d, trial + 1000), y = Random(l, 1, trial + 2000);
    const double scale = tolerance * Norm(omega) * (Norm(a) + Norm(b));
    MatHandle left, right;
    OK(MatSketchApplyLeft(S, Distribute(a + 2 * b, layout, storage), MAT_INITIAL_MATRIX, left.out()));
    OK(MatSketchApplyRight(S, Distribute(Transpose(b), layout, storage), MAT_INITIAL_MATRIX, right.out()));
    EXPECT_LE(Norm(Gather(left) - omega * a - 2 * Transpose(Gather(right))), scale);
    EXPECT_LE(
        Norm(Adjoint(y) * Times(MatMult, S, a, l, layout) - Adjoint(Times(MatMultHermitianTranspose, S, y, n, layout)) * Columns(a, 0, 1)),
        scale * Norm(y));
  }
}

TEST(Products, PetscsCallsTakeTheBlockPathAndReuseTheirResult)
{
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 12, 90, 1);
  const Dense omega = SketchByFormula(MATBLOCKSRHT, 12, 90, 1);
  const int vectors = EventCount("MatSketchVec"), lefts = EventCount("MatSketchLeft"), rights = EventCount("MatSketchRight"),
            transposes = EventCount("MatSketchTransp");
  MatHandle left, right, transposed;
  for (const MatReuse reuse : {MAT_INITIAL_MATRIX, MAT_REUSE_MATRIX}) {
    const Dense a = Random(90, 7, reuse), y = Random(12, 7, reuse);
    OK(MatMatMult(S, Distribute(a), reuse, PETSC_DEFAULT, left.inout()));
    OK(MatMatTransposeMult(Distribute(Transpose(a)), S, reuse, PETSC_DEFAULT, right.inout()));
    OK(MatTransposeMatMult(S, Distribute(y), reuse, PETSC_DEFAULT, transposed.inout()));
    EXPECT_LE(RelativeError(Gather(left), omega * a), tolerance);
    EXPECT_LE(RelativeError(Gather(right), Transpose(omega * a)), tolerance);
    EXPECT_LE(RelativeError(Gather(transposed), Transpose(omega) * y), tolerance);
  }
  EXPECT_EQ(EventCount("MatSketchVec"), vectors);
  EXPECT_EQ(EventCount("MatSketchLeft"), lefts + 2);
  EXPECT_EQ(EventCount("MatSketchRight"), rights + 2);
  EXPECT_EQ(EventCount("MatSketchTransp"), transposes + 2);
}

TEST(Products, BVMatMultTakesTheBlockPath)
{
  const Dense a = Random(90, 7, 1);
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 12, 90, 1);
  Handle<BV, BVDestroy> X, Y;
  MatHandle result;
  for (const auto &[bv, size] : {std::pair{&X, 90}, {&Y, 12}}) {
    OK(BVCreate(PETSC_COMM_WORLD, bv->out()));
    OK(BVSetSizes(*bv, LocalSize(size, Layout::Even), size, 7));
    OK(BVSetFromOptions(*bv));
  }
  for (PetscInt j = 0; j < 7; ++j) OK(BVInsertVec(X, j, DistributeColumn(a, j)));
  const int vectors = EventCount("MatSketchVec"), lefts = EventCount("MatSketchLeft");
  OK(BVMatMult(X, S, Y));
  EXPECT_EQ(EventCount("MatSketchVec"), vectors);
  EXPECT_EQ(EventCount("MatSketchLeft"), lefts + 1);
  OK(BVCreateMat(Y, result.out()));
  EXPECT_LE(RelativeError(Gather(result), SketchByFormula(MATBLOCKSRHT, 12, 90, 1) * a), tolerance);
}

TEST(Products, AResultOfTheUsersOwnIsFilledInPlace)
{
  const Dense a = Random(90, 7, 1), omega = SketchByFormula(MATBLOCKSRHT, 12, 90, 1);
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 12, 90, 1), A = Distribute(a);
  MatHandle C = Distribute(Random(12, 7, 2), Layout::Even, Storage::Padded),
            D = Distribute(Random(7, 12, 2), Layout::Even, Storage::Padded);
  OK(MatSketchApplyLeft(S, A, MAT_REUSE_MATRIX, C.inout()));
  OK(MatSketchApplyRight(S, Distribute(Transpose(a)), MAT_REUSE_MATRIX, D.inout()));
  EXPECT_LE(RelativeError(Gather(C), omega * a), tolerance);
  EXPECT_LE(RelativeError(Gather(D), Transpose(omega * a)), tolerance);
  EXPECT_EQ(Gather(A).values, a.values);
}

TEST(Products, AddFormsAddAlsoInPlace)
{
  const Dense x = Random(50, 1, 1), y = Random(8, 1, 2), omega = SketchByFormula(MATBLOCKSRHT, 8, 50, 1);
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 8, 50, 1);
  const VecHandle X = DistributeColumn(x, 0), Y = DistributeColumn(y, 0), Z = DistributeColumn(y, 0), W = DistributeColumn(x, 0);
  OK(MatMultAdd(S, X, Y, Z));
  EXPECT_LE(RelativeError(Gather(Z), y + omega * x), tolerance);
  OK(MatMultTransposeAdd(S, Y, W, W));
  OK(MatMultHermitianTransposeAdd(S, Y, W, W));
  EXPECT_LE(RelativeError(Gather(W), x + 2 * Transpose(omega) * y), tolerance);
}

TEST(Products, ScalingIsHonouredByEveryProductAndByCopies)
{
  const PetscScalar factor = Random(1, 1, 5)(0, 0);
  for (const char *type : sketch_types) {
    const MatHandle S = CreateSketch(type, 8, 50, 1);
    const Dense omega = factor * SketchByFormula(type, 8, 50, 1), y = Random(8, 1, 2);
    MatHandle copy;
    OK(MatScale(S, factor));
    OK(MatDuplicate(S, MAT_COPY_VALUES, copy.out()));
    ExpectProducts(S, omega, 3, Layout::Even, Storage::Aij);
    ExpectProducts(copy, omega, 3, Layout::Even, Storage::Dense);
    EXPECT_LE(RelativeError(Entries(S), omega), tolerance);
    EXPECT_LE(RelativeError(Times(MatMultHermitianTranspose, S, y, 50, Layout::Even), Adjoint(omega) * y), tolerance);
  }
}

TEST(Products, FlopsAreLogged)
{
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 10, 1024, 1, Layout::Even, PETSC_COMM_SELF),
                  A = Distribute(Random(1024, 3, 1), Layout::Even, Storage::Dense, PETSC_COMM_SELF);
  MatHandle C;
  PetscLogDouble before = 0, after = 0;
  OK(PetscGetFlops(&before));
  OK(MatSketchApplyLeft(S, A, MAT_INITIAL_MATRIX, C.out()));
  OK(PetscGetFlops(&after));
  EXPECT_EQ(after - before, 3 * (1024 * 10 + 10) * double(sizeof(PetscScalar)) / double(sizeof(PetscReal)));
}
