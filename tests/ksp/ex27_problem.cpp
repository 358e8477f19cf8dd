// Writes a least-squares problem of condition 1e8 (1e3 in single precision), whose least residual has the norm 0.5, for ex27.
#include "ksp/problems.hpp"

using namespace test;

TEST(Ex27, WritesItsProblem)
{
  char path[PETSC_MAX_PATH_LEN] = "";
  OK(PetscOptionsGetString(nullptr, nullptr, "-f", path, sizeof(path), nullptr));
  const Problem problem = WithSolutions(Planted(3000, 100, Graded(100, single_precision ? 1e3 : 1e8), 1), 0.5, 1, 1);
  const double least = Norm(problem.b - problem.a * problem.x);
  ASSERT_GT(least, 0);
  Handle<PetscViewer, PetscViewerDestroy> viewer;
  OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, viewer.out()));
  OK(MatView(Distribute(problem.a, Layout::Even, Storage::Aij), viewer));
  OK(VecView(DistributeColumn(PetscReal(0.5 / least) * problem.b, 0), viewer));
  // ex27 looks for an initial guess too.
  OK(VecView(DistributeColumn(Dense(100, 1), 0), viewer));
}
