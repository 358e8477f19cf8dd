// How the public functions of a KSP or PC type reach its data.
#pragma once

#include "sys/checks.hpp"

namespace petscsketch {

// For setters: context is null if the object has another type. Context names its type in a member, type.
template <typename Object, typename Context>
PetscErrorCode FindContext(Object object, PetscClassId classid, Context *&context)
{
  PetscBool same = PETSC_FALSE;
  PetscCall(CheckObject(object, classid, "The solver"));
  PetscCall(PetscObjectTypeCompare(AsObject(object), Context::type, &same));
  context = same ? static_cast<Context *>(object->data) : nullptr;
  return PETSC_SUCCESS;
}

// For getters: another type is an error, and so is a null output.
template <typename Object, typename Context>
PetscErrorCode GetContext(Object object, PetscClassId classid, const void *output, Context *&context)
{
  PetscCall(FindContext(object, classid, context));
  PetscCheck(context, CommOf(object), PETSC_ERR_ARG_WRONG, "The solver is not of type %s", Context::type);
  return CheckPointer(output, "The output argument");
}

// Runs describe(), indented, if the viewer is an ASCII one.
template <typename Function>
PetscErrorCode ViewAscii(PetscViewer viewer, Function describe)
{
  PetscBool ascii = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompare(AsObject(viewer), PETSCVIEWERASCII, &ascii));
  if (!ascii) return PETSC_SUCCESS;
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(describe());
  return PetscViewerASCIIPopTab(viewer);
}

} // namespace petscsketch
