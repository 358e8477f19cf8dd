// The one place that knows how PETSc and SLEPc differ between 3.18 and later releases.
#pragma once

#include <petscmat.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "petscsketch needs PETSc 3.18 or later"
#endif
#if !defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_REAL_SINGLE)
  #error "petscsketch needs a PETSc in single or double precision"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

namespace petscsketch {

#if PETSC_VERSION_LT(3, 23, 0)
using OptionItems = PetscOptionItems *;
#else
using OptionItems = PetscOptionItems;
#endif

#if PETSC_VERSION_LT(3, 24, 0)
using AnyOperation = void (*)();
#else
using AnyOperation = PetscErrorCodeFn *;
#endif

template <typename Function>
PetscErrorCode SetShellOperation(Mat A, MatOperation operation, Function *function)
{
  return MatShellSetOperation(A, operation, reinterpret_cast<AnyOperation>(function));
}

// Whether a size or tolerance was left to the solver: PETSC_DEFAULT up to 3.21, PETSC_DETERMINE since.
template <typename T>
bool IsUnset(T value)
{
  return value == static_cast<T>(PETSC_DEFAULT) || value == static_cast<T>(PETSC_DETERMINE);
}

// KSP_CONVERGED_RTOL_NORMAL, to which 3.24 added _EQUATIONS.
constexpr int converged_normal_equations = 1;

// The row layout and the leading dimension of a BV. As templates, they need SLEPc's private header only where they are used.
template <typename Basis>
PetscLayout BasisRows(Basis V)
{
#if PETSC_VERSION_LT(3, 21, 0)
  PetscLayout rows = nullptr;
  (void)VecGetLayout(V->t, &rows);
  return rows;
#else
  return V->map;
#endif
}

template <typename Basis>
PetscInt BasisLeadingDimension(Basis V)
{
#if PETSC_VERSION_LT(3, 20, 0)
  return V->n;
#else
  return V->ld;
#endif
}

} // namespace petscsketch
