/* The version and the registration of the package. */
#ifndef PETSCSKETCHSYS_H
#define PETSCSKETCHSYS_H

#include <petscsys.h>

#define PETSCSKETCH_VERSION_MAJOR 0
#define PETSCSKETCH_VERSION_MINOR 1
#define PETSCSKETCH_VERSION_PATCH 0

#ifdef __cplusplus
  #define PETSCSKETCH_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define PETSCSKETCH_EXTERN extern __attribute__((visibility("default")))
#endif

/* Registers every type with PETSc and SLEPc, until PetscFinalize(). Call it after PetscInitialize() and before a type is
   chosen by name; further calls do nothing. Not collective. */
PETSCSKETCH_EXTERN PetscErrorCode PetscSketchInitializePackage(void);

/* The instruction set that the SIMD kernels use on this CPU, such as "AVX2". Not collective. */
PETSCSKETCH_EXTERN PetscErrorCode PetscSketchGetSIMDTarget(const char *name[]);

#endif
