// KSPSKETCHLS as a PETSc object: tolerances, monitors, reuse, options and errors.
#include "ksp/problems.hpp"

using namespace test;

namespace {

class Contract : public testing::Test {
protected:
  bool Solves(KSP solver, double scale = 1) const
  {
    const Outcome outcome = Solve(solver, problem.b);
    return outcome.reason > 0 && RelativeError(PetscReal(scale) * outcome.x, problem.x) <= 200 * eps;
  }

  const Problem problem = WithSolutions(Planted(700, 16, Graded(16, 10), 1), 1, 1, 1);
  const MatHandle A = Distribute(problem.a, Layout::Uneven);
  const KSPHandle ksp = CreateSolver(A, sketch_plan);
};

TEST_F(Contract, StopsAtTheToleranceOrTheIterationLimit)
{
  const Outcome loose = Solve(CreateSolver(A, sketch_plan + "-ksp_rtol 1e-3"), problem.b);
  EXPECT_EQ(loose.reason, KSP_CONVERGED_RTOL);
  EXPECT_LT(loose.its, Solve(ksp, problem.b).its);
  EXPECT_LE(Norm(problem.a * (loose.x - problem.x)), 2e-3 * Norm(problem.b));
  EXPECT_EQ(Solve(CreateSolver(A, sketch_plan + "-ksp_atol 1e-3"), problem.b).reason, KSP_CONVERGED_ATOL);
  const Outcome cut = Solve(CreateSolver(A, sketch_plan + "-ksp_max_it 3"), problem.b);
  EXPECT_EQ(cut.reason, KSP_DIVERGED_ITS);
  EXPECT_EQ(cut.its, 3);
}

TEST_F(Contract, MonitorsSeeEachIterateAndItsError)
{
  struct Record {
    const Problem &problem;
    PetscInt calls;
  } record{problem, 0};
  const auto monitor = [](KSP solver, PetscInt it, PetscReal norm, void *context) -> PetscErrorCode {
    Record &seen = *static_cast<Record *>(context);
    Vec x = nullptr;
    VecHandle r;
    PetscCall(KSPBuildSolution(solver, nullptr, &x));
    PetscCall(KSPBuildResidual(solver, nullptr, nullptr, r.out()));
    const Dense iterate = Gather(x);
    const double error = Norm(seen.problem.a * (iterate - seen.problem.x));
    EXPECT_EQ(it, seen.calls++);
    EXPECT_LE(RelativeError(Gather(r.get()), seen.problem.b - seen.problem.a * iterate), 20 * eps);
    EXPECT_TRUE(it == 0 || error < 100 * eps || (norm > error / 2 && norm < 2 * error));
    return PETSC_SUCCESS;
  };
  OK(KSPMonitorSet(ksp, monitor, &record, nullptr));
  const PetscInt its = Solve(ksp, problem.b).its;
  EXPECT_EQ(record.calls, its + 1);
}

TEST_F(Contract, GoodGuessSavesIterationsAndABadOneCostsNoAccuracy)
{
  const Dense good = problem.x + PetscReal(100 * eps) * Random(16, 1, 2), bad = PetscReal(100) * Random(16, 1, 2);
  EXPECT_LT(Solve(ksp, problem.b, &good).its, Solve(ksp, problem.b).its);
  EXPECT_LE(RelativeError(Solve(ksp, problem.b, &bad).x, problem.x), 200 * eps);
}

TEST_F(Contract, FactorsAgainOnlyWhenTheMatrixOrASettingChanges)
{
  Mat S = nullptr;
  const auto factorizations = [&](double scale) {
    const int before = EventCount("SketchLSFactor");
    EXPECT_TRUE(Solves(ksp, scale));
    return EventCount("SketchLSFactor") - before;
  };
  EXPECT_EQ(factorizations(1), 1);
  EXPECT_EQ(factorizations(1), 0);
  EXPECT_EQ(Gather(A.get()).values, problem.a.values);
  OK(MatScale(A, 4));
  EXPECT_EQ(factorizations(4), 1);
  OK(KSPSketchLSGetSketch(ksp, &S));
  OK(MatSketchSetSeed(S, 9));
  EXPECT_EQ(factorizations(4), 1);
  OK(KSPSketchLSSetSketchSize(ksp, 200));
  EXPECT_EQ(factorizations(4), 1);
  OK(KSPReset(ksp));
  const MatHandle other = Distribute(problem.a, Layout::WithEmpty, Storage::Aij);
  OK(KSPSetOperators(ksp, other, other));
  EXPECT_EQ(factorizations(1), 1);
}

TEST_F(Contract, MatSolveFactorsOnceAndReportsAFailureInAnyColumn)
{
  Problem several = WithSolutions(problem.a, 1, 3, 2);
  const MatHandle X = Distribute(Dense(16, 3), Layout::Uneven), B = Distribute(several.b, Layout::Uneven);
  const int before = EventCount("SketchLSFactor");
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  OK(KSPMatSolve(ksp, B, X));
  EXPECT_EQ(EventCount("SketchLSFactor") - before, 1);
  EXPECT_LE(RelativeError(Gather(X.get()), several.x), 200 * eps);
  EXPECT_EQ(Gather(B.get()).values, several.b.values);
  several.b(699, 0) = std::numeric_limits<PetscReal>::quiet_NaN();
  OK(KSPMatSolve(ksp, Distribute(several.b, Layout::Uneven), X));
  OK(KSPGetConvergedReason(ksp, &reason));
  EXPECT_EQ(reason, KSP_DIVERGED_NANORINF);
}

TEST_F(Contract, MatSolveInBatchesReportsAFailureInAnyBatch)
{
  const Problem several = WithSolutions(problem.a, 1, 5, 2);
  Dense bad = several.b;
  bad(699, 0) = std::numeric_limits<PetscReal>::quiet_NaN();
  for (const std::string &plan : {all_plans[0], all_plans[1], all_plans[2], sketchls + "-ksp_converged_use_initial_residual_norm "}) {
    const KSPHandle batched = CreateSolver(A, plan + "-ksp_matsolve_batch_size 2");
    const Outcome failed = SolveBlock(batched, bad, Layout::Uneven);
    EXPECT_EQ(failed.reason, KSP_DIVERGED_NANORINF) << plan;
    EXPECT_LE(RelativeError(Columns(failed.x, 1, 4), Columns(several.x, 1, 4)), 200 * eps) << plan;
    EXPECT_GT(SolveBlock(batched, several.b, Layout::Uneven).reason, 0) << plan;
  }
}

TEST_F(Contract, MatSolveSharesItsPassesAndHoldsEachColumnToItsOwnTolerance)
{
  const Problem several = WithSolutions(problem.a, 1, 8, 2);
  const Dense sizes = Diagonal({1, 1e-12, 1e12, 0, 1, 1e-6, 1e6, 1}), b = several.b * sizes, x = several.x * sizes;
  const auto passes = [](KSP solver) {
    const std::string view = Printed([&](PetscViewer viewer) { return KSPView(solver, viewer); }), before = "plan sketch, ";
    return std::stoi(view.substr(view.find(before) + before.size()));
  };
  const KSPHandle loose = CreateSolver(A, sketch_plan + "-ksp_rtol 1e-3");
  const Outcome outcome = SolveBlock(loose, b, Layout::Uneven);
  EXPECT_GT(outcome.reason, 0);
  for (PetscInt j = 0; j < 8; ++j) EXPECT_LE(Norm(problem.a * Columns(outcome.x - x, j, 1)), 2e-3 * Norm(Columns(b, j, 1))) << j;
  EXPECT_LT(outcome.its, Solve(ksp, problem.b).its);
  const int single = passes(ksp);
  EXPECT_GT(SolveBlock(ksp, b, Layout::Uneven).reason, 0);
  EXPECT_LE(passes(ksp), single + 8);
}

TEST_F(Contract, ThePlanFollowsTheShapeAndTheOptions)
{
  const auto plan_of = [](const Dense &a, Storage storage, PetscInt count, const std::string &options) {
    const KSPHandle solver = CreateSolver(Distribute(a, Layout::Even, storage), sketchls + options);
    KSPSketchLSPlan plan = KSP_SKETCHLS_PLAN_AUTO;
    EXPECT_GT(SolveBlock(solver, Random(a.rows, count, 1)).reason, 0);
    OK(KSPSketchLSGetPlan(solver, &plan));
    return plan;
  };
  const Dense singular = Beside(problem.a, Columns(problem.a, 0, 1));
  EXPECT_EQ(plan_of(problem.a, Storage::Dense, 1, ""), KSP_SKETCHLS_PLAN_CHOLESKY);
  EXPECT_EQ(plan_of(problem.a, Storage::Dense, 40, ""), KSP_SKETCHLS_PLAN_QR);
  EXPECT_EQ(plan_of(problem.a, Storage::Aij, 40, ""), KSP_SKETCHLS_PLAN_SKETCH);
  EXPECT_EQ(plan_of(problem.a, Storage::Dense, 1, "-ksp_sketch_mat_sketch_seed 3"), KSP_SKETCHLS_PLAN_SKETCH);
  EXPECT_EQ(plan_of(problem.a, Storage::Dense, 40, "-ksp_sketchls_sketch_size 200"), KSP_SKETCHLS_PLAN_SKETCH);
  EXPECT_EQ(plan_of(problem.a, Storage::Shell, 1, "-ksp_sketchls_plan cholesky"), KSP_SKETCHLS_PLAN_CHOLESKY);
  EXPECT_EQ(plan_of(singular, Storage::Dense, 1, "-ksp_sketchls_plan cholesky"), KSP_SKETCHLS_PLAN_QR);
}

TEST_F(Contract, NanOrInfOnOneRankDivergesOnAll)
{
  for (const PetscReal bad : {std::numeric_limits<PetscReal>::quiet_NaN(), std::numeric_limits<PetscReal>::infinity()}) {
    Dense a = problem.a, b = problem.b, guess = problem.x;
    a(699, 3) = b(699, 0) = guess(15, 0) = bad;
    for (const Storage storage : {Storage::Dense, Storage::Aij})
      EXPECT_EQ(Solve(CreateSolver(Distribute(a, Layout::Even, storage), sketchls), problem.b).reason, KSP_DIVERGED_NANORINF);
    EXPECT_EQ(Solve(ksp, b).reason, KSP_DIVERGED_NANORINF);
    EXPECT_EQ(Solve(ksp, problem.b, &guess).reason, KSP_DIVERGED_NANORINF);
  }
  EXPECT_TRUE(Solves(ksp));
}

TEST_F(Contract, PrefixedSolversKeepTheirOwnOptions)
{
  const Options options("-one_ksp_sketchls_method solve -one_ksp_sketch_mat_type gaussian -one_ksp_sketch_mat_sketch_seed 7 "
                        "-two_ksp_sketchls_damping 0.5 -two_ksp_sketchls_sketch_size 90");
  const KSPHandle two = CreateSolver(A, sketchls);
  for (const auto &[solver, prefix] : {std::pair{ksp.get(), "one_"}, {two.get(), "two_"}}) {
    OK(KSPSetOptionsPrefix(solver, prefix));
    OK(KSPSetFromOptions(solver));
    OK(KSPSetUp(solver));
  }
  KSPSketchLSMethod method = KSP_SKETCHLS_PRECONDITION;
  PetscReal damping = 0;
  OK(KSPSketchLSGetMethod(ksp, &method));
  OK(KSPSketchLSGetDamping(two, &damping));
  EXPECT_EQ(method, KSP_SKETCHLS_SOLVE);
  EXPECT_EQ(damping, 0.5);
  EXPECT_NE(Printed([&](PetscViewer viewer) { return KSPView(ksp, viewer); }).find("gaussian, seed 7"), std::string::npos);
  EXPECT_NE(Printed([&](PetscViewer viewer) { return KSPView(two, viewer); }).find("size 90, rank 16 of 16"), std::string::npos);
}

TEST_F(Contract, TheNextTypeGetsItsTolerancesBack)
{
  PetscReal rtol = 0;
  OK(KSPSetType(ksp, KSPLSQR));
  OK(KSPGetTolerances(ksp, &rtol, nullptr, nullptr, nullptr));
  EXPECT_EQ(rtol, PetscReal(1e-5));
}

TEST_F(Contract, WorksOnSubcommunicators)
{
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, Rank() % 2, 0, &half);
  const double scale = 1 + Rank() % 2;
  EXPECT_TRUE(Solves(CreateSolver(Distribute(PetscReal(scale) * problem.a, Layout::Even, Storage::Aij, half), sketchls), scale));
  MPI_Comm_free(&half);
}

TEST_F(Contract, BadArgumentsAreRefusedAndLeaveItUsable)
{
  PetscInt rank = 0;
  EXPECT_ERROR(KSPSketchLSGetRank(ksp, &rank), "only after set-up");
  EXPECT_ERROR(KSPSketchLSSetSketchSize(ksp, 0), "size 0 must be positive");
  EXPECT_ERROR(KSPSketchLSSetDamping(ksp, Rank() ? 1 : -1), "damping -1");
  EXPECT_ERROR(KSPSetUp(CreateSolver(A, all_plans[1] + "-ksp_sketchls_sketch_size 90")), "draws no sketch");
  EXPECT_ERROR(KSPSetUp(CreateSolver(A, all_plans[2] + "-ksp_sketchls_method solve")), "needs the plan sketch");
  EXPECT_ERROR(KSPSolveTranspose(CreateSolver(A, sketchls + "-ksp_sketchls_method solve"), DistributeColumn(problem.x, 0, Layout::Uneven),
                                 DistributeColumn(problem.b, 0, Layout::Uneven)),
               "more equations than unknowns");
  EXPECT_ERROR(KSPSketchLSGetRank(CreateSolver(A, "-ksp_type lsqr"), &rank), "not of type sketchls");
  if (Size() > 1) {
    EXPECT_ERROR(KSPSketchLSSetSketchSize(ksp, 100 + Rank()), "sketch size");
    EXPECT_ERROR(KSPSketchLSSetPlan(ksp, KSPSketchLSPlan(Rank() % 2)), "plan");
  }
  OK(KSPSketchLSSetSketchSize(ksp, 15));
  EXPECT_ERROR(KSPSetUp(ksp), "size 15 is below the 16 columns");
  OK(KSPSketchLSSetSketchSize(ksp, 16));
  EXPECT_ERROR(KSPSolve(ksp, DistributeColumn(Dense(699, 1), 0), DistributeColumn(problem.x, 0)), "699 entries of the right-hand side");
  EXPECT_TRUE(Solves(ksp));
}

TEST_F(Contract, MatSolveWorksWithAHistoryOnOneRank)
{
  const Problem several = WithSolutions(problem.a, 1, 3, 2);
  PetscInt length = 0;
  if (Rank() == 0) OK(KSPSetResidualHistory(ksp, nullptr, 100, PETSC_TRUE));
  EXPECT_LE(RelativeError(SolveBlock(ksp, several.b, Layout::Uneven).x, several.x), 200 * eps);
  OK(KSPGetResidualHistory(ksp, nullptr, &length));
  EXPECT_EQ(length > 0, Rank() == 0);
}

#if PETSC_VERSION_GE(3, 20, 0)
TEST_F(Contract, MatSolveTakesTheLeastNumberOfIterations)
{
  EXPECT_GE(SolveBlock(CreateSolver(A, sketch_plan + "-ksp_rtol 0.5 -ksp_min_it 4"), problem.b, Layout::Uneven).its, 4);
}
#endif

TEST_F(Contract, MonitorsOfMatSolveSeeTheResidualAfterATransposedSolve)
{
  const Dense a = Random(16, 16, 1), b = Random(16, 2, 2);
  const KSPHandle square = CreateSolver(Distribute(a), sketchls);
  const auto monitor = [](KSP solver, PetscInt, PetscReal, void *norm) -> PetscErrorCode {
    VecHandle r;
    PetscCall(KSPBuildResidual(solver, nullptr, nullptr, r.out()));
    return VecNorm(r, NORM_2, static_cast<PetscReal *>(norm));
  };
  PetscReal last = 1;
  SolveTransposed(square, b);
  OK(KSPMonitorSet(square, monitor, &last, nullptr));
  const Outcome outcome = SolveBlock(square, b);
  EXPECT_LE(last, 100 * eps * Norm(a) * Norm(outcome.x));
}

TEST_F(Contract, AnyOptionOfTheSketchActsOrIsRefused)
{
  const auto plan_of = [&](KSP solver) {
    KSPSketchLSPlan plan = KSP_SKETCHLS_PLAN_AUTO;
    EXPECT_TRUE(Solves(solver));
    OK(KSPSketchLSGetPlan(solver, &plan));
    return plan;
  };
  for (const std::string option :
       {"blocksrht_block_size 64", "blocksrht_permute 0", "blocksrht_permute 1", "sketch_seed 0", "type gaussian"}) {
    EXPECT_EQ(plan_of(CreateSolver(A, sketchls + "-ksp_sketch_mat_" + option)), KSP_SKETCHLS_PLAN_SKETCH) << option;
    EXPECT_ERROR(KSPSetUp(CreateSolver(A, all_plans[1] + "-ksp_sketch_mat_" + option)), "draws no sketch");
  }
  const KSPHandle solver = CreateSolver(A, sketchls);
  Mat S = nullptr;
  OK(KSPSketchLSGetSketch(solver, &S));
  OK(KSPSetFromOptions(solver));
  EXPECT_EQ(plan_of(solver), KSP_SKETCHLS_PLAN_CHOLESKY);
  OK(MatBlockSRHTSetBlockSize(S, 64));
  EXPECT_EQ(plan_of(solver), KSP_SKETCHLS_PLAN_SKETCH);
}

} // namespace
