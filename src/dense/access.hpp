// The local entries of PETSc's dense matrices and vectors, as views that give the array back when they go.
#pragma once

#include "dense/matrix.hpp"

namespace petscsketch {

bool IsDense(Mat A);
bool IsAij(Mat A);
PetscLayout RowLayout(Mat A);
PetscLayout ColumnLayout(Mat A);

class ReadAccess : public ConstView {
public:
  ReadAccess() = default;
  ReadAccess(const ReadAccess &) = delete;
  ReadAccess &operator=(const ReadAccess &) = delete;
  ~ReadAccess() { Close(); }

  PetscErrorCode Open(Mat dense);
  PetscErrorCode Open(Vec x);
  void Close();

private:
  Mat mat_ = nullptr;
  Vec vec_ = nullptr;
};

// For reading and writing.
class WriteAccess : public View {
public:
  WriteAccess() = default;
  WriteAccess(const WriteAccess &) = delete;
  WriteAccess &operator=(const WriteAccess &) = delete;
  ~WriteAccess() { Close(); }

  PetscErrorCode Open(Mat dense);
  PetscErrorCode Open(Vec x);
  void Close();

private:
  Mat mat_ = nullptr;
  Vec vec_ = nullptr;
};

// An assembled dense matrix of zeros with the given row layout. Collective.
PetscErrorCode CreateDense(PetscLayout rows, PetscInt local_columns, PetscInt columns, Mat *dense);

// A dense matrix over the entries of a view, which must outlive it. Collective.
PetscErrorCode WrapDense(PetscLayout rows, View local, Mat *dense, PetscInt local_columns = PETSC_DECIDE);

// A dense matrix that owns these entries. They are copied only if their storage has much room to spare. Collective.
PetscErrorCode MoveToDense(PetscLayout rows, Matrix local, Mat *dense);

} // namespace petscsketch
