// The local entries of PETSc's dense matrices and vectors, as views that give the array back when they go.
#pragma once

#include "dense/matrix.hpp"

namespace petscsketch {

bool IsOfBaseType(Mat A, MatType sequential, MatType parallel);
bool IsDense(Mat A);
bool IsAij(Mat A);
bool Supports(Mat A, MatOperation operation);
PetscErrorCode Assemble(Mat A);
PetscLayout RowLayout(Mat A);
PetscLayout ColumnLayout(Mat A);

template <typename Scalar>
class EntryAccess : public MatrixView<Scalar>, NoCopy {
public:
  ~EntryAccess() { Close(); }

  PetscErrorCode Open(Mat dense);
  PetscErrorCode Open(Vec x);
  void Close();

private:
  Mat mat_ = nullptr;
  Vec vec_ = nullptr;
};

using ReadAccess = EntryAccess<const PetscScalar>;
using WriteAccess = EntryAccess<PetscScalar>; // for reading too

// An assembled dense matrix of zeros with the given row layout. Collective.
PetscErrorCode CreateDense(PetscLayout rows, PetscInt local_columns, PetscInt columns, Mat *dense);

// A dense matrix over the entries of a view, which must outlive it. Collective.
PetscErrorCode WrapDense(PetscLayout rows, View local, Mat *dense, PetscInt local_columns = PETSC_DECIDE);

// A dense matrix that owns these entries. They are copied only if their storage has much room to spare. Collective.
PetscErrorCode MoveToDense(PetscLayout rows, Matrix local, Mat *dense, PetscInt local_columns = PETSC_DECIDE);

// Runs function while two vectors in the host's memory have these columns for their arrays.
template <typename Function>
PetscErrorCode WithArrays(Vec in, ConstView x, Vec out, View y, Function function)
{
  PetscCall(VecPlaceArray(in, x.data));
  PetscCall(VecPlaceArray(out, y.data));
  const PetscErrorCode code = function();
  PetscCall(VecResetArray(in));
  PetscCall(VecResetArray(out));
  return code;
}

} // namespace petscsketch
