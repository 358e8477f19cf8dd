/* The kernel matrix K(i, j) = k(x_i, x_j) of a set of points. It is evaluated in tiles and never stored. */
#ifndef PETSCSKETCHKERNEL_H
#define PETSCSKETCHKERNEL_H

#include <petscmat.h>
#include <petscsketchsys.h>

/* With t = |x - y| / sigma in the Euclidean norm: */
typedef enum {
  MAT_KERNEL_RBF,       /* exp(-t^2) */
  MAT_KERNEL_LAPLACIAN, /* exp(-t) */
  MAT_KERNEL_MATERN32,  /* (1 + s) exp(-s), s = sqrt(3) t */
  MAT_KERNEL_MATERN52   /* (1 + s + s^2 / 3) exp(-s), s = sqrt(5) t */
} MatKernelType;

/* A kernel of the user's own. It must be Hermitian, k(y, x) = conj(k(x, y)), and must not communicate. */
typedef PetscErrorCode MatKernelFn(PetscInt dim, const PetscScalar x[], const PetscScalar y[], PetscScalar *value, void *ctx);

/* Told on every rank, during a product or a pivoted Cholesky factorization, what fraction of it is done. */
typedef PetscErrorCode MatKernelMonitorFn(Mat K, PetscReal fraction, void *ctx);

/** Creates the matrix of a radial kernel on a set of points.

    Collective. K keeps a dense copy of the points and has their row layout. It has the products with vectors, dense matrices and
    sketches, MatGetDiagonal(), MatScale(), MatShift() and MatConvert(). The caller destroys it.
    \param points a dense or AIJ matrix with one point in each row
    \param type the kernel
    \param sigma its length scale, which is positive
    \param K the matrix
    \see MatCreateKernelFromFunction(), MatKernelCreateRectangular(), MatKernelSetMonitor() */
PETSCSKETCH_EXTERN PetscErrorCode MatCreateKernel(Mat points, MatKernelType type, PetscReal sigma, Mat *K);

/** Creates the matrix of a kernel of the user's own.

    Collective. Otherwise as MatCreateKernel(). A failure of the function on one rank is an error on all.
    \param points a dense or AIJ matrix with one point in each row
    \param kernel the function, which is called for one pair of points at a time
    \param ctx its context, which must outlive K
    \param K the matrix
    \see MatCreateKernel() */
PETSCSKETCH_EXTERN PetscErrorCode MatCreateKernelFromFunction(Mat points, MatKernelFn *kernel, void *ctx, Mat *K);

/** Creates the kernel matrix between new points and those of K, whose product with the weights of a regression is its prediction.

    Collective. R(i, j) = k(z_i, x_j) for the new points z_i and the points x_j of the columns of K. R takes the scale of K but not its
    shift, and stays valid when K is destroyed. It has the operations of K but for MatGetDiagonal() and MatShift(). The caller destroys it.
    \param K a kernel matrix
    \param points a dense or AIJ matrix with one new point in each row
    \param R the matrix, with the row layout of the new points and the column layout of K
    \see MatCreateKernel(), MatSolveRestrictedRidge() */
PETSCSKETCH_EXTERN PetscErrorCode MatKernelCreateRectangular(Mat K, Mat points, Mat *R);

/** Sets a function that is told how far a long operation on a kernel matrix has come.

    Not collective.
    \param K a kernel matrix
    \param monitor the function, or NULL for none
    \param ctx its context
    \see MatCreateKernel() */
PETSCSKETCH_EXTERN PetscErrorCode MatKernelSetMonitor(Mat K, MatKernelMonitorFn *monitor, void *ctx);

/** Solves a kernel ridge regression whose weights are restricted to the pivots of a randomly pivoted Cholesky factorization.

    Collective. Each column x of X minimizes |K x - b|^2 + shift x^H K x among the vectors that are zero outside the pivots. With all
    rows as pivots that is the solution of (K + shift I) x = b. Only the diagonal of K and the columns of the pivots are read, and
    n x pivots numbers are stored. Products with a kernel matrix skip the zero rows of X. The caller destroys X.
    \param K a positive semidefinite matrix without the shift, of a type that LRARPCHOLESKY takes
    \param shift the ridge parameter, which is not negative
    \param pivots the largest number of pivots; fewer are taken if K has a lower rank
    \param seed picks the pivots, which are those of LRARPCHOLESKY with this seed
    \param B a dense matrix of right-hand sides, with the row layout of K
    \param X the dense matrix of weights
    \see MatKernelCreateRectangular(), PCNystromSetShift() */
PETSCSKETCH_EXTERN PetscErrorCode MatSolveRestrictedRidge(Mat K, PetscReal shift, PetscInt pivots, PetscInt64 seed, Mat B, Mat *X);

#endif
