#include "bv/gram_schmidt.hpp"

#include "bv/access.hpp"
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "operator/operator.hpp"
#include "sys/citations.hpp"
#include "sys/events.hpp"

#include <petscsketchbv.h>

#include <cmath>

using namespace petscsketch;

namespace {

// The norms of a vector and of its sketch. They share their reductions.
PetscErrorCode BothNorms(MPI_Comm comm, ConstView w, ConstView sketched, PetscReal &norm, PetscReal &sketched_norm)
{
  const PetscScalar parts[2] = {FrobeniusNorm(w), FrobeniusNorm(sketched)};
  Array<PetscReal> norms;
  PetscCall(ColumnNorms(comm, ConstView(parts, 1, 2), norms));
  PetscCheck(std::isfinite(norms[0]) && std::isfinite(norms[1]), comm, PETSC_ERR_FP, "The basis has NaN or Inf, or entries that overflow");
  norm = norms[0];
  sketched_norm = norms[1];
  return PETSC_SUCCESS;
}

// GramSchmidtStep() with the exact inner products of the matrix B. The sketch has no part in them, and only updates image.
PetscErrorCode WeightedStep(Mat B, Mat S, View basis, View image, Matrix &coefficients)
{
  const Index j = basis.cols - 1;
  std::unique_ptr<Operator> weight;
  Matrix w, h;
  Array<PetscReal> norm;
  PetscCall(CreateOperator(B, weight));
  const InnerProduct inner = InnerProductOf(*weight);
  PetscCall(w.Assign(basis.Columns(j, 1)));
  PetscCall(coefficients.AllocateZero(j + 1, 1));
  PetscCall(ColumnNorms(inner, w, norm));
  PetscCheck(std::isfinite(norm[0]), inner.comm(), PETSC_ERR_FP, "The basis has NaN or Inf, or entries that overflow");

  const PetscReal negligible = 4 * PETSC_MACHINE_EPSILON * norm[0];
  bool settled = j == 0;
  for (int pass = 0; pass < 4 && !settled && norm[0] > negligible; ++pass) {
    const PetscReal before = norm[0];
    PetscCall(InnerProducts(inner, basis.Columns(0, j), w, h));
    PetscCall(Gemm(-1, Op::None, basis.Columns(0, j), Op::None, h, 1, w));
    Add(1, h, coefficients.Rows(0, j));
    PetscCall(ColumnNorms(inner, w, norm));
    settled = norm[0] >= PetscReal(0.9) * before;
  }
  const bool dependent = norm[0] <= negligible;
  PetscCheck(dependent || settled, inner.comm(), PETSC_ERR_NOT_CONVERGED,
             "Column %td cannot be made orthogonal to those before it; they must be orthonormal in the inner product of the BV", j);
  Scale(w, dependent ? 0 : 1 / norm[0]);
  coefficients(j, 0) = dependent ? 0 : norm[0];
  Copy(w, basis.Columns(j, 1));
  return SketchColumns(S, w, image.Columns(j, 1));
}

} // namespace

PetscErrorCode petscsketch::SketchColumns(Mat S, ConstView a, View image)
{
  SketchMat *context = nullptr;
  PetscCall(GetDrawnSketchMat(S, context));
  PetscCall(SketchAndScatter(*context->sketch, ColumnLayout(S)->rstart, a, RowLayout(S), image));
  if (context->scale != PetscScalar(1)) Scale(image, context->scale);
  return PETSC_SUCCESS;
}

PetscErrorCode petscsketch::GramSchmidtStep(Mat S, View basis, View image, Matrix &coefficients)
{
  PetscCall(Cite(Paper::RandomizedGramSchmidt));
  MPI_Comm comm = CommOf(S);
  const Index j = basis.cols - 1;
  const View sketched = image.Columns(j, 1);
  SketchMat *context = nullptr;
  Matrix w, h;
  PetscReal first = 0, norm = 0, sketched_norm = 0;
  PetscCall(GetSketchMat(S, context));
  PetscCall(w.Assign(basis.Columns(j, 1)));
  PetscCall(coefficients.AllocateZero(j + 1, 1));
  PetscCall(SketchColumns(S, w, sketched));
  PetscCall(BothNorms(comm, w, sketched, first, sketched_norm));
  norm = first;

  // A projection that cancels leaves rounding errors in the span, which the next one removes.
  const PetscReal negligible = 4 * PETSC_MACHINE_EPSILON * first;
  bool settled = j == 0;
  for (int pass = 0; pass < 4 && !settled && norm > negligible; ++pass) {
    const PetscReal before = sketched_norm;
    PetscCall(InnerProducts(comm, image.Columns(0, j), sketched, h));
    PetscCall(Gemm(-1, Op::None, basis.Columns(0, j), Op::None, h, 1, w));
    Add(1, h, coefficients.Rows(0, j));
    PetscCall(SketchColumns(S, w, sketched));
    PetscCall(BothNorms(comm, w, sketched, norm, sketched_norm));
    settled = sketched_norm >= before / 2;
  }

  const bool dependent = norm <= negligible;
  // Dividing by the norm of a sketch that has all but lost the vector would ruin the condition of the basis.
  PetscCheck(dependent || (settled && sketched_norm > PetscAbsScalar(context->scale) * norm / 1000), comm, PETSC_ERR_NOT_CONVERGED,
             "The sketch of %" PetscInt_FMT " rows loses the direction of column %td; use a larger sketch or another seed", RowLayout(S)->N,
             j);
  for (const View column : {View(w), sketched}) Scale(column, dependent ? 0 : 1 / sketched_norm);
  coefficients(j, 0) = dependent ? 0 : sketched_norm;
  Copy(w, basis.Columns(j, 1));
  return PETSC_SUCCESS;
}

PetscErrorCode BVSketch(BV V, Mat S, BV SV)
{
  SketchMat *context = nullptr;
  BasisAccess<const PetscScalar> basis;
  BasisAccess<PetscScalar> image;
  PetscFunctionBegin;
  PetscCall(CheckBasis(V, "V"));
  PetscCall(GetSketchOfBasis(V, S, context));
  PetscCall(CheckSketchedBasis(V, S, SV));
  const PetscInt active = V->k - V->l;
  PetscCheck(SV->k - SV->l == active, CommOf(V), PETSC_ERR_ARG_SIZ, "V has %" PetscInt_FMT " active columns and SV has %" PetscInt_FMT,
             active, SV->k - SV->l);
  const EventScope event(Event::BVSketch);
  PetscCall(basis.Open(V));
  PetscCall(image.Open(SV));
  if (active) PetscCall(SketchColumns(S, basis.Columns(V->l, active), image.Columns(SV->l, active)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BVOrthonormalizeColumnSketched(BV V, PetscInt j, Mat S, BV SV, PetscScalar h[], PetscReal *norm, PetscBool *lindep)
{
  SketchMat *context = nullptr;
  BasisAccess<PetscScalar> basis, image;
  Matrix coefficients;
  PetscFunctionBegin;
  PetscCall(CheckOrthogonalizable(V));
  PetscCall(GetSketchOfBasis(V, S, context));
  PetscCall(CheckSketchedBasis(V, S, SV));
  PetscCall(CheckSameInteger(CommOf(V), j, "The column"));
  PetscCheck(j >= 0 && j < V->m && j < SV->m, CommOf(V), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no column %" PetscInt_FMT ": V has %" PetscInt_FMT " and SV has %" PetscInt_FMT, j, V->m, SV->m);
  const EventScope event(Event::BVOrthogonalize);
  PetscCall(basis.Open(V));
  PetscCall(image.Open(SV));
  if (V->matrix) PetscCall(WeightedStep(V->matrix, S, basis.Columns(0, j + 1), image.Columns(0, j + 1), coefficients));
  else PetscCall(GramSchmidtStep(S, basis.Columns(0, j + 1), image.Columns(0, j + 1), coefficients));
  if (h) Copy(coefficients.Rows(0, j), View(h, j, 1));
  if (norm) *norm = PetscRealPart(coefficients(j, 0));
  if (lindep) *lindep = coefficients(j, 0) == PetscScalar(0) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
