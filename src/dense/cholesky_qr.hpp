// Cholesky QR in any inner product, repeated until the columns are orthonormal. Where the Gram matrix is singular to rounding it is
// shifted (Fukaya, Kannan, Nakatsukasa, Yamamoto and Yanagisawa, arXiv:1809.11085), which still lowers the condition by about 1 /
// sqrt(eps). The block is only multiplied from the right, which never mixes rows, so the accuracy does not depend on how a graded B
// scales them.
#pragma once

#include "dense/inner_product.hpp"

namespace petscsketch {

// The first known columns of basis are orthonormal. Changes the others, w, so that w last^-1 would be further orthonormal columns: the
// caller does that division, or merges it with a product of its own. With it done, the old w is basis * coefficients.
// guess is empty, or approximates the coefficients, which saves the passes that an ill-conditioned w would take. Its triangle must be
// nonsingular, and it must be the same on all ranks. Collective.
PetscErrorCode CholeskyQR(const InnerProduct &inner, View basis, Index known, ConstView guess, Matrix &coefficients, Matrix &last);

// Whether one division by the triangular factor r of a block leaves its columns orthonormal to rounding. Not collective.
PetscErrorCode IsWellConditioned(ConstView r, bool &well);

} // namespace petscsketch
