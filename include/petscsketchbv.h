/** \file
    Sketching and randomized orthogonalization of SLEPc's basis vectors. The columns of a sketch S have the layout of the rows of V. */
#ifndef PETSCSKETCHBV_H
#define PETSCSKETCHBV_H

#include <petscsketchmat.h>
#include <slepcbv.h>

/** Sketches the active columns of a basis.

    Collective. A matrix from BVSetMatrix() plays no part.
    \param V the basis
    \param S the sketch
    \param SV a basis with the row layout of S and as many active columns as V, which become S times those of V
    \see MatSketchApplyLeft(), BVOrthogonalizeSketched() */
PETSCSKETCH_EXTERN PetscErrorCode BVSketch(BV V, Mat S, BV SV);

/** How far BVOrthogonalizeSketched() goes. */
typedef enum {
  BV_SKETCHED_ORTHOG_FULL,  /**< Q^H Q = I */
  BV_SKETCHED_ORTHOG_SKETCH /**< (S Q)^H (S Q) = I, so that Q is well conditioned */
} BVSketchedOrthogType;

/** Factors a basis as V = Q R by randomized Cholesky QR, with Q in the place of V.

    Collective. As in BVOrthogonalize(), the leading columns must be orthonormal already, and only the active ones change. Q has
    full rank even if V has not. V may have no constraints.

    If BVSetMatrix() has given V a positive definite matrix B, then Q^H B Q = I for either type. That takes a few products with B,
    which may be a shell, and no sketch.
    \param V the basis
    \param S a sketch with at least as many rows as V has leading and active columns, and best four times as many; NULL picks one
      for BV_SKETCHED_ORTHOG_FULL
    \param type whether Q or only its sketch is to be orthonormal
    \param R a sequential dense matrix whose active columns are written, or NULL
    \param[out] rank the numerical rank of the leading and active columns, or NULL
    \see BVOrthonormalizeColumnSketched(), BVSketch() */
PETSCSKETCH_EXTERN PetscErrorCode BVOrthogonalizeSketched(BV V, Mat S, BVSketchedOrthogType type, Mat R, PetscInt *rank);

/** Does one step of randomized Gram-Schmidt.

    Collective. Given SV = S V with orthonormal columns 0 to j - 1, makes that hold for column j too. The old column is V(:,
    0:j-1) h + norm V(:, j). A column that depends on the others becomes zero, and so does norm.

    If BVSetMatrix() has given V a positive definite matrix B, the inner products are exact ones with B: then V^H B V = I, and SV
    = S V is not orthonormal.
    \param V the basis
    \param j the column
    \param S the sketch, best with four times as many rows as V will have columns
    \param SV a basis with the row layout of S
    \param[out] h j coefficients, or NULL
    \param[out] norm the last coefficient, or NULL
    \param[out] lindep whether the column depends on those before it, or NULL
    \see BVOrthogonalizeSketched(), BVSketch() */
PETSCSKETCH_EXTERN PetscErrorCode BVOrthonormalizeColumnSketched(BV V, PetscInt j, Mat S, BV SV, PetscScalar h[], PetscReal *norm,
                                                                 PetscBool *lindep);

#endif
