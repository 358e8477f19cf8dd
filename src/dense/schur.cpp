#include "dense/schur.hpp"

#include "dense/fortran.hpp"
#include "dense/tall.hpp"

#include <cmath>

#define SketchGees PETSCBLAS(gees, GEES)
#define SketchTrexc PETSCBLAS(trexc, TREXC)
#define SketchTrevc PETSCBLAS(trevc, TREVC)
#if defined(PETSC_USE_COMPLEX)
  #define IF_REAL(...)
#else
  #define IF_REAL(...) __VA_ARGS__,
#endif

extern "C" {
void SketchGees(const char *, const char *, void (*)(), const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscBLASInt *,
                PetscScalar *, IF_REAL(PetscReal *) PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *,
                IF_COMPLEX(PetscReal *) PetscBLASInt *, PetscBLASInt *);
void SketchTrexc(const char *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *,
                 PetscBLASInt *, PetscBLASInt *, IF_REAL(PetscReal *) PetscBLASInt *);
void SketchTrevc(const char *, const char *, PetscBLASInt *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscScalar *,
                 const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, const PetscBLASInt *, PetscBLASInt *, PetscScalar *,
                 IF_COMPLEX(PetscReal *) PetscBLASInt *);
}

namespace petscsketch {

PetscErrorCode SchurForm::Compute(ConstView a)
{
  // Enough for LAPACK's blocked code, so no query is needed.
  constexpr Index work_per_row = 128;
  Array<PetscScalar> values, work;
  Array<PetscReal> spare;
  Int selected = 0;
  PetscCall(t.Assign(a));
  PetscCall(q.Allocate(a.rows, a.rows));
  if (a.Empty()) return PETSC_SUCCESS;
  PetscCall(values.Allocate(a.rows));
  PetscCall(spare.Allocate(a.rows));
  PetscCall(work.Allocate(work_per_row, a.rows));
  return CallLapack("gees", nullptr, SketchGees, "V", "N", nullptr, t.cols, t, &selected, values.data(), IF_REAL(spare.data()) q,
                    work.data(), work.size(), IF_COMPLEX(spare.data()) nullptr);
}

PetscErrorCode SchurForm::Sort(Index count, const Order &before)
{
  Array<PetscReal> work;
  PetscCall(work.Allocate(t.rows));
  for (Index place = 0; place < std::min(count, t.rows); place += Splits(place + 1) ? 2 : 1) {
    Index best = place;
    for (Index i = place + 1; i < t.rows; ++i)
      if (before((*this)[i], (*this)[best])) best = i;
    Int info = 0;
    PetscCall(CallFortran(SketchTrexc, "V", t.cols, t, q, best + 1, place + 1, IF_REAL(work.data()) & info));
    PetscCheck(info >= 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's trexc failed with info = %d", int(info));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SchurForm::ComputeShared(MPI_Comm comm, ConstView a, Index count, const Order &before)
{
  PetscCall(OnRoot(comm, [&]() -> PetscErrorCode {
    PetscCall(Compute(a));
    return Sort(count, before);
  }));
  return Broadcast(comm, q, t);
}

PetscErrorCode SchurForm::SharedEigenvectors(MPI_Comm comm, Matrix &y) const
{
  PetscCall(y.AllocateZero(t.rows, t.rows));
  if (t.Empty()) return PETSC_SUCCESS;
  PetscCall(OnRoot(comm, [&]() -> PetscErrorCode {
    Matrix work;
    Array<PetscReal> spare;
    Int found = 0, info = 0;
    PetscCall(work.Allocate(t.rows, 3));
    PetscCall(spare.Allocate(t.rows));
    PetscCall(CallFortran(SketchTrevc, "R", "A", nullptr, t.cols, t, nullptr, t.ld, y, t.cols, &found, work.data,
                          IF_COMPLEX(spare.data()) & info));
    PetscCheck(info == 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's trevc failed with info = %d", int(info));
    Normalize(y);
    return PETSC_SUCCESS;
  }));
  return Broadcast(comm, y);
}

void SchurForm::Normalize(View y) const
{
  for (Index j = 0, width = 1; j < y.cols; j += width) {
    width = Splits(j + 1) ? 2 : 1;
    Scale(y.Columns(j, width), 1 / FrobeniusNorm(y.Columns(j, width)));
  }
}

void SchurForm::SolveRight(View x) const
{
  for (Index j = 0, width = 1; j < x.cols; j += width) {
    width = Splits(j + 1) ? 2 : 1;
    for (Index k = j; k < j + width; ++k)
      for (Index i = 0; i < j; ++i) Add(-t(i, k), x.Columns(i, 1), x.Columns(k, 1));
    if (width == 1) Scale(x.Columns(j, 1), PetscReal(1) / t(j, j));
    for (Index i = 0; i < x.rows && width == 2; ++i) {
      const PetscScalar first = x(i, j), second = x(i, j + 1), determinant = t(j, j) * t(j + 1, j + 1) - t(j, j + 1) * t(j + 1, j);
      x(i, j) = (first * t(j + 1, j + 1) - second * t(j + 1, j)) / determinant;
      x(i, j + 1) = (second * t(j, j) - first * t(j, j + 1)) / determinant;
    }
  }
}

// LAPACK gives a block equal diagonal entries, and the other two opposite signs.
SchurForm::Value SchurForm::operator[](Index i) const
{
  const Index other = Splits(i + 1) ? i + 1 : Splits(i) ? i - 1 : i;
  if (other == i) return {PetscRealPart(t(i, i)), PetscImaginaryPart(t(i, i))};
  return {PetscRealPart(t(i, i)), PetscReal(other - i) * std::sqrt(PetscAbsScalar(t(i, other))) * std::sqrt(PetscAbsScalar(t(other, i)))};
}

} // namespace petscsketch
