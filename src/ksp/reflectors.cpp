#include "ksp/reflectors.hpp"

#include "dense/fortran.hpp"

#include <algorithm>

#define SketchGemqrt PETSCBLAS(gemqrt, GEMQRT)

extern "C" void SketchGemqrt(const char *, const char *, const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *,
                             const PetscBLASInt *, const PetscScalar *, const PetscBLASInt *, const PetscScalar *, const PetscBLASInt *,
                             PetscScalar *, const PetscBLASInt *, PetscScalar *, PetscBLASInt *);

namespace petscsketch {

PetscErrorCode Reflectors::Factor(Matrix a, Matrix &r)
{
  vectors_ = std::move(a);
  Sizes sizes;
  Matrix work;
  PetscCall(sizes.Of(vectors_));
  const Int panel = std::min<Int>(sizes.n, 64);
  PetscCall(blocks_.Allocate(panel, sizes.n));
  PetscCall(work.Allocate(panel, sizes.n));
  Int info = 0;
  SketchGeqrt(&sizes.m, &sizes.n, &panel, vectors_.data, &sizes.ld, blocks_.data, &panel, work.data, &info);
  PetscCheck(info == 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's geqrt failed with info = %d", int(info));
  PetscCall(r.Assign(vectors_.Rows(0, sizes.n)));
  ZeroBelowDiagonal(r);
  return PetscLogFlops(2.0 * sizes.m * sizes.n * sizes.n);
}

PetscErrorCode Reflectors::ApplyAdjoint(View b) const
{
  Sizes q, sizes;
  Matrix work;
  PetscCall(q.Of(vectors_));
  PetscCall(sizes.Of(b));
  PetscCall(work.Allocate(blocks_.rows, b.cols));
  const auto panel = Int(blocks_.rows);
  Int info = 0;
  SketchGemqrt("L", PetscDefined(USE_COMPLEX) ? "C" : "T", &sizes.m, &sizes.n, &q.n, &panel, vectors_.data, &q.ld, blocks_.data, &panel,
               b.data, &sizes.ld, work.data, &info);
  PetscCheck(info == 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's gemqrt failed with info = %d", int(info));
  return PetscLogFlops(4.0 * q.m * q.n * sizes.n);
}

} // namespace petscsketch
