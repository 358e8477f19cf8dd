// The quality of the embeddings. It depends on the matrix alone, so each rank takes its own seeds on PETSC_COMM_SELF.
#include "formula.hpp"

using namespace test;

namespace {

double Condition(const Dense &a)
{
  const std::vector<double> values = SingularValues(a);
  return values.front() / values.back();
}

double Median(std::vector<double> values)
{
  std::sort(values.begin(), values.end());
  return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

// cond(Ω V) for each seed.
std::vector<double> Conditions(const char *type, PetscInt l, const Dense &v, int seeds)
{
  const MatHandle V = Distribute(v, Layout::Even, Storage::Dense, PETSC_COMM_SELF);
  std::vector<double> conditions(seeds);
  for (int seed = Rank(); seed < seeds; seed += Size()) {
    MatHandle C;
    OK(MatSketchApplyLeft(CreateSketch(type, l, v.rows, seed, Layout::Even, PETSC_COMM_SELF), V, MAT_INITIAL_MATRIX, C.out()));
    conditions[seed] = Condition(Gather(C));
  }
  MPI_Allreduce(MPI_IN_PLACE, conditions.data(), seeds, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  return conditions;
}

// What a Gaussian sketch tends to, by the Marchenko-Pastur law.
double GaussianCondition(PetscInt l, PetscInt d)
{
  return (std::sqrt(double(l)) + std::sqrt(double(d))) / (std::sqrt(double(l)) - std::sqrt(double(d)));
}

Dense Spikes(PetscInt n, PetscInt d, PetscInt stride)
{
  Dense v(n, d);
  for (PetscInt j = 0; j < d; ++j) v(j * stride, j) = 1;
  return v;
}

Dense Walsh(PetscInt n, PetscInt d)
{
  Dense v(n, d);
  for (PetscInt j = 0; j < d; ++j)
    for (PetscInt i = 0; i < n; ++i) v(i, j) = PetscReal((__builtin_parity(unsigned(i & j)) ? -1 : 1) / std::sqrt(double(n)));
  return v;
}

// Runs on one number of ranks only, as the result is the same on all.
class Distortion : public testing::Test {
  void SetUp() override
  {
    if (Size() != 2) GTEST_SKIP();
  }
};

} // namespace

TEST_F(Distortion, MatchesAGaussiansOnRandomAndCoherentSubspaces)
{
  const PetscInt n = 8192, d = 16, l = 64;
  // Figures are multiples of the Gaussian limit, from 4,000 draws in NumPy. A Gaussian has the median 0.88 and never passed 1.3.
  // Spikes at the same places of two blocks are embedded by half the rows each, and 1 draw in 1,000 then passes 1.8.
  const std::pair<Dense, double> subspaces[] = {
      {Orthonormalize(Random(n, d, 1)), 1.5}, {Identity(n, d), 1.5}, {Walsh(n, d), 1.5}, {Spikes(n, d, 512), 1.8}};
  for (const auto &[v, worst] : subspaces)
    for (const char *type : sketch_types) {
      const std::vector<double> conditions = Conditions(type, l, v, 40);
      EXPECT_NEAR(Median(conditions) / GaussianCondition(l, d), 0.88, 0.1) << type;
      EXPECT_LE(*std::max_element(conditions.begin(), conditions.end()), worst * GaussianCondition(l, d)) << type;
    }
}

TEST_F(Distortion, CoordinateSubspacesAreEmbeddedWhereThePapersOperatorIsSingular)
{
  const struct {
    PetscInt d, l, r;
    int seeds;
  } rows[] = {{50, 60, 1024, 20}, {200, 800, 4096, 10}, {1000, 2000, 4096, 2}, {1000, 1100, 4096, 2}};
  for (const auto &row : rows) {
    const Options size("-mat_blocksrht_block_size " + std::to_string(row.r));
    const Dense v = Identity(row.r, row.d);
    EXPECT_LE(Median(Conditions(MATBLOCKSRHT, row.l, v, row.seeds)), GaussianCondition(row.l, row.d)) << row.d << ", " << row.l;
    const Options paper("-mat_blocksrht_permute 0 -mat_blocksrht_replace 1");
    if (row.d < 1000) {
      EXPECT_GE(Median(Conditions(MATBLOCKSRHT, row.l, v, row.seeds)), 1e-3 / eps) << row.d << ", " << row.l;
    }
  }
}

// The table of docs/reference/operator.md and the worst distortion of docs/reference/errors.md.
TEST_F(Distortion, DISABLED_Tables)
{
  for (const auto &[d, l, r] : {std::array{50, 60, 1024}, {200, 800, 4096}, {1000, 2000, 4096}, {1000, 1100, 4096}}) {
    OK(PetscPrintf(PETSC_COMM_WORLD, "d = %d, l = %d, r = %d:", d, l, r));
    for (const char *variant : {"-mat_blocksrht_permute 0 -mat_blocksrht_replace 1", "-mat_blocksrht_replace 1", ""}) {
      const Options options(variant + (" -mat_blocksrht_block_size " + std::to_string(r)));
      OK(PetscPrintf(PETSC_COMM_WORLD, " %.2g", Median(Conditions(MATBLOCKSRHT, l, Identity(r, d), 10))));
    }
    OK(PetscPrintf(PETSC_COMM_WORLD, " %.2g\n", Median(Conditions(MATGAUSSIAN, l, Identity(r, d), 10))));
  }
  for (const char *type : sketch_types)
    for (const auto &[name, v] : {std::pair{"random", Orthonormalize(Random(8192, 16, 1))},
                                  {"coherent", Identity(8192, 16)},
                                  {"repeated", Spikes(8192, 16, 512)}}) {
      const std::vector<double> conditions = Conditions(type, 64, v, 1000);
      const double worst = *std::max_element(conditions.begin(), conditions.end());
      OK(PetscPrintf(PETSC_COMM_WORLD, "%s, %s: median %.2f, worst %.2f\n", type, name, Median(conditions), worst));
      EXPECT_NEAR(Median(conditions) / GaussianCondition(64, 16), 0.88, 0.1);
    }
}
