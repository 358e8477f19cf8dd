#include "lra/interface/estimate.hpp"

#include "dense/qr.hpp"
#include "dense/tall.hpp"

#include <array>
#include <cmath>
#include <numeric>

namespace petscsketch {
namespace {

constexpr double eps = PETSC_MACHINE_EPSILON;
// What the sums below may be off by, relative to A.
constexpr double rounding = 32 * eps;
// A difference of squares is used only if it is this large beside them, and so has a few digits left.
constexpr double least_difference = 1e4 * eps;
// The same beside the noise in A.
constexpr double digits_above_noise = 100;
// A trace may be exceeded by so many times that noise, which is only an estimate.
constexpr double noise_margin = 4;
// The squares of a norm and of the values each carry twice the relative error of their roots. The bound allows twice the sum.
constexpr double error_of_squares = 8;
// The margin of a bound from probes. It is wide because samples whose mean is too low by chance also tend to understate the variance.
constexpr double standard_errors = 12;
// The probes estimate the squared norm of A in two ways. The better one can cancel, so it counts for at least this share of the other.
constexpr double least_share = 0.25;
// Probes that are copied at a time, or half as many if B's products need room too. It divides their number.
constexpr Index probe_panel = 8;

using Samples = std::array<double, Probes::count>;

// The mean of the samples, and a factor by which their expectation may exceed it.
struct Mean {
  double value;
  double factor = 1;

  explicit Mean(const Samples &samples) : value(std::accumulate(samples.begin(), samples.end(), 0.0) / Probes::count)
  {
    double variance = 0;
    for (const double sample : samples) variance += PetscSqr(sample - value) / (Probes::count - 1);
    if (value != 0) factor += standard_errors * std::sqrt(variance / Probes::count) / std::abs(value);
  }
};

double UnitOf(const Array<PetscReal> &values)
{
  return values[0] > 0 ? double(values[0]) : 1;
}

// Gives the curve its points and their shares. The remainder is what the whole approximation leaves of the total, in the unit of that.
PetscErrorCode SetShares(bool trace, const Array<PetscReal> &values, double remainder, ErrorCurve &curve)
{
  PetscCall(curve.points.Allocate(values.size() + 1));
  curve.total = 0;
  for (Index j = 0; j <= values.size(); ++j)
    curve.total += curve.points[j].share = j < values.size() ? std::pow(values[j] / UnitOf(values), trace ? 1 : 2) : remainder;
  for (ErrorCurve::Point &point : curve.points) point.share = curve.total > 0 ? point.share / curve.total : 0;
  return PETSC_SUCCESS;
}

// c = u^H B w, and the norms of w - u c. In panels, since w is as large as half a stream.
PetscErrorCode SplitProbes(const InnerProduct &inner, ConstView u, ConstView w, Matrix &c, Array<PetscReal> &outside_norms)
{
  const Index width = inner.euclidean() ? probe_panel : probe_panel / 2;
  Matrix part, outside;
  Array<PetscReal> norms;
  PetscCall(c.Allocate(u.cols, w.cols));
  PetscCall(outside_norms.Allocate(w.cols));
  for (Index p = 0; p < w.cols; p += width) {
    PetscCall(outside.Assign(w.Columns(p, width)));
    PetscCall(ProjectOut(inner, u, outside, part));
    PetscCall(ColumnNorms(inner, outside, norms));
    Copy(part, c.Columns(p, width));
    std::copy(norms.begin(), norms.end(), &outside_norms[p]);
  }
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode Probes::Draw(SketchSource &source, PetscLayout rows, PetscLayout cols, Operator *A)
{
  PetscCall(source.DrawGaussian(count, cols->N, probe_role, theta));
  PetscCall(w.AllocateZero(rows->n, count));
  if (A) PetscCall(A->SketchRight(*theta, w));
  return CheckFinite(rows->comm, w, "The matrix");
}

PetscErrorCode ExactErrors(MPI_Comm comm, bool trace, double size, double inexactness, const Factors &factors, double resolution,
                           ErrorCurve &curve)
{
  const auto energy = [&](double value) { return std::pow(value / UnitOf(factors.s), trace ? 1 : 2); };
  const double total = energy(size), least_square = least_difference * inexactness + digits_above_noise * factors.noise;
  if (size < 0 || !std::isfinite(total)) return PETSC_SUCCESS;
  double remainder = total, rest = total;
  for (const PetscReal value : factors.s) remainder -= energy(value);
  // The Nyström approximation of a positive semidefinite matrix is never larger than the matrix.
  PetscCheck(!trace || remainder == 0 || remainder / total > -std::cbrt(eps) - noise_margin * factors.noise, comm, PETSC_ERR_ARG_WRONG,
             "The matrix is indefinite: its approximation has a larger trace than it has itself; use -lra_type rsvd or singleview");
  if (!trace && total > 0) {
    if ((resolution > 0 ? PetscSqr(resolution) : remainder / total) < least_square) return PETSC_SUCCESS;
    curve.least_resolved = std::sqrt(least_square);
  }
  PetscCall(SetShares(trace, factors.s, std::max(remainder, 0.0), curve));
  for (Index j = 0; j <= factors.s.size(); ++j) {
    const double relative = rest == 0 ? 0 : std::abs(rest / total), margin = total > 0 ? rounding * inexactness + factors.noise : 0;
    curve.points[j].estimate = trace ? std::max(relative, factors.noise) : std::sqrt(relative);
    curve.points[j].bound = trace ? relative + margin : std::sqrt(relative + error_of_squares * margin);
    if (j < factors.s.size()) rest -= energy(factors.s[j]);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ErrorsFromResidual(const Approximation &result, ErrorCurve &curve)
{
  const Array<PetscReal> &s = result.factors.s;
  const double remainder = PetscSqr(result.residual / UnitOf(s)), slack = PetscSqr(result.residual_bound / UnitOf(s)) - remainder;
  double rest = 0;
  PetscCall(SetShares(false, s, remainder, curve));
  for (Index j = s.size(); j >= 0; --j) {
    rest += curve.points[j].share;
    curve.points[j].estimate = std::sqrt(rest);
    curve.points[j].bound = curve.total > 0 ? std::sqrt(rest + slack / curve.total) + rounding + result.factors.noise : 0;
  }
  return PETSC_SUCCESS;
}

// With c = u^H w and d = diag(s) v^H Θ^T, the residual of rank j on a probe has the squared norm
// |w - u c|^2 + sum_{i<j} |c_i - d_i|^2 + sum_{i>=j} |c_i|^2, in which nothing cancels. The size of A is that of the approximation,
// which is known, plus what the probes see beyond it.
PetscErrorCode ProbedErrors(const InnerProduct &inner, bool trace, PetscLayout rows, PetscLayout cols, const Probes &probes,
                            const Factors &factors, ErrorCurve &curve)
{
  const Index rank = factors.s.size();
  MPI_Comm comm = rows->comm;
  Matrix theta_v, c, quadratic;
  Array<PetscReal> w_norms, outside_norms;
  PetscCall(SketchTall(*probes.theta, cols, factors.Right(), theta_v));
  if (trace) {
    PetscCall(ColumnNorms(comm, probes.w, w_norms));
    PetscCall(SketchTall(*probes.theta, rows, probes.w, quadratic));
  } else {
    PetscCall(SplitProbes(inner, factors.u, probes.w, c, outside_norms));
    PetscCall(w_norms.Allocate(Probes::count));
    for (Index p = 0; p < Probes::count; ++p) w_norms[p] = std::hypot(outside_norms[p], FrobeniusNorm(c.Columns(p, 1)));
  }
  const double largest = std::max(factors.s[0], *std::max_element(w_norms.begin(), w_norms.end())), scale = largest > 0 ? largest : 1;
  const auto square = [&](auto value) { return Probes::count * PetscSqr(double(std::abs(value)) / scale); };

  // samples(j, p) is probe p's estimate for rank j; whole[p] is its estimate for A.
  Array<Samples> samples;
  Samples whole{};
  PetscCall(samples.Allocate(rank + 1));
  for (Index p = 0; p < Probes::count; ++p) {
    samples[0][p] = trace ? Probes::count * double(PetscRealPart(quadratic(p, p))) / scale : square(outside_norms[p]);
    whole[p] = trace ? samples[0][p] : square(w_norms[p]);
    for (Index i = 0; i < rank; ++i) {
      const PetscScalar d = factors.s[i] * PetscConj(theta_v(p, i));
      const double s = factors.s[i] / scale, seen = Probes::count * PetscSqr(double(PetscAbsScalar(theta_v(p, i))));
      samples[i + 1][p] = samples[i][p] + (trace ? -s * seen : square(c(i, p) - d));
      whole[p] += (trace ? s : s * s) * (1 - seen);
    }
    double tail = 0;
    for (Index i = rank - 1; i >= 0 && !trace; --i) samples[i][p] += tail += square(c(i, p));
  }

  const Mean total(whole);
  const double size = std::max(total.value, least_share * Mean(samples[0]).value);
  const double remainder = std::max(Mean(samples[rank]).value, 0.0) * std::pow(scale / UnitOf(factors.s), trace ? 1 : 2);
  PetscCall(SetShares(trace, factors.s, remainder, curve));
  for (Index j = 0; j <= rank; ++j) {
    const Mean error(samples[j]);
    const double relative = error.value == 0 ? 0 : std::abs(error.value / size), high = relative * error.factor * total.factor;
    curve.points[j].estimate = trace ? std::max(relative, factors.noise) : std::sqrt(relative);
    curve.points[j].bound = (trace ? high : std::sqrt(high)) + (largest > 0 ? rounding + factors.noise : 0);
  }
  // Ranks must agree on what follows from the curve.
  return Broadcast(comm, curve.points);
}

} // namespace petscsketch
