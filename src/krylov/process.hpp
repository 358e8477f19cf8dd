// What block Lanczos and block bidiagonalization share: a Krylov relation with orthonormal columns and real Ritz values, full
// reorthogonalization, and thick restarts (Wu and Simon, 2000).
#pragma once

#include "krylov/filter.hpp"
#include "krylov/relation.hpp"

namespace petscsketch {

// index is the pair's place in the process, or -1 - i for the locked pair i.
struct RitzPair {
  PetscReal value;
  PetscReal residual;
  // The level at which the errors of the products keep the residual, however many steps are made.
  PetscReal noise;
  Index index;
  // Its residual is at the level of the errors in the relation, so no further step can lower it.
  bool at_limit = false;
};

// The fixed columns of the relation are the problem's constraints, and then the locked vectors. All that changes it is collective.
class RitzProcess {
public:
  explicit RitzProcess(Eigenproblem &problem) : problem(problem) {}
  virtual ~RitzProcess() = default;

  // Starts afresh, in the same memory. V may grow to capacity columns. The first block has the directions of start, filled up to width with
  // random ones.
  virtual PetscErrorCode Begin(ConstView locked, ConstView start, Index width, Index capacity);

  Index size() const { return relation_.size(); }
  Index width() const { return width_; }
  Index capacity() const { return relation_.capacity(); }
  // No direction is left, so the Ritz pairs are all the eigenpairs.
  bool Exhausted() const { return relation_.pending() == 0; }
  bool Full() const { return relation_.Full(); }

  // Moves the pending block into V.
  virtual PetscErrorCode Step() = 0;

  // Solves the projected problem, for the Ritz pairs in falling order.
  PetscErrorCode Solve();
  const RitzPair &operator[](Index i) const { return pairs_[i]; }
  // The most by which an entry of H has differed from what symmetry demands, which shows how exact the products are.
  PetscReal asymmetry() const { return asymmetry_; }

  // V shrinks to the chosen Ritz vectors.
  virtual PetscErrorCode Restart(const RitzPair *chosen, Index count);
  // Sets vectors, and any left vectors, to those of the chosen pairs, which may be locked.
  virtual PetscErrorCode Vectors(const RitzPair *chosen, Index count, Matrix &vectors) const;

  // y = M x / unit^power(), for the Hermitian M whose Krylov space this is. Its eigenvalues are the Ritz values to that power. x is
  // orthogonal to the first count vectors of the last Vectors().
  virtual PetscErrorCode ApplyHermitian(Index count, PetscReal unit, ConstView x, View y) const = 0;
  virtual int power() const { return 1; }

  // This rank's rows of the next columns of one endless random matrix, which is the same on any number of ranks.
  void Draw(PetscLayout rows, View out);

  Eigenproblem &problem;
  // The Ritz pairs are those of this polynomial of the operator. It may change before each Begin(), and only Lanczos takes one.
  ChebyshevFilter filter;

protected:
  // Sets values_ and right_, the coefficients of the Ritz vectors in V, and coupling_, those of their residuals in P.
  virtual PetscErrorCode Project() = 0;
  // The matrix that H should be the adjoint of.
  virtual ConstView Mirror() const = 0;
  // Ends a step, given Op P in the spare columns.
  PetscErrorCode Advance(Index coupled);
  // Column j of mix gets the column of coefficients for chosen[j], from row first on; or e_i if that is the locked pair i.
  static PetscErrorCode Choose(ConstView coefficients, const RitzPair *chosen, Index count, Index first, Index rows, Matrix &mix);

  KrylovRelation relation_;
  Index locked_ = 0;
  // How many of the last columns of V the pending block is coupled to; the other columns of S are zero but for rounding.
  Index recent_ = 0;
  Array<PetscReal> values_;
  Matrix right_, coupling_;

private:
  PetscErrorCode Orthonormalize(Index count, Index coupled, Matrix &coefficients) const;
  PetscErrorCode AddToPending(ConstView block);
  PetscErrorCode FillPending();

  Array<RitzPair> pairs_;
  Index width_ = 0, drawn_ = 0;
  // Whether random vectors have stopped adding directions to the basis.
  bool spanned_ = false;
  PetscReal asymmetry_ = 0;
};

} // namespace petscsketch
