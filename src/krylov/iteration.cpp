#include "krylov/iteration.hpp"

#include "dense/tall.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// The steps that the first unconverged residual may spend at the level of the rounding errors.
constexpr Index patience = 12;

class Runner {
public:
  Runner(Iteration &iteration, const TallOperator &A, Client &client)
      : settings_(iteration), A_(A), client_(client), space_(A, iteration.spectrum)
  {
  }

  PetscErrorCode Run(ConstView start)
  {
    const Index block = settings_.block;
    PetscCall(space_.Allocate(std::min<Index>(std::max(4 * block, block + 64), A_.Short()->N)));
    for (Array<PetscReal> *array : {&values_, &norms_, &estimates_}) PetscCall(array->Allocate(block));
    std::fill(estimates_.begin(), estimates_.end(), PETSC_MAX_REAL);
    PetscCall(space_.Expand(start));
    for (Index its = 1;; ++its) {
      bool stop = false;
      PetscCall(settings_.fixed ? CountPass(its, stop) : TestConvergence(its, stop));
      for (Index i = 0; i < block; ++i) values_[i] = space_.value(i);
      PetscCall(client_.Report(its, converged_, values_.data(), estimates_.data()));
      if (stop) return PETSC_SUCCESS;
      PetscCall(drifted_ ? space_.Refresh(block) : Advance());
    }
  }

private:
  PetscErrorCode CountPass(Index its, bool &stop)
  {
    PetscCall(client_.Stop(its, 0, stop));
    if (!stop) return ComputeResiduals();
    converged_ = settings_.wanted;
    return space_.Vectors(0, converged_, settings_.v, settings_.u);
  }

  // Of the pairs that have not converged. The others stay in the space, and are looked at again at the end.
  PetscErrorCode ComputeResiduals()
  {
    Array<PetscReal> norms;
    first_active_ = converged_;
    PetscCall(space_.Vectors(first_active_, settings_.block - first_active_, settings_.v, settings_.u));
    PetscCall(space_.Residuals(first_active_, settings_.v, settings_.u, residuals_));
    PetscCall(ColumnNorms(A_.comm(), residuals_, norms));
    std::copy(norms.begin(), norms.end(), norms_.begin() + first_active_);
    return PETSC_SUCCESS;
  }

  PetscErrorCode CountConverged(Index first, Index last)
  {
    for (Index i = first; i < last; ++i) {
      // An exact zero would make a relative test divide 0 by 0.
      if (norms_[i] == 0) estimates_[i] = 0;
      else PetscCall(client_.Estimate(space_.value(i), norms_[i], estimates_[i]));
    }
    for (converged_ = first; converged_ < last && estimates_[converged_] < settings_.tolerance;) ++converged_;
    return BroadcastBytes(A_.comm(), &converged_, sizeof(converged_));
  }

  // A small residual does not show that a value is among the largest: an initial vector may be exact for a lesser one. So a pair
  // waits for as long as the first that has failed the test may yet rise above it.
  PetscErrorCode HoldBackDoubtful()
  {
    failing_ = converged_;
    if (failing_ == settings_.block) return PETSC_SUCCESS;
    const PetscReal reach = std::abs(space_.value(failing_)) + norms_[failing_];
    while (converged_ > first_active_ && std::abs(space_.value(converged_ - 1)) * (1 + settings_.tolerance) < reach) --converged_;
    return BroadcastBytes(A_.comm(), &converged_, sizeof(converged_));
  }

  PetscErrorCode TestConvergence(Index its, bool &stop)
  {
    PetscCall(ComputeResiduals());
    PetscCall(CountConverged(first_active_, settings_.block));
    PetscCall(HoldBackDoubtful());
    PetscCall(client_.Stop(its, converged_, stop));
    const bool stalled = IsStalled();
    drifted_ = false;
    if (!stop && !stalled) return PETSC_SUCCESS;
    const Index claimed = converged_;
    PetscCall(Verify());
    drifted_ = converged_ < claimed;
    if (drifted_) PetscCall(client_.Stop(its, converged_, stop));
    refreshes_ += drifted_;
    settings_.stalled = !stop && (stalled || refreshes_ > patience);
    stop = stop || settings_.stalled;
    return PETSC_SUCCESS;
  }

  bool IsStalled()
  {
    const bool at_floor = failing_ == settings_.block || norms_[failing_] <= 100 * PETSC_MACHINE_EPSILON * std::abs(space_.value(0));
    idle_ = (at_floor || space_.size() == A_.Short()->N) && converged_ == first_active_ ? idle_ + 1 : 0;
    return idle_ >= patience;
  }

  // Replaces the norms of the converged pairs by true ones, from products with the very vectors that are returned.
  PetscErrorCode Verify()
  {
    Matrix &v = settings_.v, &u = settings_.u, residuals;
    Array<PetscReal> norms;
    const bool singular = settings_.spectrum == Spectrum::Singular;
    if (first_active_ > 0) PetscCall(space_.Vectors(0, converged_, v, u));
    v.KeepColumns(converged_);
    if (singular) u.KeepColumns(converged_);
    if (converged_ == 0) return PETSC_SUCCESS;
    if (singular && first_active_ > 0) {
      PetscCall(space_.Residuals(0, v, u, residuals));
      PetscCall(ColumnNorms(A_.comm(), residuals, norms));
      std::copy(norms.begin(), norms.end(), norms_.begin());
    }
    PetscCall(space_.ForwardResiduals(v, u, residuals));
    PetscCall(ColumnNorms(A_.comm(), residuals, norms));
    for (Index i = 0; i < converged_; ++i) norms_[i] = singular ? std::hypot(norms_[i], norms[i]) : norms[i];
    PetscCall(CountConverged(0, converged_));
    v.KeepColumns(converged_);
    if (singular) u.KeepColumns(converged_);
    return PETSC_SUCCESS;
  }

  PetscErrorCode Advance()
  {
    const Index block = settings_.block, added = block - converged_;
    const bool complete = space_.capacity() == A_.Short()->N;
    if (added == 0 || (complete && space_.size() == space_.capacity())) return PETSC_SUCCESS;
    if (!complete && space_.size() + added > space_.capacity())
      PetscCall(space_.Restart(std::max(block, space_.capacity() / 3), converged_, block));
    return space_.Expand(residuals_.Columns(converged_ - first_active_, added));
  }

  Iteration &settings_;
  const TallOperator &A_;
  Client &client_;
  Subspace space_;
  Array<PetscReal> values_;
  Array<PetscReal> norms_;
  Array<PetscReal> estimates_;
  Matrix residuals_; // of the pairs from first_active_ on
  Index first_active_ = 0;
  Index converged_ = 0;
  Index failing_ = 0; // the first pair that fails the convergence test
  Index idle_ = 0;
  Index refreshes_ = 0;
  bool drifted_ = false;
};

template <typename Access, typename Function>
PetscErrorCode ForEachColumn(BV bv, Index count, Function function)
{
  for (PetscInt j = 0; j < count; ++j) {
    Vec column = nullptr;
    Access entries;
    PetscCall(BVGetColumn(bv, j, &column));
    PetscCall(entries.Open(column));
    function(j, entries);
    entries.Close();
    PetscCall(BVRestoreColumn(bv, j, &column));
  }
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode Iteration::Run(const TallOperator &A, ConstView start, Client &client)
{
  return Runner(*this, A, client).Run(start);
}

Index DefaultBlock(Index wanted, PetscInt mpd, Index dimension)
{
  return std::min(wanted + (IsUnset(mpd) ? std::max<Index>(16, wanted / 8) : mpd), dimension);
}

PetscErrorCode ReadColumns(BV from, View to)
{
  return ForEachColumn<ReadAccess>(from, to.cols, [&](Index j, ConstView column) { Copy(column, to.Columns(j, 1)); });
}

PetscErrorCode WriteColumns(ConstView from, BV to)
{
  return ForEachColumn<WriteAccess>(to, from.cols, [&](Index j, View column) { Copy(from.Columns(j, 1), column); });
}

PetscErrorCode Prepend(ConstView front, Matrix &block)
{
  if (front.cols == 0) return PETSC_SUCCESS;
  Matrix joined;
  PetscCall(joined.Allocate(block.rows, front.cols + block.cols));
  Copy(front, joined);
  Copy(block, joined.Columns(front.cols, block.cols));
  block = std::move(joined);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
