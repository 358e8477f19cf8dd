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

class NystromPC : public testing::Test {
protected:
  static constexpr PetscInt n = 300;
  static constexpr double shift = single_precision ? 1e-3 : 1e-6;

  // Eigenvalues that fall to the shift within 60.
  static Dense Semidefinite()
  {
    const Dense factor = Orthonormalize(Random(n, 100, 1)) * Diagonal(Graded(100, std::pow(shift, -0.5 * 100 / 60)));
    return factor * Adjoint(factor);
  }

  // The iterations, if the residual is right.
  PetscInt Iterations(KSP ksp, double scale = 1) const
  {
    const Outcome outcome = Solve(ksp, b);
    EXPECT_GT(outcome.reason, 0);
    EXPECT_LE(RelativeError(shifted * (PetscReal(scale) * outcome.x), b), 20 * tolerance);
    return outcome.its;
  }

  const std::string cg = "-ksp_type cg -ksp_norm_type unpreconditioned" + tight, nystrom = cg + "-pc_type nystrom -pc_nystrom_rank 70 ";
  const std::string given = "-pc_nystrom_shift " + std::to_string(shift);
  const Dense k = Semidefinite(), shifted = k + PetscReal(shift) * Identity(n, n), b = Random(n, 1, 2);
};

TEST_F(NystromPC, CutsTheIterationsWithOrWithoutTheShift)
{
  const PetscInt plain = Iterations(CreateSolver(Distribute(shifted), cg + "-pc_type none"));
  for (const auto &[layout, storage] :
       {std::pair{Layout::Even, Storage::Dense}, {Layout::Uneven, Storage::Aij}, {Layout::WithEmpty, Storage::Shell}}) {
    const MatHandle A = Distribute(shifted, layout, storage), K = Distribute(k, layout, storage);
    const PetscInt without = Iterations(CreateSolver(A, nystrom)), with = Iterations(CreateSolver(A, nystrom + given));
    EXPECT_LE(5 * without, plain);
    EXPECT_LE(with, without);
    EXPECT_NEAR(Iterations(CreateSolver(A, nystrom + given, K)), with, 1);
  }
}

TEST_F(NystromPC, FollowsChangesOfTheMatrixTheRankAndTheSeed)
{
  const MatHandle A = Distribute(shifted);
  const KSPHandle ksp = CreateSolver(A, nystrom);
  const PetscInt first = Iterations(ksp);
  const Dense x = Solve(ksp, b).x;
  Mat S = nullptr;
  OK(PCNystromGetSketch(PreconditionerOf(ksp), &S));
  OK(MatSketchSetSeed(S, 3));
  EXPECT_NE(Solve(ksp, b).x.values, x.values);
  const double extreme = single_precision ? 1e15 : 1e150;
  OK(MatScale(A, PetscReal(extreme)));
  EXPECT_NEAR(Iterations(ksp, extreme), first, 3);
  OK(PCNystromSetRank(PreconditionerOf(ksp), 20));
  EXPECT_GT(Iterations(ksp, extreme), 2 * first);
}

TEST_F(NystromPC, TinyMatricesAndAZeroKernelWork)
{
  for (const PetscInt size : {1, 2, 100}) {
    const Dense rhs = Random(size, 1, 1);
    const MatHandle A = Distribute(PetscReal(2) * Identity(size, size));
    const Outcome outcome = Solve(CreateSolver(A, cg + "-pc_type nystrom -pc_nystrom_shift 2"), rhs);
    EXPECT_LE(RelativeError(PetscReal(2) * outcome.x, rhs), tolerance);
  }
}

TEST_F(NystromPC, RefusesBadArguments)
{
  const MatHandle A = Distribute(shifted);
  const KSPHandle ksp = CreateSolver(A, nystrom + given);
  PC pc = PreconditionerOf(ksp);
  PetscReal value = 0;
  EXPECT_ERROR(PCNystromSetRank(pc, 0), "rank 0 must be positive");
  EXPECT_ERROR(PCNystromSetShift(pc, -1), "shift -1");
  OK(PCNystromGetShift(pc, &value));
  EXPECT_EQ(value, PetscReal(shift));
  EXPECT_ERROR(KSPSetUp(CreateSolver(A, nystrom + "-pc_nystrom_shift 1")), "indefinite");
  EXPECT_ERROR(KSPSetUp(CreateSolver(A, cg + "-pc_type nystrom -pc_nystrom_rank 301")), "301 exceeds the size 300");
  EXPECT_ERROR(KSPSetUp(CreateSolver(Distribute(Random(5, 3, 1)), nystrom)), "5 rows of the matrix against 3 columns");
}

} // namespace
