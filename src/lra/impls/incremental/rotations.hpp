// The right factor V of an incremental SVD. Each step replaces V by diag(V, I) R for a small R.
#pragma once

#include "dense/matrix.hpp"

#include <array>

namespace petscsketch {

// Rotating all of V at each step would make a step dearer the more snapshots there are. So V is kept in segments of rows, each with the
// rotation that the rows before it have yet to get, and two segments merge once they are of like length. Nothing here communicates.
class RotationProduct {
public:
  Index cols() const { return count_ ? segments_[count_ - 1].rows.cols : 0; }

  // The rotation has at least cols() rows, and V gains one for each further row.
  PetscErrorCode Multiply(ConstView rotation);
  // v is valid until the next step.
  PetscErrorCode Form(View &v);

private:
  struct Segment {
    Matrix earlier;
    Matrix rows;
  };

  PetscErrorCode MergeLastTwo();

  // Each is less than half as long as the one before.
  std::array<Segment, 64> segments_;
  Index count_ = 0;
};

} // namespace petscsketch
