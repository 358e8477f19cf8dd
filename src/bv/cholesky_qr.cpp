#include "bv/cholesky_qr.hpp"

#include "bv/gram_schmidt.hpp"
#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "kernels/triangle.hpp"
#include "mat/impls/types.hpp"
#include "operator/operator.hpp"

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

// basis = basis t^-1, where the first known columns of t are those of the identity. Unless gram is empty, it gets this rank's term
// of the upper triangle of basis^H basis, while each block of rows is in the cache.
PetscErrorCode DivideByTriangle(View basis, Index known, ConstView t, View gram)
{
  const Index added = basis.cols - known;
  Fill(gram, 0);
#if !defined(PETSC_USE_COMPLEX)
  // BLAS is slow on narrow triangles, and packs the rows again for each call.
  if (basis.cols <= 1024) {
    Array<PetscReal> work;
    PetscCall(work.Allocate(TriangleWork(basis.cols)));
    SolveTriangle(basis, known, t, gram, work.data());
    return PetscLogFlops(double(basis.rows) * double(added * (basis.cols + known) + gram.cols * gram.cols));
  }
#endif
  constexpr Index step = 1024;
  for (Index i = 0; i < basis.rows; i += step) {
    const View rows = basis.Rows(i, std::min(step, basis.rows - i)), w = rows.Columns(known, added);
    PetscCall(Gemm(-1, Op::None, rows.Columns(0, known), Op::None, t.Block(0, known, known, added), 1, w));
    PetscCall(SolveUpperRight(t.Block(known, known, added, added), w));
    PetscCall(Gram(rows, 1, gram));
  }
  return PETSC_SUCCESS;
}

// Whether one division by r gives orthonormal columns. The error is eps times |D r^-1|^2, with D the norms of the columns of r; the
// power method estimates that.
PetscErrorCode IsWellConditioned(ConstView r, bool &well)
{
  Matrix scaled, x;
  PetscCall(scaled.Assign(r));
  PetscCall(x.Allocate(r.cols, 1));
  PetscCall(FillGaussian(0, x.rows, 0, x));
  for (Index j = 0; j < r.cols; ++j) Scale(scaled.Columns(j, 1), 1 / FrobeniusNorm(r.Columns(j, 1)));
  well = true;
  for (int step = 0; step < 10 && well; ++step) {
    Scale(x, 1 / FrobeniusNorm(x));
    PetscCall(SolveUpperLeft(Op::Adjoint, scaled, x));
    PetscCall(SolveUpperLeft(Op::None, scaled, x));
    well = FrobeniusNorm(x) <= 16;
  }
  return PETSC_SUCCESS;
}

// Throughout, the original basis is the current one times r.
class Orthogonalizer {
public:
  Orthogonalizer(PetscLayout rows, View basis, Index known, Matrix &r) : comm_(rows->comm), rows_(rows), basis_(basis), known_(known), r_(r)
  {
  }

  PetscErrorCode Euclidean(Sketch &omega)
  {
    bool embeds = false;
    Matrix gram;
    PetscCall(Begin());
    PetscCall(FactorSketch(omega, 1));
    PetscCall(CheckEmbedding(omega, 1, embeds));
    if (embeds) {
      PetscCall(gram.Allocate(basis_.cols, basis_.cols));
      PetscCall(Divide(gram));
      PetscCall(FactorGram(gram));
      if (state_.accurate) return Divide({});
    }
    // The sketch was unlucky, or the basis is singular to rounding.
    Matrix coefficients;
    PetscCall(ExtendBasis(comm_, basis_, known_, coefficients));
    Copy(coefficients, Added(factor_));
    FillIdentity(factor_.Columns(0, known_));
    return MultiplyUpperLeft(factor_, r_);
  }

  // One division leaves the sketch orthonormal to eps times the condition of the basis, so an ill-conditioned one takes another.
  PetscErrorCode Sketched(Mat S, const SketchMat &context)
  {
    bool embeds = false;
    PetscCall(Begin());
    for (int pass = 0; pass < 3; ++pass) {
      PetscCall(FactorSketch(*context.sketch, context.scale));
      if (pass == 0) PetscCall(CheckEmbedding(*context.sketch, PetscAbsScalar(context.scale), embeds));
      PetscCheck(embeds, comm_, PETSC_ERR_NOT_CONVERGED,
                 "The sketch of %td rows loses a direction of the %td columns; use a larger sketch or another seed", context.sketch->rows(),
                 basis_.cols);
      if (state_.singular) break;
      PetscCall(Share([&] { return IsWellConditioned(factor_, state_.accurate); }));
      PetscCall(Divide({}));
      if (state_.accurate) return PETSC_SUCCESS;
    }
    return ColumnByColumn(S, context.sketch->seed());
  }

private:
  Index added() const { return basis_.cols - known_; }
  View Added(View a) const { return a.Columns(known_, added()); }

  PetscErrorCode Begin()
  {
    PetscCall(r_.Allocate(basis_.cols, basis_.cols));
    FillIdentity(r_);
    return PETSC_SUCCESS;
  }

  // Rank 0 computes the factor and the state, and all ranks get them.
  template <typename Function>
  PetscErrorCode Share(Function function)
  {
    PetscCall(OnRoot(comm_, function));
    PetscCall(BroadcastBytes(comm_, &state_, sizeof(state_)));
    return Broadcast(comm_, factor_);
  }

  // The triangular factor of the sketch. Any regular one keeps the product with r, so pivots are raised to the rounding errors.
  PetscErrorCode FactorSketch(Sketch &omega, PetscScalar scale)
  {
    Matrix sketched;
    PetscCall(SketchTall(omega, rows_, basis_, sketched));
    Scale(sketched, scale);
    PetscCheck(AllFinite(sketched), comm_, PETSC_ERR_FP, "The basis has NaN or Inf, or entries that overflow");
    return Share([&]() -> PetscErrorCode {
      PetscCall(TriangularFactor(sketched, factor_));
      state_ = {};
      for (Index j = 0; j < factor_.cols; ++j) {
        const PetscReal norm = FrobeniusNorm(factor_.Columns(j, 1)),
                        least = norm > 0 ? eps * norm : std::sqrt(std::numeric_limits<PetscReal>::min());
        if (PetscRealPart(factor_(j, j)) >= least) continue;
        factor_(j, j) = least;
        state_.singular = true;
      }
      return PETSC_SUCCESS;
    });
  }

  // Dividing by the factor of a sketch that has lost a direction would destroy the basis, so a few random vectors go first. Their
  // images estimate the Frobenius norm of the result, which should be near the root of the number of columns.
  PetscErrorCode CheckEmbedding(const Sketch &omega, PetscReal scale, bool &embeds) const
  {
    constexpr Index count = 4, step = 2048;
    Matrix probes, images;
    PetscCall(probes.Allocate(basis_.cols, count));
    PetscCall(FillGaussian(~omega.seed(), probes.rows, 0, probes));
    PetscCall(SolveUpperLeft(Op::None, factor_, probes));
    PetscScalar square = 0;
    for (Index i = 0; i < basis_.rows; i += step) {
      PetscCall(images.Allocate(std::min(step, basis_.rows - i), count));
      PetscCall(Multiply(basis_.Rows(i, images.rows), probes, images));
      square += PetscSqr(scale * FrobeniusNorm(images));
    }
    PetscCall(SumOverRanks(comm_, View(&square, 1, 1)));
    embeds = scale > 0 && PetscRealPart(square) <= 1000 * PetscReal(basis_.cols);
    return PETSC_SUCCESS;
  }

  PetscErrorCode FactorGram(Matrix &gram)
  {
    PetscCall(SumOverRanks(comm_, gram));
    return Share([&]() -> PetscErrorCode {
      bool definite = AllFinite(gram);
      state_ = {};
      // Columns far below unit length come from raised pivots, and their squares may have underflowed.
      for (Index j = 0; j < gram.cols; ++j) definite = definite && PetscRealPart(gram(j, j)) > eps;
      if (definite) PetscCall(Cholesky(gram, definite));
      if (!definite) return PETSC_SUCCESS;
      PetscCall(factor_.Assign(gram));
      return IsWellConditioned(factor_, state_.accurate);
    });
  }

  // Divides the added columns by the factor, which becomes [I, R11^-1 R12; 0, R22] so that the known ones stay as they are.
  PetscErrorCode Divide(View gram)
  {
    PetscCall(SolveUpperLeft(Op::None, factor_.Block(0, 0, known_, known_), Added(factor_).Rows(0, known_)));
    FillIdentity(factor_.Columns(0, known_));
    PetscCall(DivideByTriangle(basis_, known_, factor_, gram));
    return MultiplyUpperLeft(factor_, r_);
  }

  // For a singular basis. Random vectors take the places of the dependent columns.
  PetscErrorCode ColumnByColumn(Mat S, std::uint64_t seed)
  {
    Matrix image, h;
    PetscCall(image.Allocate(RowLayout(S)->n, basis_.cols));
    if (known_) PetscCall(SketchColumns(S, basis_.Columns(0, known_), image.Columns(0, known_)));
    FillIdentity(factor_);
    for (Index j = known_; j < basis_.cols; ++j) {
      PetscCall(GramSchmidtStep(S, basis_.Columns(0, j + 1), image.Columns(0, j + 1), h));
      Copy(h, factor_.Block(0, j, j + 1, 1));
      if (h(j, 0) != PetscScalar(0)) continue;
      PetscCall(FillGaussian(~seed - std::uint64_t(j) - 1, rows_->N, rows_->rstart, basis_.Columns(j, 1)));
      PetscCall(GramSchmidtStep(S, basis_.Columns(0, j + 1), image.Columns(0, j + 1), h));
    }
    return MultiplyUpperLeft(factor_, r_);
  }

  struct State {
    bool singular = false;
    bool accurate = false;
  };

  MPI_Comm comm_;
  PetscLayout rows_;
  View basis_;
  Index known_;
  Matrix &r_;
  Matrix factor_;
  State state_;
};

// This size leaves a condition below 3.
PetscErrorCode DrawDefault(Index columns, Index rows, std::unique_ptr<Sketch> &omega)
{
  const Index size = 4 * columns + 64;
  if (size >= rows) return CreateIdentitySketch(rows, omega);
  PetscCall(NewBlockSrht(omega));
  return omega->SetUp(size, rows, 0);
}

} // namespace

PetscErrorCode RandomizedCholeskyQR(PetscLayout rows, View basis, Index known, Sketch *omega, Matrix &r)
{
  std::unique_ptr<Sketch> own;
  if (!omega) PetscCall(DrawDefault(basis.cols, rows->N, own));
  return Orthogonalizer(rows, basis, known, r).Euclidean(omega ? *omega : *own);
}

PetscErrorCode SketchedQR(Mat S, View basis, Index known, Matrix &r)
{
  SketchMat *context = nullptr;
  PetscCall(GetDrawnSketchMat(S, context));
  return Orthogonalizer(ColumnLayout(S), basis, known, r).Sketched(S, *context);
}

} // namespace petscsketch
