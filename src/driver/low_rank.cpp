#include "driver/center.hpp"
#include "driver/input.hpp"
#include "driver/jobs.hpp"
#include "driver/progress.hpp"
#include "io/collective.hpp"

#include <algorithm>

namespace petscsketch::driver {
namespace {

PetscErrorCode CreateSolver(const Settings &settings, LRA *lra)
{
  PetscCall(LRACreate(PETSC_COMM_WORLD, lra));
  if (settings.kernel) PetscCall(LRASetType(*lra, LRANYSTROM));
  PetscCall(LRASetFromOptions(*lra));
  PetscCall(RefuseUnknownOptions(settings));
  PetscBool has_rank = PETSC_FALSE;
  PetscReal tolerance = 0;
  PetscCall(PetscOptionsHasName(nullptr, nullptr, "-lra_rank", &has_rank));
  PetscCall(LRAGetTolerance(*lra, &tolerance));
  REQUIRE(has_rank || tolerance > 0, "Give -lra_rank K or -lra_tol E for a low-rank approximation, or -rhs FILE for least squares");
  return PETSC_SUCCESS;
}

PetscErrorCode ReplaceByKernel(const Settings &settings, MatHandle &A, Report &report)
{
  PetscInt n = 0, local_points = 0, dimension = 0;
  PetscCall(MatGetSize(A, &n, &dimension));
  PetscCall(MatGetLocalSize(A, &local_points, nullptr));
  PetscCall(
      io::CheckMemory(PETSC_COMM_WORLD, "A dense copy of the points", double(local_points) * double(dimension) * sizeof(PetscScalar)));
  MatHandle K;
  PetscCall(MatCreateKernel(A, *settings.kernel, PetscReal(settings.kernel_sigma), K.out()));
  A = std::move(K);
  PrintRow("matrix", io::Join(n, " x ", n, ", ", settings.kernel_name, " kernel with sigma ", settings.kernel_sigma));
  report.json.Add("kernel", settings.kernel_name).Add("kernel_sigma", settings.kernel_sigma);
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

PetscErrorCode WriteFactors(const Settings &settings, LRA lra, Vec mean, io::OutputFiles &files)
{
  Mat U = nullptr, V = nullptr;
  Vec S = nullptr;
  PetscCall(LRAGetFactors(lra, &U, &S, &V));
  PetscCall(files.Add(settings.OutputPath("U"), settings.format, U));
  PetscCall(files.Add(settings.OutputPath("S"), settings.format, S, /*real=*/true));
  PetscCall(files.Add(settings.OutputPath("V"), settings.format, V));
  if (mean) PetscCall(files.Add(settings.OutputPath("mean"), settings.format, mean));
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode ApproximateLowRank(const Settings &settings, Report &report)
{
  Handle<LRA, LRADestroy> lra;
  PetscCall(CreateSolver(settings, lra.out()));
  std::vector<std::string> outputs{"U", "S", "V"};
  if (settings.center) outputs.emplace_back("mean");
  PetscCall(CheckOutput(settings, outputs));

  MatHandle A;
  VecHandle mean;
  ProgressLine progress;
  PetscCall(LoadInput(settings, report, A.out(), nullptr));
  report.json.Add("center", settings.center);
  if (settings.center) PetscCall(Center(A, mean));
  if (settings.kernel) PetscCall(ReplaceByKernel(settings, A, report));
  if (settings.kernel) PetscCall(progress.Watch(A));
  PetscCall(CheckMemoryForFactors(lra, A));
  PetscCall(report.EndPhase("read"));

  PetscReal error = 0;
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASolve(lra));
  PetscCall(LRAEstimateError(lra, &error));
  PetscCall(report.EndPhase("sketch", "LRASketch"));
  PetscCall(report.EndPhase("factor", "LRAFactor"));
  PetscCall(report.EndPhase("estimate", "LRAEstimate"));

  PetscCall(ReportResult(lra, error, report));
  if (!settings.prefix.empty()) PetscCall(WriteFactors(settings, lra, mean, report.files));
  return PETSC_SUCCESS;
}

} // namespace petscsketch::driver
