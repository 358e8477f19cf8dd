#include "dense/blas.hpp"

#include "dense/fortran.hpp"

#include <algorithm>

namespace petscsketch {
namespace {

const char *Letter(Op op)
{
  return op == Op::None ? "N" : op == Op::Adjoint && PetscDefined(USE_COMPLEX) ? "C" : "T";
}

// The rows of a tall matrix with this many columns that fit the second-level cache.
Index RowsInCache(Index columns)
{
  return std::max<Index>(256, (Index(1) << 15) / std::max<Index>(columns, 1) / 32 * 32);
}

template <typename Routine>
PetscErrorCode Triangular(Routine routine, const char *side, Op op, ConstView r, View b)
{
  if (b.Empty()) return PETSC_SUCCESS;
  Sizes r_sizes, b_sizes;
  PetscCall(r_sizes.Of(r));
  PetscCall(b_sizes.Of(b));
  const PetscScalar one = 1;
  routine(side, "U", Letter(op), "N", &b_sizes.m, &b_sizes.n, &one, r.data, &r_sizes.ld, b.data, &b_sizes.ld);
  return PetscLogFlops(double(b.rows) * double(b.cols) * double(r.rows));
}

} // namespace

PetscErrorCode Gemm(PetscScalar alpha, Op op_a, ConstView a, Op op_b, ConstView b, PetscScalar beta, View c)
{
  Sizes a_sizes, b_sizes, c_sizes;
  PetscCall(a_sizes.Of(a));
  PetscCall(b_sizes.Of(b));
  PetscCall(c_sizes.Of(c));
  const Int inner = op_a == Op::None ? a_sizes.n : a_sizes.m, step = 1;
  if (c.Empty() || inner == 0) {
    Scale(c, beta);
    return PETSC_SUCCESS;
  }
  if (c.cols == 1 && op_b == Op::None) {
    // Some BLAS multiply the old contents by a beta of zero.
    const PetscScalar one = 1;
    Scale(c, beta);
    BLASgemv_(Letter(op_a), &a_sizes.m, &a_sizes.n, &alpha, a.data, &a_sizes.ld, b.data, &step, &one, c.data, &step);
  } else {
    BLASgemm_(Letter(op_a), Letter(op_b), &c_sizes.m, &c_sizes.n, &inner, &alpha, a.data, &a_sizes.ld, b.data, &b_sizes.ld, &beta, c.data,
              &c_sizes.ld);
  }
  return PetscLogFlops(2.0 * double(c.rows) * double(c.cols) * double(inner));
}

PetscErrorCode Gram(ConstView a, PetscReal beta, View g)
{
  if (g.Empty()) return PETSC_SUCCESS;
  Sizes a_sizes, g_sizes;
  PetscCall(a_sizes.Of(a));
  PetscCall(g_sizes.Of(g));
  const PetscReal one = 1;
  SketchHerk("U", Letter(Op::Adjoint), &a_sizes.n, &a_sizes.m, &one, a.data, &a_sizes.ld, &beta, g.data, &g_sizes.ld);
  return PetscLogFlops(double(a.rows) * double(a.cols) * double(a.cols));
}

PetscErrorCode SolveUpperLeft(Op op, ConstView r, View b)
{
  return Triangular(BLAStrsm_, "L", op, r, b);
}

PetscErrorCode SolveUpperRight(ConstView r, View a)
{
  return Triangular(BLAStrsm_, "R", Op::None, r, a);
}

PetscErrorCode MultiplyUpperLeft(ConstView r, View b)
{
  return Triangular(SketchTrmm, "L", Op::None, r, b);
}

PetscErrorCode MultiplyUpperRight(ConstView r, View a)
{
  return Triangular(SketchTrmm, "R", Op::None, r, a);
}

PetscErrorCode MultiplyInPlace(View a, ConstView b)
{
  const Index step = 4 * RowsInCache(b.cols);
  Matrix buffer;
  for (Index i = 0; i < a.rows; i += step) {
    const View rows = a.Rows(i, std::min(step, a.rows - i));
    PetscCall(buffer.Allocate(rows.rows, b.cols));
    PetscCall(Multiply(rows, b, buffer));
    Copy(buffer, rows);
  }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
