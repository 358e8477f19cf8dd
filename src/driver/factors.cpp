#include "driver/factors.hpp"

#include "io/collective.hpp"

#include <algorithm>

namespace petscsketch::driver {
namespace {

PetscErrorCode GetValues(LRA lra, std::vector<double> &values)
{
  Vec S = nullptr;
  PetscInt count = 0;
  const PetscScalar *entries = nullptr;
  PetscCall(LRAGetFactors(lra, nullptr, &S, nullptr));
  PetscCall(VecGetLocalSize(S, &count));
  PetscCall(VecGetArrayRead(S, &entries));
  for (PetscInt k = 0; k < count; ++k) values.push_back(PetscRealPart(entries[k]));
  return VecRestoreArrayRead(S, &entries);
}

// The first ten and the last.
void PrintValues(const char *label, const std::vector<double> &values)
{
  constexpr size_t leading = 10;
  for (size_t k = 0; k < values.size(); ++k) {
    if (k < leading || k + 1 == values.size()) PrintRow(k == 0 ? label : "", Formatted("%-5zu %.8e", k + 1, values[k]));
    else if (k == leading) PrintRow("", "...");
  }
}

PetscErrorCode ReportResult(LRA lra, PetscReal error, Report &report)
{
  LRAType type = nullptr;
  PetscInt sketch_size = 0;
  std::vector<double> values;
  PetscCall(LRAGetType(lra, &type));
  PetscCall(LRAGetSketchSize(lra, &sketch_size));
  PetscCall(GetValues(lra, values));
  const bool nystrom = std::string(type) == LRANYSTROM;
  PrintRow("method", io::Join(type, ", rank ", values.size(), ", sketch size ", sketch_size));
  PrintValues(nystrom ? "eigenvalues" : "singular values", values);
  PrintRow("error", Formatted("%.4e (relative %s)", double(error), nystrom ? "trace error" : "Frobenius error, estimated"));
  report.json.Add("method", type).Add("rank", values.size()).Add("sketch_size", sketch_size).Add("values", values);
  report.json.Add("error", double(error)).Add("error_norm", nystrom ? "trace" : "frobenius");

  LRAConvergedReason reason = LRA_CONVERGED_ITERATING;
  PetscReal tolerance = 0;
  PetscCall(LRAGetConvergedReason(lra, &reason));
  PetscCall(LRAGetTolerance(lra, &tolerance));
  if (reason <= 0)
    report.shortfall =
        Formatted("-lra_tol %g was not reached: %s", double(tolerance),
                  reason == LRA_DIVERGED_PRECISION ? "it is below the rounding errors" : "it needs a larger -lra_rank or -lra_sketch_size");
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode CreateLra(const Settings &settings, LRAType default_type, LRA *lra)
{
  PetscCall(LRACreate(PETSC_COMM_WORLD, lra));
  PetscCall(LRASetType(*lra, default_type));
  PetscCall(LRASetFromOptions(*lra));
  PetscCall(RefuseUnknownOptions(settings));
  PetscBool has_rank = PETSC_FALSE;
  PetscReal tolerance = 0;
  PetscCall(PetscOptionsHasName(nullptr, nullptr, "-lra_rank", &has_rank));
  PetscCall(LRAGetTolerance(*lra, &tolerance));
  REQUIRE(has_rank || tolerance > 0,
          "Give -lra_rank K or -lra_tol E for a low-rank approximation, or -rhs FILE or -target NAME for least squares");
  return PETSC_SUCCESS;
}

// A lower bound: the solver holds a sketch of A beside the factors.
PetscErrorCode CheckMemoryForFactors(LRA lra, Mat A)
{
  PetscInt m = 0, n = 0, M = 0, N = 0, rank = 0;
  PetscReal tolerance = 0;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatGetSize(A, &M, &N));
  PetscCall(LRAGetRank(lra, &rank));
  PetscCall(LRAGetTolerance(lra, &tolerance));
  const PetscInt least_rank = tolerance > 0 ? 1 : std::min({rank, M, N});
  return io::CheckMemory(PETSC_COMM_WORLD, io::Join("An approximation of rank ", least_rank),
                         (double(m) + double(n) + double(std::max(m, n))) * double(least_rank) * sizeof(PetscScalar));
}

PetscErrorCode SolveAndReport(LRA lra, Report &report)
{
  PetscReal error = 0;
  PetscCall(LRASolve(lra));
  PetscCall(LRAEstimateError(lra, &error));
  PetscCall(report.EndPhase("sketch", "LRASketch"));
  PetscCall(report.EndPhase("factor", "LRAFactor"));
  PetscCall(report.EndPhase("estimate", "LRAEstimate"));
  return ReportResult(lra, error, report);
}

std::vector<std::string> FactorNames(const Settings &settings)
{
  std::vector<std::string> names{"U", "S", "V"};
  if (settings.center) names.emplace_back("mean");
  if (settings.scale) names.emplace_back("scale");
  return names;
}

PetscErrorCode WriteFactors(const Settings &settings, Report &report, LRA lra, const Input &input)
{
  if (settings.prefix.empty()) return PETSC_SUCCESS;
  Mat U = nullptr, V = nullptr;
  Vec S = nullptr;
  const io::Namer components = Numbered("component "), columns = settings.kernel ? input.RowNames() : input.ColumnNames();
  PetscCall(LRAGetFactors(lra, &U, &S, &V));
  PetscCall(WriteArray(settings, report, "U", U, {input.RowNames(), components}));
  PetscCall(report.files.Add(settings.OutputPath("S"), settings.format, S, {components, Named("value")}, /*real=*/true));
  PetscCall(WriteArray(settings, report, "V", V, {columns, components}));
  if (input.scale) PetscCall(WriteArray(settings, report, "scale", input.scale, {input.ColumnNames(), Named("scale")}));
  return PETSC_SUCCESS;
}

} // namespace petscsketch::driver
