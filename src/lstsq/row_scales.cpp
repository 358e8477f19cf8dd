#include "lstsq/row_scales.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {

PetscErrorCode RowScales::Find(TallForm &T, const RangeFactor &factor)
{
  Matrix probes, images;
  PetscCall(factor.DrawProbes(T.cols(), 16, probes));
  for (Index i = 0; i < T.cols(); ++i) Scale(probes.Rows(i, 1), factor.weights()[i] > 0 ? 1 / factor.weights()[i] : 0);
  PetscCall(T.Mult(probes, images));
  PetscCall(probe_.Assign(probes.Columns(0, 1)));
  PetscCall(image_.Assign(images.Columns(0, 1)));
  PetscCall(factors_.Allocate(images.rows));
  PetscReal largest[2] = {0, 0};
  for (Index i = 0; i < images.rows; ++i) {
    const PetscReal norm = FrobeniusNorm(images.Rows(i, 1));
    factors_[i] = std::isnormal(norm) ? std::ldexp(PetscReal(1), -std::ilogb(norm)) : 0;
    largest[0] = std::max(largest[0], norm);
    largest[1] = std::max(largest[1], factors_[i]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPIU_REAL, MPI_MAX, T.comm()));
  spread_ = largest[0] * largest[1];
  return PETSC_SUCCESS;
}

PetscErrorCode RowScales::Describes(TallForm &T, bool &same) const
{
  const PetscReal rounding = 4 * PETSC_MACHINE_EPSILON * std::sqrt(PetscReal(64 + T.cols()));
  Matrix image;
  PetscCall(T.Mult(probe_, image));
  int all_same = 1;
  for (Index i = 0; i < image.rows && all_same; ++i) {
    const PetscReal change = PetscAbsScalar(image(i, 0) - image_(i, 0));
    all_same = factors_[i] > 0 ? change * factors_[i] <= rounding : change < std::numeric_limits<PetscReal>::min();
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all_same, 1, MPI_INT, MPI_MIN, T.comm()));
  same = all_same;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
