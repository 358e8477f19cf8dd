#include "krylov/singular.hpp"

#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "krylov/adjoint.hpp"
#include "krylov/terms.hpp"

namespace petscsketch {

PetscErrorCode ResidualNorms(MPI_Comm comm, View product, ConstView vectors, const Array<PetscReal> &values, Array<PetscReal> &norms)
{
  for (Index j = 0; j < product.cols; ++j) Add(-values[j], vectors.Columns(j, 1), product.Columns(j, 1));
  return ColumnNorms(comm, product, norms);
}

// The first product is with the unscaled A^H A. The unit is 1 if its norm is safely in range, as it nearly always is.
PetscErrorCode SingularProblem::Apply(ConstView x, View y)
{
  Count(x.cols);
  if (unit_ == 0 || unit_ == 1) PetscCall(A.base().MultSquare(square, x, y));
  if (unit_ == 0) {
    Array<PetscReal> norms;
    PetscCall(ColumnNorms(rows->comm, y, norms));
    const PetscReal norm = *std::max_element(norms.begin(), norms.end()), limit = std::sqrt(PETSC_MAX_REAL);
    unit_ = norm > 1 / limit && norm < limit ? 1 : 0;
  }
  if (unit_ != 1) return ApplyScaled(0, unit_, x, y);
  matrix = &A.base();
  return PETSC_SUCCESS;
}

PetscErrorCode SingularProblem::ApplyScaled(Index count, PetscReal &unit, ConstView x, View y) const
{
  Matrix between, unused;
  PetscCall(between.Allocate(A.Long()->n, x.cols));
  PetscCall(A.Forward(x, between));
  if (unit == 0) {
    Array<PetscReal> norms;
    PetscCall(CheckFinite(rows->comm, between, "The matrix"));
    PetscCall(ColumnNorms(rows->comm, between, norms));
    unit = std::max(*std::max_element(norms.begin(), norms.end()), std::numeric_limits<PetscReal>::min());
  }
  Scale(between, 1 / unit);
  PetscCall(ProjectOut(rows->comm, left.Columns(0, count), between, unused));
  PetscCall(A.Backward(between, y));
  Scale(y, 1 / unit);
  return PETSC_SUCCESS;
}

PetscErrorCode SingularProblem::CheckHermitian()
{
  PetscReal defect = 0;
  PetscCall(AdjointDefect(A, false, defect));
  PetscCheck(defect < gross_defect, rows->comm, PETSC_ERR_ARG_WRONG,
             "The transposed product of the matrix differs from the transpose of its MatMult() by %.1e, relatively", double(defect));
  return PETSC_SUCCESS;
}

PetscErrorCode SingularProblem::Precedes(PetscReal a, PetscReal b, bool &precedes) const
{
  precedes = largest_ ? a > b : a < b;
  return PETSC_SUCCESS;
}

PetscErrorCode SingularProblem::BackTransform(PetscReal &value) const
{
  value = ForMonitor(value);
  return PETSC_SUCCESS;
}

// With u = A v / σ, A^H u - σ v is the residual of A^H A over σ.
PetscErrorCode SingularProblem::ForTest(PetscReal &value, PetscReal &residual) const
{
  if (residual > 0) residual = unit_ * (residual / std::sqrt(std::max(value, residual)));
  return BackTransform(value);
}

void SingularProblem::ReverseIfSmallest(View a) const
{
  for (Index j = 0; j < a.cols / 2 && !largest_; ++j) std::swap_ranges(a.Column(j), a.Column(j) + a.rows, a.Column(a.cols - 1 - j));
}

// The columns A v / σ are orthonormal only to eps (σ_max / σ_min)^2. That is enough for the largest values if they are close
// to each other; otherwise a QR factorization of A V gives the left vectors.
PetscErrorCode SingularProblem::Complete(Eigenpairs &pairs)
{
  const Index count = pairs.vectors.cols;
  const View u = left.Columns(0, count);
  Matrix scaled, r;
  constexpr PetscReal widest_spread = 10;
  const bool close = largest_ && widest_spread * pairs.values[count - 1] > pairs.values[0];
  PetscCall(scaled.Assign(pairs.vectors));
  for (Index i = 0; i < count && close; ++i) Scale(scaled.Columns(i, 1), 1 / pairs.values[i]);
  PetscCall(A.Forward(scaled, u));
  if (close) return PETSC_SUCCESS;
  // The vectors of the larger values are the more accurate, so they come first.
  ReverseIfSmallest(u);
  PetscCall(TallQR(rows->comm, u, r));
  ReverseIfSmallest(u);
  return PETSC_SUCCESS;
}

PetscErrorCode SingularProblem::Measure(Eigenpairs &pairs, PetscReal tolerance)
{
  MPI_Comm comm = rows->comm;
  const Index count = pairs.vectors.cols;
  const View u = left.Columns(0, count), v = pairs.vectors;
  Matrix image, small, x, y;
  PetscCall(image.Allocate(u.rows, count));
  PetscCall(A.Forward(v, image));
  if (!HasLeftVectors()) {
    Copy(image, u);
    PetscCall(TallQR(comm, u, small));
  }
  PetscCall(InnerProducts(comm, u, image, small));
  PetscCall(SharedSvd(comm, small, x, pairs.values, y));
  if (!largest_) std::reverse(pairs.values.begin(), pairs.values.end());
  ReverseIfSmallest(x);
  ReverseIfSmallest(y);
  PetscCall(MultiplyInPlace(u, x));
  PetscCall(MultiplyInPlace(v, y));
  PetscCall(MultiplyInPlace(image, y));

  Array<PetscReal> forward, backward;
  Count(count);
  PetscCall(ResidualNorms(comm, image, u, pairs.values, forward));
  PetscCall(image.Allocate(v.rows, count));
  PetscCall(A.Backward(u, image));
  PetscCall(ResidualNorms(comm, image, v, pairs.values, backward));
  PetscCall(pairs.evidence.Allocate(count));
  bool doubts = false;
  for (Index i = 0; i < count; ++i) {
    const PetscReal residual = std::hypot(forward[i], backward[i]);
    Evidence &seen = pairs.evidence[i] = {residual, residual, pairs.values[i], pairs.values[i]};
    if (i > 0) seen.Follow(pairs.evidence[i - 1]);
    doubts = doubts || seen.InDoubt(tolerance);
  }
  PetscCall(Broadcast(comm, doubts));
  if (!doubts) return PETSC_SUCCESS;
  Index products_made = 0;
  PetscCall(SizeOfTerms(A.base(), v, A.adjoint(), forward, products_made));
  PetscCall(SizeOfTerms(A.base(), u, !A.adjoint(), backward, products_made));
  Count(products_made);
  for (Index i = 0; i < count; ++i) pairs.evidence[i].terms += forward[i] + backward[i];
  return PETSC_SUCCESS;
}

} // namespace petscsketch
