#include "pc/types.hpp"

#include "sys/package.hpp"

#include <petscsketchksp.h>

namespace petscsketch {

PetscErrorCode RegisterPCTypes()
{
  return PCRegister(PCSKETCHQR, CreateSketchQR);
}

} // namespace petscsketch
