// A Krylov space that starts from b vectors holds at most b copies of a multiple value. This finds out whether some may be missing.
#pragma once

#include "krylov/decomposition.hpp"

namespace petscsketch {

// A Ritz pair of the operator. The index is that of KrylovDecomposition::Vectors().
struct RitzPair {
  PetscReal value;
  PetscReal residual;
  Index index;
  // No further step can lower its residual.
  bool at_floor;
};

class CopySearch {
public:
  // The count converged pairs are in the order in which they are wanted, and come from a start with so many random vectors. With
  // none, any value may have been missed. noise is the least difference of values that can be told.
  CopySearch(Eigenproblem &problem, const RitzPair *pairs, Index count, Index random, PetscReal noise)
      : problem_(problem), pairs_(pairs), count_(count), random_(random), noise_(noise)
  {
  }

  // How many leading pairs are in their places whatever is missing.
  Index Certain() const;

  // Runs Lanczos with one fresh vector and no basis, on the operator without the given vectors of the pairs, until it has shown that
  // no copy is left or it gives up. That is wrong with a probability of about 1e-6. Adds the steps that it took to products.
  PetscErrorCode Probe(const ChebyshevFilter &filter, ConstView vectors, RandomColumns &random, Index most_steps, Index &products,
                       bool &complete) const;

private:
  bool Agree(const RitzPair &a, const RitzPair &b) const;
  // Whether a value can be told from the last, further copies of which change nothing.
  bool DiffersFromLast(PetscReal value) const;
  bool IsSuspect(Index i) const;
  PetscErrorCode SuspectValues(Array<PetscReal> &values) const;
  PetscErrorCode ApplyDeflated(const ChebyshevFilter &filter, PetscReal unit, ConstView x, View y) const;
  PetscErrorCode Deflate(ConstView vectors, View w, double &norm) const;
  PetscErrorCode FindsBetter(const ChebyshevFilter &filter, PetscReal unit, const double *alpha, const double *beta, Index n,
                             bool &better) const;

  Eigenproblem &problem_;
  const RitzPair *pairs_;
  Index count_;
  Index random_;
  PetscReal noise_;
};

} // namespace petscsketch
