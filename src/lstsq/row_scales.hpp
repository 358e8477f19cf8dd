// The sizes of the rows of T, from a few random products, and whether heavy rows drown light ones.
//
// A solver that is stable in norm perturbs every row by eps times the typical norm of a row, where Householder QR with sorted rows perturbs
// each by eps times its own. That matters in a direction x that T shrinks, if T x lies in light rows. With W the norms of the m rows, the
// imbalance |W^-1 T x| |W|_F / (sqrt(m) |T x|) is about the most that sorting could gain there. It is 1 if all rows are alike.
#pragma once

#include "lstsq/factor.hpp"
#include "operator/changes.hpp"

namespace petscsketch {

// Methods that can fail are collective.
class RowScales {
public:
  // Rows whose norms are closer than this cannot hide a direction that stands well above rounding. It is about eps^(-1/4).
  static constexpr PetscReal hiding_spread = sizeof(PetscReal) == sizeof(double) ? 8192 : 54;
  // Up to this imbalance, sorting would gain less than a digit.
  static constexpr PetscReal harmless = 8;

  // The columns are divided by their weights, unless there are none. The products are taken so many at a time, of eight.
  PetscErrorCode Find(const TallOperator &T, const PetscReal *weights = nullptr, Index width = 8);
  // Whether each row of T is unchanged relative to its own size, judged by one product. A factor cannot tell that of the small rows.
  PetscErrorCode Describes(const TallOperator &T, bool &same) const;
  // The largest among the columns of x, given this rank's rows of it.
  PetscErrorCode Imbalance(const TallOperator &T, ConstView x, PetscReal &imbalance) const;

  bool found() const { return witness_.taken(); }
  // Powers of two that bring this rank's rows to about the same norm, or 0 for a zero row.
  const Array<PetscReal> &factors() const { return factors_; }
  // The ratio of the largest norm to the least that is not zero.
  PetscReal spread() const { return spread_; }
  // Whether the light rows are a few among many more heavy ones than there are columns. The rounding errors of the heavy rows then drown
  // them in any solver, and they may be mere rounding errors themselves.
  bool outnumbered() const { return outnumbered_; }

private:
  Array<PetscReal> factors_;
  PetscReal spread_ = 0;
  bool outnumbered_ = false;
  Witness witness_;
};

// Whether the imbalance of a tall problem is more than harmless. It finds the scales, unless the factor or a sample of rows rules that out.
PetscErrorCode HasHeavyRows(TallForm &T, const RangeFactor &factor, RowScales &scales, bool &heavy);

} // namespace petscsketch
