// Dense matrices on one rank, and entrywise operations on them.
#pragma once

#include "simd/real.hpp"
#include "sys/handle.hpp"

namespace petscsketch {

using View = MatrixView<PetscScalar>;
using ConstView = MatrixView<const PetscScalar>;

inline RealView AsReal(View a)
{
  return {reinterpret_cast<Real *>(a.data), parts * a.rows, a.cols, parts * a.ld};
}

inline ConstRealView AsReal(ConstView a)
{
  return {reinterpret_cast<const Real *>(a.data), parts * a.rows, a.cols, parts * a.ld};
}

// A contiguous matrix that owns its entries, and is a view of them.
class Matrix : public View {
public:
  Matrix() = default;
  Matrix(Matrix &&other) noexcept { *this = std::move(other); }
  Matrix &operator=(Matrix &&other) noexcept
  {
    std::swap<View>(*this, other);
    storage_ = std::move(other.storage_);
    return *this;
  }

  // Leaves the entries undefined. The storage is reused if it is large enough.
  PetscErrorCode Allocate(Index m, Index n);
  PetscErrorCode AllocateZero(Index m, Index n);
  PetscErrorCode Assign(ConstView source);
  // Drops all but the first n columns.
  void KeepColumns(Index n) { cols = n; }
  Index Capacity() const { return storage_.capacity(); }
  // Leaves the storage to the caller, as Array does, and the matrix empty.
  PetscScalar *Release()
  {
    static_cast<View &>(*this) = {};
    return storage_.release();
  }

private:
  Array<PetscScalar> storage_;
};

void Fill(View a, PetscScalar value);
// Rows first, first + 1, ... of the identity.
void FillIdentity(View a, Index first = 0);
void Copy(ConstView from, View to);
void CopyTransposed(ConstView from, View to);
void CopyAdjoint(ConstView from, View to);
void Conjugate(View a);
// A factor of zero clears NaN too, as beta does in BLAS.
void Scale(View a, PetscScalar factor);
void ScaleColumns(View a, const PetscReal *factors);
// y += alpha x
void Add(PetscScalar alpha, ConstView x, View y);
void ZeroBelowDiagonal(View a);
// Makes a square matrix Hermitian.
void MirrorUpperTriangle(View a);

bool AllFinite(ConstView a);
PetscReal MaxAbs(ConstView a);
// Of factor times the entries, which are real.
template <typename Number>
double SumOfSquares(MatrixView<const Number> a, double factor);
// Safe from overflow and underflow; NaN if an entry is.
PetscReal FrobeniusNorm(ConstView a);

} // namespace petscsketch
