// The virtual transpose or adjoint of a matrix B, which takes the routes of B.
#include "operator/changes.hpp"

namespace petscsketch {
namespace {

class TransposeOperator : public Operator {
public:
  explicit TransposeOperator(Mat A) : Operator(A), adjoint_(IsOfType(A, MATHERMITIANTRANSPOSEVIRTUAL)) {}

  // Since PETSc 3.21 such a matrix is a shell, with scalings and shifts that B knows nothing of.
  PetscErrorCode Open(bool &usable)
  {
    Mat B = TransposedMat(mat());
    PetscBool shell = PETSC_FALSE;
    PetscCall(CreateOperator(B, inner_));
    PetscCall(MatIsShell(mat(), &shell));
    usable = inner_->kind() != ProductKind::Columns || IsStoredSparse(B);
    if (!usable || !shell) return PETSC_SUCCESS;
    return AgreesWithMatMult(
        false, 1, [&](ConstView x, View y) { return Mult(x, y); }, usable);
  }

  PetscErrorCode Mult(ConstView x, View y) override { return adjoint_ ? inner_->MultAdjoint(x, y) : inner_->MultTranspose(x, y); }

  PetscErrorCode MultAdjoint(ConstView y, View x) override
  {
    return adjoint_ ? inner_->Mult(y, x) : MultConjugate([&](ConstView in, View out) { return inner_->Mult(in, out); }, y, x);
  }

  PetscErrorCode SketchRight(Sketch &omega, View y) override
  {
    PetscCall(inner_->SketchLeftTransposed(omega, y));
    if (adjoint_) Conjugate(y);
    return PETSC_SUCCESS;
  }

  PetscErrorCode SketchLeftTransposed(Sketch &omega, View x) override
  {
    PetscCall(inner_->SketchRight(omega, x));
    if (adjoint_) Conjugate(x);
    return PETSC_SUCCESS;
  }

  PetscErrorCode MultMagnitudes(bool adjoint, ConstView x, View y, bool &known) override
  {
    return inner_->MultMagnitudes(!adjoint, x, y, known);
  }

  ProductKind kind() const override { return inner_->kind(); }
  void SetPrecision(Precision precision) override { inner_->SetPrecision(precision); }
  Precision precision() const override { return inner_->precision(); }
  double ProductCost() const override { return inner_->ProductCost(); }
  double SketchCost(Index l) const override { return inner_->SketchCost(l); }
  bool IsStoredDense() const override { return inner_->IsStoredDense(); }
  bool IsStoredTransposed() const override { return !inner_->IsStoredTransposed(); }
  PetscErrorCode Frobenius(PetscReal &norm) override { return inner_->Frobenius(norm); }

private:
  bool adjoint_;
  std::unique_ptr<Operator> inner_;
};

} // namespace

PetscErrorCode CreateTransposeOperator(Mat A, std::unique_ptr<Operator> &op)
{
  if (!TransposedMat(A)) return PETSC_SUCCESS;
  std::unique_ptr<TransposeOperator> candidate;
  bool usable = false;
  PetscCall(New<TransposeOperator>(candidate, A));
  PetscCall(candidate->Open(usable));
  if (usable) op = std::move(candidate);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
