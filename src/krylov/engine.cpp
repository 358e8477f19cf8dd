#include "krylov/engine.hpp"

#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "krylov/copies.hpp"
#include "krylov/costs.hpp"
#include "krylov/ranking.hpp"
#include "sys/citations.hpp"

#include <cmath>
#include <optional>

namespace petscsketch {
namespace {

// A user's stopping test may go on asking for more when no further pair can converge. The run gives up after so many such iterations.
constexpr Index patience = 12;
// A basis up to this size is checked in every step, so that dominant values are locked at once.
constexpr Index small_basis = 16;
// The share of the room beyond the wanted vectors that a restart frees for new steps.
constexpr double renewed_share = 0.6;
// The least and the most by which the residuals are tightened at a time. The first is also the margin on what the measurement asks for.
constexpr PetscReal least_tightening = 4, most_tightening = 1000;

// What the engine does after an iteration. Separate() cannot wait that long, so it is called within one.
enum class State {
  Restart,    // goes on from the best Ritz vectors
  Tighten,    // the same, for smaller residuals
  SeekCopies, // locks the converged pairs, and looks for further copies from fresh random vectors
  Repair,     // locks the accurate pairs, and builds a new relation for the others
  Stop        // nothing, as nothing could raise the number of converged pairs
};

// A pair has converged if it and all before it have cleared three hurdles. Each entry is the number of leading pairs that have; one that
// has not been tried yet holds none back.
struct Hurdles {
  Index passing = 0;              // the test on the relation, and the rivals at the other end of the spectrum
  Index complete = PETSC_MAX_INT; // the search for missing copies
  Index verified = PETSC_MAX_INT; // the bound or the measurement

  Index converged() const { return std::min({passing, complete, verified}); }
};

// A round builds one relation from one starting block. It stays orthogonal to the locked pairs, which are converged pairs kept from earlier
// rounds. Most solves take a single round.
class Engine {
public:
  Engine(RitzProcess &krylov, SolverControl &control, const LanczosSettings &settings, Eigenpairs &pairs, LanczosRecord &record)
      : krylov_(krylov), problem_(krylov.problem), filter_(krylov.filter), control_(control), settings_(settings), pairs_(pairs),
        record_(record), judge_(krylov, control), ranking_(krylov),
        random_vectors_(settings.from_sketch ? settings.start.cols : problem_.width)
  {
  }

  PetscErrorCode Run()
  {
    if (problem_.constraints.cols == 0) filter_ = ChebyshevFilter(settings_.most_degree);
    PetscCall(settings_.from_sketch ? BeginRound(settings_.start, settings_.start.cols) : BeginLeaning(settings_.start));
    Verdict verdict = Verdict::Continue;
    for (Index idle = 0;;) {
      State next = State::Restart;
      PetscCall(FillBasis());
      PetscCall(control_.Stop(++record_.iterations, converged(), verdict));
      idle = krylov_.Exhausted() || converged() == control_.followed ? idle + 1 : 0;
      if (verdict != Verdict::Continue || idle > (control_.stops_at_wanted ? 0 : patience)) PetscCall(Settle(verdict, next));
      PetscCall(control_.Report(record_.iterations, converged(), values_, estimates_));
      if (verdict != Verdict::Continue || next == State::Stop) break;
      PetscCall(next == State::SeekCopies ? SeekCopies() : next == State::Repair ? Repair() : Restart());
    }
    record_.stall = verdict == Verdict::Continue ? WhyStalled() : verdict == Verdict::Diverged ? Stall::Stopped : Stall::None;
    record_.passes += problem_.passes;
    record_.products += problem_.products;
    pairs_.vectors.KeepColumns(converged());
    return pairs_.values.Allocate(converged());
  }

private:
  MPI_Comm comm() const { return problem_.rows->comm; }
  Index converged() const { return hurdles_.converged(); }
  Index locked() const { return ranking_.locked().size(); }

  // Under an inverse, a Ritz value that fails and is far below the one before it stands for an infinite eigenvalue.
  Stall WhyStalled() const
  {
    const Index failed = converged();
    const auto size = [&](Index i) { return std::abs(ranking_[i].value); };
    if (failed == hurdles_.passing || (problem_.inverse && failed > 0 && size(failed) < PETSC_SQRT_MACHINE_EPSILON * size(failed - 1)))
      return Stall::NoMoreValues;
    return judge_.noisy() ? Stall::Noise : Stall::Rounding;
  }

  // The locked vectors are the first columns of pairs_.vectors.
  PetscErrorCode BeginRound(ConstView start, Index width)
  {
    PetscCall(krylov_.Begin(pairs_.vectors.Columns(0, locked()), start, width, BasisCapacity(control_.followed, width)));
    record_.width = krylov_.width();
    record_.capacity = krylov_.capacity();
    record_.degree = std::max(record_.degree, filter_.degree());
    hurdles_ = {};
    cleared_ = 0;
    return PETSC_SUCCESS;
  }

  // From a random block of the usual width, which leans towards the guess if there is one.
  PetscErrorCode BeginLeaning(ConstView guess)
  {
    PetscCall(leaning_.Allocate(problem_.rows->n, guess.cols ? problem_.width : 0));
    krylov_.Draw(problem_.rows, leaning_);
    if (guess.cols) PetscCall(LeanTowards(problem_, guess, control_.tolerance, leaning_));
    return BeginRound(leaning_, problem_.width);
  }

  // Steps until the basis is full or the wanted pairs pass. Purifying shrinks the basis, so the steps are bounded too. They begin anew
  // only when more pairs have been locked, of which there are fewer than the goal.
  PetscErrorCode FillBasis()
  {
    const Index goal = std::min(control_.followed, std::max(control_.wanted, converged() + !control_.stops_at_wanted));
    for (Index step = 1, checked = 0;; ++step, ++steps_) {
      if (!krylov_.Exhausted()) PetscCall(krylov_.Step());
      const Index m = krylov_.size();
      const bool scouts = record_.iterations == 0 && filter_.HasScouted(krylov_, goal);
      const bool ends = krylov_.Exhausted() || krylov_.Full() || step > krylov_.capacity() || scouts;
      const bool may_pass = locked() + m >= goal && (settings_.from_sketch || problem_.products >= control_.wanted + fewest_spare_products);
      const bool halfway = checked > 0 && estimates_[goal - 1] < std::sqrt(control_.tolerance);
      const bool due = may_pass && (checked == 0 || CheckIsDue(krylov_, step - checked, steps_, halfway));
      if (!ends && !due && !(problem_.separates && m <= small_basis)) continue;
      if (due) checked = step;
      PetscCall(Assess());
      if (const Index count = CountDominant(goal)) {
        PetscCall(Separate(count));
        step = checked = 0;
      } else if (ends || (may_pass && converged() >= goal)) {
        return PETSC_SUCCESS;
      }
    }
  }

  // Ranks the pairs, and counts the leading ones that pass.
  PetscErrorCode Assess()
  {
    PetscCall(krylov_.Solve());
    const Index m = krylov_.size();
    PetscCall(judge_.Observe());
    if (m > 0 && !filter_.active()) record_.least = std::min(record_.least, krylov_[m - 1].value);
    PetscCall(ranking_.Update(judge_));
    bool passes = true;
    PetscReal unused = 0;
    Index count = std::min(control_.followed, ranking_.size());
    PetscCall(values_.Allocate(count));
    PetscCall(estimates_.AllocateFilled(control_.followed, PETSC_MAX_REAL));
    for (Index i = count; i-- > 0;) {
      values_[i] = problem_.ForMonitor(ranking_[i].value);
      PetscCall(judge_.Passes(ranking_[i], estimates_[i], passes));
      if (!passes) count = i;
    }
    for (Index i = 0; i < count && !filter_.active(); ++i) {
      const RitzPair *rival = nullptr;
      PetscCall(ranking_.FindRival(i, Ranking::deciding_reach, rival));
      if (rival) PetscCall(judge_.Passes(*rival, unused, passes));
      if (rival && !passes) count = i;
    }
    // A round that looks for copies rules none out until its own best pair has converged. Until then, only the pairs that were certain
    // before it count.
    if (m > 0 && certain_) PetscCall(judge_.Passes(ranking_.active()[0], unused, passes));
    if (m > 0 && certain_ && !passes) count = std::min(count, *certain_);
    hurdles_ = {filter_.Suits(ranking_) ? count : 0};
    return Broadcast(comm(), estimates_, hurdles_);
  }

  // The number of leading pairs to lock because their errors swamp a wanted value, or 0.
  Index CountDominant(Index goal) const
  {
    if (!problem_.separates || filter_.active() || ranking_.size() == 0) return 0;
    const PetscReal last = std::abs(ranking_[std::min(goal, ranking_.size()) - 1].value);
    return judge_.Limit(krylov_.asymmetry()) > control_.tolerance * last ? ranking_.CountDominant(goal - 1) : 0;
  }

  // Called when the run is about to end. Forms the vectors of the pairs that pass, and takes them over the other two hurdles. If some
  // fall, the stopping test is asked again, and next says how to go on if it wants more.
  PetscErrorCode Settle(Verdict &verdict, State &next)
  {
    if (control_.stops_at_wanted) hurdles_.passing = std::min(hurdles_.passing, control_.wanted);
    PetscCall(FormPairs(converged()));
    if (converged() > cleared_ && !krylov_.Exhausted()) {
      const FoundPairs found{ranking_.data(), pairs_.vectors, judge_.Blur(), random_vectors_, steps_, certain_.has_value()};
      PetscCall(CountComplete(krylov_, found, verdict != Verdict::Diverged, control_.owner, hurdles_.complete));
      if (hurdles_.complete == pairs_.vectors.cols) cleared_ = converged();
    }
    next = State::SeekCopies;
    if (converged() < pairs_.vectors.cols) {
      PetscCall(control_.Stop(record_.iterations, converged(), verdict));
      if (verdict == Verdict::Continue) return PETSC_SUCCESS;
      pairs_.vectors.KeepColumns(converged());
    }
    PetscCall(Verify(verdict != Verdict::Diverged && record_.iterations < control_.most_iterations, next));
    return converged() < pairs_.vectors.cols ? control_.Stop(record_.iterations, converged(), verdict) : PetscErrorCode(PETSC_SUCCESS);
  }

  PetscErrorCode FormPairs(Index count)
  {
    PetscCall(pairs_.values.Allocate(count));
    for (Index i = 0; i < count; ++i) PetscCall(problem_.BackTransform(pairs_.values[i] = ranking_[i].value));
    return krylov_.Vectors(ranking_.data(), count, pairs_.vectors);
  }

  // Counts the leading pairs that are right, and sets next to the remedy for the first that is not accurate. That is a tighter test while
  // it makes progress, and then a repair. An acceptable pair gets a remedy only where one is cheap and likely to work.
  PetscErrorCode Verify(bool may_go_on, State &next)
  {
    const Index count = converged();
    bool sure = count == 0;
    next = State::Stop;
    if (sure) return PETSC_SUCCESS;
    if (!filter_.active() && locked() == 0) PetscCall(judge_.AreBeyondDoubt(ranking_.data(), count, sure));
    if (sure) return problem_.Complete(pairs_);
    Index accurate = 0, acceptable = 0;
    PetscCall(problem_.Measure(pairs_, problem_.transformed ? judge_.Guard() : control_.tolerance));
    PetscCall(judge_.CountByGrade(pairs_, estimates_.data(), accurate, acceptable));
    if (accurate == count) return PETSC_SUCCESS;

    const RitzPair &pair = ranking_[accurate];
    Evidence seen = pairs_.evidence[accurate];
    PetscCall(Broadcast(comm(), seen));
    PetscCall(PetscInfo(
        control_.owner,
        "Measured: %td pairs are accurate and %td acceptable. The next, %g, has a residual of %g, or %g weighted, from terms of %g\n",
        accurate, acceptable, double(pairs_.values[accurate]), double(seen.residual), double(seen.weighted), double(seen.terms)));
    const bool content = acceptable == count && (problem_.transformed || judge_.noisy());
    const bool progresses = accurate > failure_.place || seen.residual < failure_.residual / 2;
    if (may_go_on && pair.index >= 0 && !pair.at_limit && (content ? failure_.place < 0 : progresses)) {
      const PetscReal excess =
          problem_.transformed ? seen.residual / seen.size : std::max(estimates_[accurate], seen.residual / seen.terms);
      const PetscReal factor = std::clamp(least_tightening * excess / control_.tolerance, least_tightening, most_tightening);
      PetscCall(PetscInfo(control_.owner, "Tighten: the residuals must fall by %g more\n", double(factor)));
      judge_.Tighten(factor);
      next = State::Tighten;
    } else if (may_go_on && !content && !settings_.has_fallback && accurate > repaired_) {
      next = State::Repair;
    }
    failure_ = {accurate, seen.residual, acceptable == count};
    hurdles_.verified = next == State::Stop && (content || !settings_.has_fallback) ? acceptable : accurate;
    return PETSC_SUCCESS;
  }

  // Goes on from the best Ritz vectors: with a thick restart, or from their combinations if the filter should change.
  PetscErrorCode Restart()
  {
    if (krylov_.Exhausted()) return PETSC_SUCCESS;
    const Index wanted = std::max<Index>(1, std::max(control_.wanted, converged() + 1) - locked());
    if (!filter_.Suits(ranking_)) {
      filter_ = ChebyshevFilter();
      return Fold(wanted);
    }
    Index kept = 0;
    if (filter_.MayRise())
      PetscCall(filter_.Refit(krylov_, ranking_, wanted, estimates_[control_.wanted - 1] / control_.tolerance, judge_.Blur(), kept));
    if (kept > 0) return Fold(kept);
    if (!krylov_.Full()) return PETSC_SUCCESS;
    const Index room = krylov_.capacity(), steps = std::max<Index>(1, Index(renewed_share * double(room - wanted)) / krylov_.width());
    kept = std::min(krylov_.size(), room - steps * krylov_.width());
    if (!filter_.active()) PetscCall(ranking_.KeepRival(control_.wanted, kept));
    judge_.CountRestart();
    return krylov_.Restart(ranking_.active().data(), kept);
  }

  // Starts a new round from random combinations of the leading count unlocked Ritz vectors. The block keeps its width, so it can find as
  // many copies of a value as before. One that leans towards a guess keeps its weights too.
  PetscErrorCode Fold(Index count)
  {
    Matrix vectors, weights, start;
    PetscCall(krylov_.Vectors(ranking_.active().data(), std::min(count, krylov_.size()), vectors));
    if (leaning_.cols && locked() == 0) {
      PetscCall(InnerProducts(problem_.inner, vectors, leaning_, weights));
      PetscCall(Rotate(vectors, weights, weights.cols, start));
    } else {
      PetscCall(FoldVectors(problem_.seed + std::uint64_t(record_.iterations), vectors, krylov_.width(), start));
    }
    PetscCall(krylov_.Vectors(ranking_.locked().data(), locked(), pairs_.vectors));
    judge_.BeginAfresh(false);
    return BeginRound(start, krylov_.width());
  }

  // Locks the first count pairs: the next round keeps them unchanged, and iterates orthogonally to them.
  PetscErrorCode Lock(Index count)
  {
    judge_.BeginAfresh(problem_.separates && !filter_.active());
    failure_.place = -1;
    return ranking_.Lock(count);
  }

  // Locks dominant pairs, and starts afresh without them. An error e in their vectors adds e^2 times their value to the operator on the
  // rest. One more product makes e fall by the ratio of the values, also in entries far below the largest.
  PetscErrorCode Separate(Index count)
  {
    const Index known = locked();
    Matrix image, unused;
    PetscCall(PetscInfo(control_.owner, "Separate: locking %td dominant pairs, whose errors swamp the others\n", count - known));
    PetscCall(FormPairs(count));
    PetscCall(image.Allocate(problem_.rows->n, count - known));
    PetscCall(problem_.Apply(pairs_.vectors.Columns(known, image.cols), image));
    PetscCall(ProjectOut(problem_.inner, problem_.constraints, image, unused));
    for (Index j = 0; j < image.cols; ++j) Scale(image.Columns(j, 1), 1 / ranking_[known + j].value);
    Copy(image, pairs_.vectors.Columns(known, image.cols));
    PetscCall(ExtendBasis(problem_.inner, pairs_.vectors, known, unused));
    PetscCall(Lock(count));
    random_vectors_ = std::min(random_vectors_, problem_.width);
    certain_.reset();
    return BeginRound({}, problem_.width);
  }

  // Locks all converged pairs, and starts a round from fresh random vectors, twice as many each time.
  PetscErrorCode SeekCopies()
  {
    const Index width = certain_ ? 2 * krylov_.width() : problem_.width;
    PetscCall(
        PetscInfo(control_.owner, "Seek copies: locking %td pairs, and going on with %td random vectors\n", pairs_.vectors.cols, width));
    certain_ = converged();
    PetscCall(Lock(pairs_.vectors.cols));
    return BeginRound({}, width);
  }

  // Locks the accurate pairs. The new relation is free of the errors that the old one has accumulated. It starts from the other pairs if
  // they are known to be right, and is otherwise only biased by them.
  PetscErrorCode Repair()
  {
    const ConstView rest = pairs_.vectors.Columns(converged(), pairs_.vectors.cols - converged());
    PetscCall(PetscInfo(control_.owner, "Repair: locking %td pairs, and building a new basis for %td\n", converged(), rest.cols));
    repaired_ = converged();
    certain_.reset();
    filter_ = ChebyshevFilter();
    PetscCall(Lock(converged()));
    if (failure_.all_acceptable) return BeginRound(rest, rest.cols + problem_.width);
    random_vectors_ = std::min(random_vectors_, problem_.width);
    return BeginLeaning(rest);
  }

  RitzProcess &krylov_;
  Eigenproblem &problem_;
  ChebyshevFilter &filter_;
  SolverControl &control_;
  const LanczosSettings &settings_;
  Eigenpairs &pairs_;
  LanczosRecord &record_;
  Judge judge_;
  Ranking ranking_;
  Array<PetscReal> values_, estimates_;
  Matrix leaning_; // the last starting block that leant towards a guess
  Hurdles hurdles_;
  Index steps_ = 0;

  // The random vectors of the round that found the values: a value with fewer copies than that has no more.
  Index random_vectors_;
  // The number of leading pairs that were shown to lack no copy.
  Index cleared_ = 0;
  // In a round that looks for copies, the number of leading pairs that were certain before it.
  std::optional<Index> certain_;

  // Of the last Verify() in this round: the place and the residual of the first pair that was not accurate.
  struct {
    Index place = -1;
    PetscReal residual = 0;
    bool all_acceptable = false;
  } failure_;
  // The pairs that were accurate at the last Repair(). There is no further one unless that number has risen.
  Index repaired_ = -1;
};

} // namespace

PetscErrorCode RunLanczos(Eigenproblem &problem, SolverControl &control, const LanczosSettings &settings, Eigenpairs &pairs,
                          LanczosRecord &record)
{
  std::unique_ptr<RitzProcess> krylov;
  PetscCall(Cite(Paper::ThickRestartLanczos));
  PetscCall(problem.NewProcess(krylov));
  return Engine(*krylov, control, settings, pairs, record).Run();
}

} // namespace petscsketch
