// The numbers that a user gives the rows. They define an order of the rows that does not depend on the partition, called sorted here.
//
// A saved stream and the fingerprint of an inner product are in that order. So is all of a stream that sketches, since a row's place
// picks its random numbers. A stream that grows treats all rows alike, and keeps the user's order while it runs.
#pragma once

#include "operator/operator.hpp"

#include <petscsf.h>

#include <cstdint>

namespace petscsketch {

// Both orders have the same layout. All methods that return an error code are collective.
class RowNumbering {
public:
  // An error if two rows have the same number.
  PetscErrorCode SetUp(MPI_Comm comm, IS numbers);

  IS numbers() const { return numbers_; }
  PetscLayout layout() const { return layout_; }
  // Tells this set of numbers from others.
  std::uint64_t digest() const { return digest_; }
  // Whether the two orders differ.
  bool permutes() const { return graph_.get() != nullptr; }

  // From the user's order to the sorted one, and back.
  PetscErrorCode Sort(View a) const { return Move(true, a); }
  PetscErrorCode Unsort(View a) const { return Move(false, a); }

private:
  PetscErrorCode Move(bool sort, View a) const;

  Handle<IS, ISDestroy> numbers_;
  LayoutHandle layout_;
  std::uint64_t digest_ = 0;
  Handle<PetscSF, PetscSFDestroy> graph_;
};

// The operator of a matrix with sorted rows, and sorted columns too if it is Hermitian. It must go before the matrix is changed.
class SortedOperator {
public:
  // The numbering may be null. Collective.
  PetscErrorCode Open(Mat A, const RowNumbering *numbering, bool hermitian);

  // Null until it is open. That of A itself if there is nothing to sort, and else that of a shell.
  Operator *get() const { return sorted_ ? sorted_.get() : given_.get(); }
  Operator &given() const { return *given_; }

private:
  template <bool transpose>
  static PetscErrorCode Multiply(Mat shell, Vec x, Vec y);

  const RowNumbering *numbering_ = nullptr;
  bool hermitian_ = false;
  MatHandle shell_;
  std::unique_ptr<Operator> given_, sorted_;
};

} // namespace petscsketch
