#include "sys/handle.hpp"

#include <petsc/private/petscimpl.h>

namespace petscsketch {

Stamp StampOf(PetscObject object)
{
  return object ? Stamp{object->id, object->state} : Stamp{};
}

} // namespace petscsketch
