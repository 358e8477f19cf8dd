#include "slepc/eps/impls/sketch/subspace.hpp"

#include "dense/blas.hpp"
#include "dense/growing_qr.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "slepc/solver.hpp"

#include <slepc/private/epsimpl.h>

namespace petscsketch {
namespace {

// Values that differ by less than this many times their blur may be copies of one.
constexpr PetscReal tie = 100;

} // namespace

SplitValue::SplitValue(Value value)
{
#if defined(PETSC_USE_COMPLEX)
  real = PetscCMPLX(value.real(), value.imag());
#else
  real = value.real();
  imaginary = value.imag();
#endif
}

PetscErrorCode RitzValues::Compute(const Arnoldi &arnoldi, const SchurForm::Order &order)
{
  const Index m = arnoldi.active();
  Matrix y, along;
  PetscCall(arnoldi.Projection(h));
  PetscCheck(AllFinite(h), arnoldi.comm(), PETSC_ERR_FP, "The matrix has entries so large that they overflow");
  PetscCall(schur.ComputeShared(arnoldi.comm(), h.Rows(0, m), m, order));
  PetscCall(schur.SharedEigenvectors(arnoldi.comm(), y));
  PetscCall(last_row.AllocateZero(1, m));
  PetscCall(along.AllocateZero(1, m));
  AddPlainProduct(h.Rows(m, h.rows - m), schur.q, last_row);
  AddPlainProduct(last_row, y, along);
  PetscCall(residuals.Allocate(m));
  for (Index i = 0; i < m; ++i) {
    const Index partner = schur.Splits(i + 1) ? i + 1 : schur.Splits(i) ? i - 1 : i;
    residuals[i] = std::hypot(PetscAbsScalar(along(0, i)), partner == i ? 0 : PetscAbsScalar(along(0, partner)));
  }
  return PETSC_SUCCESS;
}

// To be orthogonal to the constraints in B is to be so to their products with B in the Euclidean sense.
PetscErrorCode GeneralPencil::Open(EPS eps, Subspace &empty)
{
  Matrix r;
  eps_ = eps;
  comm_ = CommOf(eps);
  PetscCall(st_.Open(eps->st));
  PetscCall(st_.ReadConstraints(eps->V, inner(), empty.columns));
  empty.fixed = empty.columns.cols;
  if (inner().euclidean()) return PETSC_SUCCESS;
  PetscCall(constraints_.Assign(empty.columns));
  PetscCall(inner().Apply(constraints_, empty.columns));
  return TallQR(comm_, empty.columns, r);
}

InnerProduct GeneralPencil::inner() const
{
  if (!st_.B() || !eps_->ispositive) return comm_;
  return {comm_, [this](ConstView x, View y) { return st_.MultB(x, y); }};
}

PetscErrorCode GeneralPencil::Apply(ConstView x, View y)
{
  Matrix along;
  products_ += x.cols;
  PetscCall(st_.Apply(x, y));
  return ProjectOut(inner(), constraints_, y, along);
}

Value GeneralPencil::Eigenvalue(Value ritz)
{
  SplitValue value(ritz);
  if (!failure_) failure_ = st_.BackTransform(value.real, value.imaginary);
  return value.Joined();
}

// If the target is all but an eigenvalue, y lies along the dominant vectors, and the rest is lost in the rounding. But it shows which
// multiple of those vectors to take from x, and that changes a second product only along them.
PetscErrorCode GeneralPencil::ApplyBeside(const Subspace &locked, ConstView x, View y, PetscReal accuracy)
{
  const ConstView q = locked.Q().Columns(0, std::min(dominant_, locked.size()));
  Matrix along, inverse, mix, cleared;
  Array<PetscReal> rest;
  PetscCall(Apply(x, y));
  if (q.cols == 0) return PETSC_SUCCESS;
  PetscCall(ProjectOut(comm_, q, y, along));
  PetscCall(ColumnNorms(comm_, y, rest));
  if (PETSC_MACHINE_EPSILON * PlainNorm(along) <= accuracy * rest[0]) return PETSC_SUCCESS;
  PetscCall(inverse.Allocate(q.cols, q.cols));
  FillIdentity(inverse);
  locked.schur.SolveRight(inverse);
  PetscCall(mix.AllocateZero(q.cols, 1));
  AddPlainProduct(inverse, along, mix);
  PetscCall(cleared.Assign(x));
  PetscCall(Gemm(-1, Op::None, q, Op::None, mix, 1, cleared));
  return Apply(cleared, y);
}

SchurForm::Order GeneralPencil::Order()
{
  return [this](Value a, Value b) {
    const SplitValue first(Eigenvalue(a)), second(Eigenvalue(b));
    PetscInt order = 0;
    if (!failure_) failure_ = SlepcSCCompare(eps_->sc, first.real, first.imaginary, second.real, second.imaginary, &order);
    return order < 0;
  };
}

bool GeneralPencil::ClearlyPrecedes(Value a, Value b)
{
  const PetscReal blur = tie * Blur(b);
  const std::initializer_list<Value> errors{{blur, 0}, {-blur, 0}, {0, blur}, {0, -blur}};
  return std::all_of(errors.begin(), errors.end(), [&](Value error) { return Order()(a + error, b); });
}

PetscReal GeneralPencil::Blur(Value ritz)
{
  return std::max(std::max(eps_->tol, noise) * Size(ritz), rounding_floor * (st_.inverse() ? std::abs(ritz) : norm));
}

PetscReal GeneralPencil::Guard() const
{
  return std::max<PetscReal>(eps_->tol, PETSC_SQRT_MACHINE_EPSILON);
}

SplitValue GeneralPencil::Own(Value ritz) const
{
  SplitValue value(ritz);
  st_.ToOwn(value.real, value.imaginary);
  return value;
}

// An exact zero would make a relative test divide 0 by 0.
PetscErrorCode GeneralPencil::Test(Value value, PetscReal residual, PetscReal &estimate) const
{
  const SplitValue split(value);
  estimate = 0;
  if (residual == 0) return PETSC_SUCCESS;
  return eps_->converged(eps_, split.real, split.imaginary, residual, &estimate, eps_->convergedctx);
}

PetscErrorCode GeneralPencil::Estimate(Value ritz, PetscReal residual, PetscReal &estimate)
{
  // A test on true residuals is left to the measurement, which tightens this guess if B is large.
  if (eps_->trueres && st_.inverse() && st_.built_in()) return Test(Eigenvalue(ritz), residual / std::abs(ritz) / std::abs(ritz), estimate);
  const bool back = st_.Shifted() || eps_->conv == EPS_CONV_NORM;
  return Test(back ? Eigenvalue(ritz) : Own(ritz).Joined(), residual * st_.ResidualFactor(), estimate);
}

// Errors must not couple the copies of a value, or they would all get one eigenvector.
void GeneralPencil::Uncouple(View t)
{
  for (Index j = 0; j < t.cols; ++j) {
    const PetscReal blur = Blur(ValueOf(t(j, j))) / 2;
    for (Index i = 0; i < j; ++i)
      if (std::max({PetscAbsScalar(t(i, i) - t(j, j)), PetscAbsScalar(t(i, j)), PetscAbsScalar(t(j, i))}) <= blur) t(i, j) = t(j, i) = 0;
  }
}

PetscErrorCode GeneralPencil::Join(const Subspace &locked, ConstView t, Index count, Subspace &space)
{
  const Index known = locked.size(), old = locked.columns.cols, all = known + t.cols;
  Matrix r, whole, product;
  space.fixed = locked.fixed;
  Copy(locked.columns, space.columns);
  PetscCall(ExtendBasis(comm_, space.columns, old, r));
  PetscCall(whole.AllocateZero(all, all));
  const View block = whole.Block(known, known, t.cols, t.cols);
  Copy(locked.schur.t.Block(0, 0, known, known), whole);
  Copy(t, block);
  PetscCall(MultiplyUpperLeft(r.Rows(old, t.cols), block));
  PetscCall(SolveUpperRight(r.Rows(old, t.cols), block));
  for (Index j = known; j < all && known > 0; ++j) {
    PetscCall(product.Allocate(space.columns.rows, 1));
    PetscCall(Apply(space.Q().Columns(j, 1), product));
    PetscCall(InnerProducts(comm_, locked.Q(), product, r));
    Copy(r, whole.Columns(j, 1));
  }
  // Before the Schur form, which may make a conjugate pair of two copies, and once they are side by side.
  Uncouple(whole);
  PetscCall(space.schur.ComputeShared(comm_, whole, all, Order()));
  Uncouple(space.schur.t);
  PetscCall(MultiplyInPlace(space.Q(), space.schur.q));
  PetscCall(space.schur.SharedEigenvectors(comm_, space.eigenvectors));
  space.Shrink(std::min(all, count + space.schur.Splits(count)));
  PetscCall(space.values.Allocate(all));
  return space.estimates.Allocate(all);
}

PetscErrorCode GeneralPencil::Store(Subspace &space, Matrix &y) const
{
  const Index k = space.size();
  PetscCall(y.Assign(space.eigenvectors.Block(0, 0, k, k)));
  if (!inner().euclidean()) {
    Matrix r;
    PetscCall(TallQR(inner(), space.Q(), r));
    PetscCall(MultiplyUpperLeft(r, y));
    space.schur.Normalize(y);
  }
  for (Index j = 0; j < k; ++j) {
    // Of a pair, SLEPc wants the value with the positive imaginary part first.
    if (space.schur.Splits(j + 1) && space.values[j].imag() < 0) {
      std::swap(space.values[j], space.values[j + 1]);
      Scale(y.Columns(j + 1, 1), -1);
    }
    const SplitValue value(space.values[j]);
    eps_->eigr[j] = value.real;
    eps_->eigi[j] = value.imaginary;
    eps_->perm[j] = PetscInt(j);
  }
  PetscCall(BVSetNumConstraints(eps_->V, 0));
  PetscCall(BVResize(eps_->V, PetscInt(std::max<Index>(k, 1)), PETSC_FALSE));
  return WriteColumns(space.Q(), eps_->V);
}

} // namespace petscsketch
