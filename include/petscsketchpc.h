/* The Nystrom preconditioner. Its setters do nothing to a PC of another type. */
#ifndef PETSCSKETCHPC_H
#define PETSCSKETCHPC_H

#include <petscpc.h>
#include <petscsketchmat.h>

#define PCNYSTROM "nystrom" /* for KSPCG on K + shift I, with K positive semidefinite */

typedef enum {
  PC_NYSTROM_PLAN_AUTO,   /* the cheaper of the two; the default */
  PC_NYSTROM_PLAN_SKETCH, /* one pass over the matrix, of any type */
  PC_NYSTROM_PLAN_PIVOTS  /* randomly pivoted Cholesky, which reads the diagonal and some columns */
} PCNystromPlan;

/** Sets the rank of the approximation of K.

    Logically collective. The best rank is near the number of eigenvalues of K above the shift.
    \param pc the preconditioner
    \param rank a positive rank, or PETSC_DECIDE for n / 16, kept between 50 and 500
    \par Option
    `-pc_nystrom_rank <k>`
    \see PCNystromGetRank(), PCNystromSetShift() */
PETSCSKETCH_EXTERN PetscErrorCode PCNystromSetRank(PC pc, PetscInt rank);

/** Gets the rank that was set, or after set-up the rank in use.

    Not collective.
    \param pc the preconditioner
    \param rank the rank
    \see PCNystromSetRank() */
PETSCSKETCH_EXTERN PetscErrorCode PCNystromGetRank(PC pc, PetscInt *rank);

/** Tells which multiple of the identity the system's matrix already contains.

    Logically collective. It never changes the system; knowing it makes the preconditioner better.
    \param pc the preconditioner
    \param shift the multiple, 0 by default
    \par Option
    `-pc_nystrom_shift <mu>`
    \see PCNystromGetShift(), PCNystromSetRank() */
PETSCSKETCH_EXTERN PetscErrorCode PCNystromSetShift(PC pc, PetscReal shift);

/** Gets the shift.

    Not collective.
    \param pc the preconditioner
    \param shift the shift
    \see PCNystromSetShift() */
PETSCSKETCH_EXTERN PetscErrorCode PCNystromGetShift(PC pc, PetscReal *shift);

/** Sets how the approximation is made.

    Logically collective. Pivots need a matrix of a type that LRARPCHOLESKY takes, and use only the seed of the sketch.
    \param pc the preconditioner
    \param plan the plan
    \par Option
    `-pc_nystrom_plan auto|sketch|pivots`
    \see PCNystromGetPlan(), PCNystromGetSketch() */
PETSCSKETCH_EXTERN PetscErrorCode PCNystromSetPlan(PC pc, PCNystromPlan plan);

/** Gets the plan that was set, or after set-up the plan that ran.

    Not collective.
    \param pc the preconditioner
    \param plan the plan
    \see PCNystromSetPlan() */
PETSCSKETCH_EXTERN PetscErrorCode PCNystromGetPlan(PC pc, PCNystromPlan *plan);

/** Lends a matrix without sizes, whose type, seed and options the preconditioner's sketch takes.

    Collective. The PC owns the matrix.
    \param pc the preconditioner
    \param S the matrix
    \par Option
    `-pc_sketch_mat_type`, `-pc_sketch_mat_sketch_seed` and the type's own
    \see MatSketchSetSeed() */
PETSCSKETCH_EXTERN PetscErrorCode PCNystromGetSketch(PC pc, Mat *S);

#endif
