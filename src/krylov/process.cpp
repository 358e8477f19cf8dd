#include "krylov/process.hpp"

#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "dense/random.hpp"
#include "dense/tall.hpp"

namespace petscsketch {

void RitzProcess::Draw(PetscLayout rows, View out)
{
  FillUniform(problem.seed, drawn_, rows->rstart, out);
  for (Index j = 0; j < out.cols; ++j)
    for (Index i = 0; i < problem.row_scales.rows; ++i) out(i, j) *= problem.row_scales(i, 0);
  drawn_ += out.cols;
}

PetscErrorCode RitzProcess::Choose(ConstView coefficients, const RitzPair *chosen, Index count, Index first, Index rows, Matrix &mix)
{
  PetscCall(mix.AllocateZero(rows, count));
  for (Index j = 0; j < count; ++j) {
    if (const Index i = chosen[j].index; i < 0) mix(-1 - i, j) = 1;
    else Copy(coefficients.Columns(i, 1), mix.Block(first, j, coefficients.rows, 1));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode RitzProcess::Begin(ConstView locked, ConstView start, Index width, Index capacity)
{
  locked_ = locked.cols;
  recent_ = 0;
  spanned_ = false;
  asymmetry_ = 0;
  const Index fixed = problem.constraints.cols + locked_, free = std::max<Index>(0, problem.rows->N - fixed);
  width_ = std::min(width, free);
  PetscCall(relation_.Allocate(problem.rows->n, fixed, std::min(capacity, free), width_));
  relation_.Fix(problem.constraints);
  relation_.Fix(locked);
  PetscCall(AddToPending(start.Columns(0, std::min(start.cols, width_))));
  return FillPending();
}

// Of the first count spare columns, which have nearly all their overlap with the basis in its last coupled columns. Directions that they
// do not add are dropped.
PetscErrorCode RitzProcess::Orthonormalize(Index count, Index coupled, Matrix &coefficients) const
{
  const Index known = relation_.All().cols;
  Matrix all;
  PetscCall(ExtendBasis(problem.inner, relation_.All(count), known, all, {Dependent::Drop, known - std::min(coupled, known)}));
  return coefficients.Assign(all.Rows(0, std::min<Index>(all.rows, problem.rows->N)));
}

// An inverse is applied to the block first. The basis then lies in its range: it has no part in the null space of B, and next to none in
// unknowns that a large penalty in A constrains. But it may be huge on the vectors already in the basis. They are projected out before,
// or the rounding errors of their images would swamp the rest.
PetscErrorCode RitzProcess::AddToPending(ConstView block)
{
  if (block.cols == 0) return PETSC_SUCCESS;
  const Index known = relation_.All().cols;
  Matrix coefficients;
  if (problem.inverse) {
    Matrix copy;
    PetscCall(copy.Assign(block));
    for (int pass = 0; pass < 2; ++pass) PetscCall(ProjectOut(problem.inner, relation_.All(), copy, coefficients));
    PetscCall(problem.Apply(copy, relation_.Spare(block.cols)));
  } else Copy(block, relation_.Spare(block.cols));
  PetscCall(Orthonormalize(block.cols, known, coefficients));
  relation_.Widen(coefficients.rows - known);
  return PETSC_SUCCESS;
}

// Fills the pending block up to its width with random directions. Each turn adds one at least, or is the last.
PetscErrorCode RitzProcess::FillPending()
{
  Matrix block;
  while (!spanned_) {
    const Index before = relation_.pending(), missing = std::min(width_ - before, problem.rows->N - relation_.All().cols);
    if (missing <= 0) break;
    PetscCall(block.Allocate(problem.rows->n, missing));
    Draw(problem.rows, block);
    PetscCall(AddToPending(block));
    spanned_ = relation_.pending() == before;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode RitzProcess::Advance(Index coupled)
{
  Matrix coefficients;
  recent_ = relation_.pending();
  PetscCall(Orthonormalize(recent_, coupled, coefficients));
  relation_.Advance(coefficients);
  const ConstView h = relation_.H(), mirror = Mirror();
  for (Index j = size() - recent_; j < size(); ++j)
    for (Index i = 0; i < size(); ++i) asymmetry_ = std::max(asymmetry_, PetscAbsScalar(h(i, j) - PetscConj(mirror(j, i))));
  return FillPending();
}

// A residual stays up if the errors couple its pair to the newer vectors. Those among the older ones may be far larger and yet harmless,
// as they are for ill-conditioned solves, whose errors lie along the leading eigenvectors.
PetscErrorCode RitzProcess::Solve()
{
  const Index newer = std::max(recent_, size() / 2), older = size() - newer;
  Matrix errors, felt;
  PetscCall(Project());
  PetscCall(errors.Allocate(newer, size()));
  CopyAdjoint(relation_.H().Columns(older, newer), errors);
  Add(-1, Mirror().Rows(older, newer), errors);
  PetscCall(Rotate(errors, right_, size(), felt));
  PetscCall(pairs_.Allocate(size()));
  for (Index j = 0; j < size(); ++j) pairs_[j] = {values_[j], FrobeniusNorm(coupling_.Columns(j, 1)), FrobeniusNorm(felt.Columns(j, 1)), j};
  return Broadcast(problem.rows->comm, asymmetry_, pairs_);
}

PetscErrorCode RitzProcess::Restart(const RitzPair *chosen, Index count)
{
  Matrix mix, diagonal;
  PetscCall(Choose(right_, chosen, count, 0, size(), mix));
  PetscCall(diagonal.AllocateZero(count, count));
  for (Index j = 0; j < count; ++j) diagonal(j, j) = values_[chosen[j].index];
  recent_ = count;
  return relation_.Truncate(mix, diagonal);
}

// For a Ritz pair (θ, x = V y), Op x / θ = x + P S y / θ is a step of inverse iteration that takes no product.
PetscErrorCode RitzProcess::Vectors(const RitzPair *chosen, Index count, Matrix &vectors) const
{
  // A longer step would change the norm of x.
  constexpr PetscReal longest_step = 0.125;
  const Index extra = problem.inverse ? relation_.pending() : 0;
  Matrix mix;
  PetscCall(Choose(right_, chosen, count, locked_, locked_ + size() + extra, mix));
  for (Index j = 0; j < count && extra > 0; ++j)
    if (const Index i = chosen[j].index; i >= 0 && pairs_[i].residual < longest_step * std::abs(values_[i]))
      Add(1 / values_[i], coupling_.Columns(i, 1), mix.Block(locked_ + size(), j, extra, 1));
  return Rotate(relation_.All().Columns(problem.constraints.cols, mix.rows), mix, count, vectors);
}

} // namespace petscsketch
