#include "range/nystrom.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/tall.hpp"
#include "operator/operator.hpp"

#include <cmath>

namespace petscsketch {
namespace {

constexpr double eps = PETSC_MACHINE_EPSILON;

// Ω Y, restricted to some of the rows of Ω, is c^H c.
struct Core {
  Matrix c;
  Array<Index> order;
  // Relative to the largest entry of Ω Y: its distance from its adjoint, and what the factorization leaves of it.
  struct {
    double asymmetry = 0;
    double remainder = 0;
  } defect;
};

// Factors g as far as its pivots exceed the tolerance, and gives the largest entry of the Schur complement that is left.
PetscErrorCode FactorDownTo(ConstView g, double tolerance, Core &core, double &remainder)
{
  Matrix work, schur;
  Index rank = 0;
  PetscCall(work.Assign(g));
  PetscCall(PivotedCholesky(work, PetscReal(tolerance), core.order, rank));
  PetscCall(core.c.Assign(work.Block(0, 0, rank, rank)));
  const Index rest = g.rows - rank;
  PetscCall(schur.Allocate(rest, rest));
  for (Index j = 0; j < rest; ++j)
    for (Index i = 0; i < rest; ++i) schur(i, j) = g(core.order[rank + i], core.order[rank + j]);
  const ConstView coupling = work.Block(0, rank, rank, rest);
  PetscCall(Gemm(-1, Op::Adjoint, coupling, Op::None, coupling, 1, schur));
  remainder = AllFinite(schur) ? MaxAbs(schur) : INFINITY;
  return PETSC_SUCCESS;
}

// Pivots that are mere noise would blow the noise up, so the tolerance rises until it is above the remainder. A matrix that was
// rounded to single precision is a common cause. g is overwritten.
PetscErrorCode FactorOnRoot(View g, Core &core)
{
  const double largest = MaxAbs(g), scale = largest > 0 ? largest : 1;
  for (Index j = 0; j < g.cols; ++j)
    for (Index i = 0; i <= j; ++i) {
      core.defect.asymmetry = std::max(core.defect.asymmetry, PetscAbsScalar(g(i, j) - PetscConj(g(j, i))) / scale);
      g(i, j) = g(i, j) / PetscReal(2) + PetscConj(g(j, i)) / PetscReal(2);
      g(j, i) = PetscConj(g(i, j));
    }
  const double floor = 4 * std::sqrt(double(g.rows)) * eps;
  for (double tolerance = floor;; tolerance *= 8) {
    double remainder = 0;
    PetscCall(FactorDownTo(g, tolerance * scale, core, remainder));
    core.defect.remainder = tolerance > floor ? std::max(tolerance, remainder / scale) : 0;
    if (remainder <= 2 * tolerance * scale || tolerance > std::cbrt(eps)) return PETSC_SUCCESS;
  }
}

PetscErrorCode FactorCore(Sketch &omega, PetscLayout rows, ConstView y, Core &core)
{
  MPI_Comm comm = rows->comm;
  Matrix g;
  PetscCall(SketchTall(omega, rows, y, g));
  PetscCall(CheckFinite(comm, g, "The matrix"));
  PetscCall(OnRoot(comm, [&] { return FactorOnRoot(g, core); }));
  PetscCall(BroadcastBytes(comm, &core.defect, sizeof(core.defect)));
  PetscCheck(core.defect.asymmetry <= std::sqrt(eps), comm, PETSC_ERR_ARG_WRONG,
             "The matrix is not Hermitian: its sketch differs from its adjoint by %.1e, relatively. nystrom needs a positive semidefinite "
             "matrix; use rsvd or an SVD solver",
             core.defect.asymmetry);
  PetscCheck(core.defect.remainder <= std::cbrt(eps), comm, PETSC_ERR_ARG_WRONG,
             "The matrix is indefinite: the Cholesky factorization of its sketch leaves %.1e, relatively. nystrom needs a positive "
             "semidefinite matrix; use rsvd or another eigensolver",
             core.defect.remainder);
  PetscCall(Broadcast(comm, core.c));
  return Broadcast(comm, core.order);
}

// z = y(:, order) c^-1, so that the approximation is z z^H.
PetscErrorCode WhitenInPlace(const Core &core, Matrix &y)
{
  for (Index j = 0; j < core.c.cols; ++j) {
    // An earlier swap may have moved the column on.
    Index from = core.order[j];
    while (from < j) from = core.order[from];
    if (from != j) std::swap_ranges(y.Column(j), y.Column(j) + y.rows, y.Column(from));
  }
  y.KeepColumns(core.c.cols);
  return SolveUpperRight(core.c, y);
}

// The leading directions come from z^H z, which resolves eigenvalues down to eps times the largest, as the method itself does. Only
// those are formed, and their own SVD makes them orthonormal. Zero columns stand in for the eigenvalues that are missing.
PetscErrorCode LeadingEigenpairs(MPI_Comm comm, ConstView z, Index rank, Factors &factors)
{
  Matrix directions, leading, unused;
  Array<PetscReal> values;
  PetscCall(leading.AllocateZero(z.rows, rank));
  if (z.cols <= rank) {
    Copy(z, leading);
  } else {
    PetscCall(TallGram(comm, z, directions));
    PetscCall(CheckFinite(comm, directions, "The matrix"));
    PetscCall(SharedEigen(comm, directions, values, rank));
    PetscCall(Multiply(z, directions, leading));
  }
  PetscCall(TruncatedSvd(comm, leading, rank, factors, unused));
  for (PetscReal &value : factors.s) value *= value;
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode NystromEigenpairs(Sketch &omega, PetscLayout rows, Matrix &y, Index rank, Factors &factors)
{
  Core core;
  PetscCall(FactorCore(omega, rows, y, core));
  PetscCall(WhitenInPlace(core, y));
  factors.noise = core.defect.remainder;
  return LeadingEigenpairs(rows->comm, y, rank, factors);
}

} // namespace petscsketch
