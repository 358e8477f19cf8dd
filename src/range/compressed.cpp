// A fast sketch costs the same whatever its size. So the power iterations can run on a large sketch of A instead of on A.
#include "range/compressed.hpp"

#include "dense/blas.hpp"
#include "dense/tall.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// The vectors that are iterated on a compressed matrix, to find l of them.
Index IteratedWidth(Index l)
{
  return l + 2 * l / 5;
}

// A compressed matrix has so many rows for each unit of the rank, which loses under 1% of accuracy, and at least so many.
constexpr Index rows_per_rank = 72, least_rows = 2048;
// Up to this many vectors, a product with A is limited by memory traffic, so oversampling is nearly free.
constexpr Index free_vectors = 48;
// A Gram matrix pays up to so many columns for each vector, on a matrix that is at least so many times as long as wide.
constexpr Index gram_columns = 8, gram_aspect = 4;
// What a compression costs whatever its size, in sketches, matrices and small factorizations to set up.
constexpr double compression_overhead = 1.5e8;

// TripletsFromBasis() on an m x n matrix: 2 its + 1 products, and its + 1 factorizations of a tall block.
double TripletsCost(double m, double n, Index l, Index its)
{
  return double(2 * its + 1) * 2 * m * n * double(l) + double(its + 1) * 6 * (m + n) * PetscSqr(double(l));
}

// The leading l right singular vectors of a small matrix B, or with adjoint its left ones. Either are in factors.v.
PetscErrorCode LeadingVectors(Mat B, Precision precision, bool adjoint, SketchSource &source, Index l, Factors &factors)
{
  std::unique_ptr<Operator> op;
  Matrix basis;
  PetscCall(CreateOperator(B, op));
  op->SetPrecision(precision);
  const TallOperator tall(*op, adjoint);
  PetscCall(SketchBasis(tall, source, std::min<Index>({IteratedWidth(l), tall.Long()->N, tall.Short()->N}), corange_role, basis));
  PetscCall(TripletsFromBasis(tall, tall.comm(), l, {}, basis, factors));
  if (adjoint) std::swap(factors.u, factors.v);
  return PETSC_SUCCESS;
}

// This rank's rows of Ω A, or of Ω A^H if that is the tall one.
PetscErrorCode CompressedRows(const TallOperator &A, SketchSource &source, PetscLayout layout, Matrix &rows)
{
  PetscCall(rows.Allocate(layout->n, A.Short()->N));
  if (!A.adjoint()) {
    std::unique_ptr<Sketch> omega;
    PetscCall(source.Draw(layout->N, A.Long()->N, range_role, omega));
    return A.base().SketchLeft(*omega, layout, rows);
  }
  Matrix columns;
  PetscCall(SketchLongSide(A, source, layout->N, range_role, columns));
  PetscCall(TransposeAcrossRanks(A.Short(), layout, columns, rows));
  Conjugate(rows);
  return PETSC_SUCCESS;
}

// A product with the Gram matrix does the work of two with the rows. basis is left empty if squaring has blurred a wanted value.
PetscErrorCode BasisFromGram(PetscLayout layout, View gram, Precision precision, SketchSource &source, Index rank, Index l, Matrix &basis)
{
  MatHandle G;
  Factors factors;
  if (!(FrobeniusNorm(gram) < std::sqrt(PETSC_MAX_REAL))) return PETSC_SUCCESS;
  MirrorUpperTriangle(gram);
  PetscCall(WrapDense(layout, gram.Rows(layout->rstart, layout->n), G.out(), layout->n));
  PetscCall(LeadingVectors(G, precision, false, source, l, factors));
  // G is Hermitian, so its left and right vectors agree. The left ones have been through one more product with G, and are more accurate.
  // In single precision half the digits would be too much to ask. One is enough for a basis, whose error enters squared.
  constexpr PetscReal one_digit = 10;
  const bool survives = precision == Precision::Full || factors.s[rank - 1] > one_digit * single_noise * factors.s[0];
  if (survives && SurvivesSquaring(factors.s[rank - 1], factors.s[0])) basis = std::move(factors.u);
  return PETSC_SUCCESS;
}

} // namespace

// With s rows, the leading vectors of Ω A leave an error of about 1 + rank / (2 s) times the least possible, on smooth spectra.
Index CompressedSize(const TallOperator &A, Index rank)
{
  return std::min<Index>(std::max(least_rows, rows_per_rank * rank), A.Long()->N);
}

// Both plans sketch A once, so that cost is left out. They break even where the long side is little more than the compressed size. There
// the choice hardly affects the accuracy: the compression loses little, and the same iterations run on it as would on A.
bool CompressionPays(const TallOperator &A, Index rank)
{
  const double m = double(A.Long()->N), n = double(A.Short()->N), size = double(CompressedSize(A, rank));
  const Index l = CompressedWidth(rank);
  if (!A.base().IsStoredDense() || l >= A.Short()->N || size >= m) return false;
  const double direct = TripletsCost(m, n, std::min<Index>(DirectWidth(rank), A.Short()->N), default_power_its);
  const double small =
      transform_cost * size * n + TripletsCost(size, n, std::min<Index>(IteratedWidth(l), A.Short()->N), default_power_its);
  return compression_overhead + small + TripletsCost(m, n, l, 0) < direct;
}

// Beyond the free vectors, more rows of Ω improve the accuracy at less cost than more vectors do.
Index CompressedWidth(Index rank)
{
  constexpr Index fewest_spare = 4, most_spare = 16, rank_per_spare = 32;
  return rank + std::max(std::clamp<Index>(free_vectors - rank, fewest_spare, most_spare), rank / rank_per_spare);
}

bool GramPays(const TallOperator &A, Index l)
{
  return l < A.Short()->N && A.Short()->N <= gram_columns * l && A.Long()->N / gram_aspect >= A.Short()->N;
}

bool SurvivesSquaring(PetscReal value, PetscReal largest)
{
  constexpr PetscReal eps = PETSC_MACHINE_EPSILON;
  return value > std::max(std::sqrt(eps) * largest, std::numeric_limits<PetscReal>::min() / eps);
}

PetscErrorCode StartBasis(const TallOperator &A, SketchSource &source, Index rank, Index l, Matrix &basis)
{
  return CompressionPays(A, rank) ? CompressedBasis(A, source, rank, l, basis) : SketchBasis(A, source, l, range_role, basis);
}

PetscErrorCode CompressedBasis(const TallOperator &A, SketchSource &source, Index rank, Index l, Matrix &basis)
{
  const Index size = CompressedSize(A, rank);
  if (size <= l || l >= A.Short()->N) return SketchBasis(A, source, l, range_role, basis);
  // A sketch that comes as columns is turned into rows only where the Gram matrix needs whole ones on each of several ranks.
  const bool as_columns = A.adjoint() || A.base().IsStoredTransposed();
  const bool squared = GramPays(A, l), by_rows = squared && (!as_columns || A.Short()->size > 1);
  const Precision precision = A.base().precision();
  Matrix entries, gram;
  MatHandle compressed;
  Factors factors;
  if (by_rows) {
    LayoutHandle layout;
    PetscCall(CreateLayout(A.comm(), PETSC_DECIDE, PetscInt(size), "rows of the sketch", layout));
    PetscCall(CompressedRows(A, source, layout, entries));
    PetscCall(gram.AllocateZero(entries.cols, entries.cols));
    PetscCall(AddMixedGram(Op::Adjoint, MixedView(entries).In(precision), gram));
    PetscCall(SumOverRanks(A.comm(), gram));
    PetscCall(WrapDense(layout, entries, compressed.out(), A.Short()->n));
  } else {
    PetscCall(SketchLongSide(A, source, size, range_role, entries));
    if (squared) {
      PetscCall(gram.AllocateZero(entries.rows, entries.rows));
      PetscCall(AddMixedGram(Op::None, MixedView(entries).In(precision), gram));
    }
    PetscCall(WrapDense(A.Short(), entries, compressed.out()));
  }
  basis = Matrix();
  if (squared) PetscCall(BasisFromGram(A.Short(), gram, precision, source, rank, l, basis));
  if (basis.cols) return PETSC_SUCCESS;
  PetscCall(LeadingVectors(compressed, precision, !by_rows, source, l, factors));
  basis = std::move(factors.v);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
