// How pivoted Cholesky draws a block of pivots, with the same law as if it drew them one by one.
//
// Each row has a clock, which starts at an exponential random number and runs down at a rate equal to the row's residual diagonal. The row
// whose clock runs out first is the next pivot. Rates only fall, so a row that cannot win by some time at its present rate cannot win by
// then at all. A round therefore proposes the rows with the shortest waits, and runs the race among them on their small block of the
// residual, until an outsider could win. This is the rejection sampling of Epperly, Tropp and Webber (arXiv:2410.03969) with one random
// number for each row, so that the pivots depend neither on the size of a round nor on the number of MPI ranks.
#pragma once

#include "dense/chosen_rows.hpp"

namespace petscsketch {

// A row in the race. residual and diagonal are relative to the largest diagonal entry of the matrix.
struct Entrant {
  double clock;
  double residual;
  double diagonal; // the absolute value at the start

  // The time until it wins at its present rate.
  double Wait() const { return std::max(clock, 0.0) / residual; }
  void Advance(double time, double drop)
  {
    clock -= time * std::max(residual, 0.0);
    residual -= drop;
  }
};

// The level below which a residual diagonal is no pivot, since dividing by it would blow up its errors.
class PivotThreshold {
public:
  double noise = 0; // the most negative residual that rounding errors do not explain, as a positive number

  void SetPivots(Index count, double epsilon) { rounding_ = step_error * epsilon * std::sqrt(entry_steps + double(count)); }
  bool Admits(const Entrant &row) const { return row.residual > std::max(rounding_ * row.diagonal, noise_margin * noise); }
  // Returns how far the row lies below zero, beyond rounding errors.
  double Observe(const Entrant &row)
  {
    const double below = -row.residual > rounding_ * row.diagonal ? -row.residual : 0;
    noise = std::max(noise, below);
    return below;
  }

private:
  // A residual has been through one subtraction for each pivot, and some more steps in its entry. Their errors add up as a random walk.
  static constexpr double step_error = 8, entry_steps = 16;
  // Noise reaches as far above zero as below, and its worst may not have been seen.
  static constexpr double noise_margin = 2;

  double rounding_ = 0;
};

struct Proposals {
  Indices indices;
  Array<Entrant> entrants;
  // No other row can win before this time.
  double horizon = 0;
};

// The count rows of all ranks with the shortest waits, or fewer if no more are above the threshold. Collective.
PetscErrorCode ProposePivots(PetscLayout layout, const Array<Entrant> &rows, const PivotThreshold &threshold, Index count,
                             Proposals &proposals);

struct Winners {
  Array<Index> places; // among the proposals
  Array<double> waits; // the time from each pivot's predecessor to it
  Matrix r;            // upper triangular: r^H r is their block of the residual
};

// Runs the race to the horizon or to so many winners, of which there is at least one. block is the residual of the proposals, whose
// diagonal is scale times that of the entrants. Not collective.
PetscErrorCode RunRace(ConstView block, double scale, Index most, PivotThreshold threshold, Proposals &proposals, Winners &winners);

} // namespace petscsketch
