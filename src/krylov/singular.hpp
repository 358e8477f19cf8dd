// The singular triplets of a matrix as a problem for the engine.
#pragma once

#include "krylov/problem.hpp"

#include <cmath>

namespace petscsketch {

// The operator is A^H A for the tall A: the basis vectors are short, and a sparse A is read once for both products. That resolves a value
// σ only to eps σ_1^2 / σ, and the engine stalls if the tolerance needs more.
class SingularProblem : public Eigenproblem {
public:
  // left has room for the followed vectors on the long side.
  SingularProblem(const TallOperator &A, bool largest, View left) : Eigenproblem(A.Short()), A(A), left(left), largest_(largest)
  {
    square = A.adjoint() ? Square::CoGram : Square::Gram;
  }

  PetscErrorCode Apply(ConstView x, View y) override;
  PetscErrorCode CheckHermitian() override;
  PetscErrorCode Precedes(PetscReal a, PetscReal b, bool &precedes) const override;
  PetscErrorCode ForTest(PetscReal &value, PetscReal &residual) const override;
  PetscReal ForMonitor(PetscReal ritz) const override { return unit_ * std::sqrt(std::max<PetscReal>(ritz, 0)); }
  PetscErrorCode BackTransform(PetscReal &value) const override;
  PetscErrorCode Complete(Eigenpairs &pairs) override;
  PetscErrorCode Measure(Eigenpairs &pairs, PetscReal tolerance) override;

  // y = A^H (I - U U^H) A x / unit^2, for the first count left vectors U. A unit of 0 is replaced by the norm of A x.
  PetscErrorCode ApplyScaled(Index count, PetscReal &unit, ConstView x, View y) const;

  const TallOperator &A;
  const View left;

private:
  virtual bool HasLeftVectors() const { return false; }
  void ReverseIfSmallest(View a) const;

  bool largest_;
  // The operator is A^H A / unit^2, so that it neither overflows nor underflows. It is 0 until the first product.
  PetscReal unit_ = 0;
};

// The same by bidiagonalization, whose Ritz values are the singular values themselves, and which gives the left vectors too.
class BidiagonalProblem : public SingularProblem {
public:
  using SingularProblem::SingularProblem;

  PetscErrorCode NewProcess(std::unique_ptr<RitzProcess> &process) override;
  PetscErrorCode ForTest(PetscReal &, PetscReal &) const override { return PETSC_SUCCESS; }
  PetscReal ForMonitor(PetscReal ritz) const override { return ritz; }
  PetscErrorCode Complete(Eigenpairs &) override { return PETSC_SUCCESS; }

private:
  bool HasLeftVectors() const override { return true; }
};

// The norms of the columns of product - vectors diag(values); product is overwritten.
PetscErrorCode ResidualNorms(MPI_Comm comm, View product, ConstView vectors, const Array<PetscReal> &values, Array<PetscReal> &norms);

} // namespace petscsketch
