#include "sys/citations.hpp"

#include <utility>

namespace petscsketch {

// PetscFinalize() empties PETSc's list, and a program may start PETSc again.
PetscErrorCode Cite(Citation &paper)
{
  static int run = 1, watched = 0;
  const auto end_run = []() -> PetscErrorCode {
    ++run;
    return PETSC_SUCCESS;
  };
  if (std::exchange(watched, run) != run) PetscCall(PetscRegisterFinalize(end_run));
  if (std::exchange(paper.run, run) != run) PetscCall(PetscCitationsRegister(paper.entry, nullptr));
  return PETSC_SUCCESS;
}

} // namespace petscsketch
