// The kernel matrix as a Mat.
#include "mat/kernelmatrix/kernel.hpp"

#include "dense/tall.hpp"
#include "mat/interface/products.hpp"
#include "mat/interface/shell.hpp"
#include "operator/operator.hpp"

#include <petsc/private/matimpl.h>

#include <complex>

namespace petscsketch {
namespace {

const char *const type_names[] = {"rbf", "laplacian", "matern32", "matern52"};

KernelMat &ContextOf(Mat K)
{
  KernelMat *kernel = nullptr;
  (void)MatShellGetContext(K, &kernel);
  return *kernel;
}

// out = K in or K^T in, for two vectors or two dense matrices.
template <bool transpose, typename Object>
PetscErrorCode Apply(Mat K, Object x, Object y)
{
  std::unique_ptr<Operator> op;
  ReadAccess in;
  WriteAccess out;
  PetscCall(CreateOperator(K, op));
  PetscCall(in.Open(x));
  PetscCall(out.Open(y));
  return transpose ? op->MultTranspose(in, out) : op->Mult(in, out);
}

PetscErrorCode Numeric(Mat C)
{
  const Mat_Product &product = *C->product;
  PetscCall(CheckSameLayout(CommOf(C), product.A->cmap, "columns of the kernel matrix", product.B->rmap, "rows of the other factor"));
  PetscCall(CheckResult(C, product.A->rmap, product.B->cmap->N));
  return product.type == MATPRODUCT_AB ? Apply<false>(product.A, product.B, C) : Apply<true>(product.A, product.B, C);
}

PetscErrorCode Choose(Mat C)
{
  const Mat_Product &product = *C->product;
  KernelMat *kernel = nullptr;
  PetscCall(FindKernelMat(product.A, kernel));
  if (!kernel || !IsDense(product.B) || (product.type != MATPRODUCT_AB && product.type != MATPRODUCT_AtB)) return ChooseSketchProduct(C);
  C->ops->productsymbolic = [](Mat D) { return SetUpDenseProduct(D, D->product->A->rmap, D->product->B->cmap, Numeric); };
  return PETSC_SUCCESS;
}

PetscErrorCode Destroy(Mat K)
{
  delete &ContextOf(K);
  return ComposeProductChooser(K, nullptr);
}

PetscErrorCode GetDiagonal(Mat K, Vec diagonal)
{
  WriteAccess entries;
  PetscCall(entries.Open(diagonal));
  return EvaluateDiagonal(K, entries);
}

PetscErrorCode Convert(Mat K, MatType type, MatReuse reuse, Mat *result)
{
  MatHandle dense;
  WriteAccess entries;
  PetscCall(CreateDense(K->rmap, K->cmap->n, K->cmap->N, dense.out()));
  PetscCall(entries.Open(dense));
  PetscCall(EvaluateRows(K, entries));
  entries.Close();
  return FinishConversion(K, std::move(dense), type, reuse, result, Destroy);
}

// The matrix becomes scale * itself + shift * I.
PetscErrorCode Transform(Mat K, PetscScalar scale, PetscScalar shift)
{
  KernelMat &kernel = ContextOf(K);
  kernel.scale *= scale;
  kernel.shift = scale * kernel.shift + shift;
  const bool real = std::imag(kernel.scale) == 0 && std::imag(kernel.shift) == 0;
  return MatSetOption(K, PetscDefined(USE_COMPLEX) ? MAT_HERMITIAN : MAT_SYMMETRIC, real ? PETSC_TRUE : PETSC_FALSE);
}

PetscErrorCode ViewKernel(Mat K, PetscViewer viewer)
{
  const KernelMat &kernel = ContextOf(K);
  PetscBool ascii = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompare(AsObject(viewer), PETSCVIEWERASCII, &ascii));
  PetscCheck(ascii, CommOf(K), PETSC_ERR_SUP, "A kernel matrix is viewed as text only; use MatConvert() first");
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " points of dimension %" PetscInt_FMT "\n", K->rmap->N,
                                   PetscInt(kernel.points.cols)));
  if (kernel.function) return PetscViewerASCIIPrintf(viewer, "kernel: the user's function\n");
  return PetscViewerASCIIPrintf(viewer, "kernel: %s, sigma %g\n", type_names[kernel.type], double(kernel.sigma));
}

PetscErrorCode CopyPoints(Mat points, Matrix &copy)
{
  std::unique_ptr<Operator> op;
  std::unique_ptr<Sketch> identity;
  PetscCall(CheckAssembled(points, "The matrix of points"));
  PetscCheck(points->cmap->N >= 1, CommOf(points), PETSC_ERR_ARG_SIZ, "The matrix of points has no columns");
  PetscCall(CreateOperator(points, op));
  PetscCall(CreateIdentitySketch(points->cmap->N, identity));
  PetscCall(copy.Allocate(points->rmap->n, points->cmap->N));
  PetscCall(op->SketchRight(*identity, copy));
  return CheckFinite(CommOf(points), copy, "The matrix of points");
}

// Distances do not change, and the norms that they are computed from become as small as they can be.
PetscErrorCode CentreAndScale(PetscLayout layout, PetscReal sigma, View points)
{
  Matrix mean;
  PetscCall(mean.AllocateZero(points.cols, 1));
  for (Index k = 0; k < points.cols; ++k)
    for (Index i = 0; i < points.rows; ++i) mean(k, 0) += points(i, k) / PetscReal(layout->N);
  PetscCall(SumOverRanks(layout->comm, mean));
  for (Index k = 0; k < points.cols; ++k)
    for (Index i = 0; i < points.rows; ++i) points(i, k) = (points(i, k) - mean(k, 0)) / sigma;
  return CheckAll(layout->comm, AllFinite(points), PETSC_ERR_FP, "The points overflow when divided by sigma = %g", double(sigma));
}

PetscErrorCode CreateKernelMat(Mat points, std::unique_ptr<KernelMat> kernel, Mat *result)
{
  MatHandle owner;
  PetscCall(CheckPointer(result, "The output argument"));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(CopyPoints(points, kernel->points));
  if (!kernel->function) PetscCall(CentreAndScale(points->rmap, kernel->sigma, kernel->points));
  PetscCall(MatCreate(CommOf(points), owner.out()));
  Mat K = owner;
  PetscCall(MatSetSizes(K, points->rmap->n, points->rmap->n, points->rmap->N, points->rmap->N));
  PetscCall(MakeFixedShell(K, "kernel", kernel.get()));
  PetscCall(SetShellOperation(K, MATOP_DESTROY, Destroy));
  (void)kernel.release();
  K->ops->mult = Apply<false, Vec>;
  K->ops->multtranspose = Apply<true, Vec>;
  K->ops->getdiagonal = GetDiagonal;
  K->ops->convert = Convert;
  K->ops->view = ViewKernel;
  K->ops->scale = [](Mat A, PetscScalar factor) { return Transform(A, factor, 0); };
  K->ops->shift = [](Mat A, PetscScalar shift) { return Transform(A, 1, shift); };
  PetscCall(ComposeProductChooser(K, Choose));
  PetscCall(MatSetUp(K));
  PetscCall(Transform(K, 1, 0));
  *result = owner.release();
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode FindKernelMat(Mat A, KernelMat *&kernel)
{
  kernel = A->ops->getdiagonal == GetDiagonal ? &ContextOf(A) : nullptr;
  return PETSC_SUCCESS;
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode MatCreateKernel(Mat points, MatKernelType type, PetscReal sigma, Mat *K)
{
  std::unique_ptr<KernelMat> kernel;
  PetscFunctionBegin;
  PetscCall(CheckObject(points, MAT_CLASSID, "The matrix of points"));
  MPI_Comm comm = CommOf(points);
  PetscCall(CheckSameInteger(comm, type, "The kernel type"));
  PetscCall(CheckSameReal(comm, sigma, "The kernel width sigma"));
  PetscCheck(unsigned(type) < std::size(type_names), comm, PETSC_ERR_ARG_OUTOFRANGE, "There is no kernel type %d", int(type));
  PetscCheck(sigma > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "The kernel width sigma is %g; it must be positive", double(sigma));
  PetscCall(New<KernelMat>(kernel));
  kernel->type = type;
  kernel->sigma = sigma;
  PetscCall(CreateKernelMat(points, std::move(kernel), K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateKernelFromFunction(Mat points, MatKernelFn *function, void *ctx, Mat *K)
{
  std::unique_ptr<KernelMat> kernel;
  PetscFunctionBegin;
  PetscCheck(function, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The kernel function is NULL");
  PetscCall(New<KernelMat>(kernel));
  kernel->function = function;
  kernel->function_context = ctx;
  PetscCall(CreateKernelMat(points, std::move(kernel), K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatKernelSetMonitor(Mat K, MatKernelMonitorFn *monitor, void *ctx)
{
  KernelMat *kernel = nullptr;
  PetscFunctionBegin;
  PetscCall(CheckObject(K, MAT_CLASSID, "The kernel matrix"));
  PetscCall(FindKernelMat(K, kernel));
  PetscCheck(kernel, CommOf(K), PETSC_ERR_ARG_WRONG, "The matrix does not come from MatCreateKernel()");
  kernel->monitor = monitor;
  kernel->monitor_context = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}
