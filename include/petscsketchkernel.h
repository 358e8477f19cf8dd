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

/* Told on every rank, during a product, what fraction of it is done. */
typedef PetscErrorCode MatKernelMonitorFn(Mat K, PetscReal fraction, void *ctx);

/* The rows of the dense or AIJ matrix points are the x_i. K keeps a dense copy of them, and has their row layout. Collective. */
PETSCSKETCH_EXTERN PetscErrorCode MatCreateKernel(Mat points, MatKernelType type, PetscReal sigma, Mat *K);
PETSCSKETCH_EXTERN PetscErrorCode MatCreateKernelFromFunction(Mat points, MatKernelFn *kernel, void *ctx, Mat *K);

/* NULL removes the monitor. Not collective. */
PETSCSKETCH_EXTERN PetscErrorCode MatKernelSetMonitor(Mat K, MatKernelMonitorFn *monitor, void *ctx);

#endif
