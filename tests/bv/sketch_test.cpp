// BVSketch() and randomized Gram-Schmidt.
#include "bv/bases.hpp"

using namespace test;

namespace {

TEST(BVSketch, EqualsTheExplicitProductOnTheActiveColumnsOfEveryType)
{
  const Dense v = Random(301, 7, 1);
  for (const Layout layout : all_layouts) {
    const MatHandle S = CreateSketch(MATBLOCKSRHT, 23, 301, 5, layout);
    const Dense product = PetscReal(-2) * Explicit(S) * Columns(v, 2, 3);
    OK(MatScale(S, -2));
    for (const BVType type : bv_types) {
      const BVHandle V = CreateBasis(v, layout, type), SV = CreateImage(S, 5, type);
      OK(BVSetActiveColumns(V, 2, 5));
      OK(BVSetActiveColumns(SV, 1, 4));
      OK(BVSketch(V, S, SV));
      const Dense image = Gather(SV.get());
      EXPECT_LE(RelativeError(Columns(image, 1, 3), product), 20 * eps) << type;
      EXPECT_EQ(Norm(Columns(image, 0, 1)) + Norm(Columns(image, 4, 1)), 0);
      EXPECT_EQ(Gather(V.get()).values, v.values);
    }
  }
}

TEST(BVSketch, SkipsTheConstraints)
{
  const Dense v = Random(100, 4, 1);
  const MatHandle S = CreateSketch(MATSPARSESIGN, 20, 100, 5);
  const BVHandle V = CreateBasis(v), SV = CreateImage(S, 4);
  VecHandle constraint = DistributeColumn(Random(100, 1, 2), 0);
  PetscInt count = 1;
  OK(BVInsertConstraints(V, &count, constraint.inout()));
  for (PetscInt j = 0; j < 4; ++j) OK(BVInsertVec(V, j, DistributeColumn(v, j)));
  OK(BVSketch(V, S, SV));
  EXPECT_LE(RelativeError(Gather(SV.get()), Explicit(S) * v), 20 * eps);
  EXPECT_ERROR(BVOrthogonalizeSketched(V, S, BV_SKETCHED_ORTHOG_FULL, nullptr, nullptr), "constraints");
}

TEST(BVSketch, RefusesWhatDoesNotFit)
{
  const MatHandle S = CreateSketch(MATGAUSSIAN, 10, 50, 1), dense = Distribute(Dense(10, 50));
  const BVHandle V = CreateBasis(Random(50, 3, 1)), longer = CreateBasis(Random(51, 3, 1)), SV = CreateImage(S, 3),
                 narrow = CreateImage(S, 2);
  BVHandle unsized;
  OK(BVCreate(PETSC_COMM_WORLD, unsized.out()));
  EXPECT_ERROR(BVSketch(longer, S, SV), "50 columns of the sketch against 51 rows of V");
  EXPECT_ERROR(BVSketch(V, S, longer), "10 rows of the sketch against 51 rows of SV");
  EXPECT_ERROR(BVSketch(V, S, narrow), "3 active columns and SV has 2");
  EXPECT_ERROR(BVSketch(V, S, V), "different objects");
  EXPECT_ERROR(BVSketch(V, dense, SV), "sketch");
  EXPECT_ERROR(BVSketch(unsized, S, SV), "not set up");
  EXPECT_ERROR(BVSketch(V, S, nullptr), "SV");
  EXPECT_ERROR(BVOrthonormalizeColumnSketched(V, 2, S, narrow, nullptr, nullptr, nullptr), "no column 2");
  if (Size() == 1) return;
  EXPECT_ERROR(BVSketch(CreateBasis(Random(50, 3, 1), Layout::WithEmpty), S, SV), "Layouts differ");
  EXPECT_ERROR(BVSketch(CreateBasis(Random(50, 3, 1), Layout::Even, BVSVEC, PETSC_COMM_SELF), S, SV), "communicators");
}

TEST(GramSchmidt, BuildsAnArnoldiRelationWithAnOrthonormalSketch)
{
  constexpr PetscInt n = 200, steps = 25;
  Dense a(n, n);
  for (PetscInt i = 0; i < n; ++i) a(i, i) = PetscReal(std::pow(0.8, double(i)) + 1e-3);
  for (const Layout layout : all_layouts) {
    const MatHandle A = Distribute(a, layout, Storage::Aij), S = CreateSketch(MATBLOCKSRHT, 104, n, 3, layout);
    OK(MatScale(S, 3));
    PetscInt local_rows = 0, local_columns = 0;
    OK(MatGetLocalSize(A, &local_rows, &local_columns));
    const BVHandle V = CreateBasis(Random(n, steps + 1, 1), layout), SV = CreateImage(S, steps + 1);
    Dense h(steps + 1, steps);
    OK(BVOrthonormalizeColumnSketched(V, 0, S, SV, nullptr, nullptr, nullptr));
    for (PetscInt j = 0; j < steps; ++j) {
      PetscReal norm = 0;
      PetscBool lindep = PETSC_TRUE;
      OK(BVMatMultColumn(V, A, j));
      OK(BVOrthonormalizeColumnSketched(V, j + 1, S, SV, &h(0, j), &norm, &lindep));
      h(j + 1, j) = norm;
      EXPECT_FALSE(lindep);
    }
    const Dense v = Gather(V.get()), image = Explicit(S) * v;
    const std::vector<double> values = SingularValues(v);
    EXPECT_LE(RelativeError(v * h, a * Columns(v, 0, steps)), 20 * eps);
    EXPECT_LE(RelativeError(Gather(SV.get()), image), 20 * eps);
    EXPECT_LE(OrthogonalityError(image), 50 * eps);
    EXPECT_LE(values.front() / values.back(), 5);
  }
}

TEST(GramSchmidt, ReportsADependentColumn)
{
  Dense v = Random(100, 4, 1);
  for (PetscInt i = 0; i < 100; ++i) {
    v(i, 1) = 0;
    v(i, 3) = v(i, 0) - v(i, 2);
  }
  const MatHandle S = CreateSketch(MATGAUSSIAN, 30, 100, 3);
  const BVHandle V = CreateBasis(v), SV = CreateImage(S, 4);
  Dense r(4, 4);
  for (PetscInt j = 0; j < 4; ++j) {
    PetscReal norm = -1;
    PetscBool lindep = PETSC_FALSE;
    OK(BVOrthonormalizeColumnSketched(V, j, S, SV, &r(0, j), &norm, &lindep));
    r(j, j) = norm;
    EXPECT_EQ(bool(lindep), j % 2 == 1);
    EXPECT_EQ(norm == 0, j % 2 == 1);
  }
  EXPECT_LE(RelativeError(Gather(V.get()) * r, v), 20 * eps);
}

TEST(GramSchmidt, DoesNotMistakeALostDirectionForDependence)
{
  const MatHandle S = CreateSketch(MATGAUSSIAN, 2, 100, 3);
  const Dense v = Random(100, 3, 1);
  const BVHandle V = CreateBasis(v), SV = CreateImage(S, 3);
  for (PetscInt j = 0; j < 2; ++j) OK(BVOrthonormalizeColumnSketched(V, j, S, SV, nullptr, nullptr, nullptr));
  EXPECT_ERROR(BVOrthonormalizeColumnSketched(V, 2, S, SV, nullptr, nullptr, nullptr), "loses the direction of column 2");
  EXPECT_EQ(Columns(Gather(V.get()), 2, 1).values, Columns(v, 2, 1).values);
}

} // namespace
