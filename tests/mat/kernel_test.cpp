#include "formula.hpp"

using namespace test;

namespace {

Dense KernelByFormula(const Dense &x, MatKernelType type, double sigma)
{
  Dense k(x.rows, x.rows);
  for (PetscInt j = 0; j < x.rows; ++j)
    for (PetscInt i = 0; i < x.rows; ++i) {
      double square = 0;
      for (PetscInt c = 0; c < x.cols; ++c) square += PetscSqr(double(PetscAbsScalar(x(i, c) - x(j, c))) / sigma);
      const double t = std::sqrt(square), s3 = std::sqrt(3.0) * t, s5 = std::sqrt(5.0) * t;
      if (type == MAT_KERNEL_RBF) k(i, j) = PetscReal(std::exp(-square));
      if (type == MAT_KERNEL_LAPLACIAN) k(i, j) = PetscReal(std::exp(-t));
      if (type == MAT_KERNEL_MATERN32) k(i, j) = PetscReal((1 + s3) * std::exp(-s3));
      if (type == MAT_KERNEL_MATERN52) k(i, j) = PetscReal((1 + s5 + s5 * s5 / 3) * std::exp(-s5));
    }
  return k;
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
  const Dense x = Random(k.rows, 3, 2), omega = SketchByFormula(MATBLOCKSRHT, 7, k.rows, 1);
  const MatHandle S = CreateSketch(MATBLOCKSRHT, 7, k.rows, 1, layout);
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
  for (const MatKernelType type : {MAT_KERNEL_RBF, MAT_KERNEL_LAPLACIAN, MAT_KERNEL_MATERN32, MAT_KERNEL_MATERN52})
    for (const Layout layout : all_layouts)
      for (const double sigma : {3.0, 0.01}) {
        MatHandle K;
        OK(MatCreateKernel(Distribute(x, layout, layout == Layout::Uneven ? Storage::Aij : Storage::Padded), type, PetscReal(sigma),
                           K.out()));
        ExpectKernel(K, KernelByFormula(x, type, sigma), layout);
      }
}

TEST(Kernel, ScaleAndShiftHoldAcrossTilesAndProgressIsReported)
{
  const Dense x = Random(4200, 1, 1), v = Random(4200, 1, 2), omega = SketchByFormula(MATBLOCKSRHT, 5, 4200, 1);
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
  EXPECT_LE(RelativeError(Gather(C), scale * (omega * KernelByFormula(x, MAT_KERNEL_RBF, 2) + shift * omega)), 300 * eps);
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
