// An orthonormal basis that grows by blocks.
#pragma once

#include "dense/inner_product.hpp"

#include <petscis.h>

namespace petscsketch {

// Unlike a QR factorization, it drops the directions that a block does not add. The inner product may therefore be semidefinite, and
// the space may run out. All methods that change it are collective.
class KrylovBasis {
public:
  KrylovBasis(PetscLayout rows, InnerProduct inner) : rows_(rows), inner_(std::move(inner)) {}

  PetscErrorCode Allocate(Index capacity) { return columns_.Allocate(rows_->n, capacity); }
  PetscLayout rows() const { return rows_; }
  Index size() const { return size_; }
  View Columns(Index first, Index count) const { return columns_.Columns(first, count); }
  // The place for the next block.
  View Spare(Index count) const { return Columns(size_, count); }

  // Adds columns that are orthonormal already.
  void Append(ConstView columns);
  // Turns Spare(count) into as many further columns as it has new directions: the block is then the basis times the coefficients.
  // Most of what it shares with the basis should lie in the last recent columns, which saves a pass over the others.
  PetscErrorCode Absorb(Index count, Index recent, Matrix &coefficients);
  // Ends the basis with the mix.rows columns from first on, times mix, and then the last carried columns as they are.
  PetscErrorCode Combine(Index first, ConstView mix, Index carried);

private:
  PetscErrorCode ScaleIntoRange(View w, Array<PetscReal> &units) const;

  PetscLayout rows_;
  InnerProduct inner_;
  Matrix columns_;
  Index size_ = 0;
};

// w loses its part in the span of the orthonormal q, which was q times the coefficients.
PetscErrorCode ProjectOut(const InnerProduct &inner, ConstView q, View w, Matrix &coefficients);

} // namespace petscsketch
