// The methods that work from linear sketches of A alone, and can therefore stream.
#pragma once

#include "lra/interface/method.hpp"

namespace petscsketch {

// The sketches of an m x n matrix. W holds the weights of the inner product, and is I without one.
struct Sketches {
  PetscLayout rows = nullptr;
  PetscLayout cols = nullptr;
  // Ω is l x n, Γ is l x m, Φ is s x m and Ψ is s x n. A method with s = 0 has only the first.
  std::unique_ptr<Sketch> omega, gamma, phi, psi;
  Matrix weights;
  Matrix y; // A Ω^T
  Matrix x; // (Γ W A)^T
  Matrix z; // Φ W A Ψ^T, replicated

  // Draws the random matrices, given the weights, and goes on to Compute().
  PetscErrorCode Begin(SketchSource &source, PetscLayout row_layout, PetscLayout column_layout, Index l, Index s, Operator *A);
  // Computes y, x and z of A, or zeros if A is null. The random matrices are those of under, which may be this object.
  PetscErrorCode Compute(const Sketches &under, Operator *A);
  PetscErrorCode CheckFinite(const char *what) const;
};

// What sets such a method apart.
struct OnePass {
  Index (*core_size)(Index l);
  // Unless keep is set, the sketches of A may be overwritten.
  PetscErrorCode (*factor)(Sketches &sketches, bool keep, const LraTask &task, Factors &factors);
  // For a user who spends further passes on a stored matrix. The task has all its sizes.
  LraSolver *iterate;
};

Index OnePassSketchSize(const LraTask &task, PetscLayout rows, PetscLayout cols);
LraSolver SolveOnePass;
PetscErrorCode NewSketchStream(std::unique_ptr<Stream> &stream);

} // namespace petscsketch
