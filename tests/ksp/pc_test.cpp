// The preconditioners, under PETSc's own Krylov methods.
#include "ksp/problems.hpp"

#include <cmath>

using namespace test;

namespace {

PC PreconditionerOf(KSP ksp)
{
  PC pc = nullptr;
  OK(KSPGetPC(ksp, &pc));
  return pc;
}

const std::string tight = single_precision ? " -ksp_rtol 1e-4 " : " -ksp_rtol 1e-8 ";
constexpr double tolerance = single_precision ? 1e-4 : 1e-8;

TEST(SketchQR, MakesLsqrAndCglsConvergeFastWithEitherPmat)
{
  const Problem problem = WithSolutions(Planted(900, 60, Graded(60, single_precision ? 1e2 : 1e6), 1), 1e-2, 1, 1);
  const Dense guess = PetscReal(0.1) * Random(60, 1, 2);
  for (const std::string type : {KSPLSQR, KSPCGLS})
    for (const Layout layout : all_layouts) {
      const MatHandle A = Distribute(problem.a, layout, layout == Layout::Even ? Storage::Aij : Storage::Dense);
      MatHandle normal;
      if (layout == Layout::Uneven) OK(MatCreateNormalHermitian(A, normal.out()));
      const KSPHandle ksp = CreateSolver(A, "-pc_type sketchqr -ksp_type " + type + tight, normal);
      for (const double scale : {1, 1000}) {
        OK(MatScale(A, PetscReal(scale)));
        const Outcome outcome = Solve(ksp, problem.b, scale == 1 ? &guess : nullptr);
        EXPECT_GT(outcome.reason, 0) << type;
        EXPECT_LE(outcome.its, 35) << type;
        EXPECT_LE(Norm(problem.a * (PetscReal(scale) * outcome.x - problem.x)), 10 * tolerance * Norm(problem.b)) << type;
      }
      Mat amat = nullptr, pmat = nullptr;
      OK(KSPGetOperators(ksp, &amat, &pmat));
      EXPECT_TRUE(amat == A && pmat == (normal ? normal : A));
    }
}

TEST(SketchQR, RankDeficientMatrixGivesTheSolutionOfLeastNorm)
{
  const Dense a = Planted(400, 12, {4, 3, 2, 1, 1}, 1), b = Random(400, 1, 2);
  const MatHandle A = Distribute(a);
  for (const std::string type : {KSPLSQR, KSPCGLS}) {
    const KSPHandle ksp = CreateSolver(A, "-pc_type sketchqr -pc_sketchqr_sketch_size 70 -ksp_type " + type + tight);
    PetscInt rank = 0, size = 0;
    EXPECT_LE(RelativeError(Solve(ksp, b).x, MinimumNormSolution(a, b, 1e-3)), 100 * tolerance) << type;
    OK(PCSketchQRGetRank(PreconditionerOf(ksp), &rank));
    OK(PCSketchQRGetSketchSize(PreconditionerOf(ksp), &size));
    EXPECT_EQ(rank, 5);
    EXPECT_EQ(size, 70);
  }
}

TEST(SketchQR, PreconditionsCgOnTheNormalMatrix)
{
  const Problem problem = WithSolutions(Planted(500, 40, Graded(40, 20), 1), 0, 1, 1);
  MatHandle normal;
  OK(MatCreateNormalHermitian(Distribute(problem.a), normal.out()));
  const Outcome outcome = Solve(CreateSolver(normal, "-ksp_type cg -pc_type sketchqr" + tight), Adjoint(problem.a) * problem.b);
  EXPECT_LE(outcome.its, 30);
  EXPECT_LE(RelativeError(outcome.x, problem.x), 100 * tolerance);
}

TEST(SketchQR, AMatrixSetAfterAFailedSolveIsTheOneThatIsSolvedWith)
{
  const Problem problem = WithSolutions(Random(200, 5, 1), 0, 1, 1);
  const MatHandle A = Distribute(problem.a);
  const KSPHandle ksp = CreateSolver(Distribute(Random(200, 5, 2)), "-ksp_type cgls -pc_type sketchqr" + tight);
  const auto fail = [](KSP self, PetscInt, PetscReal, void *) -> PetscErrorCode {
    SETERRQ(petscsketch::CommOf(self), PETSC_ERR_USER, "The monitor failed");
  };
  OK(KSPMonitorSet(ksp, fail, nullptr, nullptr));
  EXPECT_ERROR(KSPSolve(ksp, DistributeColumn(problem.b, 0), DistributeColumn(problem.x, 0)), "The monitor failed");
  OK(KSPMonitorCancel(ksp));
  OK(KSPSetOperators(ksp, A, A));
  EXPECT_LE(RelativeError(Solve(ksp, problem.b).x, problem.x), 100 * tolerance);
}

TEST(SketchQR, FailedSolvesLeaveTheOperatorsAndTheSolverAsTheyWere)
{
  const Problem problem = WithSolutions(Random(200, 5, 1), 0, 1, 1);
  const MatHandle A = Distribute(problem.a);
  const auto fail = [](KSP self, PetscInt, PetscReal, void *) -> PetscErrorCode {
    SETERRQ(petscsketch::CommOf(self), PETSC_ERR_USER, "The monitor failed");
  };
  for (const std::string type : {KSPLSQR, KSPCGLS}) {
    const KSPHandle ksp = CreateSolver(A, "-pc_type sketchqr -ksp_type " + type + tight);
    OK(KSPMonitorSet(ksp, fail, nullptr, nullptr));
    for (int attempt = 0; attempt < 3; ++attempt) {
      Mat amat = nullptr, pmat = nullptr;
      EXPECT_ERROR(KSPSolve(ksp, DistributeColumn(problem.b, 0), DistributeColumn(problem.x, 0)), "The monitor failed");
      OK(KSPGetOperators(ksp, &amat, &pmat));
      ASSERT_TRUE(amat == A && pmat == A) << type;
    }
    OK(KSPMonitorCancel(ksp));
    EXPECT_LE(RelativeError(Solve(ksp, problem.b).x, problem.x), 100 * tolerance) << type;
  }
}

TEST(SketchQR, OverlappingGaussiansReachLapacksResidual)
{
  Dense a(2000, 60), b(2000, 1);
  for (PetscInt i = 0; i < a.rows; ++i) {
    const double x = double(i) / 1999;
    b(i, 0) = PetscReal(std::sin(6 * x));
    for (PetscInt j = 0; j < a.cols; ++j) a(i, j) = PetscReal(std::exp(-std::pow((x - double(j) / 59) / 0.2, 2)));
  }
  const double lapack = Residual(a, MinimumNormSolution(a, b, 2000 * eps), b);
  for (const std::string type : {KSPLSQR, KSPCGLS}) {
    const Outcome outcome = Solve(CreateSolver(Distribute(a), "-pc_type sketchqr -ksp_rtol 1e-10 -ksp_max_it 200 -ksp_type " + type), b);
    EXPECT_GT(outcome.reason, 0) << type;
    EXPECT_LE(Residual(a, outcome.x, b), 2 * lapack) << type;
  }
}

TEST(SketchQR, FollowsTheScaleAndTheShiftOfTheNormalMatrix)
{
  const Dense a = Planted(500, 40, Graded(25, 1e3), 1), b = Random(40, 1, 2);
  MatHandle normal;
  PetscBool shifts = PETSC_FALSE;
  OK(MatCreateNormalHermitian(Distribute(a), normal.out()));
  OK(MatScale(normal, 3));
  OK(MatHasOperation(normal, MATOP_SHIFT, &shifts));
  if (shifts) {
    OK(MatShift(normal, PetscReal(0.01)));
  } else {
    // This release cannot shift a normal matrix, so the product does it.
    static PetscErrorCode (*plain)(Mat, Vec, Vec);
    PetscErrorCode (*shifted)(Mat, Vec, Vec) = [](Mat N, Vec x, Vec y) -> PetscErrorCode {
      PetscCall(plain(N, x, y));
      return VecAXPY(y, PetscReal(0.01), x);
    };
    OK(MatGetOperation(normal, MATOP_MULT, reinterpret_cast<petscsketch::AnyOperation *>(&plain)));
    OK(MatSetOperation(normal, MATOP_MULT, reinterpret_cast<petscsketch::AnyOperation>(shifted)));
  }
  const Outcome outcome = Solve(CreateSolver(normal, "-ksp_type cg -pc_type sketchqr" + tight), b);
  EXPECT_GT(outcome.reason, 0);
  EXPECT_LE(outcome.its, 25);
  EXPECT_LE(Residual(PetscReal(3) * Adjoint(a) * a + PetscReal(0.01) * Identity(40, 40), outcome.x, b), 1000 * tolerance * Norm(b));
}

TEST(SketchQR, RefusesNanAndWideMatrices)
{
  Dense a = Random(200, 3, 1);
  a(199, 0) = std::numeric_limits<PetscReal>::quiet_NaN();
  EXPECT_ERROR(KSPSetUp(CreateSolver(Distribute(a), "-ksp_type lsqr -pc_type sketchqr")), "NaN or Inf");
  EXPECT_ERROR(KSPSetUp(CreateSolver(Distribute(Random(3, 4, 1)), "-ksp_type lsqr -pc_type sketchqr")), "wide, 3 x 4");
}

} // namespace
