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

// scale a^H a + shift I. Only the latest of these matrices may be used.
MatHandle NormalMatrix(const Dense &a, double scale, double shift)
{
  MatHandle normal;
  PetscBool shifts = PETSC_FALSE;
  OK(MatCreateNormalHermitian(Distribute(a), normal.out()));
  OK(MatScale(normal, PetscReal(scale)));
  OK(MatHasOperation(normal, MATOP_SHIFT, &shifts));
  if (shifts) {
    OK(MatShift(normal, PetscReal(shift)));
    return normal;
  }
  // This release cannot shift a normal matrix, so the product does it.
  static PetscErrorCode (*plain)(Mat, Vec, Vec);
  static PetscReal added;
  PetscErrorCode (*shifted)(Mat, Vec, Vec) = [](Mat N, Vec x, Vec y) -> PetscErrorCode {
    PetscCall(plain(N, x, y));
    return VecAXPY(y, added, x);
  };
  added = PetscReal(shift);
  OK(MatGetOperation(normal, MATOP_MULT, reinterpret_cast<petscsketch::AnyOperation *>(&plain)));
  OK(MatSetOperation(normal, MATOP_MULT, reinterpret_cast<petscsketch::AnyOperation>(shifted)));
  return normal;
}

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
  const MatHandle normal = NormalMatrix(a, 3, 0.01);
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

// Timestamps and two columns of ones, so that (0, 1, -1) spans the null space.
Dense TimestampsAndTwoIntercepts()
{
  Dense a(1000, 3);
  for (PetscInt i = 0; i < a.rows; ++i) {
    a(i, 0) = PetscReal((single_precision ? 1e-5 : 1) * (1.7e9 + 1e6 * double(i)));
    a(i, 1) = a(i, 2) = 1;
  }
  return a;
}

TEST(SketchQR, FollowsAShiftThatLargeColumnsHide)
{
  const Dense a = TimestampsAndTwoIntercepts();
  for (const double scale : {1, 3})
    for (const double shift : {1.0, single_precision ? 10 : 1e-4}) {
      Dense b = Adjoint(a) * Random(1000, 1, 1);
      b(1, 0) += 1;
      b(2, 0) -= 1;
      const KSPHandle ksp = CreateSolver(NormalMatrix(a, scale, shift), "-ksp_type cg -pc_type sketchqr" + tight);
      const Outcome outcome = Solve(ksp, b);
      EXPECT_GT(outcome.reason, 0);
      EXPECT_NEAR(PetscRealPart(outcome.x(1, 0) - outcome.x(2, 0)) * shift, 2, 1e-2) << scale << ", " << shift;
      const int before = EventCount("SketchLSFactor");
      Solve(ksp, b);
      EXPECT_EQ(EventCount("SketchLSFactor"), before);
    }
}

TEST(SketchQR, AShiftBelowRoundingIsRefusedOnlyIfTheRightHandSideNeedsIt)
{
  const Dense a = TimestampsAndTwoIntercepts();
  Dense b = Adjoint(a) * Random(1000, 1, 1);
  const KSPHandle ksp = CreateSolver(NormalMatrix(a, 1, 100 * eps), "-ksp_type cg -pc_type sketchqr" + tight);
  EXPECT_GT(Solve(ksp, b).reason, 0);
  b(1, 0) += 100;
  EXPECT_ERROR(KSPSolve(ksp, DistributeColumn(b, 0), DistributeColumn(b, 0)), "raise the shift");
}

TEST(SketchQR, TheNormalMatrixMayHaveTheTallOneAsPmat)
{
  const Problem problem = WithSolutions(Planted(500, 40, Graded(40, 20), 1), 0, 1, 1);
  const MatHandle A = Distribute(problem.a);
  MatHandle normal;
  OK(MatCreateNormalHermitian(A, normal.out()));
  for (const std::string type : {"cg", "gmres", "cg -ksp_knoll"}) {
    const KSPHandle ksp = CreateSolver(normal, "-pc_type sketchqr -ksp_type " + type + tight, A);
    Mat pmat = nullptr;
    EXPECT_LE(RelativeError(Solve(ksp, Adjoint(problem.a) * problem.b).x, problem.x), 100 * tolerance) << type;
    OK(KSPGetOperators(ksp, nullptr, &pmat));
    EXPECT_EQ(pmat, A.get());
  }
}

// Solves with the matrix before, and then with after under KSPSetReusePreconditioner(). Returns how often the second solve factored.
int FactorizationsUnderReuse(const std::string &type, const Dense &before, const Dense &after)
{
  const bool normal = type == KSPCG;
  const auto system = [&](const Dense &a) { return normal ? NormalMatrix(a, 1, 0) : Distribute(a); };
  const Problem problem = WithSolutions(after, 1, 1, 3);
  const KSPHandle ksp = CreateSolver(system(before), "-pc_type sketchqr -ksp_type " + type + tight);
  OK(KSPSetUp(ksp));
  OK(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  const MatHandle changed = system(after);
  OK(KSPSetOperators(ksp, changed, changed));
  const int count = EventCount("SketchLSFactor");
  const Outcome outcome = Solve(ksp, normal ? Adjoint(after) * problem.b : problem.b);
  EXPECT_GT(outcome.reason, 0) << type;
  EXPECT_LE(Norm(after * (outcome.x - problem.x)), 100 * tolerance * Norm(problem.b)) << type;
  return EventCount("SketchLSFactor") - count;
}

TEST(SketchQR, AReusedFactorIsKeptOnlyWhileItPreconditions)
{
  const Dense rest = Random(600, 19, 1), column = Random(600, 1, 2), a = Beside(rest, column);
  for (const std::string type : {KSPLSQR, KSPCGLS, KSPCG}) {
    EXPECT_EQ(FactorizationsUnderReuse(type, a, PetscReal(2) * a), 0) << type;
    EXPECT_EQ(FactorizationsUnderReuse(type, a, a + PetscReal(0.5) * Random(600, 20, 4)), 0) << type;
    for (const double size : {0.0, 1 / eps, eps})
      EXPECT_EQ(FactorizationsUnderReuse(type, Beside(rest, PetscReal(size) * column), a), 1) << type << ", " << size;
  }
}

} // namespace
