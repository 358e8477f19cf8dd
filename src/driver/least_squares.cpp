#include "driver/input.hpp"
#include "driver/jobs.hpp"
#include "sys/handle.hpp"

#include <petscsketchksp.h>

#include <cmath>

namespace petscsketch::driver {
namespace {

PetscErrorCode CreateSolver(const Settings &settings, KSP *ksp)
{
  PC pc = nullptr;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  // PETSc's default, ILU, would fail on a rectangular matrix if the user chose -ksp_type lsqr.
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetType(*ksp, KSPSKETCHLS));
  PetscCall(KSPSetFromOptions(*ksp));
  return RefuseUnknownOptions(settings);
}

PetscErrorCode ReportMethod(KSP ksp, Report &report)
{
  KSPType type = nullptr;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt iterations = 0;
  PetscCall(KSPGetType(ksp, &type));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PrintRow("method", io::Join(type, ", ", iterations, " iterations, ", KSPConvergedReasons[reason]));
  report.json.Add("method", type).Add("iterations", iterations).Add("reason", KSPConvergedReasons[reason]);
  if (reason <= 0)
    report.shortfall = io::Join("The solver stopped with ", KSPConvergedReasons[reason], " after ", iterations, " iterations");
  return PETSC_SUCCESS;
}

PetscErrorCode ReportRank(KSP ksp, Vec x, Report &report)
{
  PetscBool sketched = PETSC_FALSE;
  PetscInt rank = 0, columns = 0, sketch_size = 0;
  PetscCall(PetscObjectTypeCompare(AsObject(ksp), KSPSKETCHLS, &sketched));
  if (!sketched) return PETSC_SUCCESS;
  PetscCall(VecGetSize(x, &columns));
  PetscCall(KSPSketchLSGetRank(ksp, &rank));
  PetscCall(KSPSketchLSGetSketchSize(ksp, &sketch_size));
  PrintRow("rank",
           io::Join(rank, " of ", columns, ", sketch size ", sketch_size, rank < columns ? "; x is the solution of least norm" : ""));
  report.json.Add("rank", rank).Add("sketch_size", sketch_size);
  return PETSC_SUCCESS;
}

// |a|, whose square may overflow or underflow.
PetscErrorCode SafeNorm(Vec a, double &norm)
{
  VecHandle scaled;
  PetscReal largest = 0, rest = 0;
  PetscCall(VecNorm(a, NORM_INFINITY, &largest));
  const PetscReal scale = std::isnormal(largest) ? largest : 1;
  PetscCall(VecDuplicate(a, scaled.out()));
  PetscCall(VecAXPBY(scaled, 1 / scale, 0, a));
  PetscCall(VecNorm(scaled, NORM_2, &rest));
  norm = double(scale) * double(rest);
  return PETSC_SUCCESS;
}

// From A and x, not from the solver's recurrence.
PetscErrorCode ReportResidual(Mat A, Vec b, Vec x, Report &report)
{
  VecHandle r;
  double residual = 0, b_norm = 0, x_norm = 0;
  PetscCall(VecDuplicate(b, r.out()));
  PetscCall(MatMult(A, x, r));
  PetscCall(VecAYPX(r, -1, b));
  PetscCall(SafeNorm(r, residual));
  PetscCall(SafeNorm(b, b_norm));
  PetscCall(SafeNorm(x, x_norm));
  REQUIRE(std::isfinite(residual) && std::isfinite(x_norm), "The solution is NaN or Inf; scale the matrix with -divide_by");
  const double relative = b_norm > 0 ? residual / b_norm : 0;
  PrintRow("residual", Formatted("%.8e (|b - A x|), %.4e relative to |b|", residual, relative));
  PrintRow("solution norm", Formatted("%.8e", x_norm));
  report.json.Add("residual", residual).Add("relative_residual", relative).Add("solution_norm", x_norm);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode SolveLeastSquares(const Settings &settings, Report &report)
{
  Handle<KSP, KSPDestroy> ksp;
  PetscCall(CreateSolver(settings, ksp.out()));
  PetscCall(CheckOutput(settings, {"x"}));

  MatHandle A;
  VecHandle b, x;
  PetscCall(LoadInput(settings, report, A.out(), b.out()));
  PetscCall(report.EndPhase("read"));

  PetscCall(MatCreateVecs(A, x.out(), nullptr));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(ReportMethod(ksp, report));
  PetscCall(ReportRank(ksp, x, report));
  PetscCall(ReportResidual(A, b, x, report));
  PetscCall(report.EndPhase("solve"));

  if (!settings.prefix.empty()) PetscCall(report.files.Add(settings.OutputPath("x"), settings.format, x));
  return PETSC_SUCCESS;
}

} // namespace petscsketch::driver
