// The part of EPSSetUp() that SLEPc leaves to each type. SLEPc does not export its helpers for this, so a plugin needs its own.
#include "krylov/costs.hpp"
#include "slepc/eps/interface/solver.hpp"

namespace petscsketch {
namespace {

PetscErrorCode CheckProblem(EPS eps)
{
  MPI_Comm comm = CommOf(eps);
  const char *type = AsObject(eps)->type_name;
  PetscBool no_region = PETSC_FALSE;
  PetscCall(RGIsTrivial(eps->rg, &no_region));
  // The types after GHIEP are those of newer releases for matrices with a structure.
  PetscCheck(eps->problem_type <= EPS_GHIEP, comm, PETSC_ERR_SUP, "The EPS type %s takes no structured problem; use krylovschur", type);
  const EPSSketchPlan plan = static_cast<EpsSolver *>(eps->data)->forced;
  PetscCheck(!plan || (plan == EPS_SKETCH_PLAN_ARNOLDI) == !eps->ishermitian, comm, PETSC_ERR_SUP,
             "The plan arnoldi is for non-Hermitian problems, and all others are for Hermitian ones; use -eps_sketch_plan auto");
  PetscCheck(eps->which != EPS_ALL && !IsOfType(eps->st, STFILTER), comm, PETSC_ERR_SUP,
             "The EPS type %s does not find all eigenvalues in an interval; use krylovschur for spectrum slicing", type);
  PetscCheck(no_region && !eps->arbitrary && !eps->twosided, comm, PETSC_ERR_SUP,
             "The EPS type %s takes no region, arbitrary selection or two-sided variant; use krylovschur", type);
  PetscCheck(eps->extraction == EPS_RITZ && (eps->ishermitian ? eps->balance != EPS_BALANCE_USER : !eps->balance), comm, PETSC_ERR_SUP,
             "The EPS type %s takes no harmonic extraction or balancing; use -st_type sinvert for interior values, or krylovschur", type);
  PetscCheck(eps->stop == EPS_STOP_BASIC || eps->stop == EPS_STOP_USER, comm, PETSC_ERR_SUP,
             "The EPS type %s needs a number of values, not a threshold; set -eps_nev, or use krylovschur", type);
  PetscCheck(eps->n > 0, comm, PETSC_ERR_ARG_SIZ, "The matrix is empty");
  return PETSC_SUCCESS;
}

PetscErrorCode SetOrder(EPS eps)
{
  if (!eps->which) eps->which = IsOfType(eps->st, STSINVERT, STCAYLEY) ? EPS_TARGET_MAGNITUDE : EPS_LARGEST_MAGNITUDE;
  SlepcSC order = eps->sc;
  order->map = nullptr;
  order->mapobj = nullptr;
  if (eps->which == EPS_WHICH_USER) return PETSC_SUCCESS;
  order->comparisonctx = &eps->target;
  order->comparison = nullptr;
  if (eps->which == EPS_LARGEST_MAGNITUDE) order->comparison = SlepcCompareLargestMagnitude;
  if (eps->which == EPS_SMALLEST_MAGNITUDE) order->comparison = SlepcCompareSmallestMagnitude;
  if (eps->which == EPS_LARGEST_REAL) order->comparison = SlepcCompareLargestReal;
  if (eps->which == EPS_SMALLEST_REAL) order->comparison = SlepcCompareSmallestReal;
  if (eps->which == EPS_TARGET_MAGNITUDE) order->comparison = SlepcCompareTargetMagnitude;
  if (eps->which == EPS_TARGET_REAL) order->comparison = SlepcCompareTargetReal;
  if (eps->which == EPS_LARGEST_IMAGINARY && !eps->ishermitian) order->comparison = SlepcCompareLargestImaginary;
  if (eps->which == EPS_SMALLEST_IMAGINARY && !eps->ishermitian) order->comparison = SlepcCompareSmallestImaginary;
#if defined(PETSC_USE_COMPLEX)
  if (eps->which == EPS_TARGET_IMAGINARY && !eps->ishermitian) order->comparison = SlepcCompareTargetImaginary;
#endif
  PetscCheck(order->comparison, CommOf(eps), PETSC_ERR_SUP,
             "The EPS type %s finds only real eigenvalues of a Hermitian problem; use -eps_gen_non_hermitian", AsObject(eps)->type_name);
  return PETSC_SUCCESS;
}

// SLEPc keeps the vectors of a matrix of another size if any setting has changed since the last solve. It keeps the arrays of the values
// too if V has the width that is asked for, which V may have gained from a deflation space. A is not asked for, as the ST refuses while it
// has overwritten A.
PetscErrorCode AllocateBasis(EPS eps)
{
  Mat B = nullptr;
  VecHandle column;
  PetscLayout rows = nullptr;
  bool renewed = false;
  PetscCall(STMatCreateVecsEmpty(eps->st, column.out(), nullptr));
  PetscCall(VecGetLayout(column, &rows));
  PetscCall(RenewStaleBasis(eps->V, rows, renewed));
  if (renewed) PetscCall(VecDestroyVecs(std::exchange(eps->nwork, 0), &eps->work));
  PetscCall(PetscFree4(eps->eigr, eps->eigi, eps->errest, eps->perm));
  if (!eps->ishermitian) {
    // Krylov-Schur has its own basis, so until it ends V holds only the initial vectors. A conjugate pair may add one to the values.
    const PetscInt ncv = std::exchange(eps->ncv, std::max<PetscInt>(std::abs(eps->nini), 1)), size = ncv + 1 + std::abs(eps->nds);
    const PetscErrorCode code = EPSAllocateSolution(eps, 0);
    eps->ncv = ncv;
    PetscCall(code);
    PetscCall(PetscFree4(eps->eigr, eps->eigi, eps->errest, eps->perm));
    PetscCall(PetscMalloc4(size, &eps->eigr, size, &eps->eigi, size, &eps->errest, size, &eps->perm));
  } else PetscCall(EPSAllocateSolution(eps, 0));
  if (eps->ispositive) PetscCall(EPSGetOperators(eps, nullptr, &B));
  return BVSetMatrix(eps->V, B, PETSC_FALSE);
}

// If the ST has no back-transformation, EPSSolve() recomputes the values from the solver's DS, unless that has size 0. The engine's
// values are already final, so the DS is made empty.
PetscErrorCode EmptyProjectedProblem(EPS eps)
{
  PetscBool injective = PETSC_FALSE;
  DS ds = nullptr;
  PetscCall(STIsInjective(eps->st, &injective));
  if (injective) return PETSC_SUCCESS;
  PetscCall(EPSGetDS(eps, &ds));
  PetscCall(DSSetType(ds, DSHEP));
  PetscCall(DSAllocate(ds, 1));
  return DSSetDimensions(ds, 0, 0, 0);
}

// A longer basis than SLEPc's saves steps, and a sketch keeps them cheap. But its Schur form must cost less than the steps of a cycle.
Index DefaultBasis(EPS eps)
{
  constexpr Index fewest_spare = 20, most_spare = 50, largest_projection = 500;
  const Index wanted = eps->nev, spare = std::clamp(Index(std::sqrt(double(eps->n)) / 3), fewest_spare, most_spare);
  return std::min<Index>(wanted + (IsUnset(eps->mpd) ? std::clamp(wanted, spare, largest_projection) : eps->mpd), eps->n);
}

} // namespace

PetscErrorCode SetUpEpsSolver(EPS eps)
{
  PetscCall(CheckProblem(eps));
  PetscCall(SetOrder(eps));
  eps->nev = std::max<PetscInt>(eps->nev, 1);
  // SLEPc refuses more initial vectors than ncv, whose default in its own solvers is at least twice nev.
  const Index usual = eps->ishermitian ? DefaultFollowed(eps->nev, eps->mpd, eps->n) : DefaultBasis(eps);
  if (IsUnset(eps->ncv)) eps->ncv = std::max(PetscInt(usual), std::min(-eps->nini, eps->n));
  PetscCheck(eps->ncv >= eps->nev, CommOf(eps), PETSC_ERR_ARG_OUTOFRANGE, "ncv = %" PetscInt_FMT " is less than nev = %" PetscInt_FMT,
             eps->ncv, eps->nev);
  if (IsUnset(eps->mpd)) eps->mpd = eps->ncv;
  // Twice the restarts that SLEPc allows its Krylov-Schur.
  if (IsUnset(eps->max_it))
    eps->max_it = eps->ishermitian ? std::max<PetscInt>(1000, eps->n) : std::max<PetscInt>(200, eps->n / eps->ncv * 4);
  PetscCall(EmptyProjectedProblem(eps));
  return AllocateBasis(eps);
}

} // namespace petscsketch
