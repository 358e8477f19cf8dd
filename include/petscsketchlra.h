/* LRA: randomized low-rank approximation, A ~ U diag(S) V^H. Setters are logically collective, getters are not collective, and
   the other functions are collective. */
#ifndef PETSCSKETCHLRA_H
#define PETSCSKETCHLRA_H

#include <petscsketchmat.h>

typedef struct _p_LRA *LRA;

typedef const char *LRAType;
#define LRARSVD "rsvd"             /* any matrix; the default */
#define LRANYSTROM "nystrom"       /* positive semidefinite matrices, in one pass */
#define LRARPCHOLESKY "rpcholesky" /* positive semidefinite matrices, from their diagonal and some columns */
#define LRASINGLEVIEW "singleview" /* any matrix, in one pass */

typedef enum {
  LRA_CONVERGED_ITERATING = 0, /* there is no result yet */
  LRA_CONVERGED_RANK = 1,      /* the rank that was asked for; no tolerance was set */
  LRA_CONVERGED_TOL = 2,       /* the tolerance is met */
  LRA_DIVERGED_RANK = -1,      /* the tolerance needs a larger rank or sketch than is allowed */
  LRA_DIVERGED_PRECISION = -2  /* the tolerance is below the rounding errors */
} LRAConvergedReason;

PETSCSKETCH_EXTERN PetscErrorCode LRACreate(MPI_Comm comm, LRA *lra);
PETSCSKETCH_EXTERN PetscErrorCode LRADestroy(LRA *lra);
PETSCSKETCH_EXTERN PetscErrorCode LRASetFromOptions(LRA lra);
PETSCSKETCH_EXTERN PetscErrorCode LRASetOptionsPrefix(LRA lra, const char prefix[]);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetOptionsPrefix(LRA lra, const char *prefix[]);

/* -lra_view. An ASCII viewer gets the settings; a binary viewer gets the streaming state, for LRALoad(). */
PETSCSKETCH_EXTERN PetscErrorCode LRAView(LRA lra, PetscViewer viewer);

/* A is dense, AIJ, ScaLAPACK, a kernel matrix, or anything else that multiplies. Setting it ends a stream. */
PETSCSKETCH_EXTERN PetscErrorCode LRASetOperator(LRA lra, Mat A);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetOperator(LRA lra, Mat *A);

/* -lra_type */
PETSCSKETCH_EXTERN PetscErrorCode LRASetType(LRA lra, LRAType type);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetType(LRA lra, LRAType *type);

/* -lra_rank: the rank, or with a tolerance the largest rank allowed. After a solve the getter gives the rank of the result. */
PETSCSKETCH_EXTERN PetscErrorCode LRASetRank(LRA lra, PetscInt rank);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetRank(LRA lra, PetscInt *rank);

/* -lra_sketch_size: at least the rank, or PETSC_DECIDE. After a solve the getter gives the size that was used. */
PETSCSKETCH_EXTERN PetscErrorCode LRASetSketchSize(LRA lra, PetscInt size);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetSketchSize(LRA lra, PetscInt *size);

/* -lra_power_its: rsvd's extra products with A^H A, or PETSC_DECIDE. After a solve the getter gives the number that was made. */
PETSCSKETCH_EXTERN PetscErrorCode LRASetPowerIterations(LRA lra, PetscInt its);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetPowerIterations(LRA lra, PetscInt *its);

/* -lra_block_krylov: whether rsvd keeps the blocks of all its iterations, false by default. */
PETSCSKETCH_EXTERN PetscErrorCode LRASetBlockKrylov(LRA lra, PetscBool krylov);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetBlockKrylov(LRA lra, PetscBool *krylov);

/* -lra_tol: choose the rank so that the error, as LRAEstimateError() defines it, is at most tol. 0, the default, is no tolerance. */
PETSCSKETCH_EXTERN PetscErrorCode LRASetTolerance(LRA lra, PetscReal tol);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetTolerance(LRA lra, PetscReal *tol);

/* -lra_sketch_mat_*: a borrowed matrix without sizes, whose type, seed and options the solver's sketches take. */
PETSCSKETCH_EXTERN PetscErrorCode LRAGetSketch(LRA lra, Mat *S);

/* -lra_monitor: called after each sketch size that is tried. NULL removes the monitor. */
typedef PetscErrorCode LRAMonitorFn(LRA lra, PetscInt it, PetscInt sketch_size, PetscInt rank, PetscReal error, void *ctx);
PETSCSKETCH_EXTERN PetscErrorCode LRASetMonitor(LRA lra, LRAMonitorFn *monitor, void *ctx);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetMonitor(LRA lra, LRAMonitorFn **monitor, void **ctx);

PETSCSKETCH_EXTERN PetscErrorCode LRASolve(LRA lra);
PETSCSKETCH_EXTERN PetscErrorCode LRAGetConvergedReason(LRA lra, LRAConvergedReason *reason);

/* Borrowed, until the next solve; any may be NULL. U and V are dense with orthonormal columns, and have the row and the column
   layout of A. S is a sequential vector of falling values, the same on every rank. */
PETSCSKETCH_EXTERN PetscErrorCode LRAGetFactors(LRA lra, Mat *U, Vec *S, Mat *V);

/* The approximation as a MATLRC, borrowed until the next solve. Collective. */
PETSCSKETCH_EXTERN PetscErrorCode LRAGetMat(LRA lra, Mat *approximation);

/* |A - U S V^H| / |A| in the Frobenius norm, or for nystrom in the trace norm, from an independent sketch. */
PETSCSKETCH_EXTERN PetscErrorCode LRAEstimateError(LRA lra, PetscReal *error);

/* Streaming, for singleview and nystrom: the solver keeps sketches of A and not A. A starts as the operator if one is set, and
   else as zero. LRASetSizes() gives its layout where no matrix does, and ends a stream. LRASolve() may come at any time. */
PETSCSKETCH_EXTERN PetscErrorCode LRASetSizes(LRA lra, PetscInt m, PetscInt n, PetscInt M, PetscInt N);

/* A <- beta A + alpha H. */
PETSCSKETCH_EXTERN PetscErrorCode LRAUpdate(LRA lra, PetscScalar beta, PetscScalar alpha, Mat H);

/* Adds a snapshot to column j of A; singleview only. */
PETSCSKETCH_EXTERN PetscErrorCode LRAUpdateColumn(LRA lra, PetscInt j, Vec snapshot);

/* Writes what LRAView() gives a binary viewer to a temporary file, and renames that to path once it is whole. */
PETSCSKETCH_EXTERN PetscErrorCode LRASave(LRA lra, const char path[]);

/* Resumes a saved stream on any number of ranks, in the layout of LRASetSizes() if that was called. */
PETSCSKETCH_EXTERN PetscErrorCode LRALoad(LRA lra, PetscViewer viewer);

/* A type of the user's own. Its constructor calls LRASetSolveFunction(), whose function fills in the given factors of A. */
typedef PetscErrorCode LRASolveFn(LRA lra, Mat A, Mat U, Vec S, Mat V);
PETSCSKETCH_EXTERN PetscErrorCode LRARegister(const char name[], PetscErrorCode (*create)(LRA));
PETSCSKETCH_EXTERN PetscErrorCode LRASetSolveFunction(LRA lra, LRASolveFn *solve);

#endif
