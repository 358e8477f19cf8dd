// A random l x n matrix Ω, as one rank sees it: no method here communicates. Any rank can apply any range of its columns.
//
// A type supplies its entries, and may supply faster products than those built on them. Layouts, reductions, PETSc's
// products, the seed and MatScale() are the business of the interface.
#pragma once

#include "dense/mixed.hpp"

#include <cstdint>

namespace petscsketch {

// Some entries of a sparse row.
struct SparseRow {
  Index count;
  const PetscInt *columns;
  const PetscScalar *values;
};

// A sequential AIJ matrix.
struct SparseView {
  Index rows;
  const PetscInt *starts;
  const PetscInt *columns;
  const PetscScalar *values;

  SparseRow Row(Index i) const { return {starts[i + 1] - starts[i], columns + starts[i], values + starts[i]}; }
  Index Nonzeros() const { return rows > 0 ? starts[rows] : 0; }
};

class Sketch {
public:
  static constexpr Index largest_size = Index(1) << 28;

  virtual ~Sketch() = default;

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  std::uint64_t seed() const { return seed_; }

  // Draws the matrix; to be called again when an option has changed.
  PetscErrorCode SetUp(Index l, Index n, std::uint64_t seed);

  // Tells which columns this rank will mostly apply.
  virtual PetscErrorCode Localize(Index /*first*/, Index /*count*/) { return PETSC_SUCCESS; }

  // Below, Ω' is the range of columns of Ω that starts at first and fits the argument.
  // out = Ω' a
  virtual PetscErrorCode Left(Index first, ConstView a, View out);
  // out = Ω'^T y
  virtual PetscErrorCode LeftTranspose(Index first, ConstView y, View out);
  // out = a Ω'^T, or out += a Ω'^T
  virtual PetscErrorCode Right(Index first, ConstView a, bool add, View out);
  // out = Ω' a, or with right a Ω'^T, in single precision. done is false if the type has no such product.
  virtual PetscErrorCode ApplySingle(bool /*right*/, Index /*first*/, ConstFloatView /*a*/, FloatView /*out*/, bool &done)
  {
    done = false;
    return PETSC_SUCCESS;
  }
  // out = the block of Ω at (row, column)
  virtual PetscErrorCode Entries(Index row, Index column, View out) = 0;

  // out += Ω' a for a sparse a
  virtual PetscErrorCode AddLeftSparse(Index first, SparseView a, View out);
  // Whether AddRightSparse() exists; without it a sparse matrix multiplies explicit panels of Ω^T.
  virtual bool IsSparse() const { return false; }
  // out += a Ω^T, where column j of a stands for column map[j] of Ω, or for first + j if map is null
  virtual PetscErrorCode AddRightSparse(Index first, const PetscInt *map, SparseView a, View out);

  // A product costs as much for part of an aligned range of this many columns as for all of it.
  virtual Index Granule() const { return 1; }

  virtual const char *Type() const = 0;
  virtual PetscErrorCode SetFromOptions(Mat /*S*/, OptionItems /*items*/) const { return PETSC_SUCCESS; }
  virtual PetscErrorCode Describe(PetscViewer /*ascii*/) const { return PETSC_SUCCESS; }

  // The options that define the matrix, as saved streams store them: the meaning of each place is fixed for good.
  struct Parameters {
    std::int64_t values[3] = {0, 0, 0};
  };
  virtual Parameters GetParameters() const { return {}; }
  // False if no matrix of this type has them.
  virtual bool SetParameters(const Parameters & /*parameters*/) { return true; }
  // From a sketch of the same type. A type overrides this if it has options besides its parameters.
  virtual void CopyOptions(const Sketch &other) { SetParameters(other.GetParameters()); }

protected:
  virtual PetscErrorCode Draw() { return PETSC_SUCCESS; }
  // The columns of Ω from first on that the type has at hand. The products built on entries generate the others.
  virtual ConstView Stored(Index /*first*/) const { return {}; }

private:
  template <typename Function>
  PetscErrorCode ForEachPanel(Index first, Index count, Function function);

  Index rows_ = 0;
  Index cols_ = 0;
  std::uint64_t seed_ = 0;
};

// The n x n identity, for a solver whose sketch size has reached n.
PetscErrorCode CreateIdentitySketch(Index n, std::unique_ptr<Sketch> &sketch);

} // namespace petscsketch
