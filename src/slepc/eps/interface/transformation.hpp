// The matrices of an EPS and the operator of its spectral transformation, on blocks of local rows.
#pragma once

#include "dense/inner_product.hpp"
#include "operator/operator.hpp"

#include <slepceps.h>

namespace petscsketch {

// A guess at the cost of a solve, for each row. It only decides how often convergence is checked.
constexpr double solve_cost = 2000;

// With the shift σ, the operator is B^-1 (A - σ B) for the ST shift, and (A - σ B)^-1 B for sinvert. It is the latter for cayley too:
// Cayley's own is I + (σ + ν) times that, so it has the same Krylov spaces, but does not damp what belongs to huge or infinite values.
// Any other ST is applied as it is. All but the accessors are collective.
class Transformation {
public:
  // After EPSSetUp().
  PetscErrorCode Open(ST st);

  // What the ST holds as A, which may be shifted in place; B, which may be null; and the matrix that the ST shift multiplies by, or null.
  Operator &A() const { return *a_; }
  Operator *B() const { return b_.get(); }
  Operator *Shifted() const { return shifted_.get(); }
  PetscScalar shift() const { return shift_; }
  bool built_in() const { return built_in_; }
  // Whether the operator solves linear systems, or may; and whether it takes infinite eigenvalues to zero.
  bool solves() const { return b_ || !shifted_; }
  bool inverse() const { return inverse_; }
  // Whether a solve with a block costs little more than one with a vector.
  bool solves_blocks() const { return solves_blocks_; }

  PetscErrorCode MultA(ConstView x, View y) const;
  PetscErrorCode MultB(ConstView x, View y) const;
  PetscErrorCode Apply(ConstView x, View y) const;
  // For a built-in ST that solves: x = B^-1 b, or (A - σ B)^-1 b for an inverse.
  PetscErrorCode Solve(View b, View x) const;

  // From a value of the operator to that of the ST's own operator, whose residuals are larger by ResidualFactor().
  void ToOwn(PetscScalar &real, PetscScalar &imaginary) const;
  PetscReal ResidualFactor() const { return cayley_ ? PetscAbsScalar(shift_ + antishift_) : 1; }
  // From a value of the operator to an eigenvalue. As in SLEPc, imaginary is used in a real build only. Not collective.
  PetscErrorCode BackTransform(PetscScalar &real, PetscScalar &imaginary) const;

  // An orthonormal basis of the constraints of V, which are the deflation space, and of a null space that the solves leave out.
  PetscErrorCode ReadConstraints(BV V, const InnerProduct &inner, Matrix &constraints) const;

private:
  PetscErrorCode OpenSolver();
  PetscErrorCode ByColumns(PetscErrorCode (*function)(ST, Vec, Vec), ConstView in, View out) const;

  ST st_ = nullptr;
  std::unique_ptr<Operator> a_, b_, shifted_;
  // Of the matrix's own kind, with its block size and on its device.
  VecHandle in_, out_;
  MatNullSpace null_space_ = nullptr;
  PetscScalar shift_ = 0, antishift_ = 0;
  bool in_place_ = false, built_in_ = false, cayley_ = false, inverse_ = false, solves_blocks_ = false;
};

} // namespace petscsketch
