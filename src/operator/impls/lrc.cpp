// A MATLRC, B + U diag(c) V^H. With complex scalars PETSc's MatMultTranspose() applies B^T + V diag(c) U^H, which is neither the
// transpose nor the adjoint, so the adjoint is made from the parts.
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "operator/operator.hpp"

namespace petscsketch {
namespace {

class LrcOperator : public Operator {
public:
  using Operator::Operator;

  PetscErrorCode Open()
  {
    Mat B = nullptr;
    PetscCall(MatLRCGetMats(mat(), &B, &U_, &c_, &V_));
    return B ? CreateOperator(B, base_) : PetscErrorCode(PETSC_SUCCESS);
  }

  PetscErrorCode MultAdjoint(ConstView y, View x) override
  {
    ReadAccess u, v, c;
    Matrix coefficients;
    if (base_) PetscCall(base_->MultAdjoint(y, x));
    PetscCall(u.Open(U_));
    PetscCall(v.Open(V_));
    PetscCall(InnerProducts(comm(), u, y, coefficients));
    // PETSc keeps all of c on every rank.
    if (c_) PetscCall(c.Open(c_));
    for (Index i = 0; i < c.rows; ++i) Scale(coefficients.Rows(i, 1), PetscConj(c(i, 0)));
    return Gemm(1, Op::None, v, Op::None, coefficients, base_ ? 1 : 0, x);
  }

private:
  std::unique_ptr<Operator> base_;
  Mat U_ = nullptr;
  Mat V_ = nullptr;
  Vec c_ = nullptr;
};

PetscErrorCode MultTranspose(Mat A, Vec y, Vec x)
{
  LrcOperator op(A);
  PetscCall(op.Open());
  return op.MultObjects(true, y, x);
}

} // namespace

PetscErrorCode CreateLrcOperator(Mat A, std::unique_ptr<Operator> &op)
{
  if (!IsOfType(A, MATLRC)) return PETSC_SUCCESS;
  PetscCall(New<LrcOperator>(op, A));
  return static_cast<LrcOperator &>(*op).Open();
}

PetscErrorCode CreateLowRankMat(Mat U, Vec c, Mat V, Mat *A)
{
  PetscCall(MatCreateLRC(nullptr, U, c, V, A));
  return MatSetOperation(*A, MATOP_MULT_TRANSPOSE, reinterpret_cast<AnyOperation>(MultTranspose));
}

} // namespace petscsketch
