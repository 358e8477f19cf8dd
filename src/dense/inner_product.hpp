// The inner product x^H B y of vectors whose rows are spread over the ranks of a communicator.
#pragma once

#include "dense/matrix.hpp"

#include <functional>
#include <utility>

namespace petscsketch {

// B is Hermitian and positive definite on the vectors that it meets. It is known only through its products.
class InnerProduct {
public:
  // Sets bx = B x, given this rank's rows of both. Collective. Either may have a leading dimension above its number of rows.
  using Product = std::function<PetscErrorCode(ConstView x, View bx)>;

  // The Euclidean one, B = I. A communicator converts to it.
  InnerProduct(MPI_Comm comm) : comm_(comm) {}
  InnerProduct(MPI_Comm comm, Product product) : comm_(comm), product_(std::move(product)) {}

  MPI_Comm comm() const { return comm_; }
  bool euclidean() const { return !product_; }

  // bx = B x, which must not overlap x.
  PetscErrorCode Apply(ConstView x, View bx) const
  {
    if (product_ && x.cols > 0) return product_(x, bx);
    Copy(x, bx);
    return PETSC_SUCCESS;
  }

  // bx views B x. That is x itself if B = I, and is otherwise kept in storage.
  PetscErrorCode Image(ConstView x, Matrix &storage, ConstView &bx) const
  {
    bx = x;
    if (euclidean()) return PETSC_SUCCESS;
    PetscCall(storage.Allocate(x.rows, x.cols));
    bx = storage;
    return Apply(x, storage);
  }

private:
  MPI_Comm comm_;
  Product product_;
};

} // namespace petscsketch
