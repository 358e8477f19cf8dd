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
  // Orthonormalizes the block in Spare(count) and appends its new directions, at most count. Then block = basis * coefficients. The first
  // pass projects out only the last recent columns, where a Lanczos block has nearly all its overlap with the basis. That saves one pass
  // over the whole basis.
  PetscErrorCode Absorb(Index count, Index recent, Matrix &coefficients);
  // For a restart: replaces the columns from first on by Columns(first, mix.rows) * mix, followed by the last carried columns of the old
  // basis, unchanged.
  PetscErrorCode Combine(Index first, ConstView mix, Index carried);

private:
  PetscErrorCode ScaleIntoRange(View w, Array<PetscReal> &units) const;

  PetscLayout rows_;
  InnerProduct inner_;
  Matrix columns_;
  Index size_ = 0;
};

// coefficients = q^H B w, and w -= q * coefficients, for a q that is orthonormal in the inner product.
PetscErrorCode ProjectOut(const InnerProduct &inner, ConstView q, View w, Matrix &coefficients);

} // namespace petscsketch
