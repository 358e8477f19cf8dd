// The kernel matrix against its formulas.
#include "kernel/problems.hpp"

using namespace test;

namespace {

Dense Entries(Mat A)
{
  MatHandle dense;
  OK(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, dense.out()));
  return Gather(dense);
}

PetscErrorCode InnerProduct(PetscInt dim, const PetscScalar x[], const PetscScalar y[], PetscScalar *value, void *fails)
{
  *value = 0;
  for (PetscInt k = 0; k < dim; ++k) *value += x[k] * PetscConj(y[k]);
  return *static_cast<bool *>(fails) ? PETSC_ERR_USER : PetscErrorCode(PETSC_SUCCESS);
}

void ExpectKernel(Mat K, const Dense &k, Layout layout)
{
  constexpr double tolerance = 300 * eps;
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 7, k.rows, 1, layout);
  const Dense x = Random(k.rows, 3, 2), omega = Entries(S);
  const VecHandle y = DistributeColumn(x, 0, layout);
  MatHandle C;
  EXPECT_LE(RelativeError(Entries(K), k), tolerance);
  OK(MatMatMult(K, Distribute(x, layout, Storage::Padded), MAT_INITIAL_MATRIX, PETSC_DEFAULT, C.out()));
  EXPECT_LE(RelativeError(Gather(C), k * x), tolerance);
  OK(MatMultTranspose(K, DistributeColumn(x, 0, layout), y));
  EXPECT_LE(RelativeError(Gather(y), Transpose(k) * Columns(x, 0, 1)), tolerance);
  OK(MatMatTransposeMult(K, S, MAT_INITIAL_MATRIX, PETSC_DEFAULT, C.out()));
  EXPECT_LE(RelativeError(Gather(C), k * Transpose(omega)), tolerance);
  OK(MatSketchApplyLeft(S, K, MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), omega * k), tolerance);
  OK(MatGetDiagonal(K, y));
  const Dense diagonal = Gather(y);
  for (PetscInt i = 0; i < k.rows; ++i) EXPECT_LE(PetscAbsScalar(diagonal(i, 0) - k(i, i)), tolerance * PetscAbsScalar(k(i, i)));
}

} // namespace

TEST(Kernel, EachTypeMatchesItsFormulaFarFromTheOriginAndWithRepeatedPoints)
{
  Dense x = Random(61, 5, 1);
  for (PetscInt c = 0; c < 5; ++c) x(7, c) = x(40, c);
  for (PetscScalar &value : x.values) value += 1000;
  for (const MatKernelType type : all_kernels)
    for (const Layout layout : all_layouts)
      for (const double sigma : {3.0, 0.01}) ExpectKernel(CreateKernel(x, type, sigma, layout), KernelByFormula(x, x, type, sigma), layout);
}

TEST(Kernel, OneThatTakesAnotherTypeIsSketchedAsThatType)
{
  const Dense x = Random(23, 3, 1), k = KernelByFormula(x, x, MAT_KERNEL_RBF, 2);
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 7, k.rows, 1);
  MatHandle converted = CreateKernel(x, MAT_KERNEL_RBF, 2), retyped = CreateKernel(x, MAT_KERNEL_RBF, 2), C;
  OK(MatConvert(converted, MATAIJ, MAT_INPLACE_MATRIX, converted.inout()));
  OK(MatSketchApplyLeft(S, converted, MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), Entries(S) * k), 300 * eps);
  OK(MatSetType(retyped, MATGAUSSIAN));
  OK(MatSetUp(retyped));
  OK(MatSketchApplyLeft(S, retyped, MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), Entries(S) * Entries(CreateSketch(MATGAUSSIAN, k.rows, k.rows, 0))), 300 * eps);
}

TEST(Kernel, FillValuesOutliersAndFarClustersLeaveTheOtherDistancesAccurate)
{
  const PetscReal far = single_precision ? 1e5 : 1e12;
  for (const PetscInt dimension : {3, 40})
    for (const auto &[step, offset] : {std::pair<PetscInt, PetscReal>{70, 1e20}, {9, -9.97e36}, {70, far}, {2, far}, {1, far}}) {
      Dense x = Random(70, dimension, 1);
      for (PetscInt i = 0; i < x.rows; i += step) x(i, 0) += offset;
      x(5, 0) = 0;
      const double sigma = 1.3 * std::sqrt(dimension);
      for (const MatKernelType type : all_kernels)
        EXPECT_LE(RelativeError(Entries(CreateKernel(x, type, sigma)), KernelByFormula(x, x, type, sigma)), 30 * eps)
            << dimension << " " << step << " " << offset;
    }
}

TEST(Kernel, ProductsAcrossTilesMatchTheFormulaForAnyPointsAndForPixels)
{
  Dense pixels(601, 41);
  std::mt19937 engine(1);
  for (PetscScalar &value : pixels.values) value = PetscReal(int(engine() % 511) - 255) / 255;
  Dense nearly = pixels;
  nearly(600, 40) += PetscReal(1e-3);
  for (const auto &[x, layout] : {std::pair{pixels, Layout::Uneven}, {nearly, Layout::Even}, {Random(530, 260, 1), Layout::WithEmpty}})
    ExpectKernel(CreateKernel(x, MAT_KERNEL_MATERN32, 20, layout), KernelByFormula(x, x, MAT_KERNEL_MATERN32, 20), layout);
}

TEST(Kernel, AProductEvaluatesEachPairOnceAndSkipsZeroRows)
{
  constexpr PetscInt n = 500;
  const Dense x = Random(n, 2, 1);
  Dense sparse(n, 2);
  sparse(3, 0) = sparse(n - 1, 1) = 2;
  double calls = 0;
  MatHandle K, C;
  OK(MatCreateKernelFromFunction(Distribute(x, Layout::Uneven), CountedInnerProduct, &calls, K.out()));
  for (const Dense &b : {Random(n, 2, 2), sparse}) {
    OK(MatMatMult(K, Distribute(b, Layout::Uneven), MAT_INITIAL_MATRIX, PETSC_DEFAULT, C.out()));
    EXPECT_LE(RelativeError(Gather(C), x * (Adjoint(x) * b)), 100 * eps);
    EXPECT_LE(TakeCount(calls), b.values == sparse.values ? 2 * n : 0.55 * n * n);
  }
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 5, n, 1);
  OK(MatSketchApplyRight(S, K, MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), x * (Adjoint(x) * Transpose(Entries(S)))), 100 * eps);
  EXPECT_LE(TakeCount(calls), 0.55 * n * n);
}

TEST(Kernel, ARectangularMatrixTakesTheKernelAndTheScaleAndOutlivesItsSource)
{
  const Dense x = Random(50, 30, 1), z = Random(23, 30, 2), b = Random(50, 2, 3), c = Random(23, 2, 4);
  const Dense r = PetscReal(3) * KernelByFormula(z, x, MAT_KERNEL_LAPLACIAN, 7);
  MatHandle K = CreateKernel(x, MAT_KERNEL_LAPLACIAN, 7, Layout::Uneven), R, C;
  OK(MatScale(K, 3));
  OK(MatShift(K, 1));
  EXPECT_ERROR(MatKernelCreateRectangular(K, Distribute(c), R.out()), "have 2 coordinates");
  OK(MatKernelCreateRectangular(K, Distribute(z, Layout::WithEmpty), R.out()));
  K.reset();
  EXPECT_LE(RelativeError(Entries(R), r), 100 * eps);
  OK(MatMatMult(R, Distribute(b, Layout::Uneven), MAT_INITIAL_MATRIX, PETSC_DEFAULT, C.out()));
  EXPECT_LE(RelativeError(Gather(C), r * b), 100 * eps);
  OK(MatTransposeMatMult(R, Distribute(c, Layout::WithEmpty), MAT_INITIAL_MATRIX, PETSC_DEFAULT, C.out()));
  EXPECT_LE(RelativeError(Gather(C), Transpose(r) * c), 100 * eps);
  const MatHandle S = CreateSketch(MATGAUSSIAN, 4, 23, 1);
  OK(MatSketchApplyLeft(S, R, MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), Entries(S) * r), 100 * eps);
  EXPECT_ERROR(MatShift(R, 1), "cannot be changed");
}

TEST(Kernel, ScaleAndShiftHoldAcrossTilesAndProgressIsReported)
{
  const Dense x = Random(4200, 1, 1), v = Random(4200, 1, 2), omega = Entries(CreateSketch(MATBLOCKSRHT, 5, 4200, 1));
  const PetscScalar scale = Random(1, 1, 3)(0, 0), shift = Random(1, 1, 4)(0, 0);
  std::vector<double> fractions;
  MatHandle K, C;
  OK(MatCreateKernel(Distribute(x, Layout::Uneven), MAT_KERNEL_RBF, 2, K.out()));
  OK(MatShift(K, shift));
  OK(MatScale(K, scale));
  const auto record = [](Mat, PetscReal fraction, void *list) -> PetscErrorCode {
    static_cast<std::vector<double> *>(list)->push_back(fraction);
    return PETSC_SUCCESS;
  };
  OK(MatKernelSetMonitor(K, record, &fractions));
  OK(MatSketchApplyLeft(CreateSketch(MATBLOCKSRHT, 5, 4200, 1), K, MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), scale * (omega * KernelByFormula(x, x, MAT_KERNEL_RBF, 2) + shift * omega)), 300 * eps);
  ASSERT_EQ(fractions.size(), 2U);
  EXPECT_EQ(fractions.back(), 1);
}

TEST(Kernel, TheUsersFunctionIsUsedAndItsFailureOnOneRankIsAnErrorOnAll)
{
  const Dense x = Random(33, 4, 1);
  bool fails = false;
  MatHandle K, C;
  OK(MatCreateKernelFromFunction(Distribute(x), InnerProduct, &fails, K.out()));
  fails = Rank() == Size() - 1;
  EXPECT_ERROR(MatSketchApplyRight(CreateSketch(MATBLOCKSRHT, 5, 33, 1), K, MAT_INITIAL_MATRIX, C.out()), "kernel function");
  fails = false;
  ExpectKernel(K, x * Adjoint(x), Layout::Even);
}

TEST(Kernel, AProductIsNotReusedForAnotherWidth)
{
  MatHandle K, C;
  OK(MatCreateKernel(Distribute(Random(9, 2, 1)), MAT_KERNEL_RBF, 1, K.out()));
  OK(MatMatMult(K, Distribute(Random(9, 3, 2)), MAT_INITIAL_MATRIX, PETSC_DEFAULT, C.out()));
  EXPECT_ERROR(MatMatMult(K, Distribute(Random(9, 2, 2)), MAT_REUSE_MATRIX, PETSC_DEFAULT, C.inout()), "3 columns of the result against 2");
}

TEST(Kernel, BadPointsAndWidthsAreRefused)
{
  Dense x = Random(9, 2, 1);
  MatHandle K;
  EXPECT_ERROR(MatCreateKernel(Distribute(x), MAT_KERNEL_RBF, 0, K.out()), "sigma is 0");
  EXPECT_ERROR(MatCreateKernel(Distribute(x), MAT_KERNEL_RBF, NAN, K.out()), "NaN");
  x(8, 1) = INFINITY;
  EXPECT_ERROR(MatCreateKernel(Distribute(x), MAT_KERNEL_RBF, 1, K.out()), "NaN or Inf");
}
