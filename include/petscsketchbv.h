/* Sketching and randomized orthogonalization of SLEPc's basis vectors. S is a sketch matrix whose columns have the layout of the
   rows of V. All functions are collective. */
#ifndef PETSCSKETCHBV_H
#define PETSCSKETCHBV_H

#include <petscsketchmat.h>
#include <slepcbv.h>

/* The active columns of SV become S times the active columns of V. SV has the row layout of S. */
PETSCSKETCH_EXTERN PetscErrorCode BVSketch(BV V, Mat S, BV SV);

typedef enum {
  BV_SKETCHED_ORTHOG_FULL,  /* Q^H Q = I */
  BV_SKETCHED_ORTHOG_SKETCH /* (S Q)^H (S Q) = I, so that Q is well conditioned */
} BVSketchedOrthogType;

/* V = Q R by randomized Cholesky QR, with Q in the place of V. As in BVOrthogonalize(), the leading columns must be orthonormal
   already, and the active columns of the sequential dense R are written. rank is the numerical rank of the leading and active
   columns. R and rank may be NULL, and with BV_SKETCHED_ORTHOG_FULL so may S. */
PETSCSKETCH_EXTERN PetscErrorCode BVOrthogonalizeSketched(BV V, Mat S, BVSketchedOrthogType type, Mat R, PetscInt *rank);

/* One step of randomized Gram-Schmidt. Given SV = S V with orthonormal columns 0 to j - 1, makes that hold for column j too:
   the old v_j is V(:, 0:j-1) h + norm v_j. A column that depends on the others becomes zero, and so does norm. h (j values), norm
   and lindep may be NULL. */
PETSCSKETCH_EXTERN PetscErrorCode BVOrthonormalizeColumnSketched(BV V, PetscInt j, Mat S, BV SV, PetscScalar h[], PetscReal *norm,
                                                                 PetscBool *lindep);

#endif
