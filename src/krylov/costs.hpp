// The sizes that the engine takes from the costs of its steps, and its starting blocks.
#pragma once

#include "krylov/problem.hpp"

namespace petscsketch {

// Vectors beyond the wanted ones widen the gap on which the last of those converges. This many always do so at little cost.
constexpr Index spare_vectors = 16;

// The width of a starting block that covers all wanted pairs at once.
inline Index WideBlock(const SolverControl &control, Index dimension)
{
  return std::min(std::max(control.followed, control.wanted + spare_vectors), dimension);
}

// The block that uses products of this kind best. A solve counts as a product by columns, or as a sparse one if it reads its factor once.
Index BlockWidth(ProductKind kind, const SolverControl &control);

// Sets the cost and the width of a problem whose operator is a product with A, or with A and its adjoint. Collective.
void EstimateProducts(Operator &A, bool both_ways, const SolverControl &control, Eigenproblem &problem);

// The default of ncv, which becomes SolverControl::followed.
Index DefaultFollowed(Index wanted, PetscInt mpd, Index dimension);

// The most vectors in the basis.
Index BasisCapacity(Index followed, Index width);

// Whether to solve the projected problem, so many steps after the last time and of all steps. halfway tells that the pairs had half their
// digits then.
bool CheckIsDue(const RitzProcess &krylov, Index steps, Index all, bool halfway);

// How many of the leading vectors of a sketch, whose falling values are given, make a block that converges in a step or two; 0 if
// the values fall too slowly for that.
Index WidthThatFinishes(const Array<PetscReal> &values, const SolverControl &control);

// Up to width random combinations of the vectors: a narrow starting block with a component along each of them. Collective.
PetscErrorCode FoldVectors(std::uint64_t seed, ConstView vectors, Index width, Matrix &folded);

// Adds to a random block random combinations of vectors that are not to be trusted. Collective.
PetscErrorCode LeanTowards(const Eigenproblem &problem, ConstView guess, PetscReal tolerance, View block);

} // namespace petscsketch
