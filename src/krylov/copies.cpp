// How Probe() rules out an eigenvalue λ. The Lanczos vectors from a unit start z are p_j(Op) z, for polynomials p_j that follow from the
// recurrence. They have norm 1, so a unit eigenvector x with the value λ has |p_j(λ)| |x^H z| <= 1. For a random z, |x^H z| is near 1 /
// sqrt(n), and is below δ / sqrt(n) with a probability of about δ. So once |p_j(λ)| exceeds sqrt(n) / δ, there is no such x, except with
// that probability. If no Ritz value lies beyond λ, |p_j| only grows from there, so values further out are ruled out too.
#include "krylov/copies.hpp"

#include "dense/qr.hpp"
#include "dense/tall.hpp"

#include <petscblaslapack.h>

#include <cmath>

namespace petscsketch {
namespace {

constexpr double failure_probability = 1e-6;
// A Ritz vector may still mix the eigenvectors of all values within this multiple of its residual.
constexpr PetscReal mixing_reach = 100;
// The probe may take twice the steps of the pairs, and this many more.
constexpr Index spare_steps = 50;

// The probe's Ritz values are first examined after so many steps, and then after every quarter more.
constexpr Index first_look = 4;
// Stands for a coefficient of zero, which shows that the probe has spanned an invariant subspace.
constexpr double breakdown = 1e-30;

// The Lanczos polynomials at one suspect value: now = p_j(at) and before = p_{j-1}(at).
struct Growth {
  double at;
  double now;
  double before;
};

class CopySearch : FoundPairs {
public:
  CopySearch(RitzProcess &krylov, const FoundPairs &found)
      : FoundPairs(found), krylov_(krylov), problem_(krylov.problem), count_(vectors.cols), last_(pairs[count_ - 1])
  {
  }

  // How many leading pairs keep their places in the order even if copies are missing.
  Index Certain() const
  {
    Index first = 0;
    while (first < count_ && !IsSuspect(pairs[first])) ++first;
    Index end = first;
    while (end < count_ && std::abs(pairs[end].value - pairs[first].value) <= pairs[first].residual + blur) ++end;
    return end;
  }

  // Whether a pair that is not locked has pushed another back. If a round that has sought copies has found none, none is missing.
  bool HasNewcomer() const
  {
    return std::any_of(pairs, pairs + count_, [&](const RitzPair &pair) { return pair.index >= 0 && DiffersFromLast(pair.value); });
  }

  // Runs Lanczos from one fresh random vector, orthogonally to the vectors of the pairs and without storing a basis. complete says
  // whether it has shown that no copy is left.
  PetscErrorCode Probe(bool &complete)
  {
    PetscLayout rows = problem_.rows;
    const Index most_steps = 2 * steps + spare_steps;
    PetscReal length = 0;
    Matrix before, now, next, product;
    PetscCall(ListSuspects());
    for (Array<double> *array : {&alpha_, &beta_}) PetscCall(array->Allocate(most_steps));
    for (Matrix *vector : {&before, &now, &next}) PetscCall(vector->AllocateZero(rows->n, 1));

    double norm = 0;
    krylov_.Draw(rows, now);
    for (int pass = 0; pass < 2; ++pass) PetscCall(Deflate(now, norm));
    if (problem_.inverse) {
      PetscCall(krylov_.ApplyHermitian(count_, unit_, now, next));
      std::swap(now, next);
      for (int pass = 0; pass < 2; ++pass) PetscCall(Deflate(now, norm));
    }
    PetscCall(TallNorm(rows->comm, now, length));
    const double enough = std::sqrt(double(rows->N)) / failure_probability, longest = length / std::cbrt(PETSC_MACHINE_EPSILON);
    complete = false;
    for (Index j = 0, look = first_look; j < most_steps; ++j) {
      PetscCall(krylov_.ApplyHermitian(count_, unit_, now, next));
      if (j > 0) Add(PetscReal(-beta_[j - 1]), before, next);
      PetscCall(ProjectOut(problem_.inner, now, next, product));
      alpha_[j] = PetscRealPart(product(0, 0));
      PetscCall(Deflate(next, beta_[j]));
      bool clear = true, better = false;
      for (Growth &p : growths_) {
        if (std::abs(p.now) >= enough) continue;
        p.before = std::exchange(p.now, ((p.at - alpha_[j]) * p.now - (j ? beta_[j - 1] * p.before : 0)) / std::max(beta_[j], breakdown));
        clear = clear && std::abs(p.now) >= enough;
      }
      // Rounding errors can grow in the null space of a semidefinite inner product until they swamp the vectors. The probe then gives up.
      PetscCall(TallNorm(rows->comm, next, length));
      if (!(length < longest) || !std::isfinite(alpha_[j] + beta_[j])) break;
      PetscCall(Broadcast(rows->comm, clear));
      if (clear || j == look) PetscCall(FindsBetter(j + 1, better));
      if (j == look) look += 1 + look / 4;
      complete = clear && !better;
      if (clear || better) break;
      std::swap(before, now);
      std::swap(now, next);
    }
    return PETSC_SUCCESS;
  }

private:
  // Missing copies of the last value do not matter: they would come after it.
  bool DiffersFromLast(PetscReal value) const { return std::abs(value - last_.value) > last_.residual + blur; }

  // Whether a pair may have further copies that matter, because as many agree with it as the random vectors are able to find.
  bool IsSuspect(const RitzPair &pair) const
  {
    const auto reach = [](const RitzPair &any) { return any.at_limit ? 0 : mixing_reach * any.residual; };
    const auto agrees = [&](const RitzPair &other) { return std::abs(pair.value - other.value) <= reach(pair) + reach(other) + blur; };
    return std::count_if(pairs, pairs + count_, agrees) >= random_vectors && DiffersFromLast(pair.value);
  }

  PetscErrorCode ListSuspects()
  {
    Index suspects = 0;
    PetscCall(growths_.Allocate(count_));
    for (Index i = 0; i < count_; ++i) {
      if (!IsSuspect(pairs[i])) continue;
      const PetscReal at = krylov_.filter.At(pairs[i].value), least = std::numeric_limits<PetscReal>::min();
      if (suspects == 0) unit_ = std::max({std::abs(krylov_.filter.At(last_.value)), std::abs(at), blur, least});
      growths_[suspects++] = {std::pow(double(at) / unit_, krylov_.power()), 1, 0};
    }
    return growths_.Allocate(suspects);
  }

  PetscErrorCode Deflate(View w, double &norm) const
  {
    Matrix product;
    PetscCall(ProjectOut(problem_.inner, problem_.constraints, w, product));
    PetscCall(ProjectOut(problem_.inner, vectors, w, product));
    PetscCall(InnerProducts(problem_.inner, w, w, product));
    norm = std::sqrt(std::max<double>(PetscRealPart(product(0, 0)), 0));
    if (norm > 0) Scale(w, PetscReal(1 / norm));
    return PETSC_SUCCESS;
  }

  // Whether the probe's tridiagonal matrix has a Ritz value that is wanted before the last pair, which shows that a value was missed.
  PetscErrorCode FindsBetter(Index n, bool &better) const
  {
    Array<PetscReal> values, off_diagonal;
    PetscCall(values.Allocate(n));
    PetscCall(off_diagonal.Allocate(n));
    std::copy_n(alpha_.data(), n, values.data());
    std::copy_n(beta_.data(), n, off_diagonal.data());
    PetscBLASInt size = PetscBLASInt(n), one = 1, info = 0;
    LAPACKREALsteqr_("N", &size, values.data(), off_diagonal.data(), nullptr, &one, nullptr, &info);
    better = info != 0;
    for (Index i = 0; i < n && !better; ++i) {
      PetscReal value = unit_ * (krylov_.power() == 2 ? std::sqrt(std::abs(values[i])) : values[i]), residual = 0;
      if (krylov_.filter.Invert(value, residual) && DiffersFromLast(value)) PetscCall(problem_.Precedes(value, last_.value, better));
    }
    return Broadcast(problem_.rows->comm, better);
  }

  RitzProcess &krylov_;
  const Eigenproblem &problem_;
  const Index count_;
  const RitzPair &last_;
  // Of the probe: what it divides the operator by, its tridiagonal matrix, and its polynomials at the suspect values.
  PetscReal unit_ = 1;
  Array<double> alpha_, beta_;
  Array<Growth> growths_;
};

} // namespace

PetscErrorCode CountComplete(RitzProcess &krylov, const FoundPairs &found, bool may_probe, PetscObject owner, Index &complete)
{
  CopySearch search(krylov, found);
  const Index certain = search.Certain();
  bool all = certain == found.vectors.cols || (found.sought && !search.HasNewcomer());
  if (!all && may_probe) {
    PetscCall(search.Probe(all));
    PetscCall(PetscInfo(owner, "Probe for copies after pair %td: %s\n", certain, all ? "none is left" : "some may be"));
  }
  complete = all ? found.vectors.cols : certain;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
