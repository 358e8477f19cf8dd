#include "krylov/ranking.hpp"

#include "dense/tall.hpp"

namespace petscsketch {

// Sorts by binary insertion. The comparison may be the user's, which can return an error and need not be the strict weak order that
// std::sort() requires.
PetscErrorCode Ranking::Update(const Judge &judge)
{
  PetscCall(pairs_.Allocate(locked_.size() + krylov_.size()));
  std::copy(locked_.begin(), locked_.end(), pairs_.begin());
  for (Index i = 0; i < krylov_.size(); ++i) {
    RitzPair &pair = pairs_[locked_.size() + i] = krylov_[i];
    pair.at_limit = krylov_.filter.Invert(pair.value, pair.residual) && krylov_[i].residual <= judge.Limit(pair.noise);
  }
  for (Index i = 1; i < size(); ++i) {
    Index low = 0;
    for (Index high = i; low < high;) {
      const Index middle = (low + high) / 2;
      bool precedes = false;
      PetscCall(problem_.Precedes(pairs_[i].value, pairs_[middle].value, precedes));
      if (precedes) high = middle;
      else low = middle + 1;
    }
    std::rotate(&pairs_[low], &pairs_[i], &pairs_[i] + 1);
  }
  PetscCall(Broadcast(problem_.rows->comm, pairs_));
  PetscCall(active_.Allocate(krylov_.size()));
  std::copy_if(pairs_.begin(), pairs_.end(), active_.begin(), [](const RitzPair &pair) { return pair.index >= 0; });
  return PETSC_SUCCESS;
}

PetscErrorCode Ranking::Lock(Index count)
{
  PetscCall(locked_.Allocate(count));
  std::copy_n(pairs_.begin(), count, locked_.begin());
  for (Index i = 0; i < count; ++i) locked_[i].index = -1 - i;
  return PETSC_SUCCESS;
}

PetscErrorCode Ranking::FindRival(Index i, PetscReal reach, const RitzPair *&rival) const
{
  const RitzPair &pair = pairs_[i], *top = nullptr, *bottom = nullptr;
  for (const RitzPair *later = &pair + 1; later != pairs_.end(); ++later) {
    if (later->index < 0) continue;
    if (!top || later->value > top->value) top = later;
    if (!bottom || later->value < bottom->value) bottom = later;
  }
  rival = !top || pair.index < 0 ? nullptr : pair.index < top->index ? bottom : pair.index > bottom->index ? top : nullptr;
  bool precedes = false;
  if (rival)
    PetscCall(problem_.Precedes(rival->value + (pair.index < rival->index ? -reach : reach) * rival->residual, pair.value, precedes));
  if (!precedes) rival = nullptr;
  return PETSC_SUCCESS;
}

// A rival that has just been ruled out is kept too, or its successor would have to be ruled out anew.
PetscErrorCode Ranking::KeepRival(Index wanted, Index kept)
{
  const RitzPair *rival = nullptr;
  for (Index i = std::min(wanted, size()); i-- > 0 && !rival;) PetscCall(FindRival(i, deciding_reach * deciding_reach, rival));
  const auto is_rival = [&](const RitzPair &pair) { return pair.index == rival->index; };
  if (rival && kept > wanted && std::none_of(active_.begin(), active_.begin() + kept, is_rival)) active_[kept - 1] = *rival;
  return Broadcast(problem_.rows->comm, active_);
}

Index Ranking::CountDominant(Index most) const
{
  PetscReal least = PETSC_MAX_REAL;
  for (Index count = 1; count <= std::min(most, size() - 1); ++count) {
    const RitzPair &pair = pairs_[count - 1];
    if (count <= locked_.size() ? pair.index >= 0 : !pair.at_limit) break;
    if (count <= locked_.size()) continue;
    least = std::min(least, std::abs(pair.value));
    if (std::all_of(&pair + 1, &pair + 1 + (size() - count),
                    [&](const RitzPair &rest) { return dominance * std::abs(rest.value) < least; }))
      return count;
  }
  return 0;
}

} // namespace petscsketch
