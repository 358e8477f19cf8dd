// A basis near the leading singular vectors, from a sketch that is far larger than the rank.
#pragma once

#include "range/direct.hpp"

namespace petscsketch {

// An orthonormal basis of l vectors near the leading rank singular vectors on the short side, from one sketch of the operator with
// CompressedSize() rows.
PetscErrorCode CompressedBasis(const TallOperator &A, SketchSource &source, Index rank, Index l, Matrix &basis);
Index CompressedSize(const TallOperator &A, Index rank);

// Whether that basis and one product with A are estimated to cost less than the default power iterations on A.
bool CompressionPays(const TallOperator &A, Index rank);

// CompressedBasis() if it pays, and else SketchBasis().
PetscErrorCode StartBasis(const TallOperator &A, SketchSource &source, Index rank, Index l, Matrix &basis);

// The number l of basis vectors, the rank plus oversampling, that is enough after a compression.
Index CompressedWidth(Index rank);

// Whether the smaller dimension of A is so small a multiple of l that its Gram matrix is the cheapest way to l singular vectors.
bool GramPays(const TallOperator &A, Index l);

// Whether an eigenvalue of a Gram matrix keeps half its digits beside the largest.
bool SurvivesSquaring(PetscReal value, PetscReal largest);

} // namespace petscsketch
