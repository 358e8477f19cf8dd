/* Sketched least squares and preconditioners. Setters are logically collective, and do nothing to an object of another type.
   Getters are not collective, except that those of a sketch are. */
#ifndef PETSCSKETCHKSP_H
#define PETSCSKETCHKSP_H

#include <petscksp.h>
#include <petscsketchmat.h>
#include <petscsketchpc.h>

#define KSPSKETCHLS "sketchls" /* min |A x - b|^2 + damping^2 |x|^2 for a tall A */
#define PCSKETCHQR "sketchqr"  /* for KSPLSQR and KSPCGLS on a tall A */

typedef enum {
  KSP_SKETCHLS_PRECONDITION, /* iterate to the accuracy of a direct solver; the default */
  KSP_SKETCHLS_SOLVE         /* solve the sketched problem only */
} KSPSketchLSMethod;

/* -ksp_sketchls_method */
PETSCSKETCH_EXTERN PetscErrorCode KSPSketchLSSetMethod(KSP ksp, KSPSketchLSMethod method);
PETSCSKETCH_EXTERN PetscErrorCode KSPSketchLSGetMethod(KSP ksp, KSPSketchLSMethod *method);

/* -ksp_sketchls_sketch_size: at least the number of columns, or PETSC_DECIDE. After set-up the getter gives the size in use. */
PETSCSKETCH_EXTERN PetscErrorCode KSPSketchLSSetSketchSize(KSP ksp, PetscInt size);
PETSCSKETCH_EXTERN PetscErrorCode KSPSketchLSGetSketchSize(KSP ksp, PetscInt *size);

/* -ksp_sketchls_damping, 0 by default. */
PETSCSKETCH_EXTERN PetscErrorCode KSPSketchLSSetDamping(KSP ksp, PetscReal damping);
PETSCSKETCH_EXTERN PetscErrorCode KSPSketchLSGetDamping(KSP ksp, PetscReal *damping);

/* -ksp_sketch_mat_*: a borrowed matrix without sizes, whose type, seed and options the solver's sketches take. */
PETSCSKETCH_EXTERN PetscErrorCode KSPSketchLSGetSketch(KSP ksp, Mat *S);

/* The numerical rank of A, after set-up. Below the number of columns, the solution is the one of least norm. */
PETSCSKETCH_EXTERN PetscErrorCode KSPSketchLSGetRank(KSP ksp, PetscInt *rank);

/* -pc_sketchqr_sketch_size, -pc_sketch_mat_* and the rank, as above. */
PETSCSKETCH_EXTERN PetscErrorCode PCSketchQRSetSketchSize(PC pc, PetscInt size);
PETSCSKETCH_EXTERN PetscErrorCode PCSketchQRGetSketchSize(PC pc, PetscInt *size);
PETSCSKETCH_EXTERN PetscErrorCode PCSketchQRGetSketch(PC pc, Mat *S);
PETSCSKETCH_EXTERN PetscErrorCode PCSketchQRGetRank(PC pc, PetscInt *rank);

#endif
