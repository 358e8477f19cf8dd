// A non-Hermitian problem A x = λ B x of an EPS, an invariant subspace of it, and what products with A and B show of its pairs.
#pragma once

#include "krylov/arnoldi.hpp"
#include "krylov/engine.hpp"
#include "slepc/eps/interface/transformation.hpp"

namespace petscsketch {

using Value = SchurForm::Value;

// From a value as SLEPc passes it: in two parts in a real build, and whole in the first in a complex one.
inline Value ValueOf(PetscScalar real, PetscScalar imaginary = 0)
{
  return {PetscRealPart(real), PetscImaginaryPart(real) + PetscRealPart(imaginary)};
}

// The reverse.
struct SplitValue {
  explicit SplitValue(Value value);
  Value Joined() const { return ValueOf(real, imaginary); }
  PetscScalar real = 0, imaginary = 0;
};

// The Schur form of a process's projection h, with the row s under it. last_row is s q.
struct RitzValues {
  // In this order. Collective.
  PetscErrorCode Compute(const Arnoldi &arnoldi, const SchurForm::Order &order);

  Matrix h, last_row;
  SchurForm schur;
  Array<PetscReal> residuals;
};

// Checks that are this far apart waste at most a fifth of the steps, and cost twice as much as the last of them.
inline Index NextCheck(Index size)
{
  return size + std::max<Index>(size / 4, 1);
}

// The columns [F, Q] are orthonormal, F holds the constraints, and Op Q = Q T but for a part along those and a small residual.
struct Subspace {
  Index size() const { return columns.cols - fixed; }
  View Q() const { return columns.Columns(fixed, size()); }
  // The last value, or the better of a pair.
  Value Last() const { return schur[size() - (schur.Splits(size() - 1) ? 2 : 1)]; }
  void Shrink(Index count) { columns.KeepColumns(fixed + count); }

  Matrix columns;
  Index fixed = 0;
  // T, whose values are in the wanted order, and its eigenvectors.
  SchurForm schur;
  Matrix eigenvectors;
  // The user's values, in the order of T, and their error estimates.
  Array<Value> values;
  Array<PetscReal> estimates;
};

// What measurements show of the pairs of a subspace.
struct Grades {
  // How many leading pairs have each grade at least.
  Index accurate = 0, acceptable = 0;
  // By what factor the residual of the first that is not accurate should fall, or 0 if that would not help.
  PetscReal shortfall = 0;
  // The largest relative error that inexact solves have left in an acceptable value.
  PetscReal noise = 0;
  // What is amiss with the first that is wrong.
  Stall obstacle = Stall::Rounding;
};

// Methods that return an error code are collective, but for Estimate(). The others may call the user's functions, and leave an error of
// those in failure().
class GeneralPencil {
public:
  // After EPSSetUp(). empty gets the constraints.
  PetscErrorCode Open(EPS eps, Subspace &empty);
  const Transformation &st() const { return st_; }
  Index products() const { return products_; }
  PetscErrorCode failure() const { return failure_; }

  // y = Op x, but for a part along the locked vectors. So many of those have values that dominate all others, and the rounding errors that
  // they cause are kept below this fraction of y.
  PetscErrorCode ApplyBeside(const Subspace &locked, ConstView x, View y, PetscReal accuracy);
  void SetDominant(Index count) { dominant_ = count; }

  // These take values of the operator. The first gives that of the ST's own operator, which monitors expect.
  SplitValue Own(Value ritz) const;
  SchurForm::Order Order();
  bool ClearlyPrecedes(Value a, Value b);
  // What a relative error of the value refers to, and how far the tolerance, noise or rounding lets it be off.
  PetscReal Size(Value ritz) { return std::abs(st_.Shifted() ? Eigenvalue(ritz) : ritz); }
  PetscReal Blur(Value ritz);
  // The user's convergence test on a residual of the operator, as SLEPc's Krylov solvers make it.
  PetscErrorCode Estimate(Value ritz, PetscReal residual, PetscReal &estimate);
  // Whatever that test says, a residual without an inverse must be below this fraction of its scale.
  PetscReal Guard() const;

  // The last columns of space are X with Op X = X t, but for a part along the locked vectors. Makes it the first count values of both.
  PetscErrorCode Join(const Subspace &locked, ConstView t, Index count, Subspace &space);
  // Also sets the user's values, as far as they are acceptable.
  PetscErrorCode Measure(Subspace &space, Grades &grades);
  // Leaves the values and the invariant subspace in the solver. The eigenvectors are its basis times y.
  PetscErrorCode Store(Subspace &space, Matrix &y) const;

  // Of the operator without the locked values, as far as it is known.
  PetscReal norm = 0;
  // That of the locked values, as in Grades.
  PetscReal noise = 0;

private:
  friend class PairMeasurement;
  // The one in which the user gets the vectors: that of B if B is declared positive.
  InnerProduct inner() const;
  PetscErrorCode Apply(ConstView x, View y);
  Value Eigenvalue(Value ritz);
  PetscErrorCode Test(Value value, PetscReal residual, PetscReal &estimate) const;
  void Uncouple(View t);

  EPS eps_ = nullptr;
  MPI_Comm comm_ = MPI_COMM_NULL;
  Transformation st_;
  // Only if they are orthonormal in B.
  Matrix constraints_;
  Index products_ = 0, dominant_ = 0;
  PetscErrorCode failure_ = PETSC_SUCCESS;
};

} // namespace petscsketch
