#include "solver.hpp"

#include <numeric>

namespace test {

LraHandle CreateLra(const std::string &type, const std::string &options, MPI_Comm comm)
{
  const Options set("-lra_type " + type + " " + options);
  LraHandle lra;
  OK(LRACreate(comm, lra.out()));
  OK(LRASetFromOptions(lra));
  return lra;
}

Result Solve(LRA lra, const Dense *root)
{
  Result result;
  Mat U = nullptr, V = nullptr;
  Vec S = nullptr;
  PetscReal estimate = 0;
  OK(LRASolve(lra));
  OK(LRAGetFactors(lra, &U, &S, &V));
  OK(LRAEstimateError(lra, &estimate));
  OK(LRAGetConvergedReason(lra, &result.reason));
  result.u = Gather(U);
  result.v = Gather(V);
  result.estimate = estimate;
  for (const PetscScalar value : Gather(S).values) result.s.push_back(PetscRealPart(value));
  EXPECT_LE(std::max(OrthogonalityError(root ? *root * result.u : result.u), OrthogonalityError(result.v)), 500 * eps);
  EXPECT_TRUE(std::is_sorted(result.s.rbegin(), result.s.rend()) && result.s.back() >= 0);
  return result;
}

Result Solve(const std::string &type, const std::string &options, Mat A)
{
  const LraHandle lra = CreateLra(type, options, petscsketch::CommOf(A));
  OK(LRASetOperator(lra, A));
  return Solve(lra);
}

void ExpectSame(const Result &a, const Result &b, double tolerance)
{
  ASSERT_EQ(a.s.size(), b.s.size());
  EXPECT_LE(RelativeError(a.u * Diagonal(a.s), b.u * Diagonal(b.s)), tolerance);
  EXPECT_LE(RelativeError(a.v * Diagonal(a.s), b.v * Diagonal(b.s)), tolerance);
}

PetscErrorCode Load(LRA lra, const std::string &path)
{
  Handle<PetscViewer, PetscViewerDestroy> viewer;
  PetscCall(PetscViewerBinaryOpen(petscsketch::CommOf(lra), path.c_str(), FILE_MODE_READ, viewer.out()));
  return LRALoad(lra, viewer);
}

void Append(LRA lra, const Dense &a, Layout layout, PetscInt first, PetscInt last)
{
  for (PetscInt j = first; j < (last < 0 ? a.cols : last); ++j)
    OK(LRAAppendColumn(lra, DistributeColumn(a, j, layout, petscsketch::CommOf(lra))));
}

LraHandle CreateStream(const std::string &type, const std::string &options, const Dense &a, Layout layout)
{
  LraHandle lra = CreateLra(type, options);
  if (type != LRAINCREMENTAL) OK(LRASetSizes(lra, LocalSize(a.rows, layout), LocalSize(a.cols, layout), a.rows, a.cols));
  return lra;
}

Mesh::Mesh(PetscInt m) : points(m), root(m, m), mass(m, m)
{
  const Dense phases = Random(m, 1, 9);
  for (PetscInt i = 0; i < m; ++i) points[i] = (std::pow(1e4, double(i) / double(m - 1)) - 1) / (1e4 - 1);
  for (PetscInt i = 0; i + 1 < m; ++i) {
    const auto h = PetscReal(points[i + 1] - points[i]);
    mass(i, i) += h / 3;
    mass(i + 1, i + 1) += h / 3;
    mass(i, i + 1) = PetscDefined(USE_COMPLEX) ? h / 6 * phases(i, 0) / PetscAbsScalar(phases(i, 0)) : PetscScalar(h / 6);
    mass(i + 1, i) = PetscConj(mass(i, i + 1));
  }
  for (PetscInt i = 0; i < m; ++i) {
    root(i, i) = std::sqrt(PetscRealPart(mass(i, i)) - (i ? PetscSqr(PetscAbsScalar(root(i - 1, i))) : 0));
    if (i + 1 < m) root(i, i + 1) = mass(i, i + 1) / root(i, i);
  }
}

namespace {

// Each snapshot gets a sign or a phase.
template <typename Field>
Dense Snapshots(const std::vector<double> &points, PetscInt n, Field field)
{
  const Dense phases = Random(n, 1, 8);
  Dense a(PetscInt(points.size()), n);
  for (PetscInt j = 0; j < n; ++j)
    for (PetscInt i = 0; i < a.rows; ++i)
      a(i, j) = PetscReal(field(points[i], double(j + 1) / double(n))) * phases(j, 0) / PetscAbsScalar(phases(j, 0));
  return a;
}

} // namespace

Dense Mesh::Wave(PetscInt n) const
{
  return Snapshots(points, n, [](double x, double t) { return 1 + std::tanh((t * t - x) / 0.004); });
}

Dense Mesh::Diffusion(PetscInt n) const
{
  return Snapshots(points, n, [](double x, double t) { return std::exp(-PetscSqr(x - 0.1) / (0.2 * t)) / std::sqrt(t); });
}

Dense CenteredColumns(const Dense &a)
{
  Dense centered = a;
  constexpr std::ptrdiff_t parts = sizeof(PetscScalar) / sizeof(PetscReal);
  for (PetscInt j = 0; j < a.cols; ++j)
    for (PetscInt part = 0; part < parts; ++part) {
      PetscReal *entries = reinterpret_cast<PetscReal *>(&centered(0, j)) + part;
      std::vector<long double> x(a.rows);
      for (PetscInt i = 0; i < a.rows; ++i) x[i] = static_cast<long double>(entries[i * parts]) - entries[0];
      const long double mean = std::accumulate(x.begin(), x.end(), 0.0L) / a.rows;
      for (PetscInt i = 0; i < a.rows; ++i) entries[i * parts] = PetscReal(x[i] - mean);
    }
  return centered;
}

Dense CenteredRows(const Dense &a)
{
  return Transpose(CenteredColumns(Transpose(a)));
}

double LeastError(const std::vector<double> &values, size_t rank)
{
  const auto squares = [&](size_t first) {
    return std::accumulate(values.begin() + std::ptrdiff_t(first), values.end(), 0.0,
                           [&](double sum, double value) { return sum + PetscSqr(value / values[0]); });
  };
  return std::sqrt(squares(rank) / squares(0));
}

std::vector<double> Spectrum(const std::string &name, PetscInt size)
{
  std::vector<double> values(size);
  for (PetscInt i = 0; i < size; ++i) {
    if (name == "fast") values[i] = std::pow(0.7, i);
    if (name == "polynomial") values[i] = 1.0 / double(i + 1);
    if (name == "flat") values[i] = 1 - 0.5 * double(i) / double(size);
    if (name == "clustered") values[i] = std::pow(0.1, std::min<PetscInt>(i / 5, 3));
    if (name == "low" && i < 6) values[i] = 1.0 / double(i + 1);
  }
  return values;
}

Dense MatrixFor(const std::string &type, PetscInt m, PetscInt n, const std::vector<double> &values, bool coordinate)
{
  const auto k = PetscInt(values.size());
  const Dense v = coordinate ? Identity(n, k) : Orthonormalize(Random(n, k, 1));
  const Dense u = type == LRANYSTROM ? v : coordinate ? Identity(m, k) : Orthonormalize(Random(m, k, 2));
  return u * Diagonal(values) * Adjoint(v);
}

double TrueError(const std::string &type, const Dense &a, const Dense &approximation)
{
  if (type != LRANYSTROM) return RelativeError(approximation, a);
  // The residual of a Nyström approximation is positive semidefinite.
  long double rest = 0, trace = 0;
  for (PetscInt i = 0; i < a.rows; ++i) {
    rest += PetscRealPart(a(i, i) - approximation(i, i));
    trace += PetscRealPart(a(i, i));
  }
  return double(std::abs(rest) / (trace > 0 ? trace : 1));
}

} // namespace test
