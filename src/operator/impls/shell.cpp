// A MATSHELL or a Python matrix with a block product of its own. PETSc applies a shell's shifts and scalings to that product in some
// cases only, and a user's two products may differ, so each direction is compared with MatMult() before its first use.
#include "operator/operator.hpp"

#include <optional>

namespace petscsketch {
namespace {

class ShellOperator : public Operator {
public:
  using Operator::Operator;

  ProductKind kind() const override { return ProductKind::Blocks; }

private:
  PetscErrorCode MultWithPetsc(bool transpose, ConstView in, View out) override
  {
    const auto product = [&](ConstView x, View y) { return MultBlock(transpose, x, y); };
    std::optional<bool> &agrees = agrees_[transpose];
    if (in.cols > 1 && !agrees.has_value()) PetscCall(AgreesWithMatMult(transpose, 2, product, agrees.emplace()));
    return in.cols > 1 && *agrees ? product(in, out) : Operator::MultWithPetsc(transpose, in, out);
  }

  PetscErrorCode MultBlock(bool transpose, ConstView in, View out)
  {
    Matrix copy;
    MatHandle B, C;
    ReadAccess product;
    PetscCall(copy.Assign(in));
    PetscCall(WrapDense(transpose ? rows() : cols(), copy, B.out()));
    PetscCall((transpose ? MatTransposeMatMult : MatMatMult)(mat(), B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, C.out()));
    PetscCall(product.Open(C));
    Copy(product, out);
    return PETSC_SUCCESS;
  }

  std::optional<bool> agrees_[2];
};

// PETSc finds a block product as a function composed with the matrix. MatShellSetMatProductOperation() composes it under a name with both
// types, and this package's own matrices under the name for any type.
PetscErrorCode HasBlockProduct(Mat A, bool &has)
{
  MatType type = nullptr;
  char name[256];
  MatHandle B, C;
  PetscErrorCode (*own)(Mat) = nullptr, (*any)(Mat) = nullptr;
  PetscCall(MatGetType(A, &type));
  PetscCall(
      PetscSNPrintf(name, sizeof(name), "MatProductSetFromOptions_%s_%s_C", type, RowLayout(A)->size > 1 ? MATMPIDENSE : MATSEQDENSE));
  PetscCall(PetscObjectQueryFunction(AsObject(A), name, &own));
  PetscCall(PetscObjectQueryFunction(AsObject(A), "MatProductSetFromOptions_anytype_C", &any));
  has = own || any;
  if (!any || !IsOfType(A, MATPYTHON)) return PETSC_SUCCESS;
  // Every Python matrix has that function, so it is asked. MatProductSetFromOptions() would fall back on a loop over the columns.
  PetscCall(CreateDense(ColumnLayout(A), PETSC_DECIDE, 2, B.out()));
  PetscCall(MatProductCreate(A, B, nullptr, C.out()));
  PetscCall(MatProductSetType(C, MATPRODUCT_AB));
  PetscCall(any(C));
  has = Supports(C, MATOP_PRODUCTSYMBOLIC);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode CreateShellOperator(Mat A, std::unique_ptr<Operator> &op)
{
  PetscBool shell = PETSC_FALSE;
  bool has = false;
  PetscCall(MatIsShell(A, &shell));
  // These are shells in later releases of PETSc. Their block products raise an error for some shifts, so they cannot even be compared
  // with MatMult().
  const bool wrapper = IsOfType(A, MATNORMAL, MATNORMALHERMITIAN, MATTRANSPOSEVIRTUAL, MATHERMITIANTRANSPOSEVIRTUAL);
  if ((shell && !wrapper) || IsOfType(A, MATPYTHON)) PetscCall(HasBlockProduct(A, has));
  if (has) PetscCall(New<ShellOperator>(op, A));
  return PETSC_SUCCESS;
}

} // namespace petscsketch
