#include "lra/interface/estimate.hpp"

#include "dense/blas.hpp"
#include "dense/tall.hpp"

#include <array>
#include <cmath>
#include <numeric>

namespace petscsketch {
namespace {

constexpr double eps = PETSC_MACHINE_EPSILON;
// What the sums below may be off by, relative to A.
constexpr double rounding = 32 * eps;

using Samples = std::array<double, Probes::count>;

// The mean of the samples, and a factor that their expectation is safely within: twelve standard errors, since a low mean comes
// with a low spread.
struct Mean {
  double value;
  double factor = 1;

  explicit Mean(const Samples &samples) : value(std::accumulate(samples.begin(), samples.end(), 0.0) / Probes::count)
  {
    double variance = 0;
    for (const double sample : samples) variance += PetscSqr(sample - value) / (Probes::count - 1);
    if (value != 0) factor += 12 * std::sqrt(variance / Probes::count) / std::abs(value);
  }
};

PetscErrorCode Allocate(ErrorCurve &curve, Index size)
{
  PetscCall(curve.estimate.Allocate(size));
  return curve.bound.Allocate(size);
}

// The trace of A over scale, or a negative number if A has no diagonal to give.
PetscErrorCode ScaledTrace(Operator &A, double scale, double &trace)
{
  PetscBool has = PETSC_FALSE;
  trace = -1;
  PetscCall(MatHasOperation(A.mat(), MATOP_GET_DIAGONAL, &has));
  if (!has || !A.HasEntries()) return PETSC_SUCCESS;
  VecHandle diagonal;
  ReadAccess entries;
  PetscCall(MatCreateVecs(A.mat(), nullptr, diagonal.out()));
  PetscCall(MatGetDiagonal(A.mat(), diagonal));
  PetscCall(entries.Open(diagonal));
  long double sum = 0;
  for (Index i = 0; i < entries.rows; ++i) sum += PetscRealPart(entries(i, 0)) / scale;
  trace = double(sum);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &trace, 1, MPI_DOUBLE, MPI_SUM, A.comm()));
  trace = std::max(trace, 0.0);
  return PETSC_SUCCESS;
}

// The Nyström approximation of a positive semidefinite matrix is never larger than the matrix.
PetscErrorCode CheckRemainder(MPI_Comm comm, double relative)
{
  PetscCheck(relative > -std::cbrt(eps), comm, PETSC_ERR_ARG_WRONG,
             "The matrix is indefinite: its approximation has a larger trace than it has itself; use -lra_type rsvd or singleview");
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

PetscErrorCode ExactErrors(const Method &method, Operator &A, const Approximation &result, double resolution, ErrorCurve &curve)
{
  const Factors &factors = result.factors;
  const bool trace = method.IsSemidefinite();
  const Index rank = factors.s.size();
  const double scale = factors.s[0] > 0 ? double(factors.s[0]) : 1;
  double total = -1;
  PetscCall(Allocate(curve, 0));
  if (result.trace >= 0) {
    total = result.trace / scale;
  } else if (trace) {
    PetscCall(ScaledTrace(A, scale, total));
  } else if (method.IsProjection()) {
    PetscReal norm = -1;
    PetscCall(A.Frobenius(norm));
    if (norm >= 0) total = PetscSqr(double(norm) / scale);
  }
  if (total < 0 || !std::isfinite(total)) return PETSC_SUCCESS;

  PetscCall(Allocate(curve, rank + 1));
  double rest = total, relative = 0;
  for (Index j = 0; j <= rank; ++j) {
    relative = rest == 0 ? 0 : rest / total;
    const double size = std::abs(relative), margin = total > 0 ? rounding + factors.noise : 0;
    curve.estimate[j] = trace ? std::max(size, factors.noise) : std::sqrt(size);
    curve.bound[j] = trace ? size + margin : std::sqrt(size + 8 * margin);
    if (j < rank) rest -= trace ? factors.s[j] / scale : PetscSqr(factors.s[j] / scale);
  }
  if (trace) return CheckRemainder(A.comm(), relative);
  // A difference of squares resolves only errors well above sqrt(eps).
  if (total > 0 && (resolution > 0 ? PetscSqr(resolution) : relative) < 1e4 * eps) return Allocate(curve, 0);
  if (total > 0) curve.floor = std::sqrt(1e4 * eps);
  return PETSC_SUCCESS;
}

// With c = u^H w and d = diag(s) v^H Θ^T, the residual of rank j on a probe has the squared norm
// |w - u c|^2 + sum_{i<j} |c_i - d_i|^2 + sum_{i>=j} |c_i|^2, in which nothing cancels. The size of A is that of the approximation,
// which is known, plus what the probes see beyond it.
PetscErrorCode ProbedErrors(const Method &method, PetscLayout rows, PetscLayout cols, const Probes &probes, const Factors &factors,
                            ErrorCurve &curve)
{
  const bool trace = method.IsSemidefinite();
  const Index rank = factors.s.size();
  MPI_Comm comm = rows->comm;
  Matrix theta_v, c, outside, quadratic;
  Array<PetscReal> w_norms, outside_norms;
  PetscCall(SketchTall(*probes.theta, cols, factors.Right(), theta_v));
  PetscCall(ColumnNorms(comm, probes.w, w_norms));
  if (trace) {
    PetscCall(SketchTall(*probes.theta, rows, probes.w, quadratic));
  } else {
    PetscCall(InnerProducts(comm, factors.u, probes.w, c));
    PetscCall(outside.Assign(probes.w));
    PetscCall(Gemm(-1, Op::None, factors.u, Op::None, c, 1, outside));
    PetscCall(ColumnNorms(comm, outside, outside_norms));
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
  const double size = std::max(total.value, Mean(samples[0]).value / 4);
  PetscCall(Allocate(curve, rank + 1));
  for (Index j = 0; j <= rank; ++j) {
    const Mean error(samples[j]);
    const double relative = error.value == 0 ? 0 : std::abs(error.value / size), high = relative * error.factor * total.factor;
    curve.estimate[j] = trace ? std::max(relative, factors.noise) : std::sqrt(relative);
    curve.bound[j] = (trace ? high : std::sqrt(high)) + (largest > 0 ? rounding + factors.noise : 0);
  }
  // Ranks must agree on what follows from the curve.
  PetscCall(Broadcast(comm, curve.estimate));
  return Broadcast(comm, curve.bound);
}

} // namespace petscsketch
