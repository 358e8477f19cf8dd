#include "dense/access.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "support/data_kinds.hpp"
#include "support/testing.hpp"

using namespace test;
using petscsketch::ConstView;
using petscsketch::InnerProduct;
using petscsketch::Matrix;
using petscsketch::View;

namespace {

Dense ToDense(const Matrix &a)
{
  Dense copy(PetscInt(a.rows), PetscInt(a.cols));
  std::copy_n(a.data, copy.values.size(), copy.values.begin());
  return copy;
}

// Runs factor(comm, local rows, r) on a, and gives the two factors.
template <typename Function>
std::pair<Dense, Dense> Factored(const Dense &a, Layout layout, Function factor)
{
  const MatHandle A = Distribute(a, layout, Storage::Padded);
  petscsketch::WriteAccess local;
  Matrix r;
  OK(local.Open(A));
  OK(factor(petscsketch::CommOf(A.get()), local, r));
  local.Close();
  return {Gather(A), ToDense(r)};
}

std::vector<double> Falling(int count, double condition)
{
  std::vector<double> values;
  for (int i = 0; i < count; ++i) values.push_back(std::pow(condition, -double(i) / (count - 1)));
  return values;
}

// The inner product of B = c^H c with its sign, and the number of its products.
struct Weight {
  Dense b;
  Layout layout;
  int products = 0;

  InnerProduct Inner()
  {
    return {PETSC_COMM_WORLD, [this](ConstView x, View bx) {
              PetscInt first = 0;
              const PetscInt own = LocalSize(b.rows, layout);
              MPI_Scan(&own, &first, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD);
              Dense whole(b.rows, PetscInt(x.cols));
              const View all(whole.values.data(), whole.rows, whole.cols);
              petscsketch::Copy(x, all.Rows(first - own, own));
              OK(petscsketch::SumOverRanks(PETSC_COMM_WORLD, all));
              const Dense image = b * whole;
              petscsketch::Copy(ConstView(image.values.data(), image.rows, image.cols).Rows(first - own, own), bx);
              ++products;
              return PetscErrorCode(PETSC_SUCCESS);
            }};
  }
};

// A factor c of the mass matrix c^H c of a mesh whose elements shrink by the given ratio in all.
Dense MassFactor(PetscInt n, double grading)
{
  Dense c = Identity(n, n);
  for (PetscInt i = 1; i < n; ++i) c(i - 1, i) = PetscReal(0.25) * Random(1, 1, unsigned(i))(0, 0) / PetscReal(2);
  return c * Diagonal(Falling(n, std::sqrt(grading)));
}

Dense Beside(Dense a, const Dense &b)
{
  a.cols += b.cols;
  a.values.insert(a.values.end(), b.values.begin(), b.values.end());
  return a;
}

} // namespace

TEST(TallQR, IsOrthonormalAndBackwardStableAtAnyConditionRankAndScale)
{
  const PetscReal huge = single_precision ? 1e30 : 1e300;
  std::vector<Dense> inputs{Dense(40, 6),    Planted(60, 12, {1, 1}, 1), Random(7, 7, 2),
                            Random(1, 1, 3), huge * Random(30, 5, 4),    (1 / huge) * Random(30, 5, 5)};
  for (const double condition : {2.0, 1e2, 1e4, 1e6, 1e7, 1e8, 1e9, 1e12, 1e18})
    inputs.push_back(Planted(300, 20, Falling(20, condition), 6));
  for (const Dense &a : inputs)
    for (const Layout layout : all_layouts) {
      const auto [q, r] = Factored(a, layout, [](MPI_Comm comm, View block, Matrix &t) { return TallQR(comm, block, t); });
      EXPECT_LE(OrthogonalityError(q), 100 * eps);
      EXPECT_LE(RelativeError(q * r, a), 50 * eps);
      for (PetscInt j = 0; j < r.cols; ++j) {
        EXPECT_GE(PetscRealPart(r(j, j)), 0);
        for (PetscInt i = j + 1; i < r.rows; ++i) EXPECT_EQ(r(i, j), PetscScalar(0));
      }
    }
}

// As in the sketch of a few coordinate vectors, the rounding errors stay in the span of the columns and so give them no new direction.
TEST(TallQR, CompletesColumnsThatRepeatEachOtherExactly)
{
  for (unsigned seed = 0; seed < 600; ++seed) {
    std::mt19937 generator(seed);
    Dense a(40, 24);
    for (PetscInt i = 0; i < PetscInt(2 + seed % 13); ++i)
      for (PetscInt j = 0; j < a.cols; ++j) a(3 * i, j) = PetscReal(generator() % 2 ? 1 : -1) / std::sqrt(PetscReal(i < 8 ? 24 : 2400));
    const auto [q, r] = Factored(a, Layout::Even, [](MPI_Comm comm, View block, Matrix &t) { return TallQR(comm, block, t); });
    EXPECT_LE(OrthogonalityError(q), 100 * eps) << seed;
    EXPECT_LE(RelativeError(q * r, a), 50 * eps) << seed;
  }
}

TEST(TallQR, FindsAFullBasisForEveryKindOfData)
{
  for (unsigned seed = 0; seed < 3; ++seed)
    for (const auto kind : all_data_kinds) {
      const Dense a = DataOfKind(kind, seed ? 400 : 30, 30, seed);
      const auto [q, r] = Factored(a, all_layouts[seed], [](MPI_Comm comm, View block, Matrix &t) { return TallQR(comm, block, t); });
      const Dense product = q * r;
      EXPECT_LE(OrthogonalityError(q), 100 * eps) << NameOf(kind);
      for (PetscInt j = 0; j < a.cols; ++j) EXPECT_LE(RelativeError(Columns(product, j, 1), Columns(a, j, 1)), 50 * eps) << NameOf(kind);
    }
}

TEST(ExtendBasis, FindsNewDirectionsEvenWhereTheBlockHasNone)
{
  for (const Dense &known : {Identity(30, 5), Orthonormalize(Random(30, 5, 1))})
    for (const Dense &w : {Random(30, 4, 2), Dense(30, 4), known * Random(5, 4, 3),
                           known * Random(5, 4, 3) + PetscReal(std::sqrt(eps)) * Planted(30, 4, {1}, 4), Random(30, 25, 5)}) {
      const Dense basis = Beside(known, w);
      const auto [q, coefficients] =
          Factored(basis, Layout::Uneven, [](MPI_Comm comm, View a, Matrix &r) { return ExtendBasis(comm, a, 5, r); });
      EXPECT_LE(OrthogonalityError(q), 100 * eps);
      EXPECT_LE(RelativeError(Columns(q, 0, 5), known), 50 * eps);
      EXPECT_LE(RelativeError(q * coefficients, w), 50 * eps);
    }
}

TEST(InnerProduct, QRIsOrthonormalAndBackwardStableInTheNormOfAGradedMassMatrix)
{
  const PetscReal huge = single_precision ? 1e20 : 1e250;
  for (const double grading : {1.0, 1e8, single_precision ? 1e12 : 1e40}) {
    const Dense c = MassFactor(40, grading), undo = Diagonal(Falling(40, 1 / std::sqrt(grading)));
    std::vector<Dense> inputs{Dense(40, 6),
                              Planted(40, 12, {1, 1}, 1),
                              Random(40, 40, 2),
                              Beside(Identity(40, 3), Identity(40, 5)),
                              Identity(40, 2) * Random(2, 9, 3),
                              huge * Random(40, 5, 4),
                              (1 / huge) * Random(40, 5, 5)};
    for (const double condition : {2.0, 1e4, 1e8, 1e12, 1e18}) {
      inputs.push_back(Planted(40, 10, Falling(10, condition), 6));
      inputs.push_back(undo * inputs.back());
    }
    for (const Dense &a : inputs)
      for (const Layout layout : {Layout::Uneven, Layout::WithEmpty}) {
        Weight weight{Adjoint(c) * c, layout};
        const auto [q, r] = Factored(a, layout, [&](MPI_Comm, View block, Matrix &t) { return TallQR(weight.Inner(), block, t); });
        EXPECT_LE(OrthogonalityError(c * q), 100 * eps);
        EXPECT_LE(RelativeError(c * (q * r), c * a), 50 * eps);
      }
  }
}

TEST(InnerProduct, ABasisIsExtendedWithTwoProductsOrEvenWhereTheBlockAddsNothing)
{
  const Dense c = MassFactor(30, 1e6);
  Weight weight{Adjoint(c) * c, Layout::Uneven};
  const auto extend = [&](const Dense &known, const Dense &w) {
    return Factored(Beside(known, w), weight.layout,
                    [&](MPI_Comm, View basis, Matrix &r) { return ExtendBasis(weight.Inner(), basis, known.cols, r); });
  };
  for (const Dense &start : {Identity(30, 5), Random(30, 5, 1)}) {
    const Dense known = extend(Dense(30, 0), start).first;
    weight.products = 0;
    extend(known, Random(30, 4, 2));
    EXPECT_EQ(weight.products, 2);
    for (const Dense &w : {Random(30, 4, 2), Dense(30, 4), known * Random(5, 4, 3),
                           known * Random(5, 4, 3) + PetscReal(std::sqrt(eps)) * Planted(30, 4, {1}, 4), Random(30, 25, 5)}) {
      const auto [q, coefficients] = extend(known, w);
      EXPECT_LE(OrthogonalityError(c * q), 100 * eps);
      EXPECT_EQ(Columns(q, 0, 5).values, known.values);
      EXPECT_LE(RelativeError(c * (q * coefficients), c * w), 50 * eps);
    }
  }
}

// B has a rank of 12, and the known columns take 5 of that. The first pass sees only the last two of them.
TEST(InnerProduct, DirectionsThatABlockDoesNotAddAreDropped)
{
  const Dense c = MassFactor(12, 100) * Identity(12, 30), null = Columns(Identity(30, 30), 20, 4), one = Random(30, 1, 6);
  Weight weight{Adjoint(c) * c, Layout::WithEmpty};
  const Dense known =
      Factored(Random(30, 5, 1), weight.layout, [&](MPI_Comm, View block, Matrix &t) { return TallQR(weight.Inner(), block, t); }).first;
  const PetscReal huge = single_precision ? 1e25 : 1e250;
  const std::vector<std::pair<Dense, PetscInt>> blocks_and_ranks{
      {Random(30, 4, 2), 4},
      {Random(30, 10, 3), 7},
      {huge * Random(30, 10, 3), 7},
      {known * Random(5, 9, 4) + PetscReal(std::sqrt(eps)) * Random(30, 9, 5), 7},
      {Dense(30, 4), 0},
      {null, 0},
      {Beside(Beside(null, one), Dense(30, 2)), 1}};
  for (const auto &[w, rank] : blocks_and_ranks)
    for (const petscsketch::Index coupled : {0, 3}) {
      const auto [all, coefficients] = Factored(Beside(known, w), weight.layout, [&](MPI_Comm, View basis, Matrix &r) {
        return ExtendBasis(weight.Inner(), basis, known.cols, r, {petscsketch::Dependent::Drop, coupled});
      });
      ASSERT_EQ(coefficients.rows, known.cols + rank);
      const Dense q = Columns(all, 0, coefficients.rows);
      EXPECT_LE(OrthogonalityError(c * q), 100 * eps);
      EXPECT_LE(Norm(c * (q * coefficients) - c * w), 50 * eps * Norm(c * w));
    }
}

TEST(InnerProduct, SingularValuesAndNormsAreThoseOfTheWeightedMatrix)
{
  const Dense c = MassFactor(30, 1e6), a = Random(30, 6, 1);
  Weight weight{Adjoint(c) * c, Layout::WithEmpty};
  petscsketch::Array<PetscReal> values, norms;
  const Dense u = Factored(a, weight.layout, [&](MPI_Comm, View block, Matrix &v) {
                    OK(ColumnNorms(weight.Inner(), block, norms));
                    return TallSvd(weight.Inner(), block, 4, values, v);
                  }).first;
  const std::vector<double> expected = SingularValues(c * a);
  EXPECT_LE(OrthogonalityError(c * Columns(u, 0, 4)), 100 * eps);
  for (PetscInt j = 0; j < a.cols; ++j) {
    EXPECT_NEAR(values[j], expected[size_t(j)], 50 * eps * expected[0]);
    EXPECT_NEAR(norms[j], Norm(c * Columns(a, j, 1)), 50 * eps * expected[0]);
  }
}

TEST(InnerProduct, AMatrixThatIsNotPositiveDefiniteIsAnError)
{
  for (const double last : {-1.0, -1e-5, 0.0}) {
    Weight weight{Diagonal({1, 1, 1, 1, 1, last}), Layout::Uneven};
    Factored(Random(6, 6, 1), weight.layout, [&](MPI_Comm, View block, Matrix &r) {
      EXPECT_ERROR(TallQR(weight.Inner(), block, r), "not positive definite");
      return PetscErrorCode(PETSC_SUCCESS);
    });
  }
  Weight weight{Diagonal({1, 1, 1, 1, 1, -1}), Layout::Uneven};
  Factored(Random(6, 6, 1), weight.layout, [&](MPI_Comm, View block, Matrix &r) {
    EXPECT_ERROR(ExtendBasis(weight.Inner(), block, 0, r, {petscsketch::Dependent::Drop}), "is indefinite");
    return PetscErrorCode(PETSC_SUCCESS);
  });
}
