// The state of a streaming solver: what a method keeps of a matrix that is not stored.
#pragma once

#include "lra/interface/estimate.hpp"
#include "lra/interface/statefile.hpp"
#include "operator/centered.hpp"

namespace petscsketch {

// Tells a layout from others.
struct Partition {
  std::uint64_t ranks = 0;
  std::uint64_t digest = 0;
};

// What the interface knows of a stream. The first part is fixed when that begins.
struct StreamShape {
  const Method *method = nullptr;
  LayoutHandle rows;
  LayoutHandle cols; // of a stream that grows, as of the last Settle()
  Index sketch_size = 0;
  Index core_size = 0;
  LRACentering centering = LRA_CENTER_NONE;
  SketchSource::Definition definition;
  double fingerprint = 0; // of the inner product

  // The column after the last that was given. It is negative while a file is read that does not record it.
  Index next_column = 0;
  // The inner product as it was when it last matched the stream.
  Stamp matched_inner_product;
  // Whether the layout of a loaded stream is only PETSc's default, and gives way to that of the user's next object.
  bool guessed_layout = false;
  // The partition on which a loaded stream without a numbering was saved, until it has been compared with the user's; or no ranks.
  Partition saved_partition;
};

// All functions that return an error code are collective, and one that fails leaves the matrix as it was.
class Stream : public StreamShape {
public:
  virtual ~Stream() = default;

  // Given the layouts and the centring, chooses the sizes and starts as A, or as zero if A is null.
  virtual PetscErrorCode Begin(const LraTask &task, Operator *A) = 0;

  // A = beta A + alpha H, unless the stream grows.
  virtual PetscErrorCode Update(PetscScalar /*beta*/, PetscScalar /*alpha*/, Operator & /*H*/) { return PETSC_ERR_PLIB; }
  // Adds a finite snapshot to column j. norm is that of this rank's part, or negative if it is not at hand.
  virtual PetscErrorCode AddColumn(Index j, ConstView snapshot, double norm, const LraTask &task) = 0;
  // Moves the rows to another layout, if the stream can.
  virtual PetscErrorCode Redistribute(PetscLayout /*layout*/) { return PETSC_SUCCESS; }

  // Finishes any work that was put off. Call it before the next three.
  virtual PetscErrorCode Settle() = 0;
  // Gives the mean too, if the stream is centred.
  virtual PetscErrorCode Approximate(const LraTask &task, Approximation &result) = 0;
  // Null if the approximation comes with its residual.
  virtual const Probes *probes() const { return nullptr; }
  // Writes the body of the file; or reads it in place of Begin(), given the whole shape and the source of the file's sketches.
  virtual PetscErrorCode Transfer(StateFile &file, SketchSource &source) = 0;
};

// Calls function(panel) for all columns of A in turn. A panel is wide enough for a block product, and small beside a stream. Collective.
template <typename Function>
PetscErrorCode ForEachPanel(Operator &A, Function function)
{
  constexpr Index width = 16;
  Matrix panel;
  for (Index j = 0; j < A.cols()->N; j += width) {
    PetscCall(panel.Allocate(A.rows()->n, std::min<Index>(width, A.cols()->N - j)));
    PetscCall(ReadColumns(A, j, panel));
    PetscCall(function(ConstView(panel)));
  }
  return PETSC_SUCCESS;
}

// What an LRA's centring means for a matrix; it is not LRA_CENTER_NONE.
inline Centering CenteringOf(LRACentering centering, const Method &method)
{
  return method.Has(Method::semidefinite) ? Centering::Both : centering == LRA_CENTER_COLUMNS ? Centering::Columns : Centering::Rows;
}

} // namespace petscsketch
