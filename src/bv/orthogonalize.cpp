// Randomized Cholesky QR: Balabanov, arXiv:2210.09953. With Ω V = Q R, the basis V R^-1 is well conditioned whatever V is, and one
// step of Cholesky QR makes it orthonormal.
//
// Throughout, the original basis is the current one times r, which starts as the identity.
#include "bv/access.hpp"
#include "bv/divide.hpp"
#include "bv/gram_schmidt.hpp"
#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "mat/impls/types.hpp"
#include "mat/interface/operator.hpp"
#include "sys/events.hpp"

#include <petscsketchbv.h>

#include <algorithm>
#include <cmath>

using namespace petscsketch;

namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;

// Of a with its columns divided by the norms of those of reference; a zero column stays zero.
PetscErrorCode ScaledSingularValues(ConstView a, ConstView reference, Array<PetscReal> &values)
{
  Matrix scaled, u, v;
  PetscCall(scaled.Assign(a));
  for (Index j = 0; j < a.cols; ++j) {
    const PetscReal norm = FrobeniusNorm(reference.Columns(j, 1));
    for (Index i = 0; i < a.rows && norm > 0; ++i) scaled(i, j) /= norm;
  }
  return Svd(scaled, u, values, v);
}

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

class Orthogonalizer {
public:
  Orthogonalizer(PetscLayout rows, View basis, Index known) : comm_(rows->comm), rows_(rows), basis_(basis), known_(known) {}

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
      PetscCall(Rate());
      PetscCall(Divide({}));
      if (state_.accurate) return PETSC_SUCCESS;
    }
    return ColumnByColumn(S, context.sketch->seed());
  }

  ConstView Coefficients() const { return Added(r_); }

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

  // Whether the factor, with unit columns, is so well conditioned that one division by it gives orthonormal columns.
  PetscErrorCode RateOnRoot()
  {
    Array<PetscReal> values;
    PetscCall(ScaledSingularValues(factor_, factor_, values));
    state_.accurate = values[0] <= 8 * values[values.size() - 1];
    return PETSC_SUCCESS;
  }

  PetscErrorCode Rate()
  {
    return Share([&] { return RateOnRoot(); });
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
      return RateOnRoot();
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
  Matrix factor_;
  State state_;
  Matrix r_;
};

// The sketch costs the same whatever its size, and this one leaves a condition near 2.
PetscErrorCode DrawDefault(Index columns, Index rows, std::unique_ptr<Sketch> &omega)
{
  const Index size = 8 * columns + 32;
  if (size >= rows) return CreateIdentitySketch(rows, omega);
  PetscCall(NewBlockSrht(omega));
  return omega->SetUp(size, rows, 0);
}

PetscErrorCode CheckArguments(BV V, Mat S, BVSketchedOrthogType type, Mat R)
{
  MPI_Comm comm = CommOf(V);
  PetscCall(CheckSameInteger(comm, type, "The type of orthogonalization"));
  PetscCheck(type == BV_SKETCHED_ORTHOG_FULL || type == BV_SKETCHED_ORTHOG_SKETCH, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Unknown type of orthogonalization %d", int(type));
  PetscCheck(S || type == BV_SKETCHED_ORTHOG_FULL, comm, PETSC_ERR_ARG_NULL, "BV_SKETCHED_ORTHOG_SKETCH needs a sketch");
  PetscCheck(V->k <= V->N, comm, PETSC_ERR_ARG_SIZ, "%" PetscInt_FMT " columns of length %" PetscInt_FMT " cannot be orthonormal", V->k,
             V->N);
  if (R) PetscCall(CheckObject(R, MAT_CLASSID, "R"));
  const bool fits = !R || (IsDense(R) && SizeOf(CommOf(R)) == 1 && RowLayout(R)->N >= V->k && ColumnLayout(R)->N >= V->k);
  return CheckAll(comm, fits, PETSC_ERR_ARG_SIZ, "R must be a sequential dense matrix of at least %" PetscInt_FMT " x %" PetscInt_FMT, V->k,
                  V->k);
}

// From the added columns of R. Each is measured against its own norm, so that its scale does not matter. Not collective, since
// not every rank need ask.
PetscErrorCode NumericalRank(ConstView coefficients, PetscInt &rank)
{
  const Index known = coefficients.rows - coefficients.cols;
  Array<PetscReal> values;
  PetscCall(ScaledSingularValues(coefficients.Rows(known, coefficients.cols), coefficients, values));
  const PetscReal cutoff = 16 * eps * std::max<PetscReal>(values[0], 1);
  rank = PetscInt(known + std::count_if(values.begin(), values.end(), [&](PetscReal value) { return value > cutoff; }));
  return PETSC_SUCCESS;
}

PetscErrorCode StoreCoefficients(ConstView coefficients, Index first, Mat R)
{
  WriteAccess r;
  PetscCall(r.Open(R));
  Copy(coefficients, r.Block(0, first, coefficients.rows, coefficients.cols));
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode BVOrthogonalizeSketched(BV V, Mat S, BVSketchedOrthogType type, Mat R, PetscInt *rank)
{
  SketchMat *context = nullptr;
  std::unique_ptr<Sketch> own;
  BasisAccess<PetscScalar> basis;
  PetscFunctionBegin;
  PetscCall(PetscSketchInitializePackage());
  PetscCall(CheckPlainBasis(V));
  PetscCall(CheckArguments(V, S, type, R));
  if (S) PetscCall(GetSketchOfBasis(V, S, context));
  PetscCheck(!S || RowLayout(S)->N >= V->k, CommOf(V), PETSC_ERR_ARG_SIZ,
             "The sketch has %" PetscInt_FMT " rows, fewer than the %" PetscInt_FMT " columns of V", RowLayout(S)->N, V->k);
  if (rank) *rank = V->k;
  if (V->l == V->k) PetscFunctionReturn(PETSC_SUCCESS);

  const EventScope event(Event::BVOrthogonalize);
  if (!S) PetscCall(DrawDefault(V->k, V->N, own));
  PetscCall(basis.Open(V));
  Orthogonalizer orthogonalizer(BasisRows(V), basis.Columns(0, V->k), V->l);
  PetscCall(type == BV_SKETCHED_ORTHOG_SKETCH ? orthogonalizer.Sketched(S, *context)
                                              : orthogonalizer.Euclidean(S ? *context->sketch : *own));
  if (R) PetscCall(StoreCoefficients(orthogonalizer.Coefficients(), V->l, R));
  if (rank) PetscCall(NumericalRank(orthogonalizer.Coefficients(), *rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}
