#include "dense/access.hpp"
#include "dense/qr.hpp"
#include "support/testing.hpp"

using namespace test;
using petscsketch::Matrix;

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

} // namespace

TEST(TallQR, IsOrthonormalAndBackwardStableAtAnyConditionRankAndScale)
{
  const PetscReal huge = single_precision ? 1e30 : 1e300;
  std::vector<Dense> inputs{Dense(40, 6),    Planted(60, 12, {1, 1}, 1), Random(7, 7, 2),
                            Random(1, 1, 3), huge * Random(30, 5, 4),    (1 / huge) * Random(30, 5, 5)};
  for (const double condition : {2.0, 1e2, 1e4, 1e6, 1e7, 1e8, 1e9, 1e12, 1e18})
    inputs.push_back(Planted(300, 20, Falling(20, condition), 6));
  for (const Dense &a : inputs)
    for (const Layout layout : all_layouts)
      for (const auto factor : {petscsketch::TallQR, petscsketch::Tsqr}) {
        const auto [q, r] = Factored(a, layout, factor);
        EXPECT_LE(OrthogonalityError(q), 100 * eps);
        EXPECT_LE(RelativeError(q * r, a), 50 * eps);
        for (PetscInt j = 0; j < r.cols; ++j) {
          EXPECT_GE(PetscRealPart(r(j, j)), 0);
          for (PetscInt i = j + 1; i < r.rows; ++i) EXPECT_EQ(r(i, j), PetscScalar(0));
        }
      }
}

TEST(ExtendBasis, FindsNewDirectionsEvenWhereTheBlockHasNone)
{
  for (const Dense &known : {Identity(30, 5), Orthonormalize(Random(30, 5, 1))})
    for (const Dense &w : {Random(30, 4, 2), Dense(30, 4), known * Random(5, 4, 3),
                           known * Random(5, 4, 3) + PetscReal(std::sqrt(eps)) * Planted(30, 4, {1}, 4), Random(30, 25, 5)}) {
      Dense basis = known;
      basis.cols += w.cols;
      basis.values.insert(basis.values.end(), w.values.begin(), w.values.end());
      const auto [q, coefficients] =
          Factored(basis, Layout::Uneven, [](MPI_Comm comm, petscsketch::View a, Matrix &r) { return ExtendBasis(comm, a, 5, r); });
      EXPECT_LE(OrthogonalityError(q), 100 * eps);
      EXPECT_LE(RelativeError(Columns(q, 0, 5), known), 50 * eps);
      EXPECT_LE(RelativeError(q * coefficients, w), 50 * eps);
    }
}
