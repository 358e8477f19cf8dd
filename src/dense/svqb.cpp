// Block Gram-Schmidt, repeated until a pass changes little. Within a block the columns are made orthonormal through the eigenvectors of
// their Gram matrix (SVQB: Stathopoulos and Wu, 2002). If the block is rank deficient, that turns its dependent directions into separate
// columns, which the next pass can drop.
#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/random.hpp"
#include "dense/tall.hpp"

#include <cmath>
#include <cstring>

namespace petscsketch {
namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;
// Two passes are the rule, and each further one removes a factor of about sqrt(eps) of overlap.
constexpr int most_passes = 12;
// A pass is the last if the Gram matrix of the normalized columns has no eigenvalue below this. The mix magnifies errors by its inverse,
// and the overlap that a projection has left by the root of that.
constexpr PetscReal least_after_projection = 0.25, least_alone = 1.0 / 32;

// The state of one block during its passes. With w its present columns, original block = (its part in the basis) + w t.
struct Normalizer {
  Matrix t;
  Matrix mix;             // the next w is w mix
  Array<PetscReal> sizes; // the norms of the original columns
  struct {
    bool settled = false;   // w mix is orthonormal, and as orthogonal to the basis as w was
    bool unchanged = false; // w is orthonormal as it is
    bool indefinite = false;
    bool failed = false;
    Index kept = 0;
  } state;

  // Computes mix and the new t, given gram = w^H B w and the coefficients that the last projection removed from w. Rank 0 decides, and
  // sends everything in one message, since this runs twice in every step of the iteration.
  PetscErrorCode DecideTogether(MPI_Comm comm, Matrix &gram, ConstView removed)
  {
    const Index n = gram.cols, count = t.cols, header = CeilDiv(sizeof(state), sizeof(PetscScalar));
    Array<PetscScalar> message;
    PetscCall(message.AllocateFilled(header + n * (n + count), 0));
    const View sent_mix(&message[header], n, n), sent_t(&message[header + n * n], n, count);
    if (RankOf(comm) == 0) {
      state.failed = Decide(gram, removed) != PETSC_SUCCESS;
      std::memcpy(static_cast<void *>(message.data()), &state, sizeof(state));
      if (!state.failed && !state.unchanged) Copy(mix, sent_mix);
      if (!state.failed) Copy(t, sent_t);
    }
    PetscCall(BroadcastBytes(comm, message.data(), message.size() * Index(sizeof(PetscScalar))));
    std::memcpy(static_cast<void *>(&state), message.data(), sizeof(state));
    PetscCheck(!state.failed, comm, PETSC_ERR_LIB, "A small dense factorization failed");
    PetscCall(mix.Assign(sent_mix.Columns(0, state.kept)));
    return t.Assign(sent_t.Rows(0, state.kept));
  }

  PetscErrorCode Decide(Matrix &gram, ConstView removed)
  {
    Array<Index> kept;
    state = {};
    PetscCall(KeepWeighty(gram, removed, kept));
    const Index n = state.kept = kept.size();
    Matrix scaled, old;
    Array<PetscReal> norms, values;
    PetscCall(norms.Allocate(n));
    PetscCall(scaled.Allocate(n, n));
    PetscCall(old.Allocate(n, t.cols));
    state.unchanged = n == gram.cols;
    state.settled = true;
    for (Index j = 0; j < n; ++j) {
      norms[j] = std::sqrt(PetscRealPart(gram(kept[j], kept[j])));
      state.settled = state.settled && FrobeniusNorm(removed.Columns(kept[j], 1)) <= norms[j];
      for (Index i = 0; i <= j; ++i) {
        scaled(i, j) = gram(kept[i], kept[j]) / (norms[i] * norms[j]);
        state.unchanged = state.unchanged && PetscAbsScalar(gram(i, j) - PetscReal(i == j)) <= 16 * eps;
      }
      for (Index k = 0; k < t.cols; ++k) old(j, k) = norms[j] * t(kept[j], k);
    }
    if (state.unchanged) return PETSC_SUCCESS;
    PetscCall(HermitianEigen(scaled, values, n));
    state.settled = state.settled && (n == 0 || values[n - 1] > (removed.rows ? least_after_projection : least_alone));
    PetscCall(mix.AllocateZero(gram.cols, n));
    PetscCall(t.Allocate(n, old.cols));
    PetscCall(Gemm(1, Op::Adjoint, scaled, Op::None, old, 0, t));
    for (Index j = 0; j < n; ++j) {
      const PetscReal root = std::sqrt(std::max(std::abs(values[j]), PetscReal(n) * eps));
      for (Index i = 0; i < n; ++i) mix(kept[i], j) = scaled(i, j) / (norms[i] * root);
      Scale(t.Rows(j, 1), root);
    }
    return PETSC_SUCCESS;
  }

  // Lists the columns of w that contribute more than a rounding error to some column of the original block.
  PetscErrorCode KeepWeighty(ConstView gram, ConstView removed, Array<Index> &kept)
  {
    const auto norm = [&](Index j) { return std::sqrt(PetscAbsScalar(gram(j, j))); };
    if (sizes.size() == 0) {
      PetscCall(sizes.Allocate(gram.cols));
      for (Index j = 0; j < gram.cols; ++j) sizes[j] = std::hypot(norm(j), FrobeniusNorm(removed.Columns(j, 1)));
    }
    Index count = 0;
    PetscCall(kept.Allocate(gram.cols));
    for (Index j = 0; j < gram.cols; ++j) {
      PetscReal weight = 0;
      for (Index k = 0; k < t.cols; ++k)
        if (sizes[k] > 0) weight = std::max(weight, norm(j) * PetscAbsScalar(t(j, k)) / sizes[k]);
      const bool positive = PetscRealPart(gram(j, j)) > 0;
      state.indefinite = state.indefinite || (!positive && weight > 100 * std::sqrt(eps));
      if (positive && weight > 2 * eps) kept[count++] = j;
    }
    return kept.Allocate(count);
  }
};

// Divides each column of very large or very small norm by that norm, so that the Gram matrix neither overflows nor underflows. units gets
// the divisors, with 1 for the other columns.
PetscErrorCode ScaleIntoRange(MPI_Comm comm, View w, Array<PetscReal> &units)
{
  PetscCall(ColumnNorms(comm, w, units));
  for (Index j = 0; j < w.cols; ++j) {
    PetscCheck(std::isfinite(units[j]), comm, PETSC_ERR_FP, "The matrix has NaN or Inf, or entries so large that they overflow");
    if (units[j] < std::numeric_limits<PetscReal>::min() || (units[j] > eps && units[j] < 1 / eps)) units[j] = 1;
    Scale(w.Columns(j, 1), 1 / units[j]);
  }
  return PETSC_SUCCESS;
}

// Whether some x^H B x in the Gram matrix of w is negative by more than its own rounding error, which a vector in the null space of B
// may be. Giving the entries of x random factors shows the size of the terms that cancel.
PetscErrorCode IsClearlyNegative(const InnerProduct &inner, ConstView w, ConstView gram, bool &negative)
{
  constexpr PetscReal rounding = 1e4 * eps;
  Matrix scrambled, terms;
  PetscCall(scrambled.Allocate(w.rows, w.cols));
  FillUniform(0, 0, 0, scrambled);
  for (Index j = 0; j < w.cols; ++j)
    for (Index i = 0; i < w.rows; ++i) scrambled(i, j) *= w(i, j);
  PetscCall(TallGram(inner, scrambled, terms));
  negative = false;
  for (Index j = 0; j < w.cols; ++j) negative = negative || PetscRealPart(gram(j, j)) < -rounding * PetscAbsScalar(terms(j, j));
  return Broadcast(inner.comm(), negative);
}

} // namespace

PetscErrorCode ExtendBySvqb(const InnerProduct &inner, View basis, Index known, Index coupled, Matrix &coefficients)
{
  MPI_Comm comm = inner.comm();
  const Index count = basis.cols - known;
  View w = basis.Columns(known, count);
  Normalizer block;
  Array<PetscReal> units;
  Matrix overlap, removed, gram;
  PetscCall(ScaleIntoRange(comm, w, units));
  PetscCall(overlap.AllocateZero(known, count));
  PetscCall(block.t.Allocate(count, count));
  FillIdentity(block.t);
  bool done = false;
  for (int pass = 0; !done && w.cols > 0; ++pass) {
    PetscCheck(pass < most_passes, comm, PETSC_ERR_NOT_CONVERGED, "The basis cannot be made orthonormal; is B Hermitian and semidefinite?");
    const Index first = pass == 0 ? coupled : 0;
    PetscCall(ProjectOut(inner, basis.Columns(first, known - first), w, removed));
    PetscCall(Gemm(1, Op::None, removed, Op::None, block.t, 1, overlap.Rows(first, removed.rows)));
    PetscCall(TallGram(inner, w, gram));
    PetscCheck(AllFinite(gram), comm, PETSC_ERR_FP, "The matrix of the inner product has NaN or Inf, or entries that overflow");
    PetscCall(block.DecideTogether(comm, gram, removed));
    if (block.state.indefinite) PetscCall(IsClearlyNegative(inner, w, gram, block.state.indefinite));
    PetscCheck(!block.state.indefinite, comm, PETSC_ERR_ARG_WRONG,
               "The matrix of the inner product is indefinite, not positive definite. In an EPS, B must be positive semidefinite, or with "
               "-eps_gen_indefinite A must be positive definite; for other problems use krylovschur");
    done = first == 0 && block.state.settled;
    if (block.state.unchanged) continue;
    PetscCall(MultiplyInPlace(w, block.mix));
    w.cols = block.mix.cols;
  }
  PetscCall(coefficients.Allocate(known + w.cols, count));
  Copy(overlap, coefficients);
  Copy(block.t, coefficients.Rows(known, w.cols));
  ScaleColumns(coefficients, units.data());
  return PETSC_SUCCESS;
}

} // namespace petscsketch
