#include "krylov/arnoldi.hpp"

#include "dense/blas.hpp"
#include "dense/random.hpp"
#include "dense/tall.hpp"
#include "sys/citations.hpp"

#include <cmath>

namespace petscsketch {
namespace {

using Kind = Embedding::Kind;

constexpr PetscReal epsilon = PETSC_MACHINE_EPSILON;
// A three-term recurrence is all that a Hermitian operator needs, and longer ones did not delay the thorough steps in trials.
constexpr Index window = 2;
// The norm of so many random numbers is rarely off by more than a factor of 3.
constexpr Index error_rows = 4;
// A sound sketch shrinks no vector of the basis by more than about 2.
constexpr PetscReal most_shrinkage = 4;
// Errors that pass their limit by this factor cannot wait for the next step. They tend to recur, so some thorough steps follow.
constexpr PetscReal overshoot = 30;
constexpr Index wary_steps = 4;
// Each pass over a vector in the span of the basis takes off nearly all digits. The others are for new sketches.
constexpr int most_passes = 8;
// What is left of a vector, as a part of it, when only rounding errors are.
constexpr PetscReal negligible = 8 * epsilon;
// The bound on the loss is pessimistic, and a basis with this much is still well conditioned.
constexpr PetscReal most_loss = PetscReal(0.1);

// Each growth of the basis takes a new sketch, which is not worth it for fewer columns.
constexpr Index least_room = 100;

// With this many rows, the norms in a space of this dimension are kept within a factor of about 1 ± 1/2.
Index SketchRows(Index dimension)
{
  return 4 * dimension + 40;
}

} // namespace

PetscErrorCode Arnoldi::SetUp(PetscLayout rows, SketchSource &source, const Settings &settings, ConstView deflation)
{
  rows_ = rows;
  source_ = &source;
  settings_ = settings;
  settings_.capacity = std::min(settings.capacity, rows->N - deflation.cols);
  settings_.plain_steps = std::min(settings.plain_steps, settings_.capacity);
  embedding_.Clear();
  draws_ = settings.stream;
  frozen_ = errors_drawn_ = window_start_ = thorough_steps_ = 0;
  PetscCall(relation_.Allocate(rows->n, deflation.cols, settings_.plain_steps, 1));
  relation_.Fix(deflation);
  PetscCall(errors_.Allocate(error_rows, settings_.capacity + 1));
  PetscCall(white_errors_.Allocate(error_rows, settings_.capacity + 1));
  PetscCall(Clear(settings_.plain_steps + 1, settings_.plain_steps + 1));
  return settings_.plain_steps > 0 ? PetscErrorCode(PETSC_SUCCESS) : Redraw();
}

// The room doubles until it is the capacity, so the old columns and their copy never take more than that.
PetscErrorCode Arnoldi::Reserve(Index columns)
{
  Index room = settings_.capacity;
  while (settings_.plain_steps > 0 && room / 2 >= std::max(columns, least_room)) room /= 2;
  return relation_.Reserve(room);
}

PetscErrorCode Arnoldi::Clear(Index sketch_rows, Index columns)
{
  loss_ = 0;
  PetscCall(sketches_.Allocate(sketch_rows, columns));
  PetscCall(reflected_.Allocate(sketch_rows, 1));
  return qr_.Allocate(sketch_rows, columns);
}

PetscErrorCode Arnoldi::Redraw(Kind fastest)
{
  PetscCall(Cite(Paper::RandomizedGramSchmidt));
  PetscCall(Reserve(0));
  bool faithful = false;
  for (const Kind kind : {Kind::Folded, Kind::Unfolded, Kind::Gaussian}) {
    if (faithful || kind < fastest) continue;
    PetscCall(embedding_.Draw(*source_, rows_, SketchRows(relation_.capacity()), draws_++, kind));
    PetscCall(Resketch(faithful));
  }
  return PETSC_SUCCESS;
}

// Sketches that are updated by linearity drift away from their vectors, so these are taken anew.
PetscErrorCode Arnoldi::Resketch(bool &faithful)
{
  const Index l = embedding_.rows();
  Matrix fresh;
  PetscCall(Clear(l, relation_.capacity() + 1));
  PetscCall(embedding_.Apply(Basis(), fresh));
  faithful = true;
  for (Index j = 0; j < fresh.cols; ++j) {
    const ConstView sketch = fresh.Block(0, j, l, 1);
    const PetscReal allowed = overshoot * std::max(settings_.growth, PlainNorm(white_errors_.Columns(j, 1)));
    Copy(sketch, reflected_);
    qr_.Reflect(reflected_);
    faithful = faithful && most_shrinkage * PlainNorm(sketch) >= PetscRealPart(fresh(l, j)) && Amplification(reflected_, 1) <= allowed;
    Append(sketch, 1);
  }
  faithful = faithful || exact();
  return PETSC_SUCCESS;
}

// The errors that the next white column would have, if its stored one were the vector with this Q^H Ω w, divided by norm.
PetscReal Arnoldi::Amplification(ConstView reflected, PetscReal norm)
{
  const Index j = qr_.size();
  const View errors = white_errors_.Columns(j, 1);
  Copy(errors_.Columns(j, 1), errors);
  Scale(errors, -norm);
  AddPlainProduct(white_errors_.Columns(0, j), reflected.Rows(0, j), errors);
  return PlainNorm(errors) / qr_.Outside(reflected);
}

// Takes the sketch of a new column times norm, which is also in reflected_.
void Arnoldi::Append(ConstView sketch, PetscReal norm)
{
  const Index j = qr_.size();
  Copy(sketch, sketches_.Columns(j, 1));
  Scale(sketches_.Columns(j, 1), 1 / norm);
  Scale(reflected_, 1 / norm);
  Amplification(reflected_, 1);
  qr_.Append(reflected_);
  Scale(white_errors_.Columns(j, 1), PetscReal(-1) / qr_.R()(j, j));
}

// Takes the last columns of W times these coefficients out of the new vector, and then its part in F. Sets sketch_ and reflected_ for what
// is left, and gives its true norm.
PetscErrorCode Arnoldi::Subtract(ConstView last, PetscReal &norm)
{
  const Index l = reflected_.rows, fixed = relation_.fixed(), first = qr_.size() - last.rows;
  const View w = relation_.Spare(1);
  ConstView columns = Basis().Columns(first, last.rows);
  Matrix part;
  Add(1, last, coefficients_.Rows(fixed + first, last.rows));
  if (fixed > 0) {
    PetscCall(Gemm(-1, Op::None, columns, Op::None, last, 1, w));
    PetscCall(InnerProducts(rows_->comm, relation_.F(), w, part));
    Add(1, part, coefficients_.Rows(0, fixed));
    columns = relation_.F();
    last = part;
  }
  if (sketched()) {
    PetscCall(embedding_.SubtractAndApply(columns, last, w, sketch_));
  } else {
    PetscCall(Gemm(-1, Op::None, columns, Op::None, last, 1, w));
    PetscCall(sketch_.AllocateZero(l + 1, 1));
    sketch_(l, 0) = PetscSqr(FrobeniusNorm(w));
    PetscCall(SumOverRanks(rows_->comm, sketch_.Rows(l, 1)));
    sketch_(qr_.size(), 0) = sketch_(l, 0) = std::sqrt(PetscRealPart(sketch_(l, 0)));
  }
  norm = PetscRealPart(sketch_(l, 0));
  Copy(sketch_.Rows(0, l), reflected_);
  qr_.Reflect(reflected_);
  return PETSC_SUCCESS;
}

// The vector in the spare column becomes a further column of W, if it is independent.
PetscErrorCode Arnoldi::Orthogonalize(bool thorough, Outcome &outcome)
{
  const Index j = qr_.size(), first = !sketched() ? 0 : thorough ? j : std::max(window_start_, j - window);
  const bool room = relation_.fixed() + j < rows_->N;
  PetscReal norm = 0, whole = 0, growth = 0;
  Matrix part;
  PetscCall(coefficients_.AllocateZero(relation_.fixed() + j + 1, 1));
  FillUniform(0, errors_drawn_++, 0, errors_.Columns(j, 1));
  PetscCall(part.Allocate(0, 1));
  if (first < j) PetscCall(InnerProducts(rows_->comm, Basis().Columns(first, j - first), relation_.Spare(1), part));
  outcome = Outcome::Dependent;
  for (int pass = 0, losses = 0; pass < most_passes && outcome == Outcome::Dependent; ++pass) {
    PetscCall(Subtract(part, norm));
    if (pass == 0) whole = std::hypot(PlainNorm(coefficients_), norm);
    if (!std::isfinite(whole + norm)) outcome = Outcome::NotFinite;
    if (!(norm > negligible * whole) || (!sketched() && !room)) return PETSC_SUCCESS;
    growth = Amplification(reflected_, norm);
    if (most_shrinkage * PlainNorm(reflected_) < norm) {
      PetscCall(PetscInfo(nullptr, "The sketch has lost a direction of the Krylov basis, and is replaced\n"));
      PetscCall(Redraw(losses++ == 0 ? Kind::Unfolded : Kind::Gaussian));
      PetscCall(part.Allocate(0, 1));
    } else if (!sketched() || (room && !thorough && growth <= overshoot * settings_.growth)) {
      outcome = Outcome::Independent;
    } else {
      PetscCall(part.Assign(reflected_.Rows(0, j)));
      qr_.Solve(part);
      if (!std::exchange(thorough, false)) thorough_steps_ = wary_steps;
      window_start_ = j;
    }
  }
  if (outcome == Outcome::Dependent) return PETSC_SUCCESS;
  if (growth > settings_.growth) thorough_steps_ = std::max<Index>(thorough_steps_, 1);
  if (!sketched()) loss_ = (loss_ + epsilon) * whole / norm;
  coefficients_(relation_.fixed() + j, 0) = norm;
  Scale(relation_.Spare(1), 1 / norm);
  Append(sketch_.Rows(0, reflected_.rows), norm);
  return PETSC_SUCCESS;
}

PetscErrorCode Arnoldi::Start(ConstView x, Outcome &outcome, bool thorough)
{
  Copy(x, relation_.Spare(1));
  window_start_ = size();
  thorough_steps_ = 0;
  PetscCall(Orthogonalize(thorough && size() > 0, outcome));
  if (outcome == Outcome::Independent) relation_.Widen(1);
  return PETSC_SUCCESS;
}

PetscErrorCode Arnoldi::Step(const Product &product, Outcome &outcome)
{
  if (relation_.Full() || loss_ > most_loss) {
    PetscCall(Reserve(size() + 1));
    PetscCall(Redraw());
  }
  const bool thorough = thorough_steps_ > 0 || settings_.growth <= 1 || exact();
  if (thorough_steps_ > 0) --thorough_steps_;
  PetscCall(product(relation_.P(), relation_.Spare(1)));
  PetscCall(Orthogonalize(thorough, outcome));
  if (outcome != Outcome::NotFinite) relation_.Advance(coefficients_.Rows(0, relation_.fixed() + qr_.size()));
  return PETSC_SUCCESS;
}

PetscErrorCode Arnoldi::Projection(Matrix &h) const
{
  Matrix whole;
  PetscCall(whole.Assign(relation_.Coefficients()));
  qr_.Multiply(whole);
  qr_.SolveRight(whole);
  return h.Assign(whole.Block(frozen_, frozen_, whole.rows - frozen_, active()));
}

PetscErrorCode Arnoldi::Combine(ConstView y, View out) const
{
  Matrix mix;
  PetscCall(mix.Assign(y));
  qr_.Solve(mix);
  return Multiply(Basis().Columns(0, y.rows), mix, out);
}

PetscErrorCode Arnoldi::Truncate(const SchurForm &schur, Index count)
{
  const Index f = frozen_, m = active(), pending = relation_.pending();
  const Index k = !schur.Splits(count) ? count : f + count + 1 < settings_.capacity ? count + 1 : count - 1;
  const ConstView q = schur.q.Columns(0, k);
  Matrix h, mix, coefficients;
  PetscCall(Projection(h));
  PetscCall(coefficients.AllocateZero(f + k + pending, f + k));
  Copy(schur.t.Block(0, 0, k, k), coefficients.Block(f, f, k, k));
  AddPlainProduct(h.Rows(m, pending), q, coefficients.Block(f + k, f, pending, k));
  PetscCall(mix.AllocateZero(f + m + pending, f + k + pending));
  FillIdentity(mix.Block(0, 0, f, f));
  Copy(q, mix.Block(f, f, m, k));
  Fill(mix.Block(f + m, f + k, pending, pending), 1);
  qr_.Solve(mix);
  // Op p has parts along all the kept vectors.
  window_start_ = f + k;
  thorough_steps_ = 1;
  return Recombine(mix, coefficients);
}

PetscErrorCode Arnoldi::Freeze(ConstView y)
{
  Matrix mix;
  PetscCall(mix.Assign(y));
  qr_.Solve(mix);
  frozen_ = y.cols;
  PetscCall(Keep(mix));
  ForgetErrors();
  return PETSC_SUCCESS;
}

PetscErrorCode Arnoldi::Keep(ConstView mix)
{
  Matrix zero;
  PetscCall(zero.AllocateZero(mix.cols, mix.cols));
  return Recombine(mix, zero);
}

void Arnoldi::ForgetErrors()
{
  FillUniform(0, errors_drawn_, 0, errors_.Columns(0, size()));
  Copy(errors_.Columns(0, size()), white_errors_);
  errors_drawn_ += size();
}

// To a basis that is white.
PetscErrorCode Arnoldi::Recombine(ConstView mix, ConstView coefficients)
{
  const Index k = coefficients.cols;
  bool faithful = false;
  Fill(white_errors_, 0);
  AddPlainProduct(errors_.Columns(0, mix.rows), mix.Columns(0, k), white_errors_);
  FillUniform(0, errors_drawn_++, 0, white_errors_.Columns(k, mix.cols - k));
  Copy(white_errors_, errors_);
  PetscCall(relation_.Recombine(mix, coefficients));
  if (!sketched() && mix.cols == 0) return Clear(sketches_.rows, sketches_.cols);
  if (sketched()) PetscCall(Resketch(faithful));
  return faithful ? PetscErrorCode(PETSC_SUCCESS) : Redraw();
}

} // namespace petscsketch
