#include "range/nystrom.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/tall.hpp"
#include "operator/operator.hpp"
#include "sys/citations.hpp"

#include <cmath>

namespace petscsketch {
namespace {

constexpr double eps = PETSC_MACHINE_EPSILON;

// A factorization of the core Ω Y that turns Y into Z with Z Z^H = Y (Ω Y)^+ Y^H. From pivoted Cholesky, c is triangular and Z = Y(:,
// order) c^-1. From eigenvectors, order is empty and Z = Y c.
struct Core {
  Matrix c;
  Array<Index> order;
  Defects defects;
  // What was left out of Ω Y as noise, relative to its trace.
  double noise = 0;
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

// g becomes its Hermitian part, and skew the rest.
PetscErrorCode SplitOffSkewPart(View g, Matrix &skew)
{
  PetscCall(skew.Allocate(g.rows, g.cols));
  CopyAdjoint(g, skew);
  Scale(skew, PetscReal(-0.5));
  Add(PetscReal(0.5), g, skew);
  Add(-1, skew, g);
  return PETSC_SUCCESS;
}

// a is overwritten.
PetscErrorCode SpectralNorm(View a, double &norm)
{
  const PetscReal largest = MaxAbs(a);
  Matrix gram;
  Array<PetscReal> squares;
  norm = largest;
  if (largest < std::numeric_limits<PetscReal>::min()) return PETSC_SUCCESS;
  Scale(a, 1 / largest);
  PetscCall(gram.AllocateZero(a.cols, a.cols));
  PetscCall(Gram(a, 0, gram));
  PetscCall(HermitianEigen(gram, squares, 0));
  norm *= std::sqrt(squares[0]);
  return PETSC_SUCCESS;
}

// For a core with more than rounding errors. Its negative eigenvalues and its skew part show the size of the noise. Directions of
// about that size are dropped, since dividing by them would blow the noise up. g and skew are overwritten.
PetscErrorCode FactorNoisyCore(View g, View skew, Core &core)
{
  Array<PetscReal> values;
  Defects &defects = core.defects;
  PetscCall(SpectralNorm(skew, defects.asymmetry));
  PetscCall(HermitianEigen(g, values, g.cols));
  defects.indefiniteness = std::max<double>(0, -values[g.cols - 1]);
  // Noise reaches about as far above zero as below, and the margin covers the difference.
  constexpr double margin = 1.5;
  const double cutoff = std::max({margin * defects.indefiniteness, margin * defects.asymmetry, 4 * eps * values[0]});
  Index kept = 0;
  double dropped = defects.asymmetry, total = dropped;
  for (PetscReal &value : values) {
    total += std::abs(value);
    if (value > cutoff) values[kept++] = 1 / std::sqrt(value);
    else dropped += std::abs(value);
  }
  core.noise = dropped / total;
  PetscCall(core.c.Assign(g.Columns(0, kept)));
  ScaleColumns(core.c, values.data());
  return core.order.Allocate(0);
}

// Cholesky with pivoting is several times cheaper than eigenvectors, and serves if it leaves only rounding errors. g is overwritten.
PetscErrorCode FactorOnRoot(View g, Core &core)
{
  Matrix skew;
  const double largest = MaxAbs(g), scale = largest > 0 ? largest : 1, rounding = 4 * std::sqrt(double(g.rows)) * eps;
  PetscCall(SplitOffSkewPart(g, skew));
  for (Index i = 0; i < g.rows; ++i) core.defects.trace += PetscRealPart(g(i, i));
  const double asymmetry = MaxAbs(skew) / scale;
  // The products that made the core may have been rounded more often than its own sums.
  constexpr double more_often = 8;
  for (const double tolerance : {rounding, more_often * rounding, more_often * more_often * rounding}) {
    double remainder = 0;
    if (tolerance < asymmetry) continue;
    PetscCall(FactorDownTo(g, tolerance * scale, core, remainder));
    core.noise = tolerance > rounding ? std::max(tolerance, remainder / scale) : 0;
    if (remainder <= 2 * tolerance * scale) return PETSC_SUCCESS;
  }
  return FactorNoisyCore(g, skew, core);
}

PetscErrorCode FactorCore(MPI_Comm comm, Matrix g, Core &core)
{
  PetscCall(CheckFinite(comm, g, "The matrix"));
  PetscCall(OnRoot(comm, [&] { return FactorOnRoot(g, core); }));
  return Broadcast(comm, core.defects, core.noise, core.c, core.order);
}

// Z takes the place of Y.
PetscErrorCode WhitenInPlace(const Core &core, Matrix &y)
{
  if (core.order.size() == 0) {
    PetscCall(MultiplyInPlace(y, core.c));
    y.KeepColumns(core.c.cols);
    return PETSC_SUCCESS;
  }
  for (Index j = 0; j < core.c.cols; ++j) {
    // An earlier swap may have moved the column on.
    Index from = core.order[j];
    while (from < j) from = core.order[from];
    if (from != j) std::swap_ranges(y.Column(j), y.Column(j) + y.rows, y.Column(from));
  }
  y.KeepColumns(core.c.cols);
  return SolveUpperRight(core.c, y);
}

// Gives the whole pages of an array back to the system, and leaves its contents undefined.
void DiscardPages(View unused)
{
  const auto bytes = size_t(unused.rows * unused.cols) * sizeof(PetscScalar);
  const size_t skipped = -reinterpret_cast<std::uintptr_t>(unused.data) % huge_page;
  if (bytes > skipped)
    (void)madvise(reinterpret_cast<char *>(unused.data) + skipped, (bytes - skipped) / huge_page * huge_page, MADV_DONTNEED);
}

} // namespace

// The leading directions come from z^H z, which resolves eigenvalues down to eps times the largest, as the method itself does. Only
// those are formed, and their own SVD makes them orthonormal.
PetscErrorCode OuterProductEigenpairs(MPI_Comm comm, MixedMatrix &z, Index rank, Factors &factors, double enough, Precision precision)
{
  const MixedView given = z.view().In(precision);
  Matrix directions, leading, unused;
  Array<PetscReal> values;
  if (given.cols > rank || (given.cols == rank && std::isfinite(enough))) {
    PetscCall(directions.AllocateZero(given.cols, given.cols));
    PetscCall(AddMixedGram(Op::Adjoint, given, directions));
    PetscCall(SumOverRanks(comm, directions));
    PetscCall(CheckFinite(comm, directions, "The matrix"));
    PetscCall(SharedEigen(comm, directions, values, rank));
    Index needed = 1;
    for (double sum = values[0]; needed < rank && sum < enough; ++needed) sum += values[needed];
    directions.KeepColumns(rank = needed);
  }
  if (precision == Precision::Full && given.cols >= rank) {
    leading = std::move(z.full);
    if (directions.cols) PetscCall(MultiplyInPlace(leading, directions));
    // The callers copy the result to storage of its own size, which must not add to the peak.
    DiscardPages(leading.Columns(rank, given.cols - rank));
    leading.KeepColumns(rank);
  } else {
    PetscCall(directions.cols ? leading.Allocate(given.rows, rank) : leading.AllocateZero(given.rows, rank));
    if (directions.cols) PetscCall(MixedGemm(1, Op::None, given, directions, 0, leading));
    else given.Read(leading);
    const MixedMatrix freed = std::move(z);
  }
  PetscCall(TruncatedSvd(comm, leading, rank, factors, unused));
  for (PetscReal &value : factors.s) value *= value;
  return PETSC_SUCCESS;
}

PetscErrorCode NystromFromCore(MPI_Comm comm, Matrix g, Matrix &y, Index rank, Factors &factors, const NystromDemand &demand)
{
  Core core;
  MixedMatrix z;
  PetscCall(Cite(Paper::BlockSrht));
  PetscCall(FactorCore(comm, std::move(g), core));
  PetscCall(WhitenInPlace(core, y));
  z.full = std::move(y);
  PetscCall(OuterProductEigenpairs(comm, z, rank, factors, INFINITY, demand.precision));
  factors.noise = core.noise;
  return CheckDefects(comm, core.defects, factors.s, demand);
}

PetscErrorCode NystromEigenpairs(Sketch &omega, PetscLayout rows, Matrix &y, Index rank, Factors &factors, const NystromDemand &demand)
{
  Matrix g;
  PetscCall(SketchTall(omega, rows, y, g));
  return NystromFromCore(rows->comm, std::move(g), y, rank, factors, demand);
}

} // namespace petscsketch
