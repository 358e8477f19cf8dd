// The BLAS and LAPACK that PETSc uses, with the routines that petscblaslapack.h does not declare, named by its own macro.
#pragma once

#include "dense/blas.hpp"
#include "sys/checks.hpp"

#include <petscblaslapack.h>

#include <tuple>

#if defined(PETSC_USE_COMPLEX)
  #define SketchHerk PETSCBLAS(herk, HERK)
  #define SketchHetrd PETSCBLAS(hetrd, HETRD)
  #define SketchUnmtr PETSCBLAS(unmtr, UNMTR)
  // Arguments that only the complex routine has.
  #define IF_COMPLEX(...) __VA_ARGS__,
#else
  #define SketchHerk BLASsyrk_
  #define SketchHetrd PETSCBLAS(sytrd, SYTRD)
  #define SketchUnmtr PETSCBLAS(ormtr, ORMTR)
  #define IF_COMPLEX(...)
#endif
#define SketchTrmm PETSCBLAS(trmm, TRMM)
#define SketchPstrf PETSCBLAS(pstrf, PSTRF)
#define SketchGeqrt PETSCBLAS(geqrt, GEQRT)
#define SketchStedc PETSCBLASREAL(stedc, STEDC)
#define SketchGesdd PETSCBLAS(gesdd, GESDD)

namespace petscsketch {

using Int = PetscBLASInt;

extern "C" {
#if defined(PETSC_USE_COMPLEX)
void SketchHerk(const char *, const char *, const Int *, const Int *, const PetscReal *, const PetscScalar *, const Int *,
                const PetscReal *, PetscScalar *, const Int *);
#endif
void SketchTrmm(const char *, const char *, const char *, const char *, const Int *, const Int *, const PetscScalar *, const PetscScalar *,
                const Int *, PetscScalar *, const Int *);
void SketchPstrf(const char *, const Int *, PetscScalar *, const Int *, Int *, Int *, const PetscReal *, PetscReal *, Int *);
void SketchGeqrt(const Int *, const Int *, const Int *, PetscScalar *, const Int *, PetscScalar *, const Int *, PetscScalar *, Int *);
void SketchGesdd(const char *, const Int *, const Int *, PetscScalar *, const Int *, PetscReal *, PetscScalar *, const Int *, PetscScalar *,
                 const Int *, PetscScalar *, const Int *, IF_COMPLEX(PetscReal *) Int *, Int *);
void SketchHetrd(const char *, const Int *, PetscScalar *, const Int *, PetscReal *, PetscReal *, PetscScalar *, PetscScalar *, const Int *,
                 Int *);
void SketchStedc(const char *, const Int *, PetscReal *, PetscReal *, PetscReal *, const Int *, PetscReal *, const Int *, Int *,
                 const Int *, Int *);
void SketchUnmtr(const char *, const char *, const char *, const Int *, const Int *, PetscScalar *, const Int *, PetscScalar *,
                 PetscScalar *, const Int *, PetscScalar *, const Int *, Int *);
}

template <typename T>
struct ByAddress {
  T value;
  operator T *() { return &value; }
};

// What Fortran takes for an argument: a letter for an Op, the address of a number, and for a matrix its entries and its leading
// dimension. largest rises to any size among them.
template <typename T>
auto ForFortran(const T &argument, [[maybe_unused]] Index &largest)
{
  if constexpr (std::is_same_v<T, Op>) {
    return std::tuple(argument == Op::None ? "N" : argument == Op::Adjoint && PetscDefined(USE_COMPLEX) ? "C" : "T");
  } else if constexpr (std::is_integral_v<T>) {
    largest = std::max<Index>(largest, argument);
    return std::tuple(ByAddress<Int>{Int(argument)});
  } else if constexpr (std::is_convertible_v<const T &, const void *>) {
    return std::make_tuple(argument);
  } else if constexpr (std::is_constructible_v<T, int>) {
    return std::tuple(ByAddress<T>{argument});
  } else {
    return std::tuple_cat(std::tuple(argument.data), ForFortran(argument.ld, largest));
  }
}

// Calls a routine of BLAS or LAPACK, unless a size is too large for it.
template <typename Routine, typename... Arguments>
PetscErrorCode CallFortran(Routine *routine, const Arguments &...arguments)
{
  Index largest = 0;
  Int unused = 0;
  auto converted = std::tuple_cat(ForFortran(arguments, largest)...);
  PetscCall(Narrow(largest, unused));
  std::apply(routine, converted);
  return PETSC_SUCCESS;
}

// The same for a routine that ends in an info. A positive one is an error too, unless outcome is given, which then gets it.
template <typename Routine, typename... Arguments>
PetscErrorCode CallLapack(const char *name, Int *outcome, Routine *routine, const Arguments &...arguments)
{
  Int info = 0;
  PetscCall(CallFortran(routine, arguments..., &info));
  PetscCheck(outcome ? info >= 0 : info == 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's %s failed with info = %d", name, int(info));
  if (outcome) *outcome = info;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
