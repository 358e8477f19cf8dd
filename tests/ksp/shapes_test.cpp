// Wide and transposed problems, and matrices that change between solves.
#include "ksp/problems.hpp"

using namespace test;

namespace {

// Of any shape and rank, with the damping as further equations.
Dense Reference(const Dense &a, const Dense &b, double damping)
{
  if (damping == 0) return MinimumNormSolution(a, b, 1e-4);
  return DirectSolution(Above(a, PetscReal(damping) * Identity(a.cols, a.cols)), Above(b, Dense(a.cols, b.cols)));
}

void ExpectNear(const Outcome &outcome, const Dense &x)
{
  EXPECT_GT(outcome.reason, 0);
  EXPECT_LE(RelativeError(outcome.x, x), 2000 * eps);
}

TEST(Shapes, EveryShapeRankAndDampingGivesLapacksSolutionAlsoTransposed)
{
  unsigned seed = 0;
  for (const auto &[m, n] : {std::pair{9, 150}, {150, 9}, {9, 10}, {9, 9}, {1, 3}})
    for (const PetscInt rank : {std::min(m, n), std::min({m, n, 5})})
      for (const double damping : {0.0, 0.5}) {
        ++seed;
        const Dense a = Planted(m, n, Graded(rank, 5), seed), b = Random(m, 4, seed), c = Random(n, 1, seed);
        const Dense x = Reference(a, b, damping), y = Reference(Transpose(a), c, damping);
        const Layout layout = all_layouts[seed % 3];
        const MatHandle A = Distribute(a, layout, seed % 5 == 0 ? Storage::Shell : seed % 5 == 2 ? Storage::Aij : Storage::Padded);
        for (const std::string &plan : all_plans) {
          SCOPED_TRACE(testing::Message() << m << " x " << n << ", rank " << rank << ", damping " << damping << ", " << plan);
          const KSPHandle ksp = CreateSolver(A, plan + "-ksp_sketchls_damping " + std::to_string(damping));
          ExpectNear(SolveTransposed(ksp, c), y);
          ExpectNear(SolveBlock(ksp, b, layout), x);
          EXPECT_EQ(RankFound(ksp), damping > 0 ? std::min(m, n) : rank);
        }
      }
}

TEST(Shapes, AVirtualTransposeIsSolvedAsItMultiplies)
{
  for (const auto &[m, n] : {std::pair{400, 7}, {7, 400}}) {
    const Dense a = Random(m, n, 1), b = Random(m, 2, 2);
    MatHandle A;
    PetscBool scales = PETSC_FALSE;
    OK(MatCreateTranspose(Distribute(Transpose(a)), A.out()));
    for (const std::string &plan : all_plans) ExpectNear(SolveBlock(CreateSolver(A, plan), b), DirectSolution(a, b));
    OK(MatHasOperation(A, MATOP_SCALE, &scales));
    if (scales) OK(MatScale(A, 2));
    ExpectNear(Solve(CreateSolver(A, sketchls), b), PetscReal(scales ? 0.5 : 1) * DirectSolution(a, b));
  }
}

TEST(Shapes, AToleranceOnAWideProblemBoundsItsResidual)
{
  const Dense a = Planted(30, 900, Graded(30, std::sqrt(worst_condition)), 1), b = Random(30, 1, 2);
  const MatHandle A = Distribute(a, Layout::Uneven);
  const Outcome loose = Solve(CreateSolver(A, sketch_plan + "-ksp_rtol 1e-2"), b);
  EXPECT_EQ(loose.reason, KSP_CONVERGED_RTOL);
  EXPECT_LE(Residual(a, loose.x, b), 1e-2 * Norm(b));
  EXPECT_LT(loose.its, Solve(CreateSolver(A, sketch_plan), b).its);
  EXPECT_EQ(Solve(CreateSolver(A, sketch_plan + "-ksp_max_it 2"), b).reason, KSP_DIVERGED_ITS);
}

// Neither way raises the state of the matrix in every release of PETSc.
void SetColumn(Mat A, PetscInt j, const Dense &column, bool as_submatrix)
{
  if (as_submatrix) {
    Mat part = nullptr;
    OK(MatDenseGetSubMatrix(A, PETSC_DECIDE, PETSC_DECIDE, j, j + 1, &part));
    OK(MatCopy(Distribute(column), part, SAME_NONZERO_PATTERN));
    OK(MatDenseRestoreSubMatrix(A, &part));
  } else {
    Vec v = nullptr;
    OK(MatDenseGetColumnVec(A, j, &v));
    OK(VecCopy(DistributeColumn(column, 0), v));
    OK(MatDenseRestoreColumnVec(A, j, &v));
  }
}

TEST(Changes, AChangeThatPetscDoesNotRecordStillChangesTheAnswer)
{
  std::vector<std::string> solvers = all_plans;
  for (const char *other : {"sketchls -ksp_sketchls_method solve", "lsqr -pc_type sketchqr", "cgls -pc_type sketchqr"})
    solvers.push_back(std::string("-ksp_rtol 1e-6 -ksp_type ") + other);
  const Dense rest = Random(300, 5, 1), column = Random(300, 1, 2), b = Beside(rest, column) * Random(6, 1, 3);
  // A zero column is filled, in ordinary units and in tiny ones, and a huge one shrinks.
  for (const auto &[before, after] : {std::pair{0.0, 1.0}, {0.0, eps}, {1 / eps, 1.0}})
    for (const std::string &options : solvers)
      for (const std::string way : {"vector", "submatrix", "composite"}) {
        const MatHandle part = Distribute(Beside(rest, PetscReal(before) * column));
        MatHandle A;
        Mat parts[] = {part};
        OK(way == "composite" ? MatCreateComposite(PETSC_COMM_WORLD, 1, parts, A.out()) : A.Share(part));
        const KSPHandle ksp = CreateSolver(A, options);
        // The first factor comes from a set-up alone, or from a solve.
        if (way == "vector") OK(KSPSetUp(ksp));
        else Solve(ksp, b);
        SetColumn(part, 5, PetscReal(after) * column, way == "submatrix");
        const Outcome outcome = Solve(ksp, b);
        EXPECT_GT(outcome.reason, 0) << options << ", " << way;
        EXPECT_LE(Residual(Beside(rest, PetscReal(after) * column), outcome.x, b), 1e-4 * Norm(b)) << options << ", " << way;
      }
}

// The first two equations differ only in the last column, which is far below the rounding errors of the others.
TEST(Changes, ATinyColumnOfAWideMatrixStillChangesTheRank)
{
  Dense rest = Random(6, 199, 1), equal = Random(6, 1, 2);
  for (PetscInt j = 0; j < rest.cols; ++j) rest(1, j) = rest(0, j);
  equal(1, 0) = equal(0, 0);
  const Dense tiny = PetscReal(1e-4 * eps) * Random(6, 1, 2), b = Random(6, 1, 3);
  for (const double before : {0.0, 1e-4 * eps})
    for (const std::string &plan : all_plans) {
      const MatHandle A = Distribute(Beside(rest, PetscReal(before) * equal));
      const KSPHandle ksp = CreateSolver(A, plan);
      Solve(ksp, b);
      EXPECT_EQ(RankFound(ksp), 5);
      SetColumn(A, 199, tiny, false);
      const Outcome outcome = Solve(ksp, b);
      EXPECT_EQ(RankFound(ksp), 6) << before << ", " << plan;
      EXPECT_LE(Residual(Beside(rest, tiny), outcome.x, b), 1e4 * eps * Norm(b)) << before << ", " << plan;
    }
}

TEST(Changes, AnUnchangedMatrixIsFactoredOnce)
{
  for (const auto &[m, n] : {std::pair{600, 12}, {12, 600}})
    for (const PetscInt rank : {12, 7})
      for (const std::string &plan : all_plans) {
        const KSPHandle ksp = CreateSolver(Distribute(Planted(m, n, Graded(rank, 10), 1)), plan);
        OK(KSPSetUp(ksp));
        const int before = EventCount("SketchLSFactor");
        EXPECT_GT(Solve(ksp, Random(m, 2, 2)).reason, 0);
        EXPECT_GT(SolveTransposed(ksp, Random(n, 1, 2)).reason, 0);
        EXPECT_EQ(EventCount("SketchLSFactor"), before) << plan;
      }
}

} // namespace
