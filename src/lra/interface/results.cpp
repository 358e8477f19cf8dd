// What the user can ask of a solved LRA.
#include "lra/interface/problem.hpp"
#include "range/interpolation.hpp"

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
  PetscCall(CheckSolved(lra, approximation));
  LraResult &result = lra->data->result;
  if (!result.approximation) PetscCall(CreateLowRankMat(result.U, result.S, result.V, result.approximation.out()));
  *approximation = result.approximation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetMean(LRA lra, Vec *mean)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra, mean));
  PetscCheck(lra->data->result.mean, CommOf(lra), PETSC_ERR_ORDER,
             "The matrix was not centred, so there is no mean; call LRASetCentering() or give -lra_center");
  *mean = lra->data->result.mean;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAEstimateError(LRA lra, PetscReal *error)
{
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra, error));
  PetscCall(LraProblem(*lra->data).UpdateError());
  *error = PetscReal(lra->data->result.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetEnergies(LRA lra, Vec *energies)
{
  WriteAccess entries;
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra, energies));
  PetscCall(LraProblem(*lra->data).UpdateError());
  LraResult &result = lra->data->result;
  if (!result.energies) PetscCall(VecDuplicate(result.S, result.energies.out()));
  PetscCall(entries.Open(result.energies));
  for (Index j = 0; j < entries.rows; ++j) entries(j, 0) = PetscReal(result.curve.points[j].share);
  *energies = result.energies;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASelectRows(LRA lra, IS *rows)
{
  Array<PetscInt> selected;
  PetscFunctionBegin;
  PetscCall(CheckSolved(lra, rows));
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
