// Costs are times. Their unit is the time of one flop in a product of large matrices.
#include "lstsq/plan.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// For each entry of a dense matrix: reading it from memory in a pass, sketching it, and taking it through a transposing buffer.
constexpr double read_cost = 25, sketch_cost = 150, transpose_cost = 40;

struct Costs {
  double m, n, entries, count;
  bool transposed, least_norm;

  double Pass() const { return entries * std::max(read_cost + 6 * (count - 1), 5 * count); }
  double Rows() const { return entries * (read_cost / 2 + (transposed ? transpose_cost : 0)); }
  double GramFactor() const { return Rows() + m * n * n + n * n * n / 2; }
  double SketchFactor(double l) const { return entries * (sketch_cost + read_cost) + l * n * (n + 100) + n * n * n / 2; }
  // Each iteration multiplies the error by about sqrt(n / l), and three more passes compute true residuals.
  double Refine(double l) const { return Pass() * (l >= m ? 4 : 3 + 1.6 * std::log(double(PETSC_MACHINE_EPSILON)) / std::log(n / l)); }
  double StreamedQR() const { return (least_norm ? 2 : 1) * (Rows() + m * n * (n + 30)) + m * n * (n + 2 * count + 30); }

  // Doubles l from 4 n while that lowers the total cost and the sketch stays far smaller than the matrix. The 32 extra rows make the sketch
  // reliable when n is small.
  double BestSize() const
  {
    double l = 4 * n;
    const auto total = [&](double size) { return SketchFactor(size) + Refine(size); };
    while (l < 128 * n && 2 * l * n < entries / 12 && total(2 * l) < total(l)) l *= 2;
    return l + 32;
  }
};

// A nonzero, with its index, takes about four times as long as an entry of a dense matrix.
PetscErrorCode CountEntries(const TallForm &T, double &entries)
{
  entries = double(T.rows()) * double(T.cols());
  if (!IsAij(T.mat())) return PETSC_SUCCESS;
  MatInfo info;
  PetscCall(MatGetInfo(T.mat(), MAT_GLOBAL_SUM, &info));
  entries = 4 * (info.nz_used + double(T.rows()));
  return PETSC_SUCCESS;
}

bool IsDirect(KSPSketchLSPlan plan)
{
  return plan == KSP_SKETCHLS_PLAN_CHOLESKY || plan == KSP_SKETCHLS_PLAN_QR;
}

PetscErrorCode CheckSettings(const TallForm &T, const LeastSquaresSettings &settings)
{
  PetscCheck(settings.size == PETSC_DECIDE || settings.size >= T.cols(), T.comm(), PETSC_ERR_ARG_OUTOFRANGE,
             "The sketch size %" PetscInt_FMT " is below the %td %s of the matrix; raise it", settings.size, T.cols(),
             T.adjoint() ? "rows" : "columns");
  PetscCheck(!IsDirect(settings.plan) || settings.use == RangeFactor::Use::Precondition, T.comm(), PETSC_ERR_ARG_INCOMP,
             "The method solve needs the plan sketch, not %s", KSPSketchLSPlans[settings.plan]);
  PetscCheck(settings.plan != KSP_SKETCHLS_PLAN_CHOLESKY || settings.size == PETSC_DECIDE, T.comm(), PETSC_ERR_ARG_INCOMP,
             "The plan cholesky draws no sketch; drop the sketch size %" PetscInt_FMT " or the plan", settings.size);
  PetscCheck(settings.plan != KSP_SKETCHLS_PLAN_CHOLESKY || !settings.sketch_chosen, T.comm(), PETSC_ERR_ARG_INCOMP,
             "The plan cholesky draws no sketch; drop the sketch's type, seed and options, or take the plan qr or sketch");
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode ChooseLeastSquaresPlan(const TallForm &T, const LeastSquaresSettings &settings, const RangeFactor &factor, Index count,
                                      bool least_norm, LeastSquaresPlan &plan)
{
  Costs costs{double(T.rows()), double(T.cols()), 0, double(count), T.adjoint(), least_norm};
  PetscCall(CheckSettings(T, settings));
  PetscCall(CountEntries(T, costs.entries));
  const bool automatic = settings.plan == KSP_SKETCHLS_PLAN_AUTO, dense = IsDense(T.mat());
  const bool rough = settings.use == RangeFactor::Use::SolveSketched;

  if (factor.ready()) {
    plan.gram = !factor.sketched();
    plan.size = factor.size();
  } else {
    // The accuracy of the plan qr and of the method solve depends on the size of the sketch, so theirs is fixed and not chosen by cost.
    const double usual = rough || IsDirect(settings.plan) ? 8 * costs.n + 128 : costs.BestSize();
    plan.size = settings.size == PETSC_DECIDE ? Index(usual) : settings.size;
    const auto cheapest = [&](double l) { return std::min(costs.Refine(l), costs.StreamedQR()); };
    const bool pays = usual >= costs.m || costs.GramFactor() + cheapest(costs.m) < costs.SketchFactor(usual) + cheapest(usual);
    plan.gram = settings.plan == KSP_SKETCHLS_PLAN_CHOLESKY ||
                (!settings.WantsSketch() && (settings.plan == KSP_SKETCHLS_PLAN_QR || (automatic && dense && pays)));
  }

  const bool qr_pays = dense && !settings.WantsSketch() && costs.StreamedQR() < costs.Refine(plan.gram ? costs.m : double(plan.size));
  // Where cholesky is forced on a matrix that it cannot factor, the other direct plan takes over.
  const bool handed_over = settings.plan == KSP_SKETCHLS_PLAN_CHOLESKY && !plan.gram;
  // For a single right-hand side auto never takes qr, which does not iterate: tolerances, guesses and monitors would have no effect.
  if (settings.plan == KSP_SKETCHLS_PLAN_QR || handed_over || (automatic && count > 1 && qr_pays)) plan.name = KSP_SKETCHLS_PLAN_QR;
  else plan.name = plan.gram ? KSP_SKETCHLS_PLAN_CHOLESKY : KSP_SKETCHLS_PLAN_SKETCH;
  return PETSC_SUCCESS;
}

} // namespace petscsketch

const char *const KSPSketchLSPlans[] = {"auto", "sketch", "cholesky", "qr", "KSPSketchLSPlan", "KSP_SKETCHLS_PLAN_", nullptr};
