// The solvers inside other people's programs.
#include "ksp/problems.hpp"

#include <petsctao.h>

using namespace test;

namespace {

class Hosts : public testing::Test {
protected:
  const Problem problem = WithSolutions(Random(60, 4, 1), 1, 1, 1);
  const MatHandle A = Distribute(problem.a);
};

TEST_F(Hosts, BlockJacobiWorksWithRanksThatHaveNoRows)
{
  const Dense a = PetscReal(10) * Identity(12, 12) + Random(12, 12, 1), b = Random(12, 1, 2);
  for (const std::string inner : {"sketchls", "sketchls -sub_ksp_sketchls_plan sketch", "lsqr -sub_pc_type sketchqr"}) {
    const Options options("-sub_ksp_type " + inner);
    const MatHandle square = Distribute(a, Layout::WithEmpty, Storage::Aij);
    const Outcome outcome = Solve(CreateSolver(square, "-ksp_type fgmres -ksp_rtol 1e-6 -pc_type bjacobi"), b);
    EXPECT_GT(outcome.reason, 0) << inner;
    EXPECT_LE(Residual(a, outcome.x, b), 1e-5 * Norm(b)) << inner;
  }
}

TEST_F(Hosts, AMatrixWithoutRowsOrColumnsGivesZero)
{
  for (const auto &[m, n] : {std::pair{0, 0}, {5, 0}, {0, 5}}) {
    const KSPHandle ksp = CreateSolver(Distribute(Dense(m, n), Layout::Even, Storage::Aij), sketchls);
    const Outcome outcome = Solve(ksp, Random(m, 1, 1));
    EXPECT_GT(outcome.reason, 0);
    EXPECT_EQ(Norm(outcome.x), 0);
    EXPECT_EQ(RankFound(ksp), 0);
  }
}

#if !defined(PETSC_USE_COMPLEX)
TEST_F(Hosts, GaussNewtonInTaoKeepsItsOwnPreconditioner)
{
  struct Data {
    Mat A;
    VecHandle b;
  } data{A, DistributeColumn(problem.b, 0)};
  const auto residual = [](Tao, Vec x, Vec r, void *context) -> PetscErrorCode {
    const Data &given = *static_cast<Data *>(context);
    PetscCall(MatMult(given.A, x, r));
    return VecAXPY(r, -1, given.b);
  };
  const auto jacobian = [](Tao, Vec, Mat, Mat, void *) -> PetscErrorCode { return PETSC_SUCCESS; };
  const Options options("-tao_type brgn -tao_brgn_subsolver_tao_bnk_ksp_type sketchls");
  Handle<Tao, TaoDestroy> tao;
  const VecHandle x = DistributeColumn(Dense(4, 1), 0), r = DistributeColumn(problem.b, 0);
  OK(TaoCreate(PETSC_COMM_WORLD, tao.out()));
  OK(TaoSetSolution(tao, x));
  OK(TaoSetResidualRoutine(tao, r, residual, &data));
  OK(TaoSetJacobianResidualRoutine(tao, A, A, jacobian, nullptr));
  OK(TaoSetFromOptions(tao));
  OK(TaoSolve(tao));
  EXPECT_LE(RelativeError(Gather(x.get()), problem.x), 1e-3);
}
#endif

TEST_F(Hosts, AToleranceEqualToPetscsDefaultIsKeptOrItsLossIsShown)
{
  const auto view_after_type = [&](const std::string &options, PetscReal &rtol) {
    const Options scope(options);
    KSPHandle ksp;
    OK(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
    OK(KSPSetOperators(ksp, A, A));
    OK(KSPSetFromOptions(ksp));
    OK(KSPSetType(ksp, KSPSKETCHLS));
    OK(KSPGetTolerances(ksp, &rtol, nullptr, nullptr, nullptr));
    return Printed([&](PetscViewer viewer) { return KSPView(ksp, viewer); });
  };
  PetscReal rtol = -1;
  EXPECT_EQ(view_after_type("-ksp_rtol 1e-5", rtol).find("made 0"), std::string::npos);
  EXPECT_EQ(rtol, PetscReal(1e-5));
  EXPECT_NE(view_after_type("", rtol).find("rtol 1e-5 was taken for PETSc's default and made 0"), std::string::npos);
  EXPECT_EQ(rtol, 0);
}

TEST_F(Hosts, StandardErrorsOfLsqrAreAbsentOrRefusedWithTheWayOut)
{
  const KSPHandle ksp = CreateSolver(A, sketchls);
  const VecHandle b = DistributeColumn(problem.b, 0), x = DistributeColumn(problem.x, 0);
  Vec errors = x;
  OK(KSPSolve(ksp, b, x));
  OK(KSPLSQRGetStandardErrorVec(ksp, &errors));
  ASSERT_EQ(errors, nullptr);
  OK(KSPLSQRSetComputeStandardErrorVec(ksp, PETSC_TRUE));
  EXPECT_ERROR(KSPSetUp(CreateSolver(A, sketchls + "-ksp_lsqr_compute_standard_error")), "-ksp_type lsqr -pc_type sketchqr");
  EXPECT_ERROR(KSPSolve(ksp, b, x), "-ksp_type lsqr -pc_type sketchqr");

  const KSPHandle lsqr = CreateSolver(A, "-ksp_type lsqr -pc_type sketchqr -ksp_lsqr_compute_standard_error");
  EXPECT_GT(Solve(lsqr, problem.b).reason, 0);
  OK(KSPLSQRGetStandardErrorVec(lsqr, &errors));
  // The columns are nearly orthogonal, with norms near sqrt(60), and the residual has a norm near 1.
  EXPECT_NEAR(Norm(Gather(errors)), 2.0 / 58, 0.015);
}

TEST_F(Hosts, APreconditionerThatNeedsEntriesIsNotSetUp)
{
  const Dense a = PetscReal(10) * Identity(12, 12) + Random(12, 12, 1), b = Random(12, 1, 2);
  const MatHandle shell = Distribute(a, Layout::Even, Storage::Shell);
  for (const std::string type : {PCASM, PCSVD, PCQR, PCREDUNDANT, PCGAMG, PCSOR, PCJACOBI, PCEISENSTAT, PCFIELDSPLIT, PCNYSTROM})
    EXPECT_LE(Residual(a, Solve(CreateSolver(shell, sketchls + "-pc_type " + type), b).x, b), 100 * eps * Norm(b)) << type;
}

} // namespace
