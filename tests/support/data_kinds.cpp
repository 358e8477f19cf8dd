#include "support/data_kinds.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace test {
namespace {

// The standard fixes the engine's output, but not that of std::shuffle().
std::vector<PetscInt> Shuffled(PetscInt size, unsigned seed)
{
  std::mt19937_64 engine(seed);
  std::vector<PetscInt> order(size);
  std::iota(order.begin(), order.end(), 0);
  for (size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[engine() % i]);
  return order;
}

// value(t) gives the singular value at the fraction t of the spectrum, from 0 to below 1.
template <typename Function>
Dense WithSpectrum(PetscInt m, PetscInt n, unsigned seed, Function value)
{
  std::vector<double> values(std::min(m, n));
  for (size_t i = 0; i < values.size(); ++i) values[i] = value(double(i) / double(values.size()));
  return Planted(m, n, values, seed);
}

Dense FastFalling(PetscInt m, PetscInt n, unsigned seed)
{
  return WithSpectrum(m, n, seed, [](double t) { return std::pow(eps, 2 * t); });
}

Dense InUnits(Dense a, unsigned seed)
{
  const double orders = single_precision ? 12 : 30;
  const std::vector<PetscInt> place = Shuffled(a.cols, ~seed);
  for (PetscInt j = 0; j < a.cols; ++j) {
    const auto unit = PetscReal(std::pow(10, orders * (double(place[j]) / double(a.cols - 1) - 0.5)));
    for (PetscInt i = 0; i < a.rows; ++i) a(i, j) *= unit;
  }
  return a;
}

Dense Redundant(PetscInt m, PetscInt n, unsigned seed)
{
  Dense a = Random(m, n, seed);
  const std::vector<PetscInt> column = Shuffled(n, seed);
  for (PetscInt i = 0; i < m; ++i) {
    a(i, column[0]) = 0;
    a(i, column[1]) = a(i, column[2]);
    a(i, column[3]) = a(i, column[4]) + a(i, column[5]);
  }
  return a;
}

Dense WithConstants(PetscInt m, PetscInt n, unsigned seed)
{
  Dense a = Random(m, n, seed);
  const std::vector<PetscInt> column = Shuffled(n, seed);
  for (PetscInt i = 0; i < m; ++i) {
    a(i, column[0]) = 1;
    a(i, column[1]) = PetscReal(273.15);
    a(i, column[2]) = PetscReal(1.7e12) + PetscReal(3e10) * a(i, column[2]);
  }
  return a;
}

Dense WithOutliers(PetscInt m, PetscInt n, unsigned seed)
{
  Dense a = Random(m, n, seed);
  const std::vector<PetscInt> row = Shuffled(m, seed), column = Shuffled(n, ~seed);
  for (int k = 0; k < 3; ++k) a(row[k], column[k]) *= PetscReal(std::pow(single_precision ? 1e2 : 1e4, k + 1));
  return a;
}

} // namespace

const char *NameOf(DataKind kind)
{
  const char *const names[] = {"flat spectrum",    "stepped spectrum",  "fast-falling spectrum",
                               "column units",     "redundant columns", "redundant columns in units",
                               "constant columns", "outliers",          "rounded entries"};
  return names[int(kind)];
}

Dense DataOfKind(DataKind kind, PetscInt m, PetscInt n, unsigned seed)
{
  switch (kind) {
  case DataKind::Flat:
    return WithSpectrum(m, n, seed, [](double t) { return 1 - t / 10; });
  case DataKind::Stepped:
    return WithSpectrum(m, n, seed, [](double t) { return std::pow(30, -std::floor(4 * t)); });
  case DataKind::FastFalling:
    return FastFalling(m, n, seed);
  case DataKind::ColumnUnits:
    return InUnits(Random(m, n, seed), seed);
  case DataKind::RedundantColumns:
    return Redundant(m, n, seed);
  case DataKind::RedundantInUnits:
    return InUnits(Redundant(m, n, seed), seed);
  case DataKind::ConstantColumns:
    return WithConstants(m, n, seed);
  case DataKind::Outliers:
    return WithOutliers(m, n, seed);
  case DataKind::Rounded:
    break;
  }
  const Dense a = FastFalling(m, n, seed);
  return RoundedTo(a, 1e-5 * Norm(a) / std::sqrt(double(m) * double(n)));
}

Dense WithUnitColumns(Dense a)
{
  for (PetscInt j = 0; j < a.cols; ++j) {
    const auto norm = PetscReal(Norm(Columns(a, j, 1)));
    for (PetscInt i = 0; i < a.rows && norm > 0; ++i) a(i, j) /= norm;
  }
  return a;
}

Dense RoundedTo(Dense a, double unit)
{
  const auto rounded = [unit](double value) { return PetscReal(unit * std::round(value / unit)); };
  for (PetscScalar &value : a.values) {
#if defined(PETSC_USE_COMPLEX)
    value = PetscCMPLX(rounded(PetscRealPart(value)), rounded(PetscImaginaryPart(value)));
#else
    value = rounded(value);
#endif
  }
  return a;
}

} // namespace test
