// Reference algebra on whole matrices, straight from BLAS and LAPACK.
#include "support/testing.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>

namespace test {
namespace {

// The standard fixes the engine's output, but not that of its distributions.
double Uniform(std::mt19937_64 &engine)
{
  return (double(engine() >> 11) + 0.5) * 0x1p-53;
}

PetscReal Normal(std::mt19937_64 &engine)
{
  const double radius = std::sqrt(-2 * std::log(Uniform(engine)));
  return PetscReal(radius * std::cos(2 * M_PI * Uniform(engine)));
}

} // namespace

Dense operator*(const Dense &a, const Dense &b)
{
  EXPECT_EQ(a.cols, b.rows);
  Dense c(a.rows, b.cols);
  if (c.values.empty() || a.cols == 0) return c;
  const auto m = PetscBLASInt(a.rows), n = PetscBLASInt(b.cols), k = PetscBLASInt(a.cols);
  const PetscScalar one = 1, zero = 0;
  BLASgemm_("N", "N", &m, &n, &k, &one, a.values.data(), &m, b.values.data(), &k, &zero, c.values.data(), &m);
  return c;
}

Dense operator*(PetscScalar factor, Dense a)
{
  for (PetscScalar &value : a.values) value *= factor;
  return a;
}

Dense operator+(Dense a, const Dense &b)
{
  EXPECT_EQ(a.rows, b.rows);
  EXPECT_EQ(a.cols, b.cols);
  for (size_t i = 0; i < a.values.size(); ++i) a.values[i] += b.values.at(i);
  return a;
}

Dense operator-(Dense a, const Dense &b)
{
  return std::move(a) + PetscScalar(-1) * b;
}

Dense Transpose(const Dense &a)
{
  Dense b(a.cols, a.rows);
  for (PetscInt j = 0; j < a.cols; ++j)
    for (PetscInt i = 0; i < a.rows; ++i) b(j, i) = a(i, j);
  return b;
}

Dense Adjoint(const Dense &a)
{
  Dense b = Transpose(a);
  for (PetscScalar &value : b.values) value = PetscConj(value);
  return b;
}

Dense Columns(const Dense &a, PetscInt first, PetscInt count)
{
  Dense b(a.rows, count);
  std::copy_n(a.values.begin() + std::ptrdiff_t(first) * a.rows, b.values.size(), b.values.begin());
  return b;
}

Dense Identity(PetscInt m, PetscInt n)
{
  Dense a(m, n);
  for (PetscInt i = 0; i < std::min(m, n); ++i) a(i, i) = 1;
  return a;
}

Dense Diagonal(const std::vector<double> &values)
{
  Dense a(PetscInt(values.size()), PetscInt(values.size()));
  for (PetscInt i = 0; i < a.rows; ++i) a(i, i) = PetscReal(values[i]);
  return a;
}

double Norm(const Dense &a)
{
  long double sum = 0;
  for (const PetscScalar value : a.values) {
    const long double re = PetscRealPart(value), im = PetscImaginaryPart(value);
    sum += re * re + im * im;
  }
  return double(std::sqrt(sum));
}

double RelativeError(const Dense &a, const Dense &b)
{
  const double norm = Norm(b);
  return Norm(a - b) / (norm == 0 ? 1 : norm);
}

double OrthogonalityError(const Dense &a)
{
  double largest = 0;
  for (const PetscScalar value : (Adjoint(a) * a - Identity(a.cols, a.cols)).values) {
    if (PetscIsInfOrNanScalar(value)) return INFINITY;
    largest = std::max<double>(largest, PetscAbsScalar(value));
  }
  return largest;
}

Dense Random(PetscInt m, PetscInt n, unsigned seed)
{
  std::mt19937_64 engine(seed);
  Dense a(m, n);
  for (PetscScalar &value : a.values) {
    value = Normal(engine);
#if defined(PETSC_USE_COMPLEX)
    value += PETSC_i * Normal(engine);
#endif
  }
  return a;
}

Dense RandomSparse(PetscInt m, PetscInt n, double density, unsigned seed)
{
  std::mt19937_64 engine(~seed);
  Dense a = Random(m, n, seed);
  for (PetscScalar &value : a.values)
    if (Uniform(engine) > density) value = 0;
  return a;
}

Dense Orthonormalize(Dense a)
{
  if (a.values.empty()) return a;
  PetscBLASInt m = PetscBLASInt(a.rows), n = PetscBLASInt(a.cols), length = 64 * n, info = 0;
  std::vector<PetscScalar> tau(n), work(length);
  LAPACKgeqrf_(&m, &n, a.values.data(), &m, tau.data(), work.data(), &length, &info);
  EXPECT_EQ(info, 0);
  LAPACKorgqr_(&m, &n, &n, a.values.data(), &m, tau.data(), work.data(), &length, &info);
  EXPECT_EQ(info, 0);
  return a;
}

std::vector<double> SingularValues(Dense a)
{
  if (a.values.empty()) return {};
  PetscBLASInt m = PetscBLASInt(a.rows), n = PetscBLASInt(a.cols), one = 1, length = 64 * (m + n), info = 0;
  std::vector<PetscReal> values(std::min(m, n));
  std::vector<PetscScalar> work(length);
#if defined(PETSC_USE_COMPLEX)
  std::vector<PetscReal> real_work(5 * values.size());
  LAPACKgesvd_("N", "N", &m, &n, a.values.data(), &m, values.data(), nullptr, &one, nullptr, &one, work.data(), &length, real_work.data(),
               &info);
#else
  LAPACKgesvd_("N", "N", &m, &n, a.values.data(), &m, values.data(), nullptr, &one, nullptr, &one, work.data(), &length, &info);
#endif
  EXPECT_EQ(info, 0);
  return {values.begin(), values.end()};
}

std::vector<double> Geometric(PetscInt size, double ratio)
{
  std::vector<double> values;
  for (PetscInt i = 0; i < size; ++i) values.push_back(std::pow(ratio, i));
  return values;
}

Dense Planted(PetscInt m, PetscInt n, const std::vector<double> &values, unsigned seed)
{
  const auto k = PetscInt(values.size());
  return Orthonormalize(Random(m, k, 2 * seed)) * Diagonal(values) * Adjoint(Orthonormalize(Random(n, k, 2 * seed + 1)));
}

} // namespace test
