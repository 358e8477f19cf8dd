#include "dense/qr.hpp"

#include "dense/blas.hpp"
#include "dense/cholesky_qr.hpp"
#include "dense/tall.hpp"
#include "sys/events.hpp"

namespace petscsketch {

PetscErrorCode TallQR(const InnerProduct &inner, View a, Matrix &r)
{
  return ExtendBasis(inner, a, 0, r);
}

// The last division of the QR factorization and the rotation are one product.
PetscErrorCode TallSvd(const InnerProduct &inner, View a, Index rank, Array<PetscReal> &s, Matrix &v)
{
  const EventScope event(Event::TallQR);
  Matrix r, last, rotation;
  PetscCall(CholeskyQR(inner, a, 0, {}, r, last));
  PetscCall(SharedSvd(inner.comm(), r, rotation, s, v));
  rotation.KeepColumns(rank);
  v.KeepColumns(rank);
  PetscCall(SolveUpperLeft(Op::None, last, rotation));
  return MultiplyInPlace(a, rotation);
}

PetscErrorCode ExtendBasis(const InnerProduct &inner, View basis, Index known, Matrix &coefficients, ConstView guess)
{
  const EventScope event(Event::TallQR);
  Matrix last;
  PetscCall(CholeskyQR(inner, basis, known, guess, coefficients, last));
  return SolveUpperRight(last, basis.Columns(known, last.cols));
}

} // namespace petscsketch
