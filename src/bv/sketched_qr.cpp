#include "bv/sketched_qr.hpp"

#include "bv/gram_schmidt.hpp"
#include "dense/blas.hpp"
#include "dense/cholesky_qr.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "mat/impls/types.hpp"
#include "operator/operator.hpp"
#include "sys/citations.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;

// Independent normal entries of variance 1 / out.cols: the rows from first on of a matrix of the given height.
PetscErrorCode FillGaussian(std::uint64_t seed, Index height, Index first, View out)
{
  std::unique_ptr<Sketch> gaussian;
  Matrix entries;
  PetscCall(NewGaussian(gaussian));
  PetscCall(gaussian->SetUp(out.cols, height, seed));
  PetscCall(entries.Allocate(out.cols, out.rows));
  PetscCall(gaussian->Entries(0, first, entries));
  CopyTransposed(entries, out);
  return PETSC_SUCCESS;
}

// The triangular factor of the sketch of a basis, the same on all ranks.
struct SketchFactor {
  Matrix r;
  bool singular = false;

  // Dividing by any nonsingular r keeps basis = Q r, so a pivot below the rounding errors is raised to their level.
  PetscErrorCode Compute(Sketch &omega, PetscScalar scale, PetscLayout rows, ConstView basis)
  {
    Matrix sketched;
    PetscCall(SketchTall(omega, rows, basis, sketched));
    Scale(sketched, scale);
    PetscCheck(AllFinite(sketched), rows->comm, PETSC_ERR_FP, "The basis has NaN or Inf, or entries that overflow");
    PetscCall(OnRoot(rows->comm, [&] { return TriangularFactor(sketched, r); }));
    PetscCall(Broadcast(rows->comm, r));
    singular = false;
    for (Index j = 0; j < r.cols; ++j) {
      const PetscReal norm = FrobeniusNorm(r.Columns(j, 1)),
                      least = norm > 0 ? eps * norm : std::sqrt(std::numeric_limits<PetscReal>::min());
      if (PetscRealPart(r(j, j)) >= least) continue;
      r(j, j) = least;
      singular = true;
    }
    return PETSC_SUCCESS;
  }

  // If the sketch nearly annihilates a direction of the basis, basis r^-1 is huge in it, and the division would destroy the basis. So
  // this first estimates |basis r^-1|_F from a few random vectors. It should be near the square root of the number of columns.
  PetscErrorCode CheckEmbedding(const Sketch &omega, PetscReal scale, MPI_Comm comm, ConstView basis, bool &embeds) const
  {
    constexpr Index count = 4, step = 2048;
    Matrix probes, images;
    PetscCall(probes.Allocate(basis.cols, count));
    PetscCall(FillGaussian(~omega.seed(), probes.rows, 0, probes));
    PetscCall(SolveUpperLeft(Op::None, r, probes));
    PetscScalar square = 0;
    for (Index i = 0; i < basis.rows; i += step) {
      PetscCall(images.Allocate(std::min(step, basis.rows - i), count));
      PetscCall(Multiply(basis.Rows(i, images.rows), probes, images));
      square += PetscSqr(scale * FrobeniusNorm(images));
    }
    PetscCall(SumOverRanks(comm, View(&square, 1, 1)));
    embeds = scale > 0 && PetscRealPart(square) <= 1000 * PetscReal(basis.cols);
    return PETSC_SUCCESS;
  }

  // Turns the factor into [I, R11^-1 R12; 0, R22], a division by which leaves the known columns as they are.
  PetscErrorCode SpareKnownColumns(Index known) const
  {
    PetscCall(SolveUpperLeft(Op::None, r.Block(0, 0, known, known), r.Block(0, known, known, r.cols - known)));
    FillIdentity(r.Columns(0, known));
    return PETSC_SUCCESS;
  }
};

// For a singular basis. Random vectors take the places of the dependent columns.
PetscErrorCode ColumnByColumn(Mat S, std::uint64_t seed, View basis, Index known, View r)
{
  Matrix image, h;
  PetscCall(image.Allocate(RowLayout(S)->n, basis.cols));
  if (known) PetscCall(SketchColumns(S, basis.Columns(0, known), image.Columns(0, known)));
  FillIdentity(r);
  for (Index j = known; j < basis.cols; ++j) {
    PetscCall(GramSchmidtStep(S, basis.Columns(0, j + 1), image.Columns(0, j + 1), h));
    Copy(h, r.Block(0, j, j + 1, 1));
    if (h(j, 0) != PetscScalar(0)) continue;
    PetscCall(FillGaussian(~seed - std::uint64_t(j) - 1, ColumnLayout(S)->N, ColumnLayout(S)->rstart, basis.Columns(j, 1)));
    PetscCall(GramSchmidtStep(S, basis.Columns(0, j + 1), image.Columns(0, j + 1), h));
  }
  return PETSC_SUCCESS;
}

// With this many rows, the basis has a condition number below 3 after division by the factor of its sketch.
PetscErrorCode DrawDefault(Index columns, Index rows, std::unique_ptr<Sketch> &omega)
{
  const Index size = 4 * columns + 64;
  if (size >= rows) return CreateIdentitySketch(rows, omega);
  PetscCall(NewBlockSrht(omega));
  return omega->SetUp(size, rows, 0);
}

} // namespace

PetscErrorCode RandomizedCholeskyQR(PetscLayout rows, View basis, Index known, Sketch *omega, Matrix &coefficients)
{
  std::unique_ptr<Sketch> own;
  SketchFactor factor;
  bool embeds = false;
  PetscCall(Cite(Paper::RandomizedCholeskyQR));
  if (!omega) PetscCall(DrawDefault(basis.cols, rows->N, own));
  Sketch &sketch = omega ? *omega : *own;
  PetscCall(factor.Compute(sketch, 1, rows, basis));
  PetscCall(factor.CheckEmbedding(sketch, 1, rows->comm, basis, embeds));
  PetscCall(factor.SpareKnownColumns(known));
  return ExtendBasis(rows->comm, basis, known, coefficients, embeds ? factor.r.Columns(known, basis.cols - known) : View());
}

// One division leaves the sketch orthonormal to eps times the condition of the basis, so an ill-conditioned one takes another.
PetscErrorCode SketchedQR(Mat S, View basis, Index known, Matrix &coefficients)
{
  PetscCall(Cite(Paper::RandomizedCholeskyQR));
  MPI_Comm comm = CommOf(S);
  const Index added = basis.cols - known;
  const View w = basis.Columns(known, added);
  SketchMat *context = nullptr;
  SketchFactor factor;
  bool embeds = false, accurate = false;
  PetscCall(GetDrawnSketchMat(S, context));
  PetscCall(coefficients.Allocate(basis.cols, added));
  FillIdentity(coefficients, -known);
  for (int pass = 0; pass < 3 && !accurate; ++pass) {
    PetscCall(factor.Compute(*context->sketch, context->scale, ColumnLayout(S), basis));
    if (pass == 0) PetscCall(factor.CheckEmbedding(*context->sketch, PetscAbsScalar(context->scale), comm, basis, embeds));
    PetscCheck(embeds, comm, PETSC_ERR_NOT_CONVERGED,
               "The sketch of %td rows loses a direction of the %td columns; use a larger sketch or another seed", context->sketch->rows(),
               basis.cols);
    if (factor.singular) break;
    PetscCall(OnRoot(comm, [&] { return IsWellConditioned(factor.r, accurate); }));
    PetscCall(BroadcastBytes(comm, &accurate, sizeof(accurate)));
    PetscCall(factor.SpareKnownColumns(known));
    PetscCall(Gemm(-1, Op::None, basis.Columns(0, known), Op::None, factor.r.Block(0, known, known, added), 1, w));
    PetscCall(SolveUpperRight(factor.r.Block(known, known, added, added), w));
    PetscCall(MultiplyUpperLeft(factor.r, coefficients));
  }
  if (accurate) return PETSC_SUCCESS;
  PetscCall(ColumnByColumn(S, context->sketch->seed(), basis, known, factor.r));
  return MultiplyUpperLeft(factor.r, coefficients);
}

} // namespace petscsketch
