// One rank's terms of the residual r = b - T x and of the gradient T^H r, from one read of the entries of T.
//
// The rounding errors of T^H r reach the solution times the square of the condition. With plain sums they leave it ten times less
// accurate than Householder QR does, so the sums are compensated wherever the entries can be read.
#pragma once

#include "dense/access.hpp"

namespace petscsketch {

// What a pass over T takes and gives, for k columns. The outputs start as zeros.
struct NormalPass {
  ConstView b; // this rank's rows; a view without columns stands for zero
  ConstView x;
  View gradient;
  View squares;  // 1 x k, the squared norms of r
  View residual; // r itself, unless this view has no columns
  bool careful;  // whether to compensate every few terms of the gradient, even where that is slower than a block product
};

// On entry r holds the rows of T x from first on. It becomes b - T x, is added into pass.squares, and is copied to pass.residual.
void FinishResidual(const NormalPass &pass, Index first, View r);

// The pass for a dense matrix. stored holds the entries of T, or those of T^H if adjoint is set.
PetscErrorCode DensePass(ConstView stored, bool adjoint, const NormalPass &pass);

// gradient = this rank's term of A^H r, for an AIJ matrix.
PetscErrorCode SparseGradient(Mat A, ConstView r, View gradient);

} // namespace petscsketch
