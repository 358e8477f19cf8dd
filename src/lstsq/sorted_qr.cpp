// Householder QR with sorted rows and pivoted columns, whose error in each row is small relative to that row. Blocks of rows of [T b] are
// merged one by one into the factor, and then the factors of the ranks. Each merge is such a QR, so the rows may come in any order.
#include "dense/fortran.hpp"
#include "dense/lapack.hpp"
#include "dense/tall.hpp"
#include "lstsq/methods.hpp"
#include "lstsq/vectors.hpp"

#include <algorithm>
#include <numeric>

#define SketchGeqp3 PETSCBLAS(geqp3, GEQP3)
extern "C" void SketchGeqp3(const PetscBLASInt *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscBLASInt *, PetscScalar *,
                            PetscScalar *, const PetscBLASInt *, IF_COMPLEX(PetscReal *) PetscBLASInt *);

namespace petscsketch {
namespace {

// Rows whose sizes are within this factor need no sorting, and a long run of them is first reduced by the much faster plain QR.
constexpr PetscReal alike = 16;
// A block has so many rows for each column, which leaves little work to the merges.
constexpr Index block_aspect = 16;

class SortedQR {
public:
  PetscErrorCode Begin(Index n, Index sides)
  {
    PetscCall(pivots_.Allocate(n));
    return top_.AllocateZero(n, n + sides);
  }

  PetscErrorCode Add(ConstView a, ConstView b)
  {
    Matrix stack, sorted, r;
    Array<PetscReal> sizes;
    PetscCall(stack.Allocate(n() + a.rows, top_.cols));
    Copy(a, stack.Block(0, 0, a.rows, n()));
    Copy(b, stack.Block(0, n(), a.rows, b.cols));
    PetscCall(Sort(stack.Rows(0, a.rows), sorted, sizes));
    Index kept = 0;
    for (Index i = 0, end = 0; i < sorted.rows && sizes[i] > 0; i = end) {
      while (end < sorted.rows && sizes[end] >= sizes[i] / alike) ++end;
      const View run = sorted.Rows(i, end - i);
      if (run.rows > 2 * n()) PetscCall(TriangularFactor(run, r));
      const ConstView reduced = run.rows > 2 * n() ? r.Rows(0, n()) : run;
      Copy(reduced, stack.Rows(kept, reduced.rows));
      kept += reduced.rows;
    }
    Copy(top_, stack.Rows(kept, n()));
    PetscCall(Sort(stack.Rows(0, kept + n()), sorted, sizes));
    return Factor(sorted);
  }

  // Leaves the factor of all rows on rank 0.
  PetscErrorCode Reduce(MPI_Comm comm)
  {
    const int rank = RankOf(comm), size = SizeOf(comm);
    int tag = 0, count = 0;
    Matrix other;
    PetscCall(PetscCommGetNewTag(comm, &tag));
    PetscCall(Narrow(top_.rows * top_.cols, count));
    for (int step = 1; step < size && rank % step == 0; step *= 2) {
      if (rank % (2 * step)) {
        PetscCallMPI(MPI_Send(top_.data, count, MPIU_SCALAR, rank - step, tag, comm));
      } else if (rank + step < size) {
        PetscCall(other.Allocate(n(), top_.cols));
        PetscCallMPI(MPI_Recv(other.data, count, MPIU_SCALAR, rank + step, tag, comm, MPI_STATUS_IGNORE));
        PetscCall(Add(other.Columns(0, n()), other.Columns(n(), top_.cols - n())));
      }
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode Solve(Matrix &x)
  {
    Matrix r;
    const View y = top_.Columns(n(), top_.cols - n());
    PetscCall(r.Allocate(n(), n()));
    PetscCall(x.Allocate(n(), y.cols));
    for (Index j = 0; j < n(); ++j) Copy(top_.Columns(pivots_[j] - 1, 1), r.Columns(j, 1));
    PetscCall(SolveUpperLeft(Op::None, r, y));
    for (Index j = 0; j < n(); ++j) Copy(y.Rows(j, 1), x.Rows(pivots_[j] - 1, 1));
    return PETSC_SUCCESS;
  }

private:
  Index n() const { return top_.rows; }

  // By their largest entries among the first n columns, which are given too.
  PetscErrorCode Sort(ConstView rows, Matrix &sorted, Array<PetscReal> &sizes) const
  {
    Array<Index> order;
    PetscCall(order.Allocate(rows.rows));
    PetscCall(sizes.AllocateFilled(rows.rows));
    PetscCall(sorted.Allocate(rows.rows, rows.cols));
    std::iota(order.begin(), order.end(), 0);
    for (Index j = 0; j < n(); ++j)
      for (Index i = 0; i < rows.rows; ++i) sizes[i] = std::max(sizes[i], PetscAbsScalar(rows(i, j)));
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return std::pair(sizes[b], a) < std::pair(sizes[a], b); });
    std::sort(sizes.begin(), sizes.end(), std::greater<>());
    for (Index j = 0; j < rows.cols; ++j)
      for (Index i = 0; i < rows.rows; ++i) sorted(i, j) = rows(order[i], j);
    return PETSC_SUCCESS;
  }

  PetscErrorCode Factor(View rows)
  {
    constexpr Index panel = 64; // no less than LAPACK's own
    const View b = rows.Columns(n(), rows.cols - n());
    Array<PetscScalar> tau, work;
    Array<PetscReal> norms;
    PetscCall(tau.Allocate(n()));
    PetscCall(norms.Allocate(2 * n()));
    PetscCall(work.Allocate(rows.cols + panel + 1, panel + 2));
    std::fill(pivots_.begin(), pivots_.end(), 0);
    Int info = 0;
    PetscCall(CallFortran(SketchGeqp3, rows.rows, n(), rows, pivots_.data(), tau.data(), work.data(), work.size(),
                          IF_COMPLEX(norms.data()) & info));
    PetscCheck(info == 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's geqp3 failed with info = %d", int(info));
    PetscCall(
        CallLapack("ormqr", nullptr, LAPACKormqr_, "L", Op::Adjoint, b.rows, b.cols, n(), rows, tau.data(), b, work.data(), work.size()));
    ZeroBelowDiagonal(rows.Block(0, 0, n(), n()));
    for (Index j = 0; j < rows.cols; ++j) Copy(rows.Block(0, j, n(), 1), top_.Columns(j < n() ? pivots_[j] - 1 : j, 1));
    return PetscLogFlops(2.0 * double(rows.rows) * double(rows.cols) * double(n()));
  }

  // [R Q^H b], with the columns of R in their first order, and the order, from 1, that makes it triangular.
  Matrix top_;
  Array<Int> pivots_;
};

} // namespace

PetscErrorCode SolveBySortedQR(TallForm &T, const RangeFactor &factor, BlockProgress &progress)
{
  SortedQR qr;
  Matrix basis, reduced, y, x;
  if (factor.Deficient()) PetscCall(factor.Replicate(basis));
  const auto add = [&](ConstView rows, ConstView b) -> PetscErrorCode {
    if (factor.Deficient()) PetscCall(Rotate(rows, basis, basis.cols, reduced));
    return qr.Add(factor.Deficient() ? reduced : rows, b);
  };
  PetscCall(qr.Begin(factor.rank(), progress.count()));
  PetscCall(T.VisitRows(block_aspect * (T.cols() + block_aspect),
                        [&](Index first, ConstView rows) { return add(rows, progress.b.Rows(first, rows.rows)); }));
  PetscCall(qr.Reduce(T.comm()));
  // Without damping these rows are zero, and only bring the pivots up to date.
  PetscCall(OnRoot(T.comm(), [&]() -> PetscErrorCode {
    PetscCall(x.AllocateZero(T.cols(), T.cols() + progress.count()));
    for (Index j = 0; j < T.cols(); ++j) x(j, j) = T.damping();
    PetscCall(add(x.Columns(0, T.cols()), x.Columns(T.cols(), progress.count())));
    return qr.Solve(y);
  }));
  PetscCall(Broadcast(T.comm(), y));
  PetscCall(factor.Deficient() ? factor.Apply(y, x) : x.Assign(y));
  return progress.Conclude(x, [&](Index j) { return eps * progress.RhsNorm(j); });
}

} // namespace petscsketch
