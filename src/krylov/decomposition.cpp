#include "krylov/decomposition.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/random.hpp"
#include "dense/tall.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// The coefficients of the chosen vectors in the basis. For chosen[j] >= 0, column j of mix has that column of coefficients, from row
// first on. For chosen[j] = -1 - i, it is the unit vector e_i, which selects the locked vector i.
PetscErrorCode Choose(ConstView coefficients, const Array<Index> &chosen, Index first, Index rows, Matrix &mix)
{
  PetscCall(mix.AllocateZero(rows, chosen.size()));
  for (Index j = 0; j < chosen.size(); ++j) {
    if (chosen[j] < 0) mix(-1 - chosen[j], j) = 1;
    else Copy(coefficients.Columns(chosen[j], 1), mix.Block(first, j, coefficients.rows, 1));
  }
  return PETSC_SUCCESS;
}

// A square unitary matrix whose first columns span those of a.
PetscErrorCode CompleteToUnitary(ConstView a, Matrix &q)
{
  Matrix r;
  PetscCall(q.AllocateZero(a.rows, a.rows));
  Copy(a, q);
  return HouseholderQR(q, r);
}

} // namespace

void RandomColumns::Draw(Index first_row, View out)
{
  FillUniform(seed_, used_, first_row, out);
  used_ += out.cols;
}

KrylovDecomposition::KrylovDecomposition(Eigenproblem &problem, const ChebyshevFilter &filter, RandomColumns &random)
    : problem_(problem), filter_(filter), random_(random), v_(problem.rows, problem.inner),
      u_(problem.two_sided ? problem.two_sided->Long() : nullptr, problem.rows->comm)
{
}

PetscErrorCode KrylovDecomposition::Begin(ConstView locked, ConstView start, Index width, Index capacity)
{
  locked_ = locked.cols;
  const Index free = std::max<Index>(0, problem_.rows->N - First());
  width_ = std::min(width, free);
  capacity_ = std::min(capacity, free);
  PetscCall(v_.Allocate(First() + capacity_ + width_));
  PetscCall(h_.AllocateZero(capacity_ + width_, capacity_));
  v_.Append(problem_.constraints);
  v_.Append(locked);
  if (problem_.two_sided) {
    PetscCall(u_.Allocate(locked_ + capacity_));
    PetscCall(f_.AllocateZero(capacity_, capacity_));
    u_.Append(problem_.left.Columns(0, locked_));
  }
  PetscCall(AddToPending(start.Columns(0, std::min(start.cols, width_))));
  return FillPending();
}

// If the operator is an inverse, it is applied to the block first. The basis then lies in its range: it has no part in the null space of
// B, and next to none in unknowns that a large penalty in A constrains.
PetscErrorCode KrylovDecomposition::AddToPending(ConstView block)
{
  if (block.cols == 0) return PETSC_SUCCESS;
  Matrix copy, unused;
  if (problem_.purifies) {
    // The operator may be huge on the vectors already in the basis. They are projected out first, or the rounding errors of their images
    // would swamp the rest.
    PetscCall(copy.Assign(block));
    for (int pass = 0; pass < 2; ++pass) PetscCall(ProjectOut(problem_.inner, v_.Columns(0, v_.size()), copy, unused));
    PetscCall(problem_.Apply(copy, v_.Spare(block.cols)));
  } else {
    Copy(block, v_.Spare(block.cols));
  }
  return v_.Absorb(block.cols, v_.size(), unused);
}

// Fills the pending block up to its width with random directions. These are orthogonal to the basis and do not occur in Op V, so their
// rows of S are zero.
PetscErrorCode KrylovDecomposition::FillPending()
{
  Matrix block;
  for (Index missing = 0; !spanned_ && (missing = std::min<Index>(width_ - Pending(), problem_.rows->N - v_.size())) > 0;) {
    const Index before = v_.size();
    PetscCall(block.Allocate(problem_.rows->n, missing));
    random_.Draw(problem_.rows->rstart, block);
    PetscCall(AddToPending(block));
    spanned_ = v_.size() == before;
  }
  return PETSC_SUCCESS;
}

// The spare block holds the product with the last count columns of V, or of U. Orthonormalizing it gives the new pending block, and its
// coefficients are the last count columns of H and S.
PetscErrorCode KrylovDecomposition::RecordCoefficients(Index count, Index recent)
{
  Matrix coefficients;
  PetscCall(v_.Absorb(count, recent, coefficients));
  Copy(coefficients.Rows(First(), coefficients.rows - First()), h_.Columns(size_ - count, count));
  const ConstView mirror = problem_.two_sided ? f_ : h_;
  for (Index j = size_ - count; j < size_; ++j)
    for (Index i = 0; i < size_; ++i) asymmetry_ = std::max(asymmetry_, PetscAbsScalar(h_(i, j) - PetscConj(mirror(j, i))));
  recent_ = count;
  return FillPending();
}

PetscErrorCode KrylovDecomposition::Step()
{
  if (problem_.two_sided) {
    PetscCall(Forward());
    return Backward();
  }
  PetscCall(KeepPure());
  const Index count = Pending();
  PetscCall(filter_.Apply(problem_, v_.Columns(First() + size_, count), v_.Spare(count)));
  size_ += count;
  return RecordCoefficients(count, recent_ + count);
}

PetscErrorCode KrylovDecomposition::Forward()
{
  const Index count = Pending();
  Matrix coefficients;
  PetscCall(problem_.two_sided->Forward(v_.Columns(First() + size_, count), u_.Spare(count)));
  PetscCall(u_.Absorb(count, recent_, coefficients));
  Copy(coefficients.Rows(locked_, coefficients.rows - locked_), f_.Columns(size_, count));
  size_ += count;
  recent_ = count;
  // If A is singular, A V may add too few directions to U. Random ones keep F square, with zero rows.
  for (Index missing = 0; (missing = locked_ + size_ - u_.size()) > 0;) {
    random_.Draw(u_.rows()->rstart, u_.Spare(missing));
    PetscCall(u_.Absorb(missing, u_.size(), coefficients));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode KrylovDecomposition::Backward()
{
  PetscCall(problem_.two_sided->Backward(u_.Columns(u_.size() - recent_, recent_), v_.Spare(recent_)));
  return RecordCoefficients(recent_, recent_);
}

// A semidefinite inner product does not see the parts of the vectors in its null space, so rounding errors there can grow without bound.
// The Euclidean norm does see them: the basis is purified when that of a pending vector has grown 1000 times.
PetscErrorCode KrylovDecomposition::KeepPure()
{
  if (!problem_.purifies || problem_.inner.euclidean()) return PETSC_SUCCESS;
  const auto longest = [&](PetscReal &length) -> PetscErrorCode {
    Array<PetscReal> norms;
    PetscCall(ColumnNorms(problem_.rows->comm, v_.Columns(First() + size_, Pending()), norms));
    length = *std::max_element(norms.begin(), norms.end());
    return PETSC_SUCCESS;
  };
  PetscReal length = 0;
  PetscCall(longest(length));
  if (pure_length_ == 0) pure_length_ = length;
  if (length < 1000 * pure_length_ || size_ < Pending()) return PETSC_SUCCESS;
  PetscCall(Purify());
  PetscCall(longest(length));
  pure_length_ = std::max(pure_length_, length);
  return PETSC_SUCCESS;
}

// Replaces [V P] by an orthonormal basis of Op V = [V P] [H; S], which has no part in the null space of the inner product (Meerbergen and
// Spence, 1997). The new V is the part of that space within the old V, so its image is known, and the new P is the rest. V shrinks by one
// block, and no product is needed.
PetscErrorCode KrylovDecomposition::Purify()
{
  MPI_Comm comm = problem_.rows->comm;
  const Index m = size_, p = Pending();
  const ConstView h = h_.Block(0, 0, m + p, m);
  Matrix mix, image, q, bottom, z;
  PetscCall(OnRoot(comm, [&]() -> PetscErrorCode {
    PetscCall(CompleteToUnitary(h, q));
    PetscCall(bottom.Allocate(m, p));
    CopyAdjoint(q.Block(m, 0, p, m), bottom);
    PetscCall(CompleteToUnitary(bottom, z));
    PetscCall(mix.Allocate(m + p, m));
    PetscCall(Multiply(q.Columns(0, m), z.Columns(p, m - p), mix.Columns(0, m - p)));
    return Multiply(q.Columns(0, m), z.Columns(0, p), mix.Columns(m - p, p));
  }));
  PetscCall(Broadcast(comm, mix));
  PetscCall(Rotate(h, mix.Rows(0, m), m - p, image));
  Fill(h_, 0);
  PetscCall(Gemm(1, Op::Adjoint, mix, Op::None, image, 0, h_.Block(0, 0, m, m - p)));
  recent_ = size_ = m - p;
  return v_.Combine(First(), mix, 0);
}

PetscErrorCode KrylovDecomposition::Solve()
{
  MPI_Comm comm = problem_.rows->comm;
  if (problem_.two_sided) {
    PetscCall(SharedSvd(comm, f_.Block(0, 0, size_, size_), left_, values_, right_));
  } else {
    // Nearly singular solves have large errors that are not Hermitian, but lie within the leading eigenvectors. The Hermitian part of H
    // leaves them there in any basis, whereas one triangle of H would spread them over all Ritz vectors.
    PetscCall(right_.Allocate(size_, size_));
    CopyAdjoint(h_.Block(0, 0, size_, size_), right_);
    Add(1, h_.Block(0, 0, size_, size_), right_);
    Scale(right_, 0.5);
    PetscCall(SharedEigen(comm, right_, values_, size_));
  }
  PetscCall(Rotate(h_.Block(size_, 0, Pending(), size_), problem_.two_sided ? left_ : right_, size_, coupling_));
  PetscCall(residuals_.Allocate(size_));
  for (Index j = 0; j < size_; ++j) residuals_[j] = FrobeniusNorm(coupling_.Columns(j, 1));
  PetscCall(BroadcastBytes(comm, &asymmetry_, sizeof(asymmetry_)));
  return Broadcast(comm, residuals_);
}

PetscErrorCode KrylovDecomposition::Restart(const Array<Index> &chosen)
{
  const Index kept = chosen.size(), pending = Pending();
  Matrix mix;
  PetscCall(Choose(right_, chosen, 0, size_, mix));
  PetscCall(v_.Combine(First(), mix, pending));
  PetscCall(Choose(coupling_, chosen, 0, pending, mix));
  Fill(h_, 0);
  Copy(mix, h_.Rows(kept, pending));
  for (Index j = 0; j < kept; ++j) h_(j, j) = values_[chosen[j]];
  if (problem_.two_sided) {
    PetscCall(Choose(left_, chosen, 0, size_, mix));
    PetscCall(u_.Combine(locked_, mix, 0));
    Fill(f_, 0);
    Copy(h_.Block(0, 0, kept, kept), f_);
  }
  recent_ = size_ = kept;
  return PETSC_SUCCESS;
}

PetscErrorCode KrylovDecomposition::Vectors(const Array<Index> &chosen, Matrix &vectors, View left) const
{
  // For a Ritz pair (θ, x = V y), Op x / θ = x + P S y / θ is a step of inverse iteration that takes no product. It is taken only if |S
  // y| < |θ| / 8, so that the norm of x hardly changes.
  const Index extra = problem_.purifies ? Pending() : 0;
  Matrix mix;
  PetscCall(Choose(right_, chosen, locked_, locked_ + size_ + extra, mix));
  for (Index j = 0; j < chosen.size() && extra > 0; ++j)
    if (const Index i = chosen[j]; i >= 0 && residuals_[i] < std::abs(values_[i]) / 8)
      Add(1 / values_[i], coupling_.Columns(i, 1), mix.Block(locked_ + size_, j, extra, 1));
  PetscCall(Rotate(v_.Columns(problem_.constraints.cols, mix.rows), mix, mix.cols, vectors));
  if (!problem_.two_sided || left.cols == 0) return PETSC_SUCCESS;
  PetscCall(Choose(left_, chosen, locked_, locked_ + size_, mix));
  return Multiply(u_.Columns(0, mix.rows), mix, left.Columns(0, mix.cols));
}

} // namespace petscsketch
