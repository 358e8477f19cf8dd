#include "dense/blas.hpp"
#include "kernels/radial.hpp"
#include "mat/kernelmatrix/kernel.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

PetscReal Square(PetscScalar value)
{
  return PetscRealPart(value) * PetscRealPart(value) + PetscImaginaryPart(value) * PetscImaginaryPart(value);
}

PetscErrorCode SquaredNorms(ConstView points, Array<PetscReal> &norms)
{
  PetscCall(norms.Allocate(points.rows));
  std::fill(norms.begin(), norms.end(), PetscReal(0));
  for (Index k = 0; k < points.cols; ++k)
    for (Index i = 0; i < points.rows; ++i) norms[i] += Square(points(i, k));
  return PETSC_SUCCESS;
}

PetscReal SquaredDistance(ConstView x, Index i, ConstView y, Index j)
{
  PetscReal sum = 0;
  for (Index k = 0; k < x.cols; ++k) sum += Square(x(i, k) - y(j, k));
  return sum;
}

// |x - y|^2 = |x|^2 + |y|^2 - 2 Re x y^H cancels for close points. Those are done again directly, which also makes the diagonal exact.
PetscErrorCode EvaluateRadialTile(Radial kind, ConstView x, ConstView y, View tile)
{
  constexpr PetscReal cancellation = PetscReal(1) / 256;
  Array<PetscReal> x_norms, y_norms, column;
  PetscCall(SquaredNorms(x, x_norms));
  PetscCall(SquaredNorms(y, y_norms));
  PetscCall(column.Allocate(x.rows));
  PetscCall(Gemm(-2, Op::None, x, Op::Adjoint, y, 0, tile));
  for (Index j = 0; j < y.rows; ++j) {
    PetscScalar *values = tile.Column(j);
    const PetscReal y_norm = y_norms[j];
    for (Index i = 0; i < x.rows; ++i) {
      const PetscReal norms = x_norms[i] + y_norm, distance = norms + PetscRealPart(values[i]);
      column[i] = distance > cancellation * norms ? distance : SquaredDistance(x, i, y, j);
    }
    EvaluateRadial(kind, column.data(), x.rows);
    std::copy(column.begin(), column.end(), values);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode EvaluateUserTile(const KernelMat &kernel, ConstView x, ConstView y, View tile)
{
  Matrix xt, yt;
  PetscCall(xt.Allocate(x.cols, x.rows));
  PetscCall(yt.Allocate(y.cols, y.rows));
  CopyTransposed(x, xt);
  CopyTransposed(y, yt);
  for (Index j = 0; j < y.rows; ++j)
    for (Index i = 0; i < x.rows; ++i)
      PetscCall(kernel.function(PetscInt(x.cols), xt.Column(i), yt.Column(j), &tile(i, j), kernel.function_context));
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode EvaluateTile(const KernelMat &kernel, ConstView x, ConstView y, View tile)
{
  constexpr Radial kinds[] = {Radial::Gaussian, Radial::Laplacian, Radial::Matern32, Radial::Matern52};
  const EventScope event(Event::KernelTile);
  return kernel.function ? EvaluateUserTile(kernel, x, y, tile) : EvaluateRadialTile(kinds[kernel.type], x, y, tile);
}

} // namespace petscsketch
