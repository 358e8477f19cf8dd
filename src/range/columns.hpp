// What pivoted Cholesky needs of a square matrix A: its diagonal and some of its columns.
#pragma once

#include "dense/chosen_rows.hpp"
#include "operator/operator.hpp"

namespace petscsketch {

// A round is Propose(), Read() for all local rows in order, and EndRound(). All but Read() are collective.
class ColumnSource {
public:
  explicit ColumnSource(Operator &A) : A_(A) {}
  virtual ~ColumnSource() = default;

  Operator &matrix() const { return A_; }

  // The local part.
  virtual PetscErrorCode Diagonal(View diagonal) { return A_.Diagonal(diagonal); }
  // block = A(proposed, proposed), on every rank.
  virtual PetscErrorCode Propose(const Indices &proposed, Matrix &block) = 0;
  // The columns at these places among the proposed ones, from the local row first on.
  virtual PetscErrorCode Read(const Indices &proposed, const Array<Index> &places, Index first, View tile) = 0;
  virtual PetscErrorCode EndRound(double /*fraction done*/) { return PETSC_SUCCESS; }

  // How many columns to propose in a round. By default enough for products at full speed, while the race among them stays cheap.
  virtual Index RoundSize() const { return 256; }
  // About the flops that one entry costs.
  virtual double EntryCost() const { return 0; }

private:
  Operator &A_;
};

// An error that points to nystrom unless A is a kernel, dense or AIJ matrix, or a shell with a diagonal. A must outlive the source.
PetscErrorCode CreateColumnSource(Operator &A, std::unique_ptr<ColumnSource> &source);

} // namespace petscsketch
