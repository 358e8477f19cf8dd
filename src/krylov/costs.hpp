// The sizes that the engine takes from the costs of its steps.
#pragma once

#include "krylov/problem.hpp"

namespace petscsketch {

// Sets the cost and the width of a problem whose operator is a product with A, or with A and its adjoint. Collective.
PetscErrorCode EstimateProducts(Operator &A, bool both_ways, const SolverControl &control, Eigenproblem &problem);

// The default of ncv, which becomes SolverControl::followed.
Index DefaultFollowed(Index wanted, PetscInt mpd, Index dimension);

// The most vectors in the basis.
Index BasisCapacity(Index followed, Index width);

// The degree of a filter whose products cost a few times the orthogonalization of their result. Below 3 there is no gain.
Index DegreeThatPays(const Eigenproblem &problem, Index followed);

// How many of the leading vectors of a sketch, whose falling values are given, make a block that converges in a step or two; 0 if
// the values fall too slowly for that.
Index WidthThatFinishes(const Array<PetscReal> &values, const SolverControl &control);

// Up to width random combinations of the vectors: a narrow starting block with a component along each of them. Collective.
PetscErrorCode FoldVectors(std::uint64_t seed, ConstView vectors, Index width, Matrix &folded);

} // namespace petscsketch
