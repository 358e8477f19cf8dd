#include "lstsq/vectors.hpp"

#include "dense/random.hpp"

#include <cmath>

namespace petscsketch {

PetscReal WeightedNorm(const Array<PetscReal> &weights, ConstView x)
{
  double sum = 0;
  for (Index j = 0; j < x.cols; ++j)
    for (Index i = 0; i < x.rows; ++i) sum += PetscSqr(double(weights[i] * PetscAbsScalar(x(i, j))));
  return PetscReal(std::sqrt(sum));
}

void MultiplyRows(const Array<PetscReal> &factors, View a)
{
  for (Index j = 0; j < a.cols; ++j)
    for (Index i = 0; i < a.rows; ++i) a(i, j) *= factors[i];
}

PetscErrorCode DrawProbes(Index rows, Index count, Matrix &probes)
{
  PetscCall(probes.Allocate(rows, count));
  FillUniform(0, 0, 0, probes);
  Scale(probes, std::sqrt(3 / PetscReal(count)));
  return PETSC_SUCCESS;
}

PetscErrorCode StoreVector(ConstView local, Vec x)
{
  WriteAccess entries;
  PetscCall(entries.Open(x));
  Copy(local, entries);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
