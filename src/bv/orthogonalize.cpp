// BVOrthogonalizeSketched(). The method is in sketched_qr.cpp.
#include "bv/access.hpp"
#include "bv/sketched_qr.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "sys/events.hpp"

#include <petscsketchbv.h>

#include <algorithm>

using namespace petscsketch;

namespace {

PetscErrorCode CheckArguments(BV V, Mat S, BVSketchedOrthogType type, Mat R)
{
  MPI_Comm comm = CommOf(V);
  PetscCall(CheckSameInteger(comm, type, "The type of orthogonalization"));
  PetscCheck(type == BV_SKETCHED_ORTHOG_FULL || type == BV_SKETCHED_ORTHOG_SKETCH, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Unknown type of orthogonalization %d", int(type));
  PetscCheck(S || V->matrix || type == BV_SKETCHED_ORTHOG_FULL, comm, PETSC_ERR_ARG_NULL, "BV_SKETCHED_ORTHOG_SKETCH needs a sketch");
  PetscCheck(V->k <= V->N, comm, PETSC_ERR_ARG_SIZ, "%" PetscInt_FMT " columns of length %" PetscInt_FMT " cannot be orthonormal", V->k,
             V->N);
  if (R) PetscCall(CheckObject(R, MAT_CLASSID, "R"));
  const bool fits = !R || (IsDense(R) && SizeOf(CommOf(R)) == 1 && RowLayout(R)->N >= V->k && ColumnLayout(R)->N >= V->k);
  return CheckAll(comm, fits, PETSC_ERR_ARG_SIZ, "R must be a sequential dense matrix of at least %" PetscInt_FMT " x %" PetscInt_FMT, V->k,
                  V->k);
}

// The numerical rank of the basis, from the columns of R for the new vectors. Each is divided by its norm, so that its scale does not
// matter. Not collective, since only some processes may ask for it.
PetscErrorCode NumericalRank(ConstView coefficients, PetscInt &rank)
{
  const Index known = coefficients.rows - coefficients.cols;
  Matrix scaled, u, v;
  Array<PetscReal> values;
  PetscCall(scaled.Assign(coefficients.Rows(known, coefficients.cols)));
  for (Index j = 0; j < scaled.cols; ++j) {
    const PetscReal norm = FrobeniusNorm(coefficients.Columns(j, 1));
    for (Index i = 0; i < scaled.rows && norm > 0; ++i) scaled(i, j) /= norm;
  }
  PetscCall(Svd(scaled, u, values, v));
  const PetscReal cutoff = 16 * PETSC_MACHINE_EPSILON * std::max<PetscReal>(values[0], 1);
  rank = PetscInt(known + std::count_if(values.begin(), values.end(), [&](PetscReal value) { return value > cutoff; }));
  return PETSC_SUCCESS;
}

PetscErrorCode StoreCoefficients(ConstView coefficients, Index first, Mat R)
{
  WriteAccess r;
  PetscCall(r.Open(R));
  Copy(coefficients, r.Block(0, first, coefficients.rows, coefficients.cols));
  return PETSC_SUCCESS;
}

// A sketch for the inner product of B would need a factor of B, and only its products are known. So a BV with a matrix is orthogonalized
// with exact inner products.
PetscErrorCode Factor(BV V, Mat S, BVSketchedOrthogType type, View columns, Matrix &coefficients)
{
  if (V->matrix) {
    std::unique_ptr<Operator> B;
    PetscCall(CreateOperator(V->matrix, B));
    return ExtendBasis(InnerProductOf(*B), columns, V->l, coefficients);
  }
  if (type == BV_SKETCHED_ORTHOG_SKETCH) return SketchedQR(S, columns, V->l, coefficients);
  SketchMat *context = nullptr;
  if (S) PetscCall(GetSketchMat(S, context));
  return RandomizedCholeskyQR(BasisRows(V), columns, V->l, S ? context->sketch.get() : nullptr, coefficients);
}

} // namespace

PetscErrorCode BVOrthogonalizeSketched(BV V, Mat S, BVSketchedOrthogType type, Mat R, PetscInt *rank)
{
  SketchMat *context = nullptr;
  Matrix coefficients;
  BasisAccess<PetscScalar> basis;
  PetscFunctionBegin;
  PetscCall(PetscSketchInitializePackage());
  PetscCall(CheckOrthogonalizable(V));
  PetscCall(CheckArguments(V, S, type, R));
  if (S) PetscCall(GetSketchOfBasis(V, S, context));
  PetscCheck(!S || RowLayout(S)->N >= V->k, CommOf(V), PETSC_ERR_ARG_SIZ,
             "The sketch has %" PetscInt_FMT " rows, fewer than the %" PetscInt_FMT " columns of V", RowLayout(S)->N, V->k);
  if (rank) *rank = V->k;
  if (V->l == V->k) PetscFunctionReturn(PETSC_SUCCESS);

  const EventScope event(Event::BVOrthogonalize);
  PetscCall(basis.Open(V));
  PetscCall(Factor(V, S, type, basis.Columns(0, V->k), coefficients));
  if (R) PetscCall(StoreCoefficients(coefficients, V->l, R));
  if (rank) PetscCall(NumericalRank(coefficients, *rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}
