// What the package's MATSHELL types share.
#pragma once

#include "sys/handle.hpp"

namespace petscsketch {

// Makes A a MATSHELL under another type name. MATSHELL would apply shifts, scalings and the like around MatMult() only, and the
// fast products would miss them; so here they are refused, unless the type puts in its own.
PetscErrorCode MakeFixedShell(Mat A, const char *type, void *context);

// Has PETSc ask choose about every product that involves A, before it falls back on a loop over columns; null undoes it.
PetscErrorCode ComposeProductChooser(Mat A, PetscErrorCode (*choose)(Mat product));

// For the symbolic phase of a product with a dense result: gives the result its type and layout, or checks those that it has.
PetscErrorCode SetUpDenseProduct(Mat product, PetscLayout rows, PetscLayout columns, PetscErrorCode (*numeric)(Mat));

// That C is dense, with this row layout and number of columns.
PetscErrorCode CheckResult(Mat C, PetscLayout rows, PetscInt columns);

// The end of MatConvert(A, type, reuse, result), given the entries of A. destroy is A's own, which PETSc leaves out when
// it replaces a shell in place.
PetscErrorCode FinishConversion(Mat A, MatHandle dense, MatType type, MatReuse reuse, Mat *result, PetscErrorCode (*destroy)(Mat));

} // namespace petscsketch
