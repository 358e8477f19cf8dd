// Krylov-Schur on the sketched Arnoldi process (de Damas and Grigori, arXiv:2508.05400), in rounds. A round iterates until the residuals
// of the relation pass, measures the pairs, and locks those that are right. Most solves need one. A further one starts afresh without the
// locked vectors: for values that the errors of the first have spoilt, or in search of one that a probe has shown to be missing.
#include "slepc/eps/impls/sketch/krylov_schur.hpp"

#include "dense/qr.hpp"
#include "dense/random.hpp"
#include "dense/tall.hpp"
#include "slepc/eps/impls/sketch/probe.hpp"
#include "sys/citations.hpp"

namespace petscsketch {
namespace {

constexpr PetscReal epsilon = PETSC_MACHINE_EPSILON;
// A sketched residual is rarely below the true one by more than this factor.
constexpr PetscReal distortion = PetscReal(1.5);
// The errors of the relation stay this far below the tolerance, and grow no further while the wanted values are still unknown.
constexpr PetscReal error_margin = 10, most_growth = 1000;
// No search ends sooner, and a basis has room for twice as many beyond the wanted values.
constexpr Index fewest_steps = 4;
// Each restart makes a check, and only in the first few cycles do further ones save a good part of the work. The unit is that of
// Operator::ProductCost(), for each row or, for a check, over the cube of the basis. A check waits for four times its cost.
constexpr Index watched_cycles = 4;
constexpr double step_cost = 100, check_interval = 4 * 200;
// A probe needs about a third of the digits that the solve has gained, so this part of its steps leaves a margin.
constexpr Index steps_over_probe = 2;
// A search has found the next value when its residual is this fraction of its distance from the last wanted one.
constexpr PetscReal resolved = PetscReal(0.01);
// So often a round goes on for smaller residuals after a measurement has failed.
constexpr int most_tightenings = 3;

// The place of the nearest among the first count values, or -1.
Index Nearest(const SchurForm &schur, Index count, Value value)
{
  Index best = -1;
  for (Index i = 0; i < count; ++i)
    if (best < 0 || std::abs(schur[i] - value) < std::abs(schur[best] - value)) best = i;
  return best;
}

class KrylovSchur {
public:
  KrylovSchur(EPS eps, EpsSolver &self)
      : eps_(eps), self_(self), comm_(CommOf(eps)), rows_(BasisRows(eps->V)), wanted_(eps->nev), counts_(eps->stop == EPS_STOP_BASIC)
  {
  }

  PetscErrorCode Run()
  {
    PetscCall(pencil_.Open(eps_, locked_));
    PetscCall(self_.source.Prepare(nullptr));
    PetscCall(LanczosSeed(self_.source, seed_));
    Matrix given;
    PetscCall(ReadColumns(eps_->V, 0, std::max<PetscInt>(eps_->nini, 0), given));
    PetscCall(StartFromSum(given));
    given = Matrix();
    eps_->its = 1;
    // A round locks a further value, or becomes strict, or finds a copy, or is the last.
    bool more = true;
    for (Index round = 0; more && round < 3 * Index(eps_->ncv); ++round) PetscCall(Round(more));
    self_.record.passes = self_.record.products = pencil_.products();
    self_.record.iterations = eps_->its;
    arnoldi_ = Arnoldi();
    PetscCall(Report(locked_.size(), passed_, true));
    if (eps_->reason <= 0) self_.record.stall = eps_->reason < 0 ? Stall::Stopped : stall_;
    if (self_.record.BrokeDown()) eps_->reason = EPS_DIVERGED_BREAKDOWN;
    return pencil_.Store(locked_, self_.eigenvectors);
  }

private:
  using Outcome = Arnoldi::Outcome;

  PetscErrorCode Round(bool &more)
  {
    Subspace found;
    Grades grades;
    const bool searches = patience_ > 0;
    PetscCall(Begin());
    more = false;
    for (int tightenings = 0;; ++tightenings) {
      PetscCall(Iterate());
      PetscCall(PetscInfo(eps_, "After %td steps of a %s, %td further pairs pass; %td products so far\n", steps_,
                          searches ? "search for a missed value" : "round", passed_, pencil_.products()));
      if (searches && passed_ == 0) return GiveUpSearch();
      PetscCall(Extract(found));
      PetscCall(pencil_.Measure(found, grades));
      PetscCall(PetscInfo(eps_, "Of %td measured pairs, %td are accurate and %td acceptable; %td products so far\n", found.size(),
                          grades.accurate, grades.acceptable, pencil_.products()));
      const Index doubted = grades.accurate < found.size() ? Nearest(schur_, passed_, found.schur[grades.accurate]) : -1;
      if (doubted < 0 || AtLimit(doubted) || grades.shortfall == 0 || Stopped() || tightenings == most_tightenings) break;
      slack_ *= grades.shortfall;
    }
    if (searches && grades.acceptable < wanted_) return GiveUpSearch();
    if (!searches) solve_steps_ = std::max(solve_steps_, steps_);

    // Pairs that a lazy round leaves merely acceptable go on in a strict one.
    const Index before = locked_.size();
    const bool again = lazy_ && !searches && !Stopped() && grades.accurate < found.size();
    const Index good = again ? grades.accurate : grades.acceptable;
    stall_ = exhausted_ && good == found.size() ? Stall::NoMoreValues : grades.obstacle;
    strict_ = strict_ || again;
    PetscCall(StartFromSum(found.Q().Columns(good, again ? found.size() - good : 0)));
    found.Shrink(good);
    locked_ = std::move(found);
    pencil_.noise = grades.noise;
    if (swamped_) pencil_.SetDominant(good);
    more = !Stopped() && (again || good > before);
    if (!Stopped() && good >= wanted_) PetscCall(Probe(more));
    patience_ = good < wanted_ ? 0 : solve_steps_ + fewest_spare_products;
    return PETSC_SUCCESS;
  }

  // What a search finds may be an artefact of the locked vectors' residuals. But if the probe has seen a copy too, the values behind that
  // are not the wanted ones.
  PetscErrorCode GiveUpSearch()
  {
    Index sure = 0;
    while (sure < locked_.size() &&
           !(finding_.copy && needed_ > 0 && !locked_.schur.Splits(sure) && pencil_.ClearlyPrecedes(*finding_.copy, locked_.schur[sure])))
      ++sure;
    PetscCall(Broadcast(comm_, sure));
    if (sure < locked_.size()) stall_ = pencil_.st().solves() ? Stall::Noise : Stall::Rounding;
    locked_.Shrink(sure);
    return pencil_.failure();
  }

  // Whether a value may still be missing. A random start has shown a copy of each value that was locked before it.
  PetscErrorCode Probe(bool &missed)
  {
    Matrix start;
    missed = false;
    if (exhausted_ || !(biased_ || pencil_.ClearlyPrecedes(schur_[0], locked_.Last()))) return pencil_.failure();
    PetscCall(DrawStart(start));
    const Index most_steps = std::max(fewest_spare_products, solve_steps_ / steps_over_probe), before = pencil_.products();
    PetscCall(ProbeForMissedValue(pencil_, locked_, arnoldi_, ritz_, passed_, start, biased_, most_steps, finding_));
    // Where there are copies, a probe that runs out of steps is not enough.
    missed = finding_.missed || (finding_.open && patience_ > 0);
    return PetscInfo(eps_, "A probe of %td products %s a missed value\n", pencil_.products() - before,
                     finding_.missed ? "sees"
                     : finding_.open ? "cannot rule out"
                                     : "rules out");
  }

  PetscErrorCode DrawStart(Matrix &x)
  {
    PetscCall(x.Allocate(rows_->n, 1));
    FillUniform(seed_, drawn_++, rows_->rstart, x);
    return PETSC_SUCCESS;
  }

  // A second solve pays only for half the digits, or for a test on true residuals.
  PetscErrorCode Apply(ConstView x, View y) { return pencil_.ApplyBeside(locked_, x, y, eps_->trueres ? eps_->tol : pencil_.Guard()); }

  PetscErrorCode StartFromSum(ConstView vectors)
  {
    PetscCall(start_.AllocateZero(vectors.rows, vectors.cols > 0));
    for (Index j = 0; j < vectors.cols; ++j) Add(1, vectors.Columns(j, 1), start_);
    return PETSC_SUCCESS;
  }

  PetscErrorCode Begin()
  {
    Arnoldi::Settings settings;
    settings.capacity = std::max<Index>(eps_->ncv, wanted_ + 2 * fewest_steps) - locked_.size();
    if (locked_.size() > 0) settings.capacity = std::max(settings.capacity, fewest_spare_products + fewest_steps);
    settings.stream = arnoldi_.draws();
    PetscCall(arnoldi_.SetUp(rows_, self_.source, settings, locked_.columns));
    self_.record.capacity = std::max(self_.record.capacity, arnoldi_.capacity());
    steps_ = restarts_ = passed_ = 0;
    fair_since_ = PETSC_MAX_INT;
    pencil_.norm = 0;
    slack_ = arnoldi_.exact() ? 1 : distortion;
    exhausted_ = lazy_ = false;
    biased_ = start_.cols > 0;
    // A solve costs more than a thorough step, and its errors are not known.
    strict_ = strict_ || pencil_.st().solves() || arnoldi_.exact();
    AllowGrowth(eps_->tol / dominance);
    return PETSC_SUCCESS;
  }

  // Given the error that the wanted pairs may have, over the norm.
  void AllowGrowth(PetscReal error)
  {
    const PetscReal growth = strict_ || !(error > 0) ? 1 : std::clamp<PetscReal>(error / (error_margin * epsilon), 1, most_growth);
    lazy_ = lazy_ || growth > 1;
    arnoldi_.SetGrowth(growth);
  }

  // A product with an inverse removes what belongs to infinite or huge values, such as the entries in penalty rows.
  PetscErrorCode Refill(Outcome &outcome)
  {
    const bool random = start_.cols == 0;
    Matrix x = std::move(start_), image;
    if (random) PetscCall(DrawStart(x));
    if (pencil_.st().inverse()) {
      PetscCall(ProjectOut(comm_, arnoldi_.relation().F(), x, image));
      PetscCall(image.Allocate(x.rows, 1));
      PetscCall(Apply(x, image));
      x = std::move(image);
    }
    PetscCall(arnoldi_.Start(x, outcome));
    exhausted_ = random && outcome == Outcome::Dependent;
    return PETSC_SUCCESS;
  }

  // Takes steps until a check is due.
  PetscErrorCode Grow()
  {
    const Transformation &st = pencil_.st();
    const double cost = (st.Shifted() ? st.Shifted()->ProductCost() : 0) + double(rows_->N) * (step_cost + (st.solves() ? solve_cost : 0));
    // An inverse shows the largest values at once.
    const Index least = patience_ > 0 ? fewest_steps : wanted_ - locked_.size() + (st.inverse() ? 1 : fewest_spare_products);
    // The cost of an inverse is a guess, so it does not wait long.
    const Index due = st.inverse() ? NextCheck(arnoldi_.size()) : arnoldi_.capacity();
    for (double work = 0; !arnoldi_.Full() && !exhausted_;) {
      Outcome outcome = Outcome::Independent;
      const bool starts = arnoldi_.relation().pending() == 0;
      if (starts) PetscCall(Refill(outcome));
      else PetscCall(arnoldi_.Step([this](ConstView x, View y) { return Apply(x, y); }, outcome));
      PetscCheck(outcome != Outcome::NotFinite, comm_, PETSC_ERR_FP, "The matrix has NaN or Inf, or entries so large that they overflow");
      if (starts) continue;
      work += cost;
      if (++steps_ == patience_) break;
      const bool pays = arnoldi_.size() >= due || work >= check_interval * std::pow(arnoldi_.size(), 3);
      if (counts_ && restarts_ < watched_cycles && steps_ >= least && pays) break;
    }
    exhausted_ = exhausted_ || arnoldi_.relation().fixed() + arnoldi_.size() >= rows_->N;
    return PETSC_SUCCESS;
  }

  // Until the wanted pairs pass, or the stopping test or the space ends it. Only the user's own stopping test can make that endless.
  PetscErrorCode Iterate()
  {
    for (bool ready = false; !ready;) {
      if (arnoldi_.Full() && !exhausted_ && steps_ > 0) {
        PetscCall(arnoldi_.Truncate(schur_, std::min((settled_ + arnoldi_.size()) / 2, arnoldi_.size() - 1)));
        ++restarts_;
        ++eps_->its;
      }
      PetscCall(Grow());
      PetscCall(ritz_.Compute(arnoldi_, pencil_.Order()));
      PetscCall(Check());
      ready = exhausted_ || swamped_ || (counts_ ? passed_ >= needed_ : passed_ + fewest_steps > arnoldi_.capacity());
      if (patience_ > 0 && passed_ == 0) {
        // A search goes on for a value in front, but some orders always put unconverged ones there.
        ready = exhausted_ || (needed_ == 0 ? steps_ >= patience_ || NextIsResolved() : steps_ >= 2 * patience_);
      } else if (!ready && arnoldi_.Full()) {
        PetscCall(Report(converged_, 0, false));
        ready = eps_->reason != EPS_CONVERGED_ITERATING;
      }
      if (!ready || counts_ || swamped_) continue;
      wanted_ = eps_->reason > 0 ? converged_ : std::max(wanted_, converged_);
      counts_ = true;
    }
    return PETSC_SUCCESS;
  }

  // Finds how many Ritz values are among the wanted ones, and how many of those pass.
  PetscErrorCode Check()
  {
    for (Index i = 0; i < arnoldi_.size(); ++i) pencil_.norm = std::max(pencil_.norm, std::abs(schur_[i]));
    PetscCall(estimates_.Allocate(arnoldi_.size()));
    const PetscReal tolerance = eps_->tol, norm = pencil_.norm;
    PetscReal smallest = PETSC_MAX_REAL;
    needed_ = passed_ = settled_ = 0;
    converged_ = -1;
    swamped_ = false;
    // An absolute test, or one by norms, may pass anything if the units are small, so the residuals must be small too. Inexact solves can
    // make that slow, so it may at most double the steps, once the values have a third of their digits.
    const PetscReal third = std::max(tolerance, std::cbrt(epsilon)), demand = steps_ / 2 >= fair_since_ ? third : tolerance;
    bool fair = pencil_.st().inverse();
    for (Index i = 0, ahead = 0; i < arnoldi_.size(); ++i) {
      const Value ritz = schur_[i];
      const bool second = schur_.Splits(i);
      const PetscReal residual = slack_ * ritz_.residuals[i], size = std::abs(ritz);
      PetscCall(pencil_.Estimate(ritz, residual, estimates_[i]));
      while (ahead < locked_.size() && !second && !pencil_.ClearlyPrecedes(ritz, locked_.schur[ahead])) ++ahead;
      if (needed_ < i || (ahead + i >= (counts_ ? wanted_ : eps_->ncv) && !second)) continue;
      // Under an inverse, values whose errors cost the others the tolerance, and half their digits, are locked first.
      swamped_ = pencil_.st().inverse() && passed_ == i && patience_ == 0 && ahead + i < wanted_ &&
                 size * std::max(dominance, pencil_.Guard() / least_residual) < std::abs(schur_[0]);
      if (swamped_) continue;
      ++needed_;
      if (ahead + i < wanted_) smallest = std::min(smallest, pencil_.Size(ritz));
      const bool small = residual <= (pencil_.st().Shifted() ? pencil_.Guard() * norm : demand * size);
      const bool passes = (small && estimates_[i] < tolerance) || AtLimit(i);
      fair = fair && (passes || (residual <= third * size && estimates_[i] < tolerance));
      settled_ += passes;
      if (passed_ == i && (second || passes)) ++passed_;
      else if (converged_ < 0) converged_ = ahead + i;
    }
    if (fair && needed_ > 0) fair_since_ = std::min(fair_since_, steps_);
    if (converged_ < 0) converged_ = locked_.size() + passed_;
    AllowGrowth(tolerance * smallest / norm);
    return pencil_.failure();
  }

  bool AtLimit(Index i) const { return ritz_.residuals[i] <= least_residual * pencil_.norm; }
  bool Stopped() const { return eps_->reason != EPS_CONVERGED_ITERATING && eps_->reason != EPS_CONVERGED_TOL; }

  bool NextIsResolved()
  {
    return steps_ >= fewest_steps &&
           ritz_.residuals[0] <= std::max(resolved * std::abs(schur_[0] - locked_.Last()), pencil_.Blur(schur_[0]));
  }

  // The locked vectors and the Schur vectors that have passed. Each pair keeps the estimate of the one that it came from.
  PetscErrorCode Extract(Subspace &space)
  {
    const Index m = arnoldi_.size(), old = locked_.columns.cols, k = passed_;
    const bool purifies = pencil_.st().inverse() && arnoldi_.relation().pending() > 0;
    Matrix mix;
    PetscCall(mix.Allocate(m + purifies, k));
    Copy(schur_.q.Columns(0, k), mix);
    // Op V q T^-1 takes no product, and under an inverse its residuals are small for the user's matrices too.
    if (purifies) {
      Copy(ritz_.last_row.Columns(0, k), mix.Rows(m, 1));
      schur_.SolveRight(mix.Rows(m, 1));
      for (Index j = 0; j < k; ++j) mix(m, j) = PetscAbsScalar(mix(m, j)) < 1 ? mix(m, j) : 0;
    }
    PetscCall(space.columns.Allocate(rows_->n, old + k));
    PetscCall(arnoldi_.Combine(mix, space.columns.Columns(old, k)));
    PetscCall(pencil_.Join(locked_, schur_.t.Block(0, 0, k, k), wanted_, space));
    for (Index j = 0; j < space.size(); ++j) {
      const Value ritz = space.schur[j];
      const Index origin = Nearest(schur_, k, ritz), known = Nearest(locked_.schur, locked_.size(), ritz);
      const bool fresh = known < 0 || (origin >= 0 && std::abs(schur_[origin] - ritz) < std::abs(locked_.schur[known] - ritz));
      space.estimates[j] = fresh ? estimates_[origin] : locked_.estimates[known];
    }
    return PETSC_SUCCESS;
  }

  // Asks the stopping test, and calls the monitors with the locked values followed by the Ritz values after the skipped ones.
  PetscErrorCode Report(Index converged, Index skipped, bool last)
  {
    const Index known = locked_.size(), count = std::min<Index>(known + schur_.t.rows - skipped, std::max<Index>(eps_->ncv, known));
    for (Index i = 0; i < count; ++i) {
      const SplitValue value = pencil_.Own(i < known ? locked_.schur[i] : schur_[i - known + skipped]);
      eps_->eigr[i] = value.real;
      eps_->eigi[i] = value.imaginary;
      eps_->errest[i] = i < known ? locked_.estimates[i] : estimates_[i - known + skipped];
    }
    eps_->nconv = PetscInt(std::min(converged, count));
    PetscCall(eps_->stopping(eps_, eps_->its, eps_->max_it, eps_->nconv, eps_->nev, &eps_->reason, eps_->stoppingctx));
    if (eps_->reason != EPS_CONVERGED_ITERATING && !last) return PETSC_SUCCESS;
    return EPSMonitor(eps_, eps_->its, eps_->nconv, eps_->eigr, eps_->eigi, eps_->errest, PetscInt(count));
  }

  EPS eps_;
  EpsSolver &self_;
  MPI_Comm comm_;
  PetscLayout rows_;
  GeneralPencil pencil_;
  Index wanted_;
  // Whether it is enough that so many have converged. A user's stopping test may ask for more.
  bool counts_;
  std::uint64_t seed_ = 0;
  Index drawn_ = 0;

  // Between rounds: the result so far, and how the next begins. It is a search of up to patience_ steps, unless that is 0.
  Subspace locked_;
  Matrix start_;
  bool strict_ = false;
  Index patience_ = 0, solve_steps_ = 0;
  Stall stall_ = Stall::Rounding;
  Finding finding_;

  // Of a round.
  Arnoldi arnoldi_;
  Index steps_ = 0, restarts_ = 0, fair_since_ = 0;
  PetscReal slack_ = 1;
  bool biased_ = false, lazy_ = false, exhausted_ = false;

  // Of the last check. settled_ also counts the values that pass behind a spurious one, and converged_ the locked ones.
  RitzValues ritz_;
  const SchurForm &schur_ = ritz_.schur;
  Array<PetscReal> estimates_;
  Index needed_ = 0, passed_ = 0, settled_ = 0, converged_ = 0;
  bool swamped_ = false;
};

} // namespace

PetscErrorCode SolveByKrylovSchur(EPS eps, EpsSolver &self)
{
  PetscCall(Cite(Paper::RandomizedKrylovSchur));
  self.record = {};
  self.record.width = 1;
  return KrylovSchur(eps, self).Run();
}

} // namespace petscsketch
