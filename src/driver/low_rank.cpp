// The SVD of the input, which with -center is its PCA.
#include "driver/center.hpp"
#include "driver/factors.hpp"
#include "driver/jobs.hpp"

namespace petscsketch::driver {

PetscErrorCode ApproximateLowRank(const Settings &settings, Report &report)
{
  REQUIRE(settings.predict.empty(), "-predict needs -rhs or -target");
  Handle<LRA, LRADestroy> lra;
  PetscCall(CreateLra(settings, LRARSVD, lra.out()));
  PetscCall(CheckOutput(settings, FactorNames(settings)));

  Input input;
  VecHandle mean;
  PetscCall(LoadInput(settings, report, input));
  report.json.Add("center", settings.center);
  if (settings.center) PetscCall(Center(input.A, mean));
  PetscCall(CheckMemoryForFactors(lra, input.A));
  PetscCall(report.EndPhase("read"));

  Mat V = nullptr;
  PetscCall(LRASetOperator(lra, input.A));
  PetscCall(SolveAndReport(lra, report));
  PetscCall(LRAGetFactors(lra, nullptr, nullptr, &V));
  if (input.HasNamedColumns()) PetscCall(ListByName("loadings", V, {input.ColumnNames(), Numbered("component ")}, report));
  PetscCall(WriteFactors(settings, report, lra, input));
  if (mean) PetscCall(WriteArray(settings, report, "mean", mean, {input.ColumnNames(), Named("mean")}));
  return PETSC_SUCCESS;
}

} // namespace petscsketch::driver
