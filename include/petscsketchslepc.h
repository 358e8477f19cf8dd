/* Solvers for SLEPc's own classes, chosen by SVDSetType() and EPSSetType() or by -svd_type and -eps_type. */
#ifndef PETSCSKETCHSLEPC_H
#define PETSCSKETCHSLEPC_H

#include <petscsketchmat.h>
#include <slepceps.h>
#include <slepcsvd.h>

#define SVDSKETCH "sketch"   /* the largest singular triplets */
#define EPSNYSTROM "nystrom" /* the largest eigenpairs of a positive semidefinite matrix */

/* -svd_sketch_mat_* and -eps_sketch_mat_*: a borrowed matrix without sizes, whose type, seed and options the solver's sketches
   take. Collective. */
PETSCSKETCH_EXTERN PetscErrorCode SVDSketchGetSketch(SVD svd, Mat *S);
PETSCSKETCH_EXTERN PetscErrorCode EPSNystromGetSketch(EPS eps, Mat *S);

#endif
