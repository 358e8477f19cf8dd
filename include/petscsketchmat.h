/* Sketching matrices: random M x N operators S with E[S^T S] = I. The type, the global sizes, the options and the seed define
   the matrix; the number of ranks and the layout do not. Setters are logically collective and getters are not collective.
   As elsewhere in PETSc, a setter for one type does nothing to a matrix of another type. */
#ifndef PETSCSKETCHMAT_H
#define PETSCSKETCHMAT_H

#include <petscmat.h>
#include <petscsketchsys.h>

#define MATBLOCKSRHT "blocksrht"
#define MATBLOCKSRTT "blocksrtt"
#define MATGAUSSIAN "gaussian"
#define MATRADEMACHER "rademacher"
#define MATSPARSESIGN "sparsesign"

/* Creates a block SRHT with M rows (the sketch size) and N columns, of which this rank owns m and n. Options may be set
   afterwards. Collective. */
PETSCSKETCH_EXTERN PetscErrorCode MatCreateBlockSRHT(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N, PetscInt64 seed,
                                                     Mat *S);

/* -mat_sketch_seed, 0 by default. */
PETSCSKETCH_EXTERN PetscErrorCode MatSketchSetSeed(Mat S, PetscInt64 seed);
PETSCSKETCH_EXTERN PetscErrorCode MatSketchGetSeed(Mat S, PetscInt64 *seed);

/* C = S A and C = A S^T, for dense, AIJ, ScaLAPACK, kernel and shell A. C is dense, with the row layout of S and of A
   respectively. With MAT_REUSE_MATRIX it may be any dense matrix of that size and row layout. Collective. */
PETSCSKETCH_EXTERN PetscErrorCode MatSketchApplyLeft(Mat S, Mat A, MatReuse reuse, Mat *C);
PETSCSKETCH_EXTERN PetscErrorCode MatSketchApplyRight(Mat S, Mat A, MatReuse reuse, Mat *C);

/* The number of rows l with which the block SRHT is proved to keep all squared norms in a d-dimensional subspace of R^n within
   1 +- epsilon, with probability 1 - delta. The theorem needs l <= n. Far smaller sketches do in practice. Not collective. */
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTComputeSketchSize(PetscReal epsilon, PetscReal delta, PetscInt d, PetscInt n, PetscInt *l);

/* -mat_blocksrht_block_size: a power of two, or PETSC_DECIDE. Once the sizes are known the getter gives the size in use. */
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTSetBlockSize(Mat S, PetscInt r);
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTGetBlockSize(Mat S, PetscInt *r);

/* -mat_blocksrht_permute: whether the inputs of each block are permuted, true by default. */
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTSetPermute(Mat S, PetscBool permute);
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTGetPermute(Mat S, PetscBool *permute);

/* -mat_blocksrht_replace: whether rows are sampled with replacement, false by default. */
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTSetReplace(Mat S, PetscBool replace);
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTGetReplace(Mat S, PetscBool *replace);

/* -mat_blocksrht_kernel: both give the same matrix. */
typedef enum { MAT_BLOCKSRHT_KERNEL_SIMD, MAT_BLOCKSRHT_KERNEL_FFTW } MatBlockSRHTKernel;
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTSetKernel(Mat S, MatBlockSRHTKernel kernel);
PETSCSKETCH_EXTERN PetscErrorCode MatBlockSRHTGetKernel(Mat S, MatBlockSRHTKernel *kernel);

/* -mat_gaussian_store: whether each rank keeps its own columns in memory, false by default. */
PETSCSKETCH_EXTERN PetscErrorCode MatGaussianSetStore(Mat S, PetscBool store);
PETSCSKETCH_EXTERN PetscErrorCode MatGaussianGetStore(Mat S, PetscBool *store);

/* -mat_sparsesign_nnz: nonzeros in each column (or M, if that is less), 8 by default; 1 is the CountSketch. */
PETSCSKETCH_EXTERN PetscErrorCode MatSparseSignSetNonzeros(Mat S, PetscInt nnz);
PETSCSKETCH_EXTERN PetscErrorCode MatSparseSignGetNonzeros(Mat S, PetscInt *nnz);

#endif
