#include "dense/lapack.hpp"

#include "dense/blas.hpp"
#include "dense/fortran.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// The columns that LAPACK's blocked routines take at a time, at most. Their work space has as many vectors.
constexpr Index panel_columns = 64;

// geqrt factors its panels recursively, and is several times faster than geqrf on tall matrices.
PetscErrorCode Householder(View a, Matrix &r, bool form_q)
{
  const Index k = std::min(a.rows, a.cols), panel = std::min(k, panel_columns);
  Matrix t;
  Array<PetscScalar> tau, work;
  PetscCall(r.Allocate(k, a.cols));
  if (k == 0) return PETSC_SUCCESS;
  PetscCall(t.Allocate(panel, k));
  PetscCall(tau.Allocate(k));
  PetscCall(work.Allocate(panel, a.cols));
  PetscCall(CallLapack("geqrt", nullptr, SketchGeqrt, a.rows, a.cols, panel, a, t, work.data()));
  for (Index j = 0; j < k; ++j) tau[j] = t(j % panel, j);
  Copy(a.Rows(0, k), r);
  ZeroBelowDiagonal(r);
  if (form_q) PetscCall(CallLapack("orgqr", nullptr, LAPACKorgqr_, a.rows, k, k, a, tau.data(), work.data(), panel * k));
  // LAPACK's diagonal is real. Its negative entries are turned round, and the columns of Q with them.
  for (Index i = 0; i < k; ++i)
    if (PetscRealPart(r(i, i)) < 0) {
      Scale(r.Rows(i, 1), -1);
      if (form_q) Scale(a.Columns(i, 1), -1);
    }
  return PetscLogFlops(2.0 * double(a.rows) * double(a.cols + (form_q ? k : 0)) * double(k));
}

} // namespace

PetscErrorCode Cholesky(View g, bool &ok)
{
  Int info = 0;
  PetscCall(CallLapack("potrf", &info, LAPACKpotrf_, "U", g.cols, g));
  ZeroBelowDiagonal(g);
  ok = info == 0 && AllFinite(g);
  return PetscLogFlops(std::pow(double(g.rows), 3) / 3);
}

PetscErrorCode PivotedCholesky(View g, PetscReal tolerance, Array<Index> &order, Index &rank)
{
  Array<Int> pivots;
  Array<PetscReal> work;
  PetscCall(pivots.Allocate(g.rows));
  PetscCall(order.Allocate(g.rows));
  PetscCall(work.Allocate(2 * g.rows));
  // LAPACK takes the first pivot whatever the tolerance.
  PetscReal largest = 0;
  for (Index i = 0; i < g.rows; ++i) largest = std::max(largest, PetscRealPart(g(i, i)));
  Int found = 0, info = 0;
  if (largest > tolerance)
    PetscCall(CallLapack("pstrf", &info, SketchPstrf, "U", g.cols, g, pivots.data(), &found, tolerance, work.data()));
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
  return Householder(a, r, false);
}

PetscErrorCode HouseholderQR(View a, Matrix &r)
{
  return Householder(a, r, true);
}

PetscErrorCode Svd(View a, Matrix &u, Array<PetscReal> &s, Matrix &v)
{
  const Index k = std::min(a.rows, a.cols);
  Matrix copy, vh;
  PetscCall(u.Allocate(a.rows, k));
  PetscCall(v.Allocate(a.cols, k));
  PetscCall(s.Allocate(k));
  if (k == 0) return PETSC_SUCCESS;
  Array<PetscScalar> work;
  Array<PetscReal> real_work;
  Array<Int> int_work;
  PetscCall(copy.Assign(a));
  PetscCall(vh.Allocate(k, a.cols));
  PetscCall(int_work.Allocate(8 * k));
  PetscCall(real_work.Allocate(PetscDefined(USE_COMPLEX) ? k * (5 * k + 2 * std::max(a.rows, a.cols) + 7) : 0));
  Int info = 0;
  const auto gesdd = [&](PetscScalar *space, Index length) {
    return CallLapack("gesdd", &info, SketchGesdd, "S", a.rows, a.cols, copy, s.data(), u, vh, space, length,
                      IF_COMPLEX(real_work.data()) int_work.data());
  };
  // A query answers in a floating-point number, which may have been rounded down.
  PetscScalar answer = 0;
  PetscCall(gesdd(&answer, -1));
  PetscCall(work.Allocate(Index(double(PetscRealPart(answer)) * (1 + 4 * double(PETSC_MACHINE_EPSILON))) + 1));
  PetscCall(gesdd(work.data(), work.size()));
  // Divide and conquer fails to converge on rare matrices that QR iteration can do.
  if (info > 0)
    PetscCall(CallFortran(LAPACKgesvd_, "S", "S", a.rows, a.cols, a, s.data(), u, vh, work.data(), work.size(),
                          IF_COMPLEX(real_work.data()) & info));
  PetscCheck(info == 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's gesvd failed with info = %d", int(info));
  CopyAdjoint(vh, v);
  return PetscLogFlops(8.0 * double(a.rows) * double(a.cols) * double(k));
}

// The steps of syevd, which would transform all the vectors back.
PetscErrorCode HermitianEigen(View a, Array<PetscReal> &values, Index count)
{
  const Index n = a.rows;
  PetscCall(values.Allocate(n));
  if (n == 0) return PETSC_SUCCESS;
  Matrix vectors;
  Array<PetscScalar> tau, work;
  Array<PetscReal> off_diagonal, basis, real_work;
  Array<Int> int_work;
  PetscCall(tau.Allocate(n));
  PetscCall(work.Allocate(panel_columns, n + panel_columns + 1));
  PetscCall(off_diagonal.Allocate(n));
  PetscCall(basis.Allocate(n * n));
  PetscCall(real_work.Allocate(1 + n * (4 + n)));
  PetscCall(int_work.Allocate(3 + 5 * n));
  PetscCall(vectors.Allocate(n, count));

  // From the lower triangle, which is the faster way, and scaled by a power of two into the middle of the range.
  ZeroBelowDiagonal(a);
  const PetscReal largest = MaxAbs(a),
                  scale = largest > std::numeric_limits<PetscReal>::min() ? std::ldexp(PetscReal(1), std::ilogb(largest)) : 1;
  for (Index j = 0; j < n; ++j)
    for (Index i = j; i < n; ++i) a(i, j) = PetscConj(a(j, i)) / scale;
  PetscCall(CallLapack("sytrd", nullptr, SketchHetrd, "L", n, a, values.data(), off_diagonal.data(), tau.data(), work.data(), work.size()));
  PetscCall(CallLapack("stedc", nullptr, SketchStedc, "I", n, values.data(), off_diagonal.data(), basis.data(), n, real_work.data(),
                       real_work.size(), int_work.data(), int_work.size()));
  for (Index j = 0; j < count; ++j) std::copy_n(&basis[(n - 1 - j) * n], n, vectors.Column(j));
  PetscCall(CallLapack("ormtr", nullptr, SketchUnmtr, "L", "L", "N", n, count, a, tau.data(), vectors, work.data(), work.size()));
  Copy(vectors, a);
  std::reverse(values.begin(), values.end());
  for (PetscReal &value : values) value *= scale;
  return PetscLogFlops(double(n) * double(n) * (8.0 / 3 * double(n) + 2 * double(count)));
}

} // namespace petscsketch
