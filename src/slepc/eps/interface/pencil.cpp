#include "slepc/eps/interface/pencil.hpp"

#include "krylov/adjoint.hpp"
#include "krylov/costs.hpp"
#include "slepc/solver.hpp"

#include <slepc/private/epsimpl.h>

namespace petscsketch {

// An inverse converges in few steps, so a block wider than two costs more in products than it saves unless this many values are wanted.
constexpr Index many_for_block_solves = 8;
// Products need be no more accurate than the tolerance, so only a defect of this many tolerances is an error.
constexpr PetscReal defect_over_tolerance = 10;

PetscErrorCode Pencil::Open(const SolverControl &control)
{
  PetscCall(st_.Open(eps_->st));
  tests_by_norms_ = eps_->conv == EPS_CONV_NORM;
  indefinite_ = st_.B() && !eps_->ispositive;
  if (st_.B()) inner = {rows->comm, [this](ConstView x, View y) { return indefinite_ ? st_.MultA(x, y) : st_.MultB(x, y); }};
  if (!st_.B() && eps_->V->matrix) {
    PetscCall(CreateOperator(eps_->V->matrix, user_metric_));
    inner = InnerProductOf(*user_metric_);
  }
  PetscCall(st_.ReadConstraints(eps_->V, inner, constraints));
  if (st_.B()) PetscCall(ScaleRandomVectors(indefinite_ ? A() : *st_.B()));
  transformed = st_.solves();
  inverse = st_.inverse();
  separates = true;
  matrix = transformed ? nullptr : st_.Shifted();

  // The solves gain little from a block. So it is narrow, unless the products beside them gain much from a wide one.
  Operator *multiplied = st_.Shifted() ? st_.Shifted() : st_.built_in() ? st_.B() : nullptr;
  if (multiplied) EstimateProducts(*multiplied, false, control, *this);
  if (!transformed) return PETSC_SUCCESS;
  if (!multiplied || multiplied->kind() == ProductKind::Sparse) width = BlockWidth(ProductKind::Columns, control);
  if (st_.solves_blocks() && control.wanted >= many_for_block_solves) width = std::max(width, BlockWidth(ProductKind::Sparse, control));
  cost += solve_cost;
  // Only a product with A that is part of the operator, and is not sparse, can cost as much as the solve that goes with it.
  always_measures = !st_.Shifted() || A().kind() == ProductKind::Sparse;
  return PETSC_SUCCESS;
}

// A fixed row with a 1 on the diagonal can outweigh all the masses of a small part by twenty orders. Unscaled random vectors would then
// have next to no component along its modes.
PetscErrorCode Pencil::ScaleRandomVectors(const Operator &metric)
{
  if (!Supports(metric.mat(), MATOP_GET_DIAGONAL) || !(metric.HasEntries() || IsStoredSparse(metric.mat()))) return PETSC_SUCCESS;
  PetscCall(row_scales.Allocate(rows->n, 1));
  PetscCall(metric.Diagonal(row_scales));
  for (Index i = 0; i < row_scales.rows; ++i) {
    const PetscReal mass = PetscAbsScalar(row_scales(i, 0));
    row_scales(i, 0) = std::isnormal(mass) ? 1 / std::sqrt(mass) : 1;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Pencil::Apply(ConstView x, View y)
{
  Count(x.cols);
  return st_.Apply(x, y);
}

PetscErrorCode Pencil::CheckHermitian()
{
  for (Operator *op : {&st_.A(), st_.B()}) {
    if (!op) continue;
    PetscReal defect = 0;
    PetscCall(AdjointDefect({*op, false}, true, defect));
    PetscCheck(defect < std::max<PetscReal>(gross_defect, defect_over_tolerance * eps_->tol), rows->comm, PETSC_ERR_ARG_WRONG,
               "The matrix %s is not Hermitian: it differs from its adjoint by about %.1e, relatively. Use -eps_non_hermitian or "
               "-eps_gen_non_hermitian",
               op == st_.B() ? "B" : "A", double(defect));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Pencil::BackTransform(PetscReal &value) const
{
  PetscScalar real = value, imaginary = 0;
  PetscCall(st_.BackTransform(real, imaginary));
  value = PetscRealPart(real);
  return PETSC_SUCCESS;
}

PetscErrorCode Pencil::Precedes(PetscReal a, PetscReal b, bool &precedes) const
{
  PetscInt order = 0;
  PetscCall(BackTransform(a));
  PetscCall(BackTransform(b));
  PetscCall(SlepcSCCompare(eps_->sc, a, 0, b, 0, &order));
  precedes = order < 0;
  return PETSC_SUCCESS;
}

// As in SLEPc's Krylov solvers, the test sees the transformed value, except under a plain shift or EPS_CONV_NORM.
PetscErrorCode Pencil::ForTest(PetscReal &value, PetscReal &residual) const
{
  residual *= st_.ResidualFactor();
  if (st_.Shifted() || tests_by_norms_) return BackTransform(value);
  value = ForMonitor(value);
  return PETSC_SUCCESS;
}

PetscReal Pencil::ForMonitor(PetscReal ritz) const
{
  PetscScalar real = ritz, imaginary = 0;
  st_.ToOwn(real, imaginary);
  return PetscRealPart(real);
}

} // namespace petscsketch
