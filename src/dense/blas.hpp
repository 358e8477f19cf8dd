// Products and triangular solves on one rank. Any size may be zero. Flops are logged.
#pragma once

#include "dense/matrix.hpp"

namespace petscsketch {

enum class Op { None, Transpose, Adjoint };

// The block of op(a) at (i, j), as it is stored.
template <typename AnyView>
AnyView BlockOf(Op op, AnyView a, Index i, Index j, Index m, Index n)
{
  return op == Op::None ? a.Block(i, j, m, n) : a.Block(j, i, n, m);
}

// Whether the library may use its own code in the place of BLAS, as PetscSketchSetSIMDProducts() sets it.
inline PetscBool simd_products = PETSC_TRUE;

// c = alpha op(a) op(b) + beta c
PetscErrorCode Gemm(PetscScalar alpha, Op op_a, ConstView a, Op op_b, ConstView b, PetscScalar beta, View c);

// c = a b
inline PetscErrorCode Multiply(ConstView a, ConstView b, View c)
{
  return Gemm(1, Op::None, a, Op::None, b, 0, c);
}

// The upper triangle of g = a^H a + beta g; the lower one is left alone.
PetscErrorCode Gram(ConstView a, PetscReal beta, View g);
// The same for a a^H.
PetscErrorCode CoGram(ConstView a, PetscReal beta, View g);

// With r upper triangular: b = op(r)^-1 b, and b = r b.
PetscErrorCode SolveUpperLeft(Op op, ConstView r, View b);
PetscErrorCode MultiplyUpperLeft(ConstView r, View b);

// a = a r^-1. Unless gram is empty, the upper triangle of a^H a for the result is added to it, while the rows are in the cache.
PetscErrorCode SolveUpperRight(ConstView r, View a, View gram = {});

// The first b.cols columns of a become a b, through a small buffer. b has no more columns than rows.
PetscErrorCode MultiplyInPlace(View a, ConstView b);

// product = a times the first columns of small.
PetscErrorCode Rotate(ConstView a, ConstView small, Index columns, Matrix &product);

} // namespace petscsketch
