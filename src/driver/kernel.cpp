// The jobs on the kernel matrix of the input's rows.
#include "driver/factors.hpp"
#include "driver/jobs.hpp"
#include "driver/progress.hpp"
#include "io/collective.hpp"

namespace petscsketch::driver {
namespace {

PetscErrorCode CreateKernel(const Settings &settings, Mat A, Report &report, MatHandle &K)
{
  PetscInt n = 0, local_points = 0, dimension = 0;
  PetscCall(MatGetSize(A, &n, &dimension));
  PetscCall(MatGetLocalSize(A, &local_points, nullptr));
  PetscCall(
      io::CheckMemory(PETSC_COMM_WORLD, "A dense copy of the points", double(local_points) * double(dimension) * sizeof(PetscScalar)));
  PetscCall(MatCreateKernel(A, *settings.kernel, PetscReal(settings.kernel_sigma), K.out()));
  PrintRow("matrix", io::Join(n, " x ", n, ", ", settings.kernel_name, " kernel with sigma ", settings.kernel_sigma));
  report.json.Add("kernel", settings.kernel_name).Add("kernel_sigma", settings.kernel_sigma);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode RunKernelJob(const Settings &settings, Report &report)
{
  REQUIRE(!settings.center && !settings.HasRightHandSide() && settings.predict.empty(),
          "-kernel cannot be combined with -center, -rhs, -target or -predict");
  Handle<LRA, LRADestroy> lra;
  PetscCall(CreateLra(settings, LRANYSTROM, lra.out()));
  PetscCall(CheckOutput(settings, FactorNames(settings)));

  Input input;
  MatHandle K;
  ProgressLine progress;
  PetscCall(LoadInput(settings, report, input));
  report.json.Add("center", settings.center);
  PetscCall(CreateKernel(settings, input.A, report, K));
  PetscCall(progress.Watch(K));
  PetscCall(CheckMemoryForFactors(lra, K));
  PetscCall(report.EndPhase("read"));

  PetscCall(LRASetOperator(lra, K));
  PetscCall(SolveAndReport(lra, report));
  return WriteFactors(settings, report, lra, input);
}

} // namespace petscsketch::driver
