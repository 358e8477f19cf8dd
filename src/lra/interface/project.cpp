// From a state to its coefficients in the basis U, and back.
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "lra/interface/lraimpl.hpp"

namespace petscsketch {
namespace {

// Whether each column was centred on its own mean, rather than on one vector that the result holds.
bool CentersEachColumn(const Lra &self)
{
  return self.centering == LRA_CENTER_COLUMNS && !self.Has(Method::semidefinite);
}

// The coefficients are whole on each rank, as S is, or spread over the ranks of the LRA.
PetscErrorCode CheckArguments(LRA lra, Vec x, Vec a, PetscLayout &coefficients)
{
  PetscCall(CheckSolved(lra));
  const LraResult &result = lra->data->result;
  PetscLayout layout = nullptr;
  PetscCall(CheckArgument(lra, x, VEC_CLASSID, "The state", "the state"));
  PetscCall(CheckObject(a, VEC_CLASSID, "The vector of coefficients"));
  if (SizeOf(CommOf(a)) > 1) PetscCall(CheckSameComm(AsObject(lra), "the LRA", AsObject(a), "the coefficients"));
  PetscCall(VecGetLayout(x, &layout));
  PetscCall(VecGetLayout(a, &coefficients));
  PetscCall(CheckSameLayout(CommOf(lra), layout, "entries of the state", RowLayout(result.U), "rows of U"));
  return CheckAll(CommOf(lra), coefficients->N == result.used.rank, PETSC_ERR_ARG_SIZ,
                  "The vector of coefficients has %" PetscInt_FMT " entries, and the rank is %td; VecDuplicate() of S makes one",
                  coefficients->N, result.used.rank);
}

// state += factor times the mean, if there is one
PetscErrorCode AddMean(const LraResult &result, PetscScalar factor, View state)
{
  ReadAccess mean;
  if (!result.mean) return PETSC_SUCCESS;
  PetscCall(mean.Open(result.mean));
  Add(factor, mean, state);
  return PETSC_SUCCESS;
}

} // namespace
} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRAProject(LRA lra, Vec x, Vec a)
{
  PetscLayout own = nullptr;
  ReadAccess entries;
  WriteAccess out;
  Matrix state, coefficients;
  PetscScalar mean = 0;
  PetscFunctionBegin;
  PetscCall(CheckArguments(lra, x, a, own));
  const Lra &self = *lra->data;
  PetscLayout rows = RowLayout(self.result.U);
  Metric metric(CommOf(lra));
  PetscCall(CheckAll(self.comm, self.result.inner_product == StampOfMat(self.B), PETSC_ERR_ORDER,
                     "The inner product has changed since LRASolve(); solve again"));
  PetscCall(metric.Open(self.B, rows));
  PetscCall(entries.Open(x));
  PetscCall(state.Assign(entries));
  PetscCall(CentersEachColumn(self) ? SubtractMean(rows, state, mean) : AddMean(self.result, -1, state));
  PetscCall(entries.Open(self.result.U));
  PetscCall(InnerProducts(metric.inner(), entries, state, coefficients));
  PetscCall(CheckFinite(CommOf(lra), coefficients, "The state"));
  PetscCall(out.Open(a));
  Copy(coefficients.Rows(own->rstart, own->n), out);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReconstruct(LRA lra, Vec a, Vec x)
{
  PetscLayout own = nullptr;
  ReadAccess entries;
  WriteAccess state;
  Matrix coefficients;
  PetscFunctionBegin;
  PetscCall(CheckArguments(lra, x, a, own));
  const Lra &self = *lra->data;
  PetscCheck(!CentersEachColumn(self), CommOf(lra), PETSC_ERR_SUP,
             "With the centring columns, the coefficients do not tell a state's own mean; the centring rows subtracts the mean snapshot");
  PetscCall(entries.Open(a));
  PetscCall(GatherRows(own, entries, coefficients));
  PetscCall(CheckFinite(CommOf(lra), coefficients, "The vector of coefficients"));
  PetscCall(entries.Open(self.result.U));
  PetscCall(state.Open(x));
  PetscCall(Multiply(entries, coefficients, state));
  PetscCall(AddMean(self.result, 1, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}
