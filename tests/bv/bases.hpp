// Between whole matrices and BV objects.
#pragma once

#include "support/testing.hpp"

#include <cmath>

namespace test {

using BVHandle = Handle<BV, BVDestroy>;

inline const std::vector<BVType> bv_types{BVSVEC, BVMAT, BVCONTIGUOUS, BVVECS};

inline BVHandle CreateBasis(const Dense &a, Layout layout = Layout::Even, BVType type = BVSVEC, MPI_Comm comm = PETSC_COMM_WORLD)
{
  BVHandle V;
  OK(BVCreate(comm, V.out()));
  OK(BVSetSizes(V, LocalSize(a.rows, layout, comm), a.rows, a.cols));
  OK(BVSetType(V, type));
  for (PetscInt j = 0; j < a.cols; ++j) OK(BVInsertVec(V, j, DistributeColumn(a, j, layout, comm)));
  return V;
}

// A BV of zeros with the row layout of S.
inline BVHandle CreateImage(Mat S, PetscInt columns, BVType type = BVSVEC)
{
  BVHandle SV;
  VecHandle column;
  OK(MatCreateVecs(S, nullptr, column.out()));
  OK(BVCreate(petscsketch::CommOf(S), SV.out()));
  OK(BVSetSizesFromVec(SV, column, columns));
  OK(BVSetType(SV, type));
  return SV;
}

// All columns, active or not.
inline Dense Gather(BV V)
{
  Dense a;
  OK(BVGetSizes(V, nullptr, &a.rows, &a.cols));
  for (PetscInt j = 0; j < a.cols; ++j) {
    Vec v = nullptr;
    OK(BVGetColumn(V, j, &v));
    const Dense column = Gather(v);
    OK(BVRestoreColumn(V, j, &v));
    a.values.insert(a.values.end(), column.values.begin(), column.values.end());
  }
  return a;
}

inline Dense Explicit(Mat S)
{
  MatHandle dense;
  OK(MatConvert(S, MATDENSE, MAT_INITIAL_MATRIX, dense.out()));
  return Gather(dense.get());
}

// With singular values that fall geometrically from 1 to 1 / condition.
inline Dense Conditioned(PetscInt m, PetscInt n, double condition, unsigned seed)
{
  std::vector<double> values;
  for (PetscInt i = 0; i < n; ++i) values.push_back(std::pow(condition, -double(i) / double(std::max<PetscInt>(n - 1, 1))));
  return Planted(m, n, values, seed);
}

} // namespace test
