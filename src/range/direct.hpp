// The randomized range finder (Halko, Martinsson and Tropp, 2011; Algorithm 1 of arXiv:2210.11295), with power or block Krylov
// iterations (Musco and Musco, 2015). It sketches the long side of A, so that the basis lies on the short side.
#pragma once

#include "mat/interface/source.hpp"
#include "operator/tall.hpp"
#include "range/factors.hpp"

namespace petscsketch {

constexpr Index default_power_its = 2;

// The number l of basis vectors, the rank plus oversampling, that is enough with the default power iterations.
constexpr Index DirectWidth(Index rank)
{
  return std::max(2 * rank, rank + 32);
}

// x = A.Backward(Ω^T) for a new sketch with l rows
PetscErrorCode SketchLongSide(const TallOperator &A, SketchSource &source, Index l, unsigned role, Matrix &x);

// An orthonormal basis of the range of a sketch with l rows, on the short side; the whole space if l reaches its dimension.
PetscErrorCode SketchBasis(const TallOperator &A, SketchSource &source, Index l, unsigned role, Matrix &basis);

// Products with A^H A that improve a basis. Block Krylov keeps the blocks of all of them.
struct PowerSteps {
  Index count = default_power_its;
  bool krylov = false;
};

// The leading rank singular triplets of A restricted to the basis, which the steps improve first. inner is the inner product on the column
// space of the user's matrix, before any transposition. factors.u is orthonormal in it, and so must the basis be if A.adjoint().
PetscErrorCode TripletsFromBasis(const TallOperator &A, const InnerProduct &inner, Index rank, PowerSteps steps, Matrix &basis,
                                 Factors &factors);

} // namespace petscsketch
