// Inputs on which an SVD or EPS is easily wrong, or easily refuses: multiple values, values at the rounding floor, inexact operators.
#include "eps_solver.hpp"
#include "support/data_kinds.hpp"

using namespace test;

namespace {

std::string Seed(int seed)
{
  return " -eps_sketch_mat_sketch_seed " + std::to_string(seed) + " -svd_sketch_mat_sketch_seed " + std::to_string(seed);
}

// A multiple value just below the first and just above many others, so that no copy shows by rounding errors before they converge.
void ExpectAllCopies(int first_seed, int end_seed, int stride, MPI_Comm comm)
{
  for (const PetscInt copies : {2, 3, 12}) {
    std::vector<double> values = Geometric(400, 0.97);
    values.insert(values.begin() + 1, copies - 1, values[1]);
    values.resize(400);
    const Dense coherent = Diagonal(values), mixed = WithEigenvalues(values, 1);
    const PetscInt count = copies + 2;
    for (const Storage storage : {Storage::Dense, Storage::Aij, Storage::Shell}) {
      const Dense &a = storage == Storage::Aij ? coherent : mixed;
      const MatHandle A = Distribute(a, Layout::Even, storage, comm);
      for (int seed = first_seed; seed < end_seed; seed += stride) {
        SCOPED_TRACE(testing::Message() << copies << " copies, storage " << int(storage) << ", seed " << seed);
        ExpectModes(CreateEps(A, nullptr, "-eps_nev " + std::to_string(count) + Seed(seed)), a, {}, values, count);
        ExpectTriplets(CreateSvd(A, "-svd_nsv " + std::to_string(count) + Seed(seed)), a, values, count);
      }
    }
  }
}

// All that are asked for converge, each to the tolerance or to the floor.
void ExpectAsGoodAsLapack(const Dense &a, Mat A, PetscInt count, const std::string &options = "")
{
  ExpectTriplets(CreateSvd(A, "-svd_nsv " + std::to_string(count) + options), a, SingularValues(a), count, 100 * eps);
}

// A refusal fails like a false claim. The matrices are many times as large as the basis.
void SweepKindsOfData(int first_seed, int end_seed, int stride, PetscInt n, MPI_Comm comm)
{
  for (int seed = first_seed; seed < end_seed; seed += stride)
    for (size_t k = 0; k < all_data_kinds.size(); ++k) {
      SCOPED_TRACE(testing::Message() << NameOf(all_data_kinds[k]) << ", seed " << seed);
      const size_t turn = k + size_t(seed);
      const Storage storage = std::array{Storage::Dense, Storage::Aij, Storage::Shell}[turn % 3];
      const Dense tall = DataOfKind(all_data_kinds[k], n + 60, n, seed), a = turn % 2 ? tall : Adjoint(tall);
      const auto count = PetscInt(3 + turn % 4 * 4);
      ExpectAsGoodAsLapack(a, Distribute(a, Layout::Even, storage, comm), count, Seed(seed));
      const Dense scaled = PetscReal(1 / Norm(tall)) * tall, gram = Adjoint(scaled) * scaled;
      const std::vector<double> values = SingularValues(gram);
      const std::string options = std::string(turn % 2 ? "-eps_type nystrom" : "") + " -eps_nev " + std::to_string(count) + Seed(seed);
      ExpectModes(CreateEps(Distribute(gram, Layout::Even, storage, comm), nullptr, options), gram, {}, values, count,
                  100 * eps * values[0]);
    }
}

// A shell around a matrix, with a block product of its own.
MatHandle WithBlockProduct(Mat inner)
{
  MatHandle shell;
  PetscInt m = 0, n = 0;
  static const auto inside = [](Mat A) {
    Mat B = nullptr;
    OK(MatShellGetContext(A, &B));
    return B;
  };
  OK(MatGetLocalSize(inner, &m, &n));
  OK(MatCreateShell(PETSC_COMM_WORLD, m, n, PETSC_DETERMINE, PETSC_DETERMINE, inner, shell.out()));
  for (const MatOperation operation : {MATOP_MULT, MATOP_MULT_TRANSPOSE}) {
    const auto mult = +[](Mat A, Vec x, Vec y) { return MatMult(inside(A), x, y); };
    const auto transposed = +[](Mat A, Vec x, Vec y) { return MatMultTranspose(inside(A), x, y); };
    OK(petscsketch::SetShellOperation(shell, operation, operation == MATOP_MULT ? mult : transposed));
  }
  const auto block = [](Mat A, Mat X, Mat Y, void *) -> PetscErrorCode {
    MatHandle product;
    PetscCall(MatMatMult(inside(A), X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product.out()));
    return MatCopy(product, Y, SAME_NONZERO_PATTERN);
  };
  OK(MatShellSetMatProductOperation(shell, MATPRODUCT_AB, nullptr, block, nullptr, MATDENSE, MATDENSE));
  return shell;
}

} // namespace

TEST(Hard, EveryCopyOfAMultipleValueIsFound)
{
  ExpectAllCopies(Size(), Size() + 1, 1, PETSC_COMM_WORLD);
}

TEST(Hard, FewDistinctValuesEndTheKrylovSpaceEarly)
{
  std::vector<double> values(200, 1);
  std::fill_n(values.begin(), 12, 2);
  const Dense a = Diagonal(values);
  const MatHandle A = Distribute(a, Layout::WithEmpty, Storage::Shell);
  ExpectModes(CreateEps(A, nullptr, "-eps_nev 15"), a, {}, values, 15);
  ExpectTriplets(CreateSvd(A, "-svd_nsv 15 -svd_sketch_plan bidiagonal"), a, values, 15);
}

TEST(Hard, SnapshotsConvergeBeyondTheirNumericalRank)
{
  Dense heat(1000, 200), rounded(1000, 200);
  for (PetscInt j = 0; j < heat.cols; ++j)
    for (PetscInt i = 0; i < heat.rows; ++i) {
      const double t = 0.001 * double(j + 1);
      heat(i, j) = PetscReal(std::exp(-std::pow(double(i) / 999 - 0.3, 2) / (4 * t)) / std::sqrt(t));
      rounded(i, j) = float(PetscRealPart(heat(i, j)));
    }
  ExpectAsGoodAsLapack(heat, Distribute(heat), 20);
  ExpectAsGoodAsLapack(heat, Distribute(heat, Layout::Uneven, Storage::Shell), 20);
  ExpectAsGoodAsLapack(rounded, Distribute(rounded), 30);
  const Dense kernel = Adjoint(heat) * heat;
  const std::vector<double> values = SingularValues(kernel);
  ExpectModes(CreateEps(Distribute(kernel), nullptr, "-eps_type nystrom -eps_nev 20"), kernel, {}, values, 20, 100 * eps * values[0]);
}

TEST(Hard, AColumnOfTimestampsDoesNotHideTheOthers)
{
  Dense a = Random(2000, 60, 1) * Diagonal(Geometric(60, 0.925));
  for (PetscInt i = 0; i < a.rows; ++i) a(i, 0) = PetscReal(1.7e9 + 60 * double(i));
  for (const Storage storage : {Storage::Dense, Storage::Aij}) ExpectAsGoodAsLapack(a, Distribute(a, Layout::Even, storage), 10);
}

TEST(Hard, TheFloorYieldsToAToleranceBelowEpsAndToTheUsersTest)
{
  const Dense a = Planted(90, 80, {2, 1}, 1);
  const MatHandle A = Distribute(a), G = Distribute(Adjoint(a) * a);
  EXPECT_EQ(Solve(CreateSvd(A, "-svd_nsv 4 -svd_tol 1e-20")).reason, SVD_DIVERGED_BREAKDOWN);
  EXPECT_EQ(Solve(CreateEps(G, nullptr, "-eps_nev 4 -eps_tol 1e-20")).reason, EPS_DIVERGED_BREAKDOWN);
  const SvdHandle svd = CreateSvd(A, "-svd_nsv 4");
  const auto relative = [](SVD, PetscReal sigma, PetscReal residual, PetscReal *estimate, void *) -> PetscErrorCode {
    *estimate = residual / sigma;
    return PETSC_SUCCESS;
  };
  OK(SVDSetConvergenceTestFunction(svd, relative, nullptr, nullptr));
  const Outcome outcome = ExpectTriplets(svd, a, {2, 1}, 0);
  EXPECT_EQ(outcome.reason, SVD_DIVERGED_BREAKDOWN);
  EXPECT_EQ(outcome.converged, 2);
}

TEST(Hard, TheSmallestSingularValuesAreNotLostBySquaring)
{
  for (const double least : {0.5, 10 * std::sqrt(eps)}) {
    std::vector<double> values = Steps(150, 1, 2);
    values[0] = least;
    values[1] = 1.5 * least;
    const Dense a = Planted(200, 150, values, 1);
    for (const Dense &shaped : {a, Adjoint(a)})
      ExpectTriplets(CreateSvd(Distribute(shaped, Layout::Uneven, Storage::Shell), "-svd_smallest -svd_nsv 3"), shaped, values, 3,
                     200 * eps / least);
  }
}

TEST(Hard, AShiftedShellIsNotTakenForItsBlockProduct)
{
  const Dense a = WithEigenvalues(Geometric(100, 0.8), 1), shifted = a + Identity(100, 100);
  const MatHandle inner = Distribute(a, Layout::Even, Storage::Aij), A = WithBlockProduct(inner);
  const int products = EventCount("MatMult");
  ExpectModes(CreateEps(A, nullptr, "-eps_type nystrom -eps_nev 3"), a, {}, Geometric(100, 0.8), 3);
  EXPECT_LE(EventCount("MatMult") - products, 2);
  OK(MatShift(A, 1));
  ExpectModes(CreateEps(A, nullptr, "-eps_type nystrom -eps_nev 3"), shifted, {}, SingularValues(shifted), 3);
  ExpectTriplets(CreateSvd(A, "-svd_nsv 3"), shifted, SingularValues(shifted), 3);
}

TEST(Hard, AnInexactOperatorIsSolvedAsFarAsItsNoiseAllows)
{
  const double noise = single_precision ? 1e-5 : 1e-7;
  const std::vector<double> values = Geometric(200, 0.7);
  const Dense a = WithEigenvalues(values, 1) + PetscReal(noise / 30) * Random(200, 200, 2);
  const std::string loose = " -eps_tol " + std::string(single_precision ? "1e-3" : "1e-5");
  for (const Storage storage : {Storage::Dense, Storage::Shell}) {
    const MatHandle A = Distribute(a, Layout::Even, storage);
    const Modes modes = Solve(CreateEps(A, nullptr, "-eps_type nystrom -eps_nev 20" + loose));
    EXPECT_EQ(modes.reason, EPS_CONVERGED_TOL);
    for (size_t i = 0; i < modes.values.size(); ++i) EXPECT_NEAR(modes.values[i], values[i], 2 * noise);
    if (!single_precision) {
      EXPECT_EQ(Solve(CreateEps(A, nullptr, "-eps_type nystrom -eps_nev 3 -eps_tol 1e-12")).reason, EPS_DIVERGED_BREAKDOWN);
    }
  }
}

TEST(Hard, NystromTakesRoundedCorrelationsButNoIndefiniteMatrix)
{
  const Dense x = WithUnitColumns(Random(30, 4, 1) * Random(4, 200, 2) + PetscReal(0.5) * Random(30, 200, 3));
  const Dense a = RoundedTo(Adjoint(x) * x, 1e-5);
  for (const Storage storage : {Storage::Dense, Storage::Shell}) {
    ExpectModes(CreateEps(Distribute(a, Layout::Even, storage), nullptr, "-eps_type nystrom -eps_nev 4"), a, {}, SingularValues(a), 4);
    const MatHandle indefinite = Distribute(WithEigenvalues(Steps(100, 1, -0.5), 1), Layout::Even, storage);
    EXPECT_ERROR(EPSSolve(CreateEps(indefinite, nullptr, "-eps_type nystrom")), "indefinite");
  }
}

TEST(Hard, AVeryWideMatrixHasMostlyEmptyColumns)
{
  const Dense used = RandomSparse(120, 150, 0.1, 1);
  Dense a(120, 6000);
  for (PetscInt j = 0; j < used.cols; ++j)
    for (PetscInt i = 0; i < used.rows; ++i) a(i, j * 1009 % a.cols) = used(i, j);
  int turn = 0;
  for (const std::string plan : {"lanczos", "bidiagonal", "sketch"})
    ExpectTriplets(CreateSvd(Distribute(a, all_layouts[turn++], Storage::Aij), "-svd_nsv 5 -svd_sketch_plan " + plan), a,
                   SingularValues(used), 5);
}

TEST(Hard, KindsOfData)
{
  SweepKindsOfData(Size(), Size() + 1, 1, 160, PETSC_COMM_WORLD);
}

// The counts of docs/reference/errors.md. Each rank takes its own seeds.
TEST(Hard, DISABLED_SweepOfMultipleValues)
{
  ExpectAllCopies(Rank(), 200, Size(), PETSC_COMM_SELF);
}

TEST(Hard, DISABLED_SweepOfKindsOfData)
{
  SweepKindsOfData(Rank(), 72, Size(), 500, PETSC_COMM_SELF);
}
