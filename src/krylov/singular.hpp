// The singular triplets of a matrix as a problem for the engine.
#pragma once

#include "krylov/problem.hpp"

namespace petscsketch {

// If squared, the operator is A^H A for the tall A: the basis vectors are short, and a sparse A is read once for both products. That
// resolves a value σ only to eps σ_1^2 / σ, and the engine stalls if the tolerance needs more. Otherwise A is bidiagonalized.
class SingularProblem : public Eigenproblem {
public:
  // left_vectors has room for the followed vectors on the long side.
  SingularProblem(const TallOperator &A, bool squared, bool largest, View left_vectors);

  PetscErrorCode Apply(ConstView x, View y) override;
  PetscErrorCode ApplyTransposed(ConstView xt, View yt) override;
  PetscErrorCode CheckHermitian() override;
  PetscErrorCode Precedes(PetscReal a, PetscReal b, bool &precedes) const override;
  PetscErrorCode ForTest(PetscReal &value, PetscReal &residual) const override;
  PetscReal ForMonitor(PetscReal ritz) const override;
  PetscErrorCode Complete(Eigenpairs &pairs) override;
  PetscErrorCode Measure(Eigenpairs &pairs) override;

private:
  Square square() const { return A_.adjoint() ? Square::CoGram : Square::Gram; }
  PetscErrorCode ChooseUnit(View y);

  const TallOperator &A_;
  bool largest_;
  // The squared operator is A^H A / unit^2, so that it neither overflows nor underflows. It is 0 until the first product.
  PetscReal unit_ = 0;
};

// The norms of the columns of product - vectors diag(values); product is overwritten.
PetscErrorCode ResidualNorms(MPI_Comm comm, View product, ConstView vectors, const Array<PetscReal> &values, Array<PetscReal> &norms);

} // namespace petscsketch
