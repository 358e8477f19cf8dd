#include "dense/lapack.hpp"

#include "dense/blas.hpp"
#include "dense/fortran.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

PetscErrorCode CheckInfo(const char *routine, bool ok, Int info)
{
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's %s failed with info = %d", routine, int(info));
  return PETSC_SUCCESS;
}

// A workspace query answers in a floating-point number, which may have been rounded down.
template <typename T>
PetscErrorCode AllocateWork(PetscScalar answer, Array<T> &work, Int &length)
{
  PetscCall(Narrow(Index(double(PetscRealPart(answer)) * (1 + 4 * double(PETSC_MACHINE_EPSILON))) + 1, length));
  return work.Allocate(length);
}

// geqrt factors its panels recursively, and is several times faster than geqrf on tall matrices.
PetscErrorCode Reflect(View a, Matrix &r, Array<PetscScalar> &tau)
{
  const Index k = std::min(a.rows, a.cols);
  PetscCall(r.Allocate(k, a.cols));
  PetscCall(tau.Allocate(k));
  if (k == 0) return PETSC_SUCCESS;
  Sizes sizes;
  PetscCall(sizes.Of(a));
  const auto panel = Int(std::min<Index>(k, 64));
  Matrix t, work;
  PetscCall(t.Allocate(panel, k));
  PetscCall(work.Allocate(panel, a.cols));
  Int info = 0;
  SketchGeqrt(&sizes.m, &sizes.n, &panel, a.data, &sizes.ld, t.data, &panel, work.data, &info);
  PetscCall(CheckInfo("geqrt", info == 0, info));
  for (Index j = 0; j < k; ++j) tau[j] = t(j % panel, j);
  Copy(a.Rows(0, k), r);
  ZeroBelowDiagonal(r);
  return PetscLogFlops(2.0 * double(a.rows) * double(a.cols) * double(k));
}

// LAPACK's diagonal is real. Turns its negative entries round, and the columns of q with them.
void MakeDiagonalPositive(View r, View q)
{
  for (Index i = 0; i < r.rows; ++i)
    if (PetscRealPart(r(i, i)) < 0) {
      Scale(r.Rows(i, 1), -1);
      if (!q.Empty()) Scale(q.Columns(i, 1), -1);
    }
}

} // namespace

PetscErrorCode Cholesky(View g, bool &ok)
{
  Sizes sizes;
  PetscCall(sizes.Of(g));
  Int info = 0;
  LAPACKpotrf_("U", &sizes.n, g.data, &sizes.ld, &info);
  PetscCall(CheckInfo("potrf", info >= 0, info));
  ZeroBelowDiagonal(g);
  ok = info == 0 && AllFinite(g);
  return PetscLogFlops(std::pow(double(g.rows), 3) / 3);
}

PetscErrorCode PivotedCholesky(View g, PetscReal tolerance, Array<Index> &order, Index &rank)
{
  Sizes sizes;
  Array<Int> pivots;
  Array<PetscReal> work;
  PetscCall(sizes.Of(g));
  PetscCall(pivots.Allocate(g.rows));
  PetscCall(order.Allocate(g.rows));
  PetscCall(work.Allocate(2 * g.rows));
  // LAPACK takes the first pivot whatever the tolerance.
  PetscReal largest = 0;
  for (Index i = 0; i < g.rows; ++i) largest = std::max(largest, PetscRealPart(g(i, i)));
  Int found = 0, info = 0;
  if (largest > tolerance) SketchPstrf("U", &sizes.n, g.data, &sizes.ld, pivots.data(), &found, &tolerance, work.data(), &info);
  PetscCall(CheckInfo("pstrf", info >= 0, info));
  for (Index i = 0; i < g.rows; ++i) order[i] = found ? pivots[i] - 1 : i;
  rank = found;
  ZeroBelowDiagonal(g);
  return PetscLogFlops(std::pow(double(g.rows), 3) / 3);
}

PetscErrorCode InvertUpper(View r, bool &ok)
{
  ok = false;
  for (Index i = 0; i < r.rows; ++i)
    if (r(i, i) == PetscScalar(0)) return PETSC_SUCCESS;
  Matrix original;
  PetscCall(original.Assign(r));
  FillIdentity(r);
  PetscCall(SolveUpperRight(original, r));
  ok = AllFinite(r);
  return PETSC_SUCCESS;
}

PetscErrorCode TriangularFactor(View a, Matrix &r)
{
  Array<PetscScalar> tau;
  PetscCall(Reflect(a, r, tau));
  MakeDiagonalPositive(r, {});
  return PETSC_SUCCESS;
}

PetscErrorCode HouseholderQR(View a, Matrix &r)
{
  Array<PetscScalar> tau, work;
  PetscCall(Reflect(a, r, tau));
  if (r.Empty()) return PETSC_SUCCESS;
  Sizes q;
  Int length = 0, info = 0;
  PetscCall(q.Of(a.Columns(0, r.rows)));
  PetscCall(AllocateWork(PetscReal(64) * PetscReal(q.n), work, length));
  LAPACKorgqr_(&q.m, &q.n, &q.n, a.data, &q.ld, tau.data(), work.data(), &length, &info);
  PetscCall(CheckInfo("orgqr", info == 0, info));
  MakeDiagonalPositive(r, a);
  return PetscLogFlops(2.0 * double(a.rows) * double(r.rows) * double(r.rows));
}

PetscErrorCode Svd(View a, Matrix &u, Array<PetscReal> &s, Matrix &v)
{
  const Index k = std::min(a.rows, a.cols);
  Matrix copy, vh;
  PetscCall(u.Allocate(a.rows, k));
  PetscCall(v.Allocate(a.cols, k));
  PetscCall(s.Allocate(k));
  if (k == 0) return PETSC_SUCCESS;
  Sizes sizes, in;
  Array<PetscScalar> work;
  Array<PetscReal> real_work;
  Array<Int> int_work;
  PetscCall(copy.Assign(a));
  PetscCall(vh.Allocate(k, a.cols));
  PetscCall(sizes.Of(copy));
  PetscCall(in.Of(a));
  PetscCall(int_work.Allocate(8 * k));
  PetscCall(real_work.Allocate(PetscDefined(USE_COMPLEX) ? k * (5 * k + 2 * std::max(a.rows, a.cols) + 7) : 0));
  auto ldv = Int(k);
  Int length = -1, info = 0;
  const auto gesdd = [&](PetscScalar *space) {
    SketchGesdd("S", &sizes.m, &sizes.n, copy.data, &sizes.ld, s.data(), u.data, &sizes.ld, vh.data, &ldv, space, &length,
                IF_COMPLEX(real_work.data()) int_work.data(), &info);
  };
  PetscScalar answer = 0;
  gesdd(&answer);
  PetscCall(CheckInfo("gesdd", info == 0, info));
  PetscCall(AllocateWork(answer, work, length));
  gesdd(work.data());
  // Divide and conquer fails to converge on rare matrices that QR iteration can do.
  if (info > 0)
    LAPACKgesvd_("S", "S", &in.m, &in.n, a.data, &in.ld, s.data(), u.data, &sizes.ld, vh.data, &ldv, work.data(), &length,
                 IF_COMPLEX(real_work.data()) & info);
  PetscCall(CheckInfo("gesdd", info == 0, info));
  CopyAdjoint(vh, v);
  return PetscLogFlops(8.0 * double(a.rows) * double(a.cols) * double(k));
}

// The steps of syevd, which would transform all the vectors back.
PetscErrorCode HermitianEigen(View a, Array<PetscReal> &values, Index count)
{
  const Index n = a.rows;
  PetscCall(values.Allocate(n));
  if (n == 0) return PETSC_SUCCESS;
  Sizes sizes;
  Matrix vectors;
  Array<PetscScalar> tau, work;
  Array<PetscReal> off_diagonal, basis, real_work;
  Array<Int> int_work;
  Int length = 0, real_length = 0, int_length = 0, columns = Int(count), info = 0;
  PetscCall(sizes.Of(a));
  PetscCall(Narrow(64 * (n + 65), length));
  PetscCall(Narrow(1 + n * (4 + n), real_length));
  PetscCall(Narrow(3 + 5 * n, int_length));
  PetscCall(tau.Allocate(n));
  PetscCall(work.Allocate(length));
  PetscCall(off_diagonal.Allocate(n));
  PetscCall(basis.Allocate(n * n));
  PetscCall(real_work.Allocate(real_length));
  PetscCall(int_work.Allocate(int_length));
  PetscCall(vectors.Allocate(n, count));

  // From the lower triangle, which is the faster way, and scaled by a power of two into the middle of the range.
  ZeroBelowDiagonal(a);
  const PetscReal largest = MaxAbs(a),
                  scale = largest > std::numeric_limits<PetscReal>::min() ? std::ldexp(PetscReal(1), std::ilogb(largest)) : 1;
  for (Index j = 0; j < n; ++j)
    for (Index i = j; i < n; ++i) a(i, j) = PetscConj(a(j, i)) / scale;
  SketchHetrd("L", &sizes.n, a.data, &sizes.ld, values.data(), off_diagonal.data(), tau.data(), work.data(), &length, &info);
  PetscCall(CheckInfo("sytrd", info == 0, info));
  SketchStedc("I", &sizes.n, values.data(), off_diagonal.data(), basis.data(), &sizes.n, real_work.data(), &real_length, int_work.data(),
              &int_length, &info);
  PetscCall(CheckInfo("stedc", info == 0, info));
  for (Index j = 0; j < count; ++j) std::copy_n(&basis[(n - 1 - j) * n], n, vectors.Column(j));
  SketchUnmtr("L", "L", "N", &sizes.n, &columns, a.data, &sizes.ld, tau.data(), vectors.data, &sizes.n, work.data(), &length, &info);
  PetscCall(CheckInfo("ormtr", info == 0, info));
  Copy(vectors, a);
  std::reverse(values.begin(), values.end());
  for (PetscReal &value : values) value *= scale;
  return PetscLogFlops(double(n) * double(n) * (8.0 / 3 * double(n) + 2 * double(count)));
}

} // namespace petscsketch
