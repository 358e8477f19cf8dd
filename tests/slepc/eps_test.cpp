// The EPS type nystrom.
#include "eps_solver.hpp"

using namespace test;

namespace {

EpsHandle CreateNystrom(Mat A, const std::string &options)
{
  return CreateEps(A, nullptr, "-eps_type nystrom " + options);
}

// Every pair that is called converged has a small true residual, and the value that is due at its place. Gives the iterations.
PetscInt ExpectPairs(EPS solver, const Dense &a, const std::vector<double> &values, PetscInt least,
                     EPSConvergedReason expected = EPS_CONVERGED_TOL)
{
  EPSConvergedReason reason = EPS_CONVERGED_ITERATING;
  PetscInt converged = 0, its = 0;
  Mat A = nullptr;
  VecHandle x;
  OK(EPSSolve(solver));
  OK(EPSGetConvergedReason(solver, &reason));
  OK(EPSGetConverged(solver, &converged));
  OK(EPSGetIterationNumber(solver, &its));
  OK(EPSGetOperators(solver, &A, nullptr));
  OK(MatCreateVecs(A, x.out(), nullptr));
  EXPECT_EQ(reason, expected);
  EXPECT_GE(converged, least);
  for (PetscInt i = 0; i < converged; ++i) {
    PetscScalar value = 0;
    OK(EPSGetEigenpair(solver, i, &value, nullptr, x, nullptr));
    const Dense v = Gather(x);
    EXPECT_LE(Norm(a * v - value * v), tolerance * values[i] + 10 * eps * values[0]) << i;
    EXPECT_NEAR(PetscRealPart(value), values[i], tolerance * values[0]) << i;
    EXPECT_NEAR(Norm(v), 1, 500 * eps);
  }
  return its;
}

struct Problem {
  std::vector<double> values;
  Dense vectors;
  Dense a;

  explicit Problem(PetscInt n, double scale = 1, bool coordinate = false)
      : vectors(coordinate ? Identity(n, n) : Orthonormalize(Random(n, n, 1)))
  {
    for (PetscInt i = 0; i < n; ++i) values.push_back(scale * (1 - 0.5 * double(i) / double(n)));
    a = vectors * Diagonal(values) * Adjoint(vectors);
  }
};

} // namespace

TEST(Eps, ConvergesOnASlowSpectrumForEveryStorageSizeAndScale)
{
  const double huge = single_precision ? 1e15 : 1e150;
  for (const Problem &problem : {Problem(250), Problem(120, huge), Problem(120, 1 / huge, true), Problem(1), Problem(3), Problem(20, 0)})
    for (const Storage storage : {Storage::Padded, Storage::Aij, Storage::Shell})
      ExpectPairs(CreateNystrom(Distribute(problem.a, all_layouts[int(storage) % 3], storage), "-eps_nev 3"), problem.a, problem.values,
                  std::min<PetscInt>(3, problem.a.rows));
}

TEST(Eps, FindsLapacksValuesOfAKernelMatrix)
{
  MatHandle K, stored;
  OK(MatCreateKernel(Distribute(Random(200, 4, 1)), MAT_KERNEL_LAPLACIAN, 2, K.out()));
  OK(MatConvert(K, MATDENSE, MAT_INITIAL_MATRIX, stored.out()));
  ExpectPairs(CreateNystrom(K, "-eps_nev 6 -eps_largest_real"), Gather(stored), SingularValues(Gather(stored)), 6);
}

TEST(Eps, HonoursLimitsInitialSpacesAndNewMatrices)
{
  const Problem problem(250), other(90, 2);
  const EpsHandle solver = CreateNystrom(Distribute(problem.a), "-eps_nev 1 -eps_max_it 2 -eps_sketch_mat_type gaussian");
  EXPECT_EQ(ExpectPairs(solver, problem.a, problem.values, 0, EPS_DIVERGED_ITS), 2);
  OK(EPSSetTolerances(solver, PetscReal(tolerance), 100));
  const PetscInt unaided = ExpectPairs(CreateNystrom(Distribute(problem.a), "-eps_nev 1"), problem.a, problem.values, 1);
  for (const PetscInt index : {0, 30}) {
    VecHandle guess = DistributeColumn(problem.vectors, index);
    OK(EPSSetInitialSpace(solver, 1, guess.inout()));
    const PetscInt its = ExpectPairs(solver, problem.a, problem.values, 1);
    if (index == 0) {
      EXPECT_LT(its, unaided);
    }
  }
  OK(EPSSetOperators(solver, Distribute(other.a), nullptr));
  ExpectPairs(solver, other.a, other.values, 1);
  EXPECT_NE(Printed([&](PetscViewer viewer) { return EPSView(solver, viewer); }).find("sketch: gaussian"), std::string::npos);
}

TEST(Eps, TakesAMatrixOfAnotherSizeAfterAChangeOfSettings)
{
  const EpsHandle solver = CreateNystrom(Distribute(Identity(50, 50)), "");
  OK(EPSSolve(solver));
  for (const PetscInt n : {90, 40}) {
    const Dense v = Orthonormalize(Random(n, 3, 1)), a = v * Diagonal({3, 2, 1}) * Adjoint(v);
    PetscReal error = 0;
    // After this, EPSSetOperators() leaves the old basis in place.
    OK(EPSSetDimensions(solver, 3, PETSC_DEFAULT, PETSC_DEFAULT));
    OK(EPSSetOperators(solver, Distribute(a, Layout::Uneven), nullptr));
    ExpectPairs(solver, a, {3, 2, 1}, 3);
    OK(EPSComputeError(solver, 2, EPS_ERROR_RELATIVE, &error));
    EXPECT_LE(error, tolerance);
  }
}

TEST(Eps, RefusesWhatItCannotDo)
{
  Problem problem(60);
  const MatHandle A = Distribute(problem.a);
  EXPECT_ERROR(EPSSolve(CreateNystrom(A, "-eps_smallest_real")), "only the largest");
  EXPECT_ERROR(EPSSolve(CreateNystrom(A, "-eps_non_hermitian")), "-eps_hermitian");
  EXPECT_ERROR(EPSSolve(CreateNystrom(A, "-st_shift 1")), "shift");
  EXPECT_ERROR(EPSSolve(CreateNystrom(Distribute(PetscReal(-1) * problem.a), "")), "indefinite");
  problem.a(59, 59) = NAN;
  EXPECT_ERROR(EPSSolve(CreateNystrom(Distribute(problem.a), "")), "NaN or Inf");
}
