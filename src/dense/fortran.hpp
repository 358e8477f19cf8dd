// The BLAS and LAPACK that PETSc uses, with the routines that petscblaslapack.h does not declare, named by its own macro.
#pragma once

#include "dense/matrix.hpp"
#include "sys/checks.hpp"

#include <petscblaslapack.h>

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

// The sizes of a view as BLAS takes them.
struct Sizes {
  Int m = 0;
  Int n = 0;
  Int ld = 1;

  PetscErrorCode Of(ConstView a)
  {
    PetscCall(Narrow(a.rows, m));
    PetscCall(Narrow(a.cols, n));
    return Narrow(a.ld, ld);
  }
};

} // namespace petscsketch

extern "C" {
#if defined(PETSC_USE_COMPLEX)
void SketchHerk(const char *, const char *, const PetscBLASInt *, const PetscBLASInt *, const PetscReal *, const PetscScalar *,
                const PetscBLASInt *, const PetscReal *, PetscScalar *, const PetscBLASInt *);
#endif
void SketchTrmm(const char *, const char *, const char *, const char *, const PetscBLASInt *, const PetscBLASInt *, const PetscScalar *,
                const PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *);
void SketchPstrf(const char *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscBLASInt *, PetscBLASInt *, const PetscReal *,
                 PetscReal *, PetscBLASInt *);
void SketchGeqrt(const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscScalar *,
                 const PetscBLASInt *, PetscScalar *, PetscBLASInt *);
void SketchGesdd(const char *, const PetscBLASInt *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscReal *, PetscScalar *,
                 const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *,
                 IF_COMPLEX(PetscReal *) PetscBLASInt *, PetscBLASInt *);
void SketchHetrd(const char *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscReal *, PetscReal *, PetscScalar *,
                 PetscScalar *, const PetscBLASInt *, PetscBLASInt *);
void SketchStedc(const char *, const PetscBLASInt *, PetscReal *, PetscReal *, PetscReal *, const PetscBLASInt *, PetscReal *,
                 const PetscBLASInt *, PetscBLASInt *, const PetscBLASInt *, PetscBLASInt *);
void SketchUnmtr(const char *, const char *, const char *, const PetscBLASInt *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *,
                 PetscScalar *, PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscBLASInt *);
}
