// What the package's MATSHELL types share.
#pragma once

#include "operator/operator.hpp"

namespace petscsketch {

// A Mat that has these sizes, and no type yet.
PetscErrorCode CreateSizedMat(PetscLayout rows, PetscLayout columns, MatHandle &A);

// PETSc asks the function that is composed under this name about every product that involves the matrix, before it falls back on a loop
// over columns. It asks only the first factor that has one, so one function serves both the sketches and the kernel matrix.
constexpr const char *product_chooser = "MatProductSetFromOptions_anytype_C";
PetscErrorCode ChooseProduct(Mat C);

// Gives this rank's rows of a matrix. Collective.
using RowReader = PetscErrorCode(Mat A, View rows);

// The parts of MakeFixedShell() that do not depend on the type.
PetscErrorCode SetFixedShellType(Mat A, const char *type, void *context, PetscErrorCode (*convert)(Mat, MatType, MatReuse, Mat *));
PetscErrorCode ConvertShell(Mat A, RowReader *read_rows, PetscErrorCode (*destroy)(Mat), MatType type, MatReuse reuse, Mat *result);

// Makes A a MATSHELL under another type name, which owns the context and multiplies vectors by its Operator. MATSHELL would apply shifts
// and the like around MatMult() only, and the fast products would miss them; so they are refused, unless the type puts in its own.
template <RowReader *read_rows, typename Context>
PetscErrorCode MakeFixedShell(Mat A, const char *type, std::unique_ptr<Context> context)
{
  static constexpr auto destroy = +[](Mat B) -> PetscErrorCode {
    delete &ShellContext<Context>(B);
    for (const char *name : {product_chooser, operator_factory}) PetscCall(PetscObjectComposeFunction(AsObject(B), name, nullptr));
    return PETSC_SUCCESS;
  };
  const auto convert = [](Mat B, MatType to, MatReuse reuse, Mat *C) { return ConvertShell(B, read_rows, destroy, to, reuse, C); };
  PetscCall(SetFixedShellType(A, type, context.get(), convert));
  PetscCall(SetShellOperation(A, MATOP_DESTROY, destroy));
  (void)context.release();
  return PETSC_SUCCESS;
}

} // namespace petscsketch
