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

TEST(SketchQR, RefusesNanAndWideMatrices)
{
  Dense a = Random(200, 3, 1);
  a(199, 0) = std::numeric_limits<PetscReal>::quiet_NaN();
  EXPECT_ERROR(KSPSetUp(CreateSolver(Distribute(a), "-ksp_type lsqr -pc_type sketchqr")), "NaN or Inf");
  EXPECT_ERROR(KSPSetUp(CreateSolver(Distribute(Random(3, 4, 1)), "-ksp_type lsqr -pc_type sketchqr")), "wide, 3 x 4");
}

} // namespace
