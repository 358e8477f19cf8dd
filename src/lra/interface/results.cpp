// What the user can ask of a solved LRA.
#include "lra/interface/problem.hpp"
#include "range/interpolation.hpp"
#include "sys/checks.hpp"

namespace petscsketch {

PetscErrorCode CheckSolved(LRA lra)
{
  PetscCall(CheckLra(lra));
  PetscCheck(lra->data->reason != LRA_CONVERGED_ITERATING, CommOf(lra), PETSC_ERR_ORDER,
             "There is no result for the present matrix and settings; call LRASolve() first");
  return PETSC_SUCCESS;
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRAGetFactors(LRA lra, Mat *U, Vec *S, Mat *V)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  if (U) *U = lra->data->result.U;
  if (S) *S = lra->data->result.S;
  if (V) *V = lra->data->result.V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetMat(LRA lra, Mat *approximation)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  PetscCall(CheckPointer(approximation, "The output argument"));
  LraResult &result = lra->data->result;
  if (!result.approximation) PetscCall(CreateLowRankMat(result.U, result.S, result.V, result.approximation.out()));
  *approximation = result.approximation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetMean(LRA lra, Vec *mean)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  PetscCall(CheckPointer(mean, "The output argument"));
  PetscCheck(lra->data->result.mean, CommOf(lra), PETSC_ERR_ORDER,
             "The matrix was not centred, so there is no mean; call LRASetCentering() or give -lra_center");
  *mean = lra->data->result.mean;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAEstimateError(LRA lra, PetscReal *error)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  PetscCall(CheckPointer(error, "The output argument"));
  PetscCall(UpdateError(lra));
  *error = PetscReal(lra->data->result.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetEnergies(LRA lra, Vec *energies)
{
  WriteAccess entries;
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  PetscCall(CheckPointer(energies, "The output argument"));
  PetscCall(UpdateError(lra));
  LraResult &result = lra->data->result;
  if (!result.energies) PetscCall(VecDuplicate(result.S, result.energies.out()));
  PetscCall(entries.Open(result.energies));
  for (Index j = 0; j < entries.rows; ++j) entries(j, 0) = PetscReal(result.shares[j]);
  *energies = result.energies;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASelectRows(LRA lra, IS *rows)
{
  Array<PetscInt> selected;
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra));
  PetscCall(CheckPointer(rows, "The output argument"));
  const LraResult &result = lra->data->result;
  if (result.pivots.size() == 0) {
    ReadAccess u;
    PetscCall(u.Open(result.U));
    PetscCall(InterpolationRows(RowLayout(result.U), u, selected));
  }
  const Array<PetscInt> &indices = result.pivots.size() ? result.pivots : selected;
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, PetscInt(indices.size()), indices.data(), PETSC_COPY_VALUES, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
