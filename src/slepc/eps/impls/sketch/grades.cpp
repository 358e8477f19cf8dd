// Grades the pairs of a non-Hermitian pencil by products with A and B themselves. Each stage is only for a pair that those before it leave
// in doubt, so a solve that has gone well pays for one product with each matrix. All residuals have the unit of λ.
#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "krylov/judge.hpp"
#include "krylov/terms.hpp"
#include "slepc/eps/impls/sketch/subspace.hpp"

#include <slepc/private/epsimpl.h>

namespace petscsketch {
namespace {

// A residual that the user's test does not see may exceed the tolerance, or the floor, by this factor, as it is in another norm.
constexpr PetscReal other_norm = 10;
// A value counts as infinite if a further product with the inverse changes its vector by this fraction.
constexpr PetscReal unsteady = PetscReal(0.01);
// The shortfall of a wrong pair that has passed the user's test.
constexpr PetscReal usual_shortfall = 100;

// y -= value x, where two columns are the real and imaginary parts of one vector.
void SubtractMultiple(Value value, ConstView x, View y)
{
  const SplitValue factor(value);
  Add(-factor.real, x, y);
  if (x.cols == 1) return;
  Add(factor.imaginary, x.Columns(1, 1), y.Columns(0, 1));
  Add(-factor.imaginary, x.Columns(0, 1), y.Columns(1, 1));
}

} // namespace

// Of the pair at one place, or of two conjugate ones.
class PairMeasurement {
public:
  PairMeasurement(GeneralPencil &pencil, Subspace &space, Index place)
      : pencil_(pencil), st_(pencil.st_), eps_(pencil.eps_), space_(space), place_(place), width_(space.schur.Splits(place + 1) ? 2 : 1),
        ritz_(space.schur[place])
  {
  }

  PetscErrorCode Run(Grades &grades)
  {
    PetscCall(STIsInjective(eps_->st, &injective_));
    PetscCall(Multiply());
    if (!accurate_) PetscCall(FindTerms());
    // Rounding turns a chain of infinite values, as the pressure of a flow has, into huge finite ones with small residuals.
    const bool suspect = st_.inverse() && st_.B() && dominance * std::abs(ritz_) < std::abs(space_.schur[0]) &&
                         std::abs(value_) > std::max(other_norm * std::abs(space_.values[0]), PETSC_SQRT_MACHINE_EPSILON * terms_);
    bool infinite = false;
    if (suspect || (!accurate_ && injective_ && (st_.solves() || space_.fixed > 0))) PetscCall(Weigh(suspect, infinite));

    // The errors of the operator may keep the residual up, as they do in SLEPc, if they leave the value a third of its digits. But those of
    // a plain product must be within the tolerance of its terms, or be rounding errors.
    const PetscReal tolerance = eps_->tol, rounding = rounding_floor * pencil_.norm;
    const bool excused = st_.solves() ? !eps_->trueres || excess_ < 1 : error_ <= std::max(tolerance * terms_, rounding);
    const bool near = error_ <= size_ * std::max(other_norm * tolerance, std::cbrt(PetscReal(PETSC_MACHINE_EPSILON)));
    const bool acceptable = accurate_ || (AcceptsFloor() && ((excused && near) || residual_ <= other_norm * rounding_floor * terms_));
    const Grade grade = infinite || !std::isfinite(terms_ + residual_) || !acceptable ? Grade::Wrong
                        : accurate_                                                   ? Grade::Accurate
                                                                                      : Grade::Acceptable;
    if (grades.accurate == place_ && grade != Grade::Accurate && !infinite)
      grades.shortfall = excess_ >= 1 ? 2 * excess_ : grade == Grade::Wrong ? usual_shortfall : 0;
    if (grades.accurate == place_ && grade == Grade::Accurate) grades.accurate += width_;
    if (grade == Grade::Acceptable && near && st_.solves()) grades.noise = std::max(grades.noise, error_ / size_);
    if (grade != Grade::Wrong) grades.acceptable += width_;
    else if (infinite) grades.obstacle = Stall::NoMoreValues;
    else if (error_ / size_ * pencil_.Size(ritz_) > dominance * rounding) grades.obstacle = Stall::Noise;
    return Broadcast(pencil_.comm_, grades);
  }

private:
  PetscReal Distance() const { return std::abs(value_ - ValueOf(st_.shift())); }

  // As SolverControl has it.
  bool AcceptsFloor() const
  {
    return eps_->tol >= PETSC_MACHINE_EPSILON && (excess_ < 1 || eps_->conv != EPS_CONV_USER || std::abs(value_) > rounding_floor * terms_);
  }

  PetscErrorCode Norm(ConstView x, PetscReal &norm) const
  {
    Array<PetscReal> norms;
    PetscCall(ColumnNorms(pencil_.comm_, x, norms));
    norm = std::hypot(norms[0], width_ > 1 ? norms[1] : 0);
    return PETSC_SUCCESS;
  }

  // As in SLEPc, the test under an inverse is made on the relation, which the pair has passed, unless true residuals are asked for.
  PetscErrorCode Judge()
  {
    PetscReal estimate = 0;
    if (eps_->trueres || st_.Shifted()) PetscCall(pencil_.Test(value_, eps_->trueres ? residual_ * mass_ : error_, estimate));
    if (eps_->trueres) std::fill_n(&space_.estimates[place_], width_, estimate);
    excess_ = estimate / eps_->tol;
    const PetscReal guard = st_.Shifted() ? pencil_.Guard() * terms_ : other_norm * eps_->tol * size_;
    accurate_ = (excess_ < 1 && error_ <= guard) || (AcceptsFloor() && residual_ <= rounding_floor * terms_);
    return PETSC_SUCCESS;
  }

  // The residual is |A x - λ B x| / |B x|. Without a back-transformation, λ is the value that makes it least.
  PetscErrorCode Multiply()
  {
    Matrix bx, g;
    PetscCall(Rotate(space_.Q(), space_.eigenvectors.Block(0, place_, space_.size(), width_), width_, x_));
    for (Matrix *block : {&r_, &bx}) PetscCall(block->Allocate(x_.rows, width_));
    PetscCall(st_.MultA(x_, r_));
    PetscCall(st_.MultB(x_, bx));
    PetscCall(Norm(bx, mass_));
    if (st_.Shifted()) pencil_.products_ += width_;
    value_ = pencil_.Eigenvalue(ritz_);
    if (!injective_) {
      PetscCall(InnerProducts(pencil_.comm_, bx, r_, g));
      value_ = (width_ == 1 ? ValueOf(g(0, 0)) : ValueOf(g(0, 0) + g(1, 1), g(0, 1) - g(1, 0))) / mass_ / mass_;
    }
    space_.values[place_ + width_ - 1] = std::conj(value_);
    space_.values[place_] = value_;
    SubtractMultiple(value_, bx, r_);
    PetscCall(Norm(r_, residual_));
    error_ = residual_ /= mass_;
    terms_ = size_ = std::max(std::abs(value_), st_.inverse() ? Distance() : 0);
    return Judge();
  }

  PetscErrorCode FindTerms()
  {
    Array<PetscReal> sizes;
    Index products = 0;
    PetscCall(SizeOfTerms(st_.A(), x_, false, sizes, products));
    if (st_.Shifted()) pencil_.products_ += products;
    terms_ += std::hypot(sizes[0], width_ > 1 ? sizes[1] : 0) / mass_ + PetscAbsScalar(st_.shift());
    return Judge();
  }

  // Removes from a result of the operator its part along the constraints, and gives its norm. An inverse magnifies rounding errors along
  // the vectors of larger values, so those parts are scaled back.
  PetscErrorCode Clear(View d, PetscReal &norm) const
  {
    Matrix along;
    PetscCall(ProjectOut(pencil_.inner(), pencil_.constraints_, d, along));
    PetscCall(InnerProducts(pencil_.comm_, space_.columns, d, along));
    for (Index i = 0; i < space_.size(); ++i)
      Scale(along.Rows(space_.fixed + i, 1), st_.inverse() ? std::max<PetscReal>(0, 1 - std::abs(ritz_) / std::abs(space_.schur[i])) : 0);
    PetscCall(Gemm(-1, Op::None, space_.columns, Op::None, along, 1, d));
    return Norm(d, norm);
  }

  // The residual of the operator does not depend on the units of the equations. From a solve with r, it is free of the solves' errors too.
  PetscErrorCode Weigh(bool suspect, bool &infinite)
  {
    Matrix d;
    PetscReal length = 0;
    PetscCall(d.Assign(r_));
    if (!st_.built_in()) {
      PetscCall(pencil_.Apply(x_, d));
      SubtractMultiple(ritz_, x_, d);
      Scale(d, 1 / std::abs(ritz_));
    } else if (st_.solves()) {
      if (st_.inverse()) pencil_.products_ += width_;
      PetscCall(st_.Solve(r_, d));
    }
    PetscCall(Clear(d, length));
    error_ = std::min(error_, length * (st_.Shifted() ? 1 : st_.built_in() ? Distance() : size_));
    if (suspect && std::isfinite(length)) {
      PetscCall(pencil_.Apply(d, r_));
      PetscCall(Clear(r_, length));
    }
    infinite = suspect && !(length < unsteady * std::abs(ritz_));
    return Judge();
  }

  GeneralPencil &pencil_;
  const Transformation &st_;
  EPS eps_;
  Subspace &space_;
  const Index place_, width_;
  const Value ritz_;
  PetscBool injective_ = PETSC_TRUE;
  Value value_;
  Matrix x_, r_;
  // As in Evidence. The error is the less of the two residuals, the mass is |B x|, and the excess is the user's estimate over the
  // tolerance.
  PetscReal residual_ = 0, error_ = 0, size_ = 0, terms_ = 0, mass_ = 0, excess_ = 0;
  bool accurate_ = false;
};

PetscErrorCode GeneralPencil::Measure(Subspace &space, Grades &grades)
{
  grades = {};
  for (Index place = 0; place < space.size() && grades.acceptable == place; place += space.schur.Splits(place + 1) ? 2 : 1)
    PetscCall(PairMeasurement(*this, space, place).Run(grades));
  return failure_;
}

} // namespace petscsketch
