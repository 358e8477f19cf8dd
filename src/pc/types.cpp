#include "pc/types.hpp"

#include "sys/package.hpp"

#include <petsc/private/pcimpl.h>
#include <petscsketchksp.h>

namespace petscsketch {

PetscErrorCode RegisterPCTypes()
{
  PetscCall(PCRegister(PCSKETCHQR, CreateSketchQR));
  return PCRegister(PCNYSTROM, CreateNystromPC);
}

PetscErrorCode RunUserPreSolve([[maybe_unused]] PC pc, [[maybe_unused]] KSP ksp)
{
#if PETSC_VERSION_LT(3, 24, 0)
  if (pc->presolve) PetscCall(pc->presolve(pc, ksp));
#endif
  return PETSC_SUCCESS;
}

} // namespace petscsketch
