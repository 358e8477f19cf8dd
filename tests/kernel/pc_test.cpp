// The PC type nystrom, under PETSc's own Krylov methods.
#include "kernel/problems.hpp"

using namespace test;

namespace {

using KSPHandle = Handle<KSP, KSPDestroy>;

const std::string tight = single_precision ? " -ksp_rtol 1e-4 " : " -ksp_rtol 1e-8 ";
constexpr double tolerance = single_precision ? 1e-4 : 1e-8;

KSPHandle CreateSolver(Mat A, const std::string &text, Mat P = nullptr)
{
  const Options options(text);
  KSPHandle ksp;
  OK(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  OK(KSPSetOperators(ksp, A, P ? P : A));
  OK(KSPSetFromOptions(ksp));
  return ksp;
}

PC PreconditionerOf(KSP ksp)
{
  PC pc = nullptr;
  OK(KSPGetPC(ksp, &pc));
  return pc;
}

struct Outcome {
  Dense x;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt its = 0;
};

Outcome Solve(KSP ksp, const Dense &b)
{
  Mat A = nullptr;
  VecHandle x, rhs;
  Outcome outcome;
  PetscInt first = 0, end = 0;
  OK(KSPGetOperators(ksp, &A, nullptr));
  OK(MatCreateVecs(A, x.out(), rhs.out()));
  OK(VecGetOwnershipRange(rhs, &first, &end));
  for (PetscInt i = first; i < end; ++i) OK(VecSetValue(rhs, i, b(i, 0), INSERT_VALUES));
  OK(VecAssemblyBegin(rhs));
  OK(VecAssemblyEnd(rhs));
  OK(KSPSolve(ksp, rhs, x));
  OK(KSPGetConvergedReason(ksp, &outcome.reason));
  OK(KSPGetIterationNumber(ksp, &outcome.its));
  outcome.x = Gather(x);
  return outcome;
}

class NystromPC : public testing::Test {
protected:
  static constexpr PetscInt n = 300;
  static constexpr double shift = single_precision ? 1e-3 : 1e-6;

  // Eigenvalues that fall to the shift within 60.
  static Dense Semidefinite()
  {
    const Dense factor = Orthonormalize(Random(n, 100, 1)) * Diagonal(Geometric(100, std::pow(shift, 0.5 * 100 / 60 / 99)));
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

TEST_F(NystromPC, TheTransposedApplyIsThatOfTheTranspose)
{
  const KSPHandle ksp = CreateSolver(Distribute(shifted), nystrom);
  const Dense c = Random(n, 1, 3);
  const VecHandle forward = DistributeColumn(b, 0), backward = DistributeColumn(b, 0);
  OK(PCApply(PreconditionerOf(ksp), DistributeColumn(b, 0), forward));
  OK(PCApplyTranspose(PreconditionerOf(ksp), DistributeColumn(c, 0), backward));
  EXPECT_LE(Norm(Transpose(c) * Gather(forward) - Transpose(Gather(backward)) * b), 100 * eps * Norm(c) * Norm(Gather(forward)));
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

TEST_F(NystromPC, PivotsAreChosenForAKernelMatrixAndDoAsWellAsTheSketch)
{
  const Dense x = Random(n, 2, 1), a = KernelByFormula(x, x, MAT_KERNEL_RBF, 1) + PetscReal(0.01) * Identity(n, n);
  const MatHandle A = CreateKernel(x, MAT_KERNEL_RBF, 1, Layout::WithEmpty), shell = Distribute(a, Layout::Even, Storage::Shell);
  OK(MatShift(A, PetscReal(0.01)));
  const auto iterations = [&](Mat system, const std::string &options, PCNystromPlan expected) {
    const KSPHandle ksp = CreateSolver(system, cg + "-pc_type nystrom -pc_nystrom_shift 0.01 " + options);
    const Outcome outcome = Solve(ksp, b);
    PCNystromPlan plan = PC_NYSTROM_PLAN_AUTO;
    OK(PCNystromGetPlan(PreconditionerOf(ksp), &plan));
    EXPECT_EQ(plan, expected) << options;
    EXPECT_LE(RelativeError(a * outcome.x, b), 20 * tolerance);
    return outcome.its;
  };
  const PetscInt by_sketch = iterations(A, "-pc_nystrom_plan sketch", PC_NYSTROM_PLAN_SKETCH);
  EXPECT_LE(iterations(A, "", PC_NYSTROM_PLAN_PIVOTS), by_sketch + 1);
  EXPECT_LE(iterations(Distribute(a, Layout::Uneven, Storage::Aij), "-pc_nystrom_plan pivots", PC_NYSTROM_PLAN_PIVOTS), by_sketch + 1);
  EXPECT_ERROR(KSPSetUp(CreateSolver(A, nystrom + "-pc_nystrom_plan pivots -pc_sketch_mat_type gaussian")), "draws no sketch");
  iterations(shell, "", PC_NYSTROM_PLAN_SKETCH);
  EXPECT_ERROR(KSPSetUp(CreateSolver(shell, nystrom + "-pc_nystrom_plan pivots")), "cannot give");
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

TEST_F(NystromPC, ARankWithoutRowsSetsUpAnEmptyBlockUnderBlockJacobi)
{
  const std::string blocks = "-ksp_max_it 2000 -pc_type bjacobi -sub_pc_type nystrom -sub_pc_nystrom_rank 20";
  const Dense a = k + PetscReal(0.01) * Identity(n, n);
  const Options read_at_set_up(blocks);
  const Outcome outcome = Solve(CreateSolver(Distribute(a, Layout::WithEmpty, Storage::Aij), cg), b);
  EXPECT_GT(outcome.reason, 0);
  EXPECT_LE(RelativeError(a * outcome.x, b), 20 * tolerance);
}

TEST_F(NystromPC, NoticesChangesThatLeaveTheStateOfTheMatrixAlone)
{
  const MatHandle dense = Distribute(Identity(n, n)), part = Distribute(Identity(n, n)), replacement = Distribute(shifted);
  MatHandle composite;
  Mat parts[] = {part};
  OK(MatCreateComposite(PETSC_COMM_WORLD, 1, parts, composite.out()));
  const KSPHandle by_column = CreateSolver(dense, nystrom), by_part = CreateSolver(composite, nystrom);
  for (KSP ksp : {by_column.get(), by_part.get()}) EXPECT_LE(RelativeError(Solve(ksp, b).x, b), 20 * tolerance);
  OK(MatCopy(replacement, part, SAME_NONZERO_PATTERN));
  for (PetscInt j = 0; j < n; ++j) {
    Vec column = nullptr;
    OK(MatDenseGetColumnVec(dense, j, &column));
    OK(MatGetColumnVector(replacement, column, j));
    OK(MatDenseRestoreColumnVec(dense, j, &column));
  }
  EXPECT_NEAR(Iterations(by_column), Iterations(CreateSolver(dense, nystrom)), 1);
  EXPECT_NEAR(Iterations(by_part), Iterations(CreateSolver(composite, nystrom)), 1);
}

TEST_F(NystromPC, TakesRoundedEntriesAndInexactProducts)
{
  const Dense a = RoundedCorrelations(n, 5) + PetscReal(0.1) * Identity(n, n);
  for (const Dense &given_matrix : {a, a + PetscReal(1e-5) * Random(n, n, 3)})
    for (const Storage storage : {Storage::Dense, Storage::Shell}) {
      const KSPHandle ksp = CreateSolver(Distribute(given_matrix, Layout::Even, storage), nystrom + "-pc_nystrom_shift 0.1009");
      const Outcome outcome = Solve(ksp, b);
      EXPECT_LE(outcome.its, 10);
      EXPECT_LE(RelativeError(given_matrix * outcome.x, b), 20 * tolerance);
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

#if PETSC_VERSION_LT(3, 24, 0)
TEST_F(NystromPC, TheUsersPreSolveFunctionStillRuns)
{
  static int calls;
  for (const std::string &options : {nystrom, std::string("-ksp_type lsqr -pc_type sketchqr")}) {
    const KSPHandle ksp = CreateSolver(Distribute(k + Identity(n, n)), options);
    calls = 0;
    OK(PCSetPreSolve(PreconditionerOf(ksp), [](PC, KSP) -> PetscErrorCode {
      ++calls;
      return PETSC_SUCCESS;
    }));
    EXPECT_GT(Solve(ksp, b).reason, 0);
    EXPECT_EQ(calls, 1) << options;
  }
}
#endif

} // namespace
