// Matrices that are Hermitian and semidefinite only up to noise.
#include "kernel/problems.hpp"

using namespace test;

namespace {

class Inexact : public testing::TestWithParam<std::string> {
protected:
  static constexpr PetscInt n = 240;

  static LraHandle Create(const Dense &a, const std::string &options, Storage storage = Storage::Dense)
  {
    return CreateLra(Distribute(a, Layout::Uneven, storage), "-lra_type " + GetParam() + " " + options);
  }

  static Dense WithEigenvalues(const std::vector<double> &values)
  {
    const Dense q = Orthonormalize(Random(n, PetscInt(values.size()), 1));
    return q * Diagonal(values) * Adjoint(q);
  }
};

TEST_P(Inexact, RoundedEntriesGiveTheValuesToTheirRounding)
{
  for (const int decimals : {5, 6}) {
    const Dense a = RoundedCorrelations(n, decimals);
    const std::vector<double> exact = SingularValues(a);
    for (const std::string rank : {"20", "70"}) {
      const Eigenpairs pairs = Solve(Create(a, "-lra_sketch_size 150 -lra_rank " + rank));
      const double noise = n * (std::pow(10.0, -decimals) + 100 * eps);
      for (size_t i = 0; i < pairs.values.size(); ++i) EXPECT_NEAR(pairs.values[i], exact[i], 10 * noise) << decimals << " " << i;
    }
  }
}

TEST_P(Inexact, AsymmetryWellBelowTheValuesIsNoise)
{
  const std::vector<double> exact = Geometric(60, 0.7);
  for (const double noise : {1e-7, 1e-5}) {
    const Dense a = WithEigenvalues(exact) + PetscReal(noise / std::sqrt(n)) * Random(n, n, 2);
    const Eigenpairs pairs = Solve(Create(a, "-lra_rank 8 -lra_sketch_size 80", GetParam() == LRANYSTROM ? Storage::Shell : Storage::Aij));
    for (size_t i = 0; i < 8; ++i) EXPECT_NEAR(pairs.values[i], exact[i], 200 * (noise + 100 * eps));
  }
}

TEST_P(Inexact, ADefectWellBelowTheToleranceIsNoise)
{
  const Dense exact = WithEigenvalues({1, 0.5, 0.3}), a = exact + PetscReal(1e-4 / std::sqrt(n)) * Random(n, n, 2);
  const Eigenpairs pairs = Solve(Create(a, "-lra_tol 0.1"));
  EXPECT_EQ(pairs.reason, LRA_CONVERGED_TOL);
  EXPECT_LE(RelativeError(pairs.Product(), exact), 0.1);
}

TEST_P(Inexact, ADefectAmongTheValuesIsAnError)
{
  std::vector<double> values = Geometric(30, 0.5);
  const Dense skewed = WithEigenvalues(values) + PetscReal(0.02 / std::sqrt(n)) * Random(n, n, 2);
  values.back() = -0.2;
  EXPECT_ERROR(LRASolve(Create(WithEigenvalues(values), "-lra_rank 10")), "indefinite");
  EXPECT_ERROR(LRASolve(Create(skewed, "-lra_rank 10")), "not Hermitian");
}

INSTANTIATE_TEST_SUITE_P(Semidefinite, Inexact, testing::Values(LRANYSTROM, LRARPCHOLESKY));

} // namespace
