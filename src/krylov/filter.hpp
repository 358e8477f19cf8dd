// A Chebyshev polynomial of the operator. Where a product costs much less than orthogonalizing its result, Lanczos on the polynomial
// needs about as many products as on the operator, and far fewer vectors.
#pragma once

#include "krylov/problem.hpp"

namespace petscsketch {

class Ranking;

// A lower degree gains nothing.
constexpr Index least_degree = 3;

// The degree of a filter whose products cost a few times the orthogonalization of their result. It may be below least_degree.
Index DegreeThatPays(const Eigenproblem &problem, Index followed);

// The polynomial stays within [-1, 1] between far and cut, and rises beyond cut, where the wanted values lie. Its degree is odd, so
// a value that lies beyond far, against expectation, is never taken for a wanted one.
class ChebyshevFilter {
public:
  // It is the operator itself until Refit() finds a degree up to most that pays.
  explicit ChebyshevFilter(Index most = 1) : most_degree_(most) {}

  Index degree() const { return degree_; }
  bool active() const { return degree_ > 1; }

  // Keep work between calls: fresh pages cost as much as a product.
  PetscErrorCode Apply(Eigenproblem &problem, ConstView x, View y, Matrix &work) const;
  // The polynomial at a value beyond the cut.
  PetscReal At(PetscReal value) const;
  // From a Ritz value of the polynomial and its residual to those of the operator, in place. False if it does not lie beyond the cut.
  bool Invert(PetscReal &value, PetscReal &residual) const;

  // A new filter costs a new round, so it must multiply the degree.
  bool MayRise() const { return most_degree_ >= least_degree * degree_; }
  // Whether the first basis, though not full, already shows enough of the spectrum for Refit().
  bool HasScouted(const RitzProcess &krylov, Index wanted) const;
  // Takes a higher degree if that pays, given by what factor the last wanted pair still fails the test. A new round must then start from
  // the first kept active pairs. Otherwise kept is 0. Values closer than blur cannot be told apart. Collective.
  PetscErrorCode Refit(const RitzProcess &krylov, const Ranking &ranking, Index wanted, PetscReal excess, PetscReal blur, Index &kept);
  // Whether the wanted order is that of falling values of the polynomial. If not, it favours the wrong pairs.
  bool Suits(const Ranking &ranking) const;

private:
  bool Fit(PetscReal far, PetscReal cut, PetscReal first);
  PetscReal far() const { return center_ - radius_; }

  Index most_degree_;
  Index degree_ = 1;
  // The argument of the polynomial is (value - center) / radius.
  PetscReal center_ = 0;
  PetscReal radius_ = 1;
};

} // namespace petscsketch
