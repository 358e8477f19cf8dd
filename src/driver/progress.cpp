#include "driver/progress.hpp"

#include "sys/checks.hpp"

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <string>
#include <unistd.h>

namespace petscsketch::driver {
namespace {

// Open MPI gives each rank a pseudo-terminal wherever its own output goes, so there it is the launcher's output that counts.
bool OutputIsTerminal()
{
  if (!isatty(STDOUT_FILENO)) return false;
  if (!std::getenv("OMPI_COMM_WORLD_RANK")) return true;
  std::error_code unknown;
  const std::string target = std::filesystem::read_symlink("/proc/" + std::to_string(getppid()) + "/fd/1", unknown);
  return unknown || target.rfind("/dev/pts/", 0) == 0 || target.rfind("/dev/tty", 0) == 0;
}

} // namespace

PetscErrorCode ProgressLine::Watch(Mat K)
{
  if (RankOf(CommOf(K)) == 0 && OutputIsTerminal()) PetscCall(MatKernelSetMonitor(K, Monitor, this));
  return PETSC_SUCCESS;
}

PetscErrorCode ProgressLine::Monitor(Mat, PetscReal fraction, void *line)
{
  auto &self = *static_cast<ProgressLine *>(line);
  const int percent = int(100 * fraction);
  if (percent == self.percent_) return PETSC_SUCCESS;
  if (self.percent_ < 0) self.start_ = MPI_Wtime();
  self.percent_ = percent;
  std::printf("\r%-16s %3d%% after %.0f s", "kernel product", percent, MPI_Wtime() - self.start_);
  (void)std::fflush(stdout);
  if (percent >= 100) self.Erase();
  return PETSC_SUCCESS;
}

void ProgressLine::Erase()
{
  if (percent_ < 0) return;
  percent_ = -1;
  std::printf("\r%48s\r", "");
  (void)std::fflush(stdout);
}

} // namespace petscsketch::driver
