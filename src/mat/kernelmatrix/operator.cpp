// The products of a kernel matrix. The points travel in windows; each rank evaluates its rows against a window, tile by tile, and
// uses each tile at once.
#include "operator/operator.hpp"
#include "dense/blas.hpp"
#include "dense/window.hpp"
#include "mat/kernelmatrix/kernel.hpp"
#include "sys/checks.hpp"

namespace petscsketch {
namespace {

constexpr Index tile_rows = 1024;
constexpr Index window_points = 4096;

PetscErrorCode CheckKernelFunction(MPI_Comm comm, PetscErrorCode code)
{
  return CheckAll(comm, code == PETSC_SUCCESS, PETSC_ERR_USER, "The kernel function or its monitor failed with error %d", int(code));
}

// Calls begin(window) on all ranks for each window of columns, and then use(first row, first column, tile) for its tiles. A failure
// of the user's function on one rank is held back until all can raise it.
template <typename Begin, typename Use>
PetscErrorCode ForEachTile(Mat A, const KernelMat &kernel, Index width, bool adjoint, Begin begin, Use use)
{
  PetscLayout layout = RowLayout(A);
  const Index height = std::clamp<Index>(tile_rows * window_points / width, 64, tile_rows);
  // K is Hermitian, so the adjoint differs only in these.
  const PetscScalar scale = adjoint ? PetscConj(kernel.scale) : kernel.scale, shift = adjoint ? PetscConj(kernel.shift) : kernel.shift;
  Matrix others, tile;
  for (Index j = 0; j < layout->N; j += width) {
    const RowWindow window{layout, j, std::min(width, layout->N - j)};
    PetscCall(GatherWindow(window, kernel.points, others));
    PetscCall(begin(window));
    PetscErrorCode code = PETSC_SUCCESS;
    for (Index i = 0; i < layout->n && code == PETSC_SUCCESS; i += height) {
      PetscCall(tile.Allocate(std::min(height, layout->n - i), window.count));
      code = EvaluateTile(kernel, kernel.points.Rows(i, tile.rows), others, tile);
      Scale(tile, scale);
      for (Index k = std::max<Index>(0, j - layout->rstart - i); k < std::min(tile.rows, j + tile.cols - layout->rstart - i); ++k)
        tile(k, layout->rstart + i + k - j) += shift;
      PetscCall(use(i, j, tile));
    }
    if (kernel.monitor && code == PETSC_SUCCESS)
      code = kernel.monitor(A, PetscReal(j + window.count) / PetscReal(layout->N), kernel.monitor_context);
    PetscCall(CheckKernelFunction(layout->comm, code));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Nothing(const RowWindow & /*window*/)
{
  return PETSC_SUCCESS;
}

class KernelOperator : public Operator {
public:
  KernelOperator(Mat A, const KernelMat &kernel) : Operator(A), kernel_(kernel) {}

  PetscErrorCode Mult(ConstView x, View y) override { return Apply(false, x, y); }
  PetscErrorCode MultAdjoint(ConstView y, View x) override { return Apply(true, y, x); }
  PetscErrorCode SketchRight(Sketch &omega, View y) override { return SketchRows(false, omega, y); }

  // (Ω A)^T is the conjugate of A^H Ω^T.
  PetscErrorCode SketchLeftTransposed(Sketch &omega, View x) override
  {
    PetscCall(SketchRows(true, omega, x));
    Conjugate(x);
    return PETSC_SUCCESS;
  }

  bool HasEntries() const override { return true; }

private:
  PetscErrorCode Apply(bool adjoint, ConstView x, View y)
  {
    Matrix part;
    Fill(y, 0);
    const auto gather = [&](const RowWindow &window) { return GatherWindow(window, x, part); };
    const auto multiply = [&](Index i, Index /*j*/, ConstView tile) {
      return Gemm(1, Op::None, tile, Op::None, part, 1, y.Rows(i, tile.rows));
    };
    return ForEachTile(mat(), kernel_, window_points, adjoint, gather, multiply);
  }

  PetscErrorCode SketchRows(bool adjoint, Sketch &omega, View y)
  {
    Fill(y, 0);
    const auto sketch = [&](Index i, Index j, ConstView tile) { return omega.Right(j, tile, true, y.Rows(i, tile.rows)); };
    return ForEachTile(mat(), kernel_, std::clamp<Index>(omega.Granule(), window_points, 8 * window_points), adjoint, Nothing, sketch);
  }

  const KernelMat &kernel_;
};

} // namespace

PetscErrorCode CreateKernelOperator(Mat A, std::unique_ptr<Operator> &op)
{
  KernelMat *kernel = nullptr;
  PetscCall(FindKernelMat(A, kernel));
  if (kernel) PetscCall(New<KernelOperator>(op, A, *kernel));
  return PETSC_SUCCESS;
}

PetscErrorCode EvaluateRows(Mat A, View rows)
{
  KernelMat *kernel = nullptr;
  PetscCall(FindKernelMat(A, kernel));
  return ForEachTile(A, *kernel, window_points, false, Nothing, [&](Index i, Index j, ConstView tile) -> PetscErrorCode {
    Copy(tile, rows.Block(i, j, tile.rows, tile.cols));
    return PETSC_SUCCESS;
  });
}

PetscErrorCode EvaluateDiagonal(Mat A, View diagonal)
{
  KernelMat *kernel = nullptr;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscCall(FindKernelMat(A, kernel));
  Fill(diagonal, 1);
  for (Index i = 0; i < diagonal.rows && code == PETSC_SUCCESS; ++i) {
    const ConstView point = kernel->points.Rows(i, 1);
    if (kernel->function) code = EvaluateTile(*kernel, point, point, diagonal.Rows(i, 1));
    diagonal(i, 0) = kernel->scale * diagonal(i, 0) + kernel->shift;
  }
  return CheckKernelFunction(CommOf(A), code);
}

} // namespace petscsketch
