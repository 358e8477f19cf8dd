#include "krylov/filter.hpp"

#include "dense/tall.hpp"
#include "krylov/costs.hpp"
#include "krylov/ranking.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// A basis beyond a core's share of the last-level cache is read from memory twice in each step, which takes several times as long as its
// flops.
bool OutgrowsTheCache(const RitzProcess &krylov)
{
  constexpr double cache_bytes = 8e6;
  return double(krylov.problem.rows->N) * double(krylov.capacity()) * sizeof(PetscScalar) > cache_bytes;
}

// Whether a filter pays for the round that it starts, if the residuals have yet to fall by this much. They do so at Chebyshev's rate for
// the gap from the last wanted value to the first that the block does not cover.
bool IsFarFromDone(const RitzProcess &krylov, const Array<RitzPair> &active, Index last, double fall)
{
  // A new round makes up to half as many products again. In the cache that pays only in place of several bases, and a small space is used
  // up before then.
  constexpr double bases_in_memory = 0.5, bases_in_cache = 4;
  const auto at = [&](Index place) { return krylov[active[std::min(place, krylov.size() - 1)].index].value; };
  const Index outside = last + krylov.width();
  const double gap = std::abs((at(last) - at(outside)) / (at(outside) - at(krylov.size())));
  const double products = std::log(fall) / std::acosh(1 + 2 * gap) * double(krylov.width());
  const double bases = OutgrowsTheCache(krylov) ? bases_in_memory : bases_in_cache;
  return std::min(products, double(krylov.problem.rows->N)) > bases * double(krylov.capacity());
}

// The product for blocks that are stored transposed, which suits a chain of sparse products.
PetscErrorCode ApplyTransposed(Eigenproblem &problem, ConstView xt, View yt)
{
  if (problem.matrix) {
    problem.Count(xt.rows);
    return problem.matrix->MultSquareTransposed(problem.square, xt, yt);
  }
  Matrix x, y;
  for (Matrix *block : {&x, &y}) PetscCall(block->Allocate(xt.cols, xt.rows));
  CopyTransposed(xt, x);
  PetscCall(problem.Apply(x, y));
  CopyTransposed(y, yt);
  return PETSC_SUCCESS;
}

} // namespace

// Orthogonalizing a vector takes 4 flops a row for each vector of the basis. A higher degree than 64 gains nothing more.
Index DegreeThatPays(const Eigenproblem &problem, Index followed)
{
  constexpr double products_over_orthogonalizing = 4, highest_degree = 64;
  const double orthogonalizing = 4 * double(BasisCapacity(followed, problem.width));
  return Index(std::min(products_over_orthogonalizing * orthogonalizing / problem.cost, highest_degree));
}

PetscErrorCode ChebyshevFilter::Apply(Eigenproblem &problem, ConstView x, View y, Matrix &work) const
{
  if (!active()) return problem.Apply(x, y);
  PetscCall(work.Allocate(x.cols, 3 * x.rows));
  View before = work.Columns(0, x.rows), now = work.Columns(x.rows, x.rows), product = work.Columns(2 * x.rows, x.rows);
  Fill({before.data, x.rows * x.cols, 1}, 0);
  CopyTransposed(x, now);
  for (Index step = 0; step < degree_; ++step) {
    PetscCall(ApplyTransposed(problem, now, product));
    const PetscReal factor = PetscReal(step ? 2 : 1) / radius_, shift = factor * center_;
    for (Index i = 0; i < x.rows * x.cols; ++i) before.data[i] = factor * product.data[i] - shift * now.data[i] - before.data[i];
    std::swap(before, now);
  }
  CopyTransposed(now, y);
  return PETSC_SUCCESS;
}

PetscReal ChebyshevFilter::At(PetscReal value) const
{
  if (!active()) return value;
  return PetscReal(std::cosh(double(degree_) * std::acosh(std::max(1.0, (double(value) - center_) / radius_))));
}

// An error e along the eigenvector of λ_j gives the residual e |λ - λ_j| for the operator, and e |p(λ) - p(λ_j)| for the polynomial. For
// λ_j between far and cut, where |p| <= 1, their ratio is at most |λ - far| / (p(λ) - 1).
bool ChebyshevFilter::Invert(PetscReal &value, PetscReal &residual) const
{
  if (!active()) return true;
  const double raised = value;
  value = PetscReal(center_ + radius_ * std::cosh(std::acosh(std::max(raised, 1.0)) / double(degree_)));
  residual = raised > 1 ? PetscReal(residual * std::abs(value - far()) / (raised - 1)) : 2 * std::abs(radius_);
  return raised > 1;
}

bool ChebyshevFilter::HasScouted(const RitzProcess &krylov, Index wanted) const
{
  // Ritz values resolve the end of the spectrum well enough once there are about so many for each wanted one.
  constexpr Index ritz_per_wanted = 6;
  const Index enough = OutgrowsTheCache(krylov) ? ritz_per_wanted * (wanted + 1) : krylov.capacity();
  return MayRise() && krylov.size() >= std::min(enough, krylov.capacity());
}

bool ChebyshevFilter::Suits(const Ranking &ranking) const
{
  const auto is_further = [&](const RitzPair &a, const RitzPair &b) { return radius_ > 0 ? a.value > b.value : a.value < b.value; };
  return !active() || std::is_sorted(ranking.data(), ranking.data() + ranking.size(), is_further);
}

// The degree is limited so that the polynomial at the first value is cosh(τ) with τ <= 4. For each product, Lanczos on the polynomial
// converges sqrt(tanh(τ / 2) / (τ / 2)) times as fast as on the operator. That is 0.7 for τ = 4, and more for the later wanted values,
// which converge last and so decide the time.
bool ChebyshevFilter::Fit(PetscReal far, PetscReal cut, PetscReal first)
{
  constexpr double tau = 4;
  const double beyond = 2 * (double(first) - cut) / (double(cut) - far);
  if (!(beyond > 0)) return false;
  const auto degree = Index(std::min(double(most_degree_), tau / std::acosh(1 + beyond))), odd = std::min(degree, most_degree_ - 1) | 1;
  if (degree < least_degree || odd < least_degree * degree_) return false;
  degree_ = odd;
  center_ = cut / 2 + far / 2;
  radius_ = cut / 2 - far / 2;
  return true;
}

// The filter damps the interval from the far end of the spectrum to the cut. That is where a Ritz value some way beyond the wanted ones,
// among the better half of the others, may yet move to. It stops at the first that is not wanted, so by interlacing all wanted values lie
// beyond it; and halfway there if that one has converged, as it may be a copy of the last.
PetscErrorCode ChebyshevFilter::Refit(const RitzProcess &krylov, const Ranking &ranking, Index wanted, PetscReal excess, PetscReal blur,
                                      Index &kept)
{
  MPI_Comm comm = krylov.problem.rows->comm;
  const Array<RitzPair> &pairs = ranking.active();
  const Index m = krylov.size(), place = wanted + std::max(krylov.width(), wanted / 2);
  kept = 0;
  if (place >= std::min(wanted + m / 2, m - 1)) return PETSC_SUCCESS;
  bool pays = IsFarFromDone(krylov, pairs, wanted - 1, std::min(excess, pairs[wanted - 1].residual / blur));
  PetscCall(Broadcast(comm, pays));
  if (!pays) return PETSC_SUCCESS;

  const PetscReal first = ranking[0].value, at = pairs[place].value, room = std::abs(pairs[wanted].value - at);
  const PetscReal cut = at + std::copysign(std::min({pairs[place].residual, room, (room + pairs[wanted].residual) / 2}), first - at);
  PetscReal far_end = far();
  if (!active()) {
    // There is no filter unless the pairs are those at one end of the spectrum.
    const bool from_top = first > cut;
    for (Index i = 0; i <= place; ++i)
      if (pairs[i].value != krylov[from_top ? i : m - 1 - i].value) return PETSC_SUCCESS;
    // The far end is known only roughly, so it gets a margin. There is no filter if values somewhat beyond it would be wanted too, as
    // they may be for the largest magnitudes.
    constexpr PetscReal margin = 0.01, somewhat = 0.25;
    const RitzPair &end = krylov[from_top ? m - 1 : 0];
    const PetscReal extent = end.value - first;
    bool beyond = false;
    far_end = end.value + std::copysign(end.residual, extent) + margin * extent;
    PetscCall(krylov.problem.Precedes(far_end + somewhat * extent, cut, beyond));
    if (beyond) return PETSC_SUCCESS;
  }
  if (Fit(far_end, cut, first)) kept = place;
  return Broadcast(comm, *this, kept);
}

} // namespace petscsketch
