// The kernel matrix as a Mat.
#include "mat/kernelmatrix/kernel.hpp"

#include "mat/interface/shell.hpp"

#include <petsc/private/matimpl.h>

#include <array>
#include <cmath>

namespace petscsketch {
namespace {

const char *const type_names[] = {"rbf", "laplacian", "matern32", "matern52"};

// The matrix becomes scale * itself + shift * I.
PetscErrorCode Transform(Mat K, PetscScalar scale, PetscScalar shift)
{
  KernelMat &kernel = ShellContext<KernelMat>(K);
  kernel.scale *= scale;
  kernel.shift = scale * kernel.shift + shift;
  const bool real = std::imag(kernel.scale) == 0 && std::imag(kernel.shift) == 0;
  if (!kernel.HasOneSetOfPoints()) return PETSC_SUCCESS;
  return MatSetOption(K, PetscDefined(USE_COMPLEX) ? MAT_HERMITIAN : MAT_SYMMETRIC, real ? PETSC_TRUE : PETSC_FALSE);
}

PetscErrorCode ViewKernel(Mat K, PetscViewer viewer)
{
  const KernelMat &kernel = ShellContext<KernelMat>(K);
  PetscCheck(IsOfType(viewer, PETSCVIEWERASCII), CommOf(K), PETSC_ERR_SUP,
             "A kernel matrix is viewed as text only; use MatConvert() first");
  const KernelFunction &function = *kernel.function;
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " points of dimension %td\n", K->rmap->N, kernel.rows->dimension()));
  if (!kernel.HasOneSetOfPoints()) PetscCall(PetscViewerASCIIPrintf(viewer, "against %" PetscInt_FMT " other points\n", K->cmap->N));
  if (function.user) return PetscViewerASCIIPrintf(viewer, "kernel: the user's function\n");
  return PetscViewerASCIIPrintf(viewer, "kernel: %s, sigma %g\n", type_names[function.type], double(function.sigma));
}

// This rank's rows of a matrix of any type.
PetscErrorCode CopyRows(Mat A, Matrix &rows)
{
  std::unique_ptr<Operator> op;
  std::unique_ptr<Sketch> identity;
  PetscCall(CreateOperator(A, op));
  PetscCall(CreateIdentitySketch(A->cmap->N, identity));
  PetscCall(rows.Allocate(A->rmap->n, A->cmap->N));
  return op->SketchRight(*identity, rows);
}

PetscErrorCode CopyPoints(Mat given, const KernelFunction &function, std::shared_ptr<const Points> &result)
{
  MPI_Comm comm = CommOf(given);
  const bool dense = IsDense(given) || IsSingleDense(given);
  MixedAccess stored;
  Matrix copy;
  std::unique_ptr<Points> points;
  PetscCheck(given->cmap->N >= 1, comm, PETSC_ERR_ARG_SIZ, "The matrix of points has no columns");
  PetscCall(dense ? stored.Open(given) : CopyRows(given, copy));
  const MixedView values = dense ? MixedView(stored) : MixedView(copy);
  PetscCall(New<Points>(points));
  PetscCall(points->Assign(values, function.unit));
  // Large points can have an infinite norm and yet be finite, so then their entries are looked at.
  Matrix buffer;
  ConstView given_entries, kept;
  const bool moderate = std::all_of(points->norms.begin(), points->norms.end(), [](PetscReal norm) { return std::isfinite(norm); });
  if (!moderate) PetscCall(values.Borrow(buffer, given_entries));
  PetscCall(CheckFinite(comm, given_entries, "The matrix of points"));
  if (!moderate) PetscCall(points->values().Borrow(buffer, kept));
  PetscCall(CheckAll(comm, AllFinite(kept), PETSC_ERR_FP, "The points overflow when divided by sigma = %g", double(function.sigma)));
  result = std::move(points);
  return PETSC_SUCCESS;
}

// The centre is the median of each coordinate over some evenly spaced points, which outliers do not move. If that is no further from the
// origin than twice the median distance of the points from it, the origin is used instead, which saves a subtraction.
PetscErrorCode FindCentre(PetscLayout layout, const Points &points, Matrix &centre)
{
  Indices indices;
  Matrix sample;
  constexpr Index most = 61; // odd, and enough for a median that is well within the cloud
  const Index count = std::min<Index>(layout->N, most);
  PetscCall(indices.Allocate(count));
  for (Index k = 0; k < count; ++k) indices[k] = PetscInt(k * layout->N / count);
  PetscCall(GatherChosenRows(layout, indices, points.values(), sample));
  PetscCall(centre.AllocateZero(1, sample.cols));
  if (count == 0) return PETSC_SUCCESS;
  std::array<PetscScalar, most> values{};
  const auto median = [&] {
    std::nth_element(values.begin(), values.begin() + count / 2, values.begin() + count,
                     [](PetscScalar a, PetscScalar b) { return PetscRealPart(a) < PetscRealPart(b); });
    return values[size_t(count / 2)];
  };
  for (Index k = 0; k < sample.cols; ++k) {
    std::copy_n(sample.Column(k), count, values.begin());
    centre(0, k) = median();
  }
  for (Index i = 0; i < count; ++i) {
    Add(-1, centre, sample.Rows(i, 1));
    values[size_t(i)] = FrobeniusNorm(sample.Rows(i, 1));
  }
  if (FrobeniusNorm(centre) <= 2 * PetscRealPart(median())) Fill(centre, 0);
  return PETSC_SUCCESS;
}

PetscErrorCode CreateKernelMat(PetscLayout rows, PetscLayout columns, std::unique_ptr<KernelMat> kernel, Mat *result)
{
  MatHandle owner;
  const bool square = kernel->HasOneSetOfPoints();
  PetscCall(CreateSizedMat(rows, columns, owner));
  Mat K = owner;
  PetscCall(MakeFixedShell<EvaluateRows>(K, "kernel", std::move(kernel)));
  K->ops->getdiagonal = square ? EvaluateDiagonal : nullptr;
  K->ops->view = ViewKernel;
  K->ops->scale = [](Mat A, PetscScalar factor) { return Transform(A, factor, 0); };
  if (square) K->ops->shift = [](Mat A, PetscScalar shift) { return Transform(A, 1, shift); };
  PetscCall(PetscObjectComposeFunction(AsObject(K), product_chooser, ChooseProduct));
  PetscCall(PetscObjectComposeFunction(AsObject(K), operator_factory, CreateKernelOperator));
  PetscCall(MatSetUp(K));
  PetscCall(Transform(K, 1, 0));
  *result = owner.release();
  return PETSC_SUCCESS;
}

PetscErrorCode CreateSquareKernelMat(Mat points, std::unique_ptr<KernelFunction> function, Mat *result)
{
  std::unique_ptr<KernelMat> kernel;
  PetscCall(CheckPointer(result, "The output argument"));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(CheckAssembled(points, "The matrix of points"));
  PetscCall(New<KernelMat>(kernel));
  PetscCall(CopyPoints(points, *function, kernel->rows));
  PetscCall(FindCentre(points->rmap, *kernel->rows, function->centre));
  kernel->columns = kernel->rows;
  kernel->function = std::move(function);
  return CreateKernelMat(points->rmap, points->rmap, std::move(kernel), result);
}

PetscErrorCode CheckKernelMat(Mat K)
{
  PetscCall(CheckObject(K, MAT_CLASSID, "The kernel matrix"));
  PetscCheck(FindKernelMat(K), CommOf(K), PETSC_ERR_ARG_WRONG, "The matrix does not come from MatCreateKernel()");
  return PETSC_SUCCESS;
}

} // namespace

const KernelMat *FindKernelMat(Mat A)
{
  return A->ops->view == ViewKernel ? &ShellContext<KernelMat>(A) : nullptr;
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode MatCreateKernel(Mat points, MatKernelType type, PetscReal sigma, Mat *K)
{
  std::unique_ptr<KernelFunction> kernel;
  PetscFunctionBegin;
  PetscCall(CheckObject(points, MAT_CLASSID, "The matrix of points"));
  MPI_Comm comm = CommOf(points);
  PetscCall(CheckSameInteger(comm, type, "The kernel type"));
  PetscCall(CheckSameReal(comm, sigma, "The kernel width sigma"));
  PetscCheck(unsigned(type) < std::size(type_names), comm, PETSC_ERR_ARG_OUTOFRANGE, "There is no kernel type %d", int(type));
  PetscCheck(sigma > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "The kernel width sigma is %g; it must be positive", double(sigma));
  PetscCall(New<KernelFunction>(kernel));
  kernel->type = type;
  kernel->sigma = sigma;
  kernel->unit = std::ldexp(PetscReal(1), -std::ilogb(std::min(sigma, PETSC_MAX_REAL)));
  PetscCall(CreateSquareKernelMat(points, std::move(kernel), K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateKernelFromFunction(Mat points, MatKernelFn *function, void *ctx, Mat *K)
{
  std::unique_ptr<KernelFunction> kernel;
  PetscFunctionBegin;
  PetscCheck(function, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The kernel function is NULL");
  PetscCall(New<KernelFunction>(kernel));
  kernel->user = function;
  kernel->context = ctx;
  PetscCall(CreateSquareKernelMat(points, std::move(kernel), K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatKernelCreateRectangular(Mat K, Mat points, Mat *R)
{
  std::unique_ptr<KernelMat> kernel;
  PetscFunctionBegin;
  PetscCall(CheckKernelMat(K));
  PetscCall(CheckPointer(R, "The output argument"));
  PetscCall(CheckAssembled(points, "The matrix of points"));
  PetscCall(CheckSameComm(AsObject(K), "the kernel matrix", AsObject(points), "the points"));
  const KernelMat &source = ShellContext<KernelMat>(K);
  PetscCheck(points->cmap->N == source.columns->dimension(), CommOf(K), PETSC_ERR_ARG_SIZ,
             "The new points have %" PetscInt_FMT " coordinates, but those of the kernel matrix have %td", points->cmap->N,
             source.columns->dimension());
  PetscCall(New<KernelMat>(kernel));
  kernel->function = source.function;
  kernel->columns = source.columns;
  kernel->scale = source.scale;
  PetscCall(CopyPoints(points, *kernel->function, kernel->rows));
  PetscCall(CreateKernelMat(points->rmap, K->cmap, std::move(kernel), R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatKernelSetMonitor(Mat K, MatKernelMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(CheckKernelMat(K));
  ShellContext<KernelMat>(K).monitor = monitor;
  ShellContext<KernelMat>(K).monitor_context = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}
