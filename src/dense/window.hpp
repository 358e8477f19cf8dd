// Moving a window of rows of a tall distributed matrix to and from all ranks. Windows and panels keep the buffers bounded.
#pragma once

#include "dense/matrix.hpp"

#include <petscis.h>

#include <algorithm>

namespace petscsketch {

// The columns of this length that make a panel of about so many entries, in whole SIMD tiles.
inline Index PanelColumns(Index rows, Index entries = Index(1) << 19)
{
  const Index fit = std::max<Index>(1, entries / std::max<Index>(rows, 1));
  return fit >= 16 ? fit / 16 * 16 : fit;
}

// The rows first to first + count - 1 of a layout, as the ranks own them.
struct RowWindow {
  PetscLayout layout;
  Index first;
  Index count;

  // Within the window.
  Index Start(int rank) const { return std::clamp<Index>(layout->range[rank] - first, 0, count); }
  Index Owned(int rank) const { return Start(rank + 1) - Start(rank); }
  // The part of this rank's rows that lies in the window.
  template <typename T>
  MatrixView<T> Local(const MatrixView<T> &rows) const
  {
    const Index begin = std::clamp<Index>(first - layout->rstart, 0, layout->n);
    return rows.Rows(begin, std::clamp<Index>(first + count - layout->rstart, 0, layout->n) - begin);
  }
};

// The counts and displacements of a message that has width entries for each row of a window.
struct Shares {
  Array<int> counts;
  Array<int> starts;

  PetscErrorCode Of(const RowWindow &window, Index width);
};

// whole = the window's rows of a tall block, on every rank. Collective.
PetscErrorCode GatherWindow(const RowWindow &window, ConstView local, Matrix &whole);
// The same from only those local rows that lie in the window.
PetscErrorCode GatherWindowParts(const RowWindow &window, ConstView part, Matrix &whole);

// A reduce-scatter that runs while the next term is computed.
class ScatteredSum : NoCopy {
public:
  ~ScatteredSum() { (void)Finish(); }

  // Starts target = the sum over ranks of term, which has the window's rows; target is this rank's part. term is free on return.
  // The last sum has nothing to overlap, so it blocks: MPI libraries have better algorithms for that.
  PetscErrorCode Start(const RowWindow &window, ConstView term, View target, bool last);
  PetscErrorCode Finish();

private:
  Array<PetscScalar> packed_;
  Matrix received_;
  Shares shares_;
  View target_;
  MPI_Request request_ = MPI_REQUEST_NULL;
};

} // namespace petscsketch
