/** \file
    The version, the registration and the global settings of the package. */
#ifndef PETSCSKETCHSYS_H
#define PETSCSKETCHSYS_H

#include <petscsys.h>

#define PETSCSKETCH_VERSION_MAJOR 0
#define PETSCSKETCH_VERSION_MINOR 3
#define PETSCSKETCH_VERSION_PATCH 0

#ifdef __cplusplus
  #define PETSCSKETCH_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define PETSCSKETCH_EXTERN extern __attribute__((visibility("default")))
#endif

/** Registers every type of the library with PETSc and SLEPc, until PetscFinalize().

    Not collective. Call it after PetscInitialize() and before a type is chosen by name; further calls do nothing. A program that
    loads the library with `-dll_append` need not call it. */
PETSCSKETCH_EXTERN PetscErrorCode PetscSketchInitializePackage(void);

/** Gets the instruction set that the SIMD code uses on this CPU.

    Not collective. The library owns the string.
    \param[out] name Highway's name for it, such as "AVX2", or "AVX3" for AVX-512
    \see PetscSketchSetSIMDProducts() */
PETSCSKETCH_EXTERN PetscErrorCode PetscSketchGetSIMDTarget(const char *name[]);

/** Sets whether the library may use its own SIMD code for dense matrix products and triangular solves.

    Not collective. By default it does so for real scalars and a BLAS with one thread: for large products on CPUs with AVX-512, for tall
    and thin ones with AVX2, and for tall triangular solves on any CPU. With PETSC_FALSE all of these go to PETSc's BLAS. The results
    differ by rounding only, and the fast transforms of the sketches are not affected.
    \param use PETSC_FALSE to leave all products to BLAS
    \par Option
    `-petscsketch_simd_products <bool>`, read by PetscSketchInitializePackage()
    \see PetscSketchGetSIMDProducts(), PetscSketchGetSIMDTarget() */
PETSCSKETCH_EXTERN PetscErrorCode PetscSketchSetSIMDProducts(PetscBool use);

/** Gets whether the library may use its own SIMD code for dense matrix products and triangular solves.

    Not collective.
    \param[out] use the setting
    \see PetscSketchSetSIMDProducts() */
PETSCSKETCH_EXTERN PetscErrorCode PetscSketchGetSIMDProducts(PetscBool *use);

#endif
