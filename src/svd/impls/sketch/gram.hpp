// The singular triplets of a tall dense matrix with few columns, from its Gram matrix and one product.
#pragma once

#include "krylov/iteration.hpp"

namespace petscsketch {

class GramSolver {
public:
  GramSolver(const TallOperator &A, Index wanted) : A_(A), wanted_(wanted) {}

  // The leading l eigenvectors of A^H A. basis is left empty if squaring has blurred a wanted value.
  PetscErrorCode Start(Index l, Matrix &basis);

  // Puts the wanted left vectors in u, and reports the triplets to the client as its first iteration, if bounds on their residuals meet
  // the tolerance. If not, u may be overwritten, and nothing is reported. The client must stop once the wanted ones have converged.
  PetscErrorCode Finish(ConstView basis, PetscReal tolerance, Client &client, View u, bool &finished);

private:
  PetscErrorCode FormGram();
  PetscErrorCode BoundResiduals(ConstView basis, ConstView r, Array<PetscReal> &bounds) const;
  PetscErrorCode Passes(const Array<PetscReal> &bounds, PetscReal tolerance, Client &client, bool &passes);

  const TallOperator &A_;
  Index wanted_;
  Matrix gram_;
  // The most roundings that a term of an entry of the Gram matrix has been through, and the Frobenius norm of A.
  Index roundings_ = 0;
  PetscReal norm_ = 0;
  Matrix product_; // this rank's rows of the Gram matrix times the wanted vectors
  Array<PetscReal> values_;
  Array<PetscReal> estimates_;
};

} // namespace petscsketch
