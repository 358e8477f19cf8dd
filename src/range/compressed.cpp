// A fast sketch costs the same whatever its size. So the power iterations can run on a large sketch of A instead of on A.
#include "range/compressed.hpp"

#include "dense/tall.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// With s rows, the leading vectors of Ω A leave an error of about 1 + rank / (2 s) times the least possible, on smooth spectra.
Index CompressedSize(Index rank)
{
  return std::max<Index>(2048, 72 * rank);
}

// The leading l right singular vectors of a small matrix B, or with adjoint its left ones. Either are in factors.v.
PetscErrorCode LeadingVectors(Mat B, bool adjoint, SketchSource &source, Index l, Factors &factors)
{
  std::unique_ptr<Operator> op;
  Matrix basis;
  PetscCall(CreateOperator(B, op));
  const TallOperator tall(*op, adjoint);
  PetscCall(SketchBasis(tall, source, std::min<Index>({l + 2 * l / 5, tall.Long()->N, tall.Short()->N}), corange_role, basis));
  PetscCall(TripletsFromBasis(tall, l, {}, basis, factors));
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
PetscErrorCode BasisFromGram(PetscLayout layout, ConstView rows, SketchSource &source, Index rank, Index l, Matrix &basis)
{
  Matrix gram;
  MatHandle G;
  Factors factors;
  PetscCall(TallGram(layout->comm, rows, gram));
  if (!(FrobeniusNorm(gram) < std::sqrt(PETSC_MAX_REAL))) return PETSC_SUCCESS;
  MirrorUpperTriangle(gram);
  PetscCall(WrapDense(layout, gram.Rows(layout->rstart, layout->n), G.out(), layout->n));
  PetscCall(LeadingVectors(G, false, source, l, factors));
  // The left vectors are the same, one product further on.
  if (SurvivesSquaring(factors.s[rank - 1], factors.s[0])) basis = std::move(factors.u);
  return PETSC_SUCCESS;
}

} // namespace

bool CompressionPays(const TallOperator &A, Index rank)
{
  return A.base().IsStoredDense() && A.Long()->N >= std::max<Index>(8192, 256 * rank);
}

// Further vectors are nearly free while the product with A waits for memory. Beyond that, further rows of Ω gain more for their cost.
Index CompressedWidth(Index rank)
{
  return rank + std::max(std::clamp<Index>(48 - rank, 4, 16), rank / 32);
}

bool GramPays(const TallOperator &A, Index l)
{
  return l < A.Short()->N && A.Short()->N <= 8 * l && A.Long()->N / 4 >= A.Short()->N;
}

bool SurvivesSquaring(PetscReal value, PetscReal largest)
{
  constexpr PetscReal eps = PETSC_MACHINE_EPSILON;
  return value > std::max(std::sqrt(eps) * largest, std::numeric_limits<PetscReal>::min() / eps);
}

PetscErrorCode StartBasis(const TallOperator &A, SketchSource &source, Index rank, Index l, Matrix &basis)
{
  const Index size = CompressedSize(rank);
  if (!CompressionPays(A, rank) || size <= l || l >= A.Short()->N) return SketchBasis(A, source, l, range_role, basis);
  const bool by_rows = GramPays(A, l);
  Matrix entries;
  MatHandle compressed;
  Factors factors;
  if (by_rows) {
    LayoutHandle layout;
    basis = Matrix();
    PetscCall(CreateLayout(A.comm(), PETSC_DECIDE, PetscInt(size), "rows of the sketch", layout));
    PetscCall(CompressedRows(A, source, layout, entries));
    PetscCall(BasisFromGram(A.Short(), entries, source, rank, l, basis));
    if (basis.cols) return PETSC_SUCCESS;
    PetscCall(WrapDense(layout, entries, compressed.out(), A.Short()->n));
  } else {
    PetscCall(SketchLongSide(A, source, size, range_role, entries));
    PetscCall(WrapDense(A.Short(), entries, compressed.out()));
  }
  PetscCall(LeadingVectors(compressed, !by_rows, source, l, factors));
  basis = std::move(factors.v);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
