// The Ritz pairs and the locked pairs in the order in which they are wanted.
#pragma once

#include "krylov/judge.hpp"

namespace petscsketch {

class Ranking {
public:
  explicit Ranking(const RitzProcess &krylov) : krylov_(krylov), problem_(krylov.problem) {}

  // Merges the Ritz pairs with the locked ones and sorts them. The values are those of the operator, without a filter. Collective.
  PetscErrorCode Update(const Judge &judge);
  // The first count pairs become the locked ones.
  PetscErrorCode Lock(Index count);

  Index size() const { return pairs_.size(); }
  const RitzPair &operator[](Index i) const { return pairs_[i]; }
  const RitzPair *data() const { return pairs_.data(); }
  const Array<RitzPair> &locked() const { return locked_; }
  // Those that are not locked, in the same order.
  const Array<RitzPair> &active() const { return active_; }

  // With values wanted from both ends of the spectrum, a pair may converge at one while a better value has yet to show at the other. The
  // rival of pair i is the outermost pair at the other end that comes after it, if so many of its residuals further out would precede it.
  // Ten residuals also cover an outlier that the basis does not show yet: until they are below its distance, it grows 10^4 times at least.
  static constexpr PetscReal deciding_reach = 10;
  PetscErrorCode FindRival(Index i, PetscReal reach, const RitzPair *&rival) const;
  // Puts a rival of the wanted pairs last among the active ones that a restart keeps, so that it goes on converging. Collective.
  PetscErrorCode KeepRival(Index wanted, Index kept);

  // The fewest leading pairs, more than the locked ones and up to most, that are at the limit and dwarf all the rest; or 0.
  Index CountDominant(Index most) const;

private:
  const RitzProcess &krylov_;
  const Eigenproblem &problem_;
  Array<RitzPair> pairs_, locked_, active_;
};

} // namespace petscsketch
