#include "dense/qr.hpp"

#include "dense/blas.hpp"
#include "dense/cholesky_qr.hpp"
#include "dense/lapack.hpp"
#include "dense/tall.hpp"
#include "sys/events.hpp"

#include <cmath>

namespace petscsketch {
namespace {

enum class Quality {
  Unusable, // the Gram matrix is singular to rounding, or out of range
  Rough,    // a r^-1 is better conditioned than a, but not yet orthonormal
  Final
};

// Cholesky QR loses orthogonality in proportion to |D r^-1|^2, where D holds the norms of the columns. The bound
// |X|_2^2 <= |X X^H|_1 is sharp for a matrix that is nearly orthonormal already.
PetscErrorCode FactorGram(Matrix &gram, Matrix &inverse, Quality &quality)
{
  constexpr PetscReal smallest = std::numeric_limits<PetscReal>::min() / (PETSC_MACHINE_EPSILON * PETSC_MACHINE_EPSILON);
  const Index n = gram.cols;
  quality = Quality::Unusable;
  Array<PetscReal> norms;
  PetscCall(norms.Allocate(n));
  bool ok = AllFinite(gram);
  for (Index j = 0; j < n; ++j) {
    ok = ok && PetscRealPart(gram(j, j)) > smallest;
    norms[j] = std::sqrt(PetscAbsScalar(gram(j, j)));
  }
  if (ok) PetscCall(Cholesky(gram, ok));
  PetscCall(inverse.Assign(gram));
  if (ok) PetscCall(InvertUpper(inverse, ok));
  if (!ok) return PETSC_SUCCESS;

  Matrix scaled, square;
  PetscCall(scaled.Allocate(n, n));
  PetscCall(square.Allocate(n, n));
  CopyAdjoint(inverse, scaled);
  ScaleColumns(scaled, norms.data());
  PetscCall(Gemm(1, Op::Adjoint, scaled, Op::None, scaled, 0, square));
  bool small = true, moderate = true;
  for (Index j = 0; j < n; ++j) {
    PetscReal sum = 0;
    for (Index i = 0; i < n; ++i) sum += PetscAbsScalar(square(i, j));
    small = small && sum <= 32;
    moderate = moderate && sum * PETSC_MACHINE_EPSILON <= PetscReal(0.01);
  }
  quality = small ? Quality::Final : moderate ? Quality::Rough : Quality::Unusable;
  return PETSC_SUCCESS;
}

// A rough step leaves a r^-1 in a. A final one only gives r^-1: a product is faster than a solve, and then as accurate.
PetscErrorCode CholeskyStep(MPI_Comm comm, View a, Matrix &r, Matrix &inverse, Quality &quality)
{
  PetscCall(TallGram(comm, a, r));
  PetscCall(OnRoot(comm, [&] { return FactorGram(r, inverse, quality); }));
  PetscCall(BroadcastBytes(comm, &quality, sizeof(quality)));
  if (quality == Quality::Unusable) return PETSC_SUCCESS;
  PetscCall(Broadcast(comm, r));
  return quality == Quality::Rough ? SolveUpperRight(r, a) : Broadcast(comm, inverse);
}

// w = known c + w', with w' in the place of w.
PetscErrorCode Project(MPI_Comm comm, ConstView known, View w, Matrix &c)
{
  PetscCall(InnerProducts(comm, known, w, c));
  return Gemm(-1, Op::None, known, Op::None, c, 1, w);
}

// Leaves last without columns if a is Q already.
PetscErrorCode FactorUpToLastStep(const InnerProduct &inner, View a, Matrix &r, Matrix &last)
{
  if (!inner.euclidean()) return CholeskyQR(inner, a, 0, r, last);
  MPI_Comm comm = inner.comm();
  PetscCall(r.Allocate(a.cols, a.cols));
  FillIdentity(r);
  Matrix step;
  Quality quality = a.cols ? Quality::Rough : Quality::Unusable;
  for (int pass = 0; pass < 3 && quality == Quality::Rough; ++pass) {
    PetscCall(CholeskyStep(comm, a, step, last, quality));
    if (quality != Quality::Unusable) PetscCall(MultiplyUpperLeft(step, r));
  }
  if (quality == Quality::Final) return PETSC_SUCCESS;
  last.KeepColumns(0);
  if (a.cols == 0) return PETSC_SUCCESS;
  PetscCall(CheckFinite(comm, a, "The matrix"));
  PetscCall(Tsqr(comm, a, step));
  PetscCall(CheckFinite(comm, step, "The matrix"));
  return MultiplyUpperLeft(step, r);
}

} // namespace

PetscErrorCode TallQR(const InnerProduct &inner, View a, Matrix &r)
{
  const EventScope event(Event::TallQR);
  Matrix last;
  PetscCall(FactorUpToLastStep(inner, a, r, last));
  return last.cols ? MultiplyUpperRight(last, a) : PetscErrorCode(PETSC_SUCCESS);
}

// The last step of the QR factorization and the rotation are one product.
PetscErrorCode TallSvd(const InnerProduct &inner, View a, Index rank, Array<PetscReal> &s, Matrix &v)
{
  const EventScope event(Event::TallQR);
  Matrix r, last, rotation;
  PetscCall(FactorUpToLastStep(inner, a, r, last));
  PetscCall(SharedSvd(inner.comm(), r, rotation, s, v));
  rotation.KeepColumns(rank);
  v.KeepColumns(rank);
  if (last.cols) PetscCall(MultiplyUpperLeft(last, rotation));
  return MultiplyInPlace(a, rotation);
}

// Block Gram-Schmidt twice. Where w adds fewer directions than it has columns, the first round fills in arbitrary ones, and the
// second shows if these lie in the known span; Householder QR of the whole basis then finds others.
PetscErrorCode ExtendBasis(const InnerProduct &inner, View basis, Index known, Matrix &coefficients)
{
  const Index added = basis.cols - known;
  if (known == 0) return TallQR(inner, basis, coefficients);
  const View old = basis.Columns(0, known), w = basis.Columns(known, added);
  if (!inner.euclidean()) {
    Matrix last;
    PetscCall(CholeskyQR(inner, basis, known, coefficients, last));
    return MultiplyUpperRight(last, w);
  }
  MPI_Comm comm = inner.comm();
  Matrix first, first_r, second, second_r;
  PetscCall(Project(comm, old, w, first));
  PetscCall(TallQR(comm, w, first_r));
  PetscCall(Project(comm, old, w, second));
  PetscCall(coefficients.Allocate(basis.cols, added));
  const View upper = coefficients.Rows(0, known), lower = coefficients.Rows(known, added);
  Copy(second, upper);

  bool independent = FrobeniusNorm(second) < PetscReal(0.7);
  PetscCall(BroadcastBytes(comm, &independent, sizeof(independent)));
  if (independent) {
    PetscCall(TallQR(comm, w, second_r));
    Copy(second_r, lower);
  } else {
    PetscCall(Tsqr(comm, basis, second_r));
    Fill(lower, 0);
    Add(1, second_r.Columns(known, added), coefficients);
  }
  PetscCall(MultiplyUpperRight(first_r, coefficients));
  Add(1, first, upper);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
