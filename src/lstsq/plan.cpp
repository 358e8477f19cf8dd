// Costs are in the unit of operator/operator.hpp.
#include "lstsq/plan.hpp"

#include "lstsq/vectors.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// For each entry of a dense matrix: reading it from memory in a pass, each further column of the pass, each column once the arithmetic is
// the limit, and taking the entry through a transposing buffer.
constexpr double read_cost = 25, column_cost = 6, block_cost = 5, transpose_cost = 40;
// A nonzero, with its index, takes as long as so many dense entries.
constexpr double nonzero_entries = 4;
// A product with a tall block of n columns runs as if it had this many more, and the QR of a sketch as if it had so many.
constexpr double product_overhead = 30, sketch_overhead = 100;
// The passes that compute true residuals, and how many more iterations two cycles take than one would.
constexpr double measuring_passes = 3, restart_penalty = 1.6;
// What a sketch costs beyond its transform, in passes: reading the matrix, fresh memory, and the checks of its factor.
constexpr double setup_passes = 4.5;
// A sketch has between so many rows for each column, and at most this share of the matrix's entries.
constexpr double least_oversampling = 4, most_oversampling = 128, sketch_share = 1.0 / 12;

// The dense entries that take as long to read as T. Collective.
double Entries(const TallForm &T)
{
  MatInfo info;
  const bool sparse = IsStoredSparse(T.mat()) && MatGetInfo(T.mat(), MAT_GLOBAL_SUM, &info) == PETSC_SUCCESS;
  return sparse ? nonzero_entries * (info.nz_used + double(T.rows())) : double(T.rows()) * double(T.cols());
}

struct Costs {
  const TallForm &T;
  double count = 1;
  bool least_norm = false;
  double m = double(T.rows()), n = double(T.cols()), entries = Entries(T), sketching = T.tall().base().SketchCost(ReliableSize(T.cols()));

  double Pass() const { return entries * std::max(read_cost + column_cost * (count - 1), block_cost * count); }
  double Rows() const { return entries * (read_cost / 2 + (T.adjoint() ? transpose_cost : 0)); }
  double GramFactor() const { return Rows() + m * n * n + n * n * n / 2; }
  double SketchFactor(double l) const
  {
    return sketching + setup_passes * entries * read_cost + l * n * (n + sketch_overhead) + n * n * n / 2;
  }
  // Each iteration multiplies the error by about sqrt(n / l).
  double Refine(double l) const
  {
    return Pass() * (measuring_passes + (l >= m ? 1 : restart_penalty * std::log(double(eps)) / std::log(n / l)));
  }
  double StreamedQR() const
  {
    return (least_norm ? 2 : 1) * (Rows() + m * n * (n + product_overhead)) + m * n * (n + 2 * count + product_overhead);
  }

  // Doubles l while that lowers the total cost.
  double BestSize() const
  {
    double l = least_oversampling * n;
    const auto total = [&](double size) { return SketchFactor(size) + Refine(size); };
    while (l < most_oversampling * n && 2 * l * n < sketch_share * entries && total(2 * l) < total(l)) l *= 2;
    return l + extra_rows;
  }
};

bool IsDirect(KSPSketchLSPlan plan)
{
  return plan == KSP_SKETCHLS_PLAN_CHOLESKY || plan == KSP_SKETCHLS_PLAN_QR;
}

PetscErrorCode CheckSettings(const TallForm &T, const LeastSquaresSettings &settings)
{
  PetscCheck(settings.size == PETSC_DECIDE || settings.size >= T.cols(), T.comm(), PETSC_ERR_ARG_OUTOFRANGE,
             "The sketch size %" PetscInt_FMT " is below the %td %s of the matrix; raise it", settings.size, T.cols(),
             T.adjoint() ? "rows" : "columns");
  const bool no_sketch = settings.plan == KSP_SKETCHLS_PLAN_CHOLESKY || settings.plan == KSP_SKETCHLS_PLAN_CGLS;
  const char *name = KSPSketchLSPlans[settings.plan];
  PetscCheck(!(no_sketch || IsDirect(settings.plan)) || settings.use == RangeFactor::Use::Precondition, T.comm(), PETSC_ERR_ARG_INCOMP,
             "The method solve needs the plan sketch, not %s", name);
  PetscCheck(!no_sketch || settings.size == PETSC_DECIDE, T.comm(), PETSC_ERR_ARG_INCOMP,
             "The plan %s draws no sketch; drop the sketch size %" PetscInt_FMT " or the plan", name, settings.size);
  PetscCheck(!no_sketch || !settings.sketch_chosen, T.comm(), PETSC_ERR_ARG_INCOMP,
             "The plan %s draws no sketch; drop the sketch's type, seed and options, or take the plan qr or sketch", name);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode BudgetIterations(const TallForm &T, const LeastSquaresSettings &settings, Index count, IterationBudget &budget)
{
  // A factor that takes about a millisecond is made at once, and one that takes a few dozen is worth knowing the rank.
  constexpr double instant = 3e7, negligible = 1e9;
  // A solve to the rounding errors takes so many times the steps of the survey.
  constexpr double solve_steps = 2.5;
  const Operator &A = T.tall().base();
  const bool forced = settings.plan == KSP_SKETCHLS_PLAN_CGLS;
  budget = {forced, !forced};
  PetscCall(CheckSettings(T, settings));
  if (settings.plan != KSP_SKETCHLS_PLAN_AUTO || settings.WantsSketch() || A.IsStoredDense() || T.cols() == 0) return PETSC_SUCCESS;
  const Costs costs{T};
  const double n = costs.n, l = std::min(costs.BestSize(), costs.m);
  // A step of cgls reads a sparse matrix once, and one with a factor reads it and the factor twice.
  const double step = IsStoredSparse(T.mat()) ? costs.Pass() / 2 : 2 * (A.ProductCost() + read_cost * costs.m);
  budget.iterate = costs.SketchFactor(l) > instant;
  budget.can_factor = l * n / T.Long()->size + 3 * n * n <= most_entries;
  budget.factor = costs.SketchFactor(l) / step;
  budget.refinement = costs.Refine(l) / costs.Pass() * (2 + read_cost * n * n / step);
  budget.survey = (budget.factor + budget.refinement * std::sqrt(double(count))) / (1 + solve_steps * double(count));
  budget.negligible = negligible / step;
  return PETSC_SUCCESS;
}

FactorPlan ChooseFactor(const TallForm &T, const LeastSquaresSettings &settings, Index count, bool least_norm)
{
  const Costs costs{T, double(count), least_norm};
  // The accuracy of the plan qr and of the method solve depends on the size of the sketch, so theirs is fixed and not chosen by cost.
  const bool fixed = settings.use == RangeFactor::Use::SolveSketched || IsDirect(settings.plan);
  const double usual = fixed ? double(ReliableSize(T.cols()) + 3 * extra_rows) : costs.BestSize();
  const auto cheapest = [&](double l) { return std::min(costs.Refine(l), costs.StreamedQR()); };
  const bool pays = usual >= costs.m || costs.GramFactor() + cheapest(costs.m) < costs.SketchFactor(usual) + cheapest(usual);
  const bool gram = IsDirect(settings.plan) || (settings.plan == KSP_SKETCHLS_PLAN_AUTO && IsDense(T.mat()) && pays);
  return {gram && !settings.WantsSketch(), settings.size == PETSC_DECIDE ? Index(usual) : settings.size};
}

KSPSketchLSPlan ChooseLeastSquaresPlan(const TallForm &T, const LeastSquaresSettings &settings, const RangeFactor &factor, Index count,
                                       bool least_norm)
{
  const KSPSketchLSPlan iterative = factor.sketched() ? KSP_SKETCHLS_PLAN_SKETCH : KSP_SKETCHLS_PLAN_CHOLESKY;
  // Where cholesky is forced on a matrix that it cannot factor, the other direct plan takes over.
  if (IsDirect(settings.plan) && settings.plan != iterative) return KSP_SKETCHLS_PLAN_QR;
  // For a single right-hand side auto never takes qr, which does not iterate: tolerances, guesses and monitors would have no effect.
  if (settings.plan != KSP_SKETCHLS_PLAN_AUTO || count <= 1 || !IsDense(T.mat()) || settings.WantsSketch()) return iterative;
  const Costs costs{T, double(count), least_norm};
  return costs.StreamedQR() < costs.Refine(double(factor.size())) ? KSP_SKETCHLS_PLAN_QR : iterative;
}

} // namespace petscsketch

const char *const KSPSketchLSPlans[] = {"auto", "sketch", "cholesky", "qr", "cgls", "KSPSketchLSPlan", "KSP_SKETCHLS_PLAN_", nullptr};
