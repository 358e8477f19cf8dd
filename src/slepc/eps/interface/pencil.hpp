// A Hermitian problem A x = λ B x of an EPS, with its spectral transformation, as the engine sees it.
#pragma once

#include "krylov/problem.hpp"
#include "slepc/eps/interface/transformation.hpp"

namespace petscsketch {

// The operator is Hermitian in the inner products of both A and B. That of B is used, unless B is declared indefinite.
class Pencil : public Eigenproblem {
public:
  Pencil(EPS eps, PetscLayout layout) : Eigenproblem(layout), eps_(eps) {}

  // After EPSSetUp(). Collective.
  PetscErrorCode Open(const SolverControl &control);
  Operator &A() const { return st_.A(); }

  PetscErrorCode Apply(ConstView x, View y) override;
  PetscErrorCode CheckHermitian() override;
  PetscErrorCode Precedes(PetscReal a, PetscReal b, bool &precedes) const override;
  PetscErrorCode ForTest(PetscReal &value, PetscReal &residual) const override;
  PetscReal ForMonitor(PetscReal ritz) const override;
  PetscErrorCode BackTransform(PetscReal &value) const override;
  PetscErrorCode Measure(Eigenpairs &pairs, PetscReal tolerance) override;

private:
  friend class Measurement;
  PetscErrorCode ScaleRandomVectors(const Operator &metric);

  EPS eps_;
  Transformation st_;
  // A standard problem may be Hermitian in the inner product that the user has given the solver's BV.
  std::unique_ptr<Operator> user_metric_;
  bool indefinite_ = false;
  bool tests_by_norms_ = false;
};

} // namespace petscsketch
