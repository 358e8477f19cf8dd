// The evidence on the pairs of a Hermitian pencil, from products with A and B themselves. Each stage is only for the pairs that the stages
// before it leave in doubt, so a solve that has gone well pays for one product with each matrix.
#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "krylov/terms.hpp"
#include "slepc/eps/interface/pencil.hpp"

namespace petscsketch {
namespace {

// A pair whose residual is this fraction of its value says too little to improve another, or to be improved.
constexpr PetscReal hopeless = 0.1;
// Under an inverse, a correction removes the noise of the solves at once, and the rest no faster than inverse iteration does.
constexpr int most_corrections = 2;
// Jacobi's method converges quadratically, and starts close.
constexpr int most_sweeps = 8;

// products(j, 0) = a_j^H b_j
PetscErrorCode ColumnProducts(const InnerProduct &inner, ConstView a, ConstView b, Matrix &products)
{
  Matrix storage;
  PetscCall(inner.Image(b, storage, b));
  PetscCall(products.Allocate(a.cols, 1));
  for (Index j = 0; j < a.cols; ++j) PetscCall(Gemm(1, Op::Adjoint, a.Columns(j, 1), Op::None, b.Columns(j, 1), 0, products.Rows(j, 1)));
  return SumOverRanks(inner.comm(), products);
}

PetscErrorCode Select(ConstView from, const Array<Index> &columns, Matrix &to)
{
  PetscCall(to.Allocate(from.rows, columns.size()));
  for (Index j = 0; j < to.cols; ++j) Copy(from.Columns(columns[j], 1), to.Columns(j, 1));
  return PETSC_SUCCESS;
}

// The eigenvectors of a Hermitian matrix that is nearly diagonal, in the order of its diagonal, by Jacobi's rotations. LAPACK's would err
// by eps times the largest value, and the values of a pencil may differ by more than 1 / eps.
void Diagonalize(View a, View vectors)
{
  const auto rotate = [](PetscScalar &x, PetscScalar &y, PetscReal c, PetscScalar s) {
    y = s * std::exchange(x, c * x - PetscConj(s) * y) + c * y;
  };
  FillIdentity(vectors);
  for (int sweep = 0, rotated = 1; sweep < most_sweeps && std::exchange(rotated, 0); ++sweep)
    for (Index q = 1; q < a.cols; ++q)
      for (Index p = 0; p < q; ++p) {
        const PetscReal off = PetscAbsScalar(a(p, q)), first = PetscRealPart(a(p, p)), second = PetscRealPart(a(q, q));
        if (off <= PETSC_MACHINE_EPSILON * std::min(std::abs(first), std::abs(second))) continue;
        const PetscReal half_gap = (second - first) / 2, t = off / (half_gap + std::copysign(std::hypot(half_gap, off), half_gap));
        const PetscReal c = 1 / std::hypot(1, t);
        const PetscScalar s = c * t * (a(p, q) / off);
        for (Index k = 0; k < a.cols; ++k) {
          rotate(vectors(k, p), vectors(k, q), c, s);
          if (k == p || k == q) continue;
          rotate(a(k, p), a(k, q), c, s);
          a(p, k) = PetscConj(a(k, p));
          a(q, k) = PetscConj(a(k, q));
        }
        a(p, p) = first - t * off;
        a(q, q) = second + t * off;
        a(p, q) = a(q, p) = 0;
        rotated = 1;
      }
}

} // namespace

class Measurement {
public:
  Measurement(Pencil &pencil, Eigenpairs &pairs, PetscReal tolerance)
      : pencil_(pencil), st_(pencil.st_), pairs_(pairs), tolerance_(tolerance), x_(pairs.vectors), comm_(pencil.rows->comm),
        dot_(pencil.user_metric_ ? pencil.inner : InnerProduct(comm_)), ritz_(std::move(pairs.values))
  {
  }

  PetscErrorCode Run()
  {
    PetscCall(pairs_.values.Allocate(x_.cols));
    PetscCall(pairs_.evidence.Allocate(x_.cols));
    for (Evidence &seen : pairs_.evidence) seen = {0, PETSC_MAX_REAL};
    PetscCall(Multiply());
    if (st_.inverse()) PetscCall(Purify());
    for (int pass = 0; doubtful_.size() > 0; ++pass) {
      PetscCall(Decouple());
      PetscCall(Evaluate());
      PetscCall(FindTerms());
      if (doubtful_.size() == 0 || !st_.solves() || !st_.built_in() || pass == most_corrections) break;
      bool corrected = false;
      PetscCall(Weigh(corrected));
      if (!corrected) break;
      PetscCall(Multiply());
    }
    return st_.inverse() ? PreferRitzValues() : PetscErrorCode(PETSC_SUCCESS);
  }

private:
  // The products with the matrix of the inner product, and with the other one.
  View Metric() const { return pencil_.indefinite_ ? ax_ : bx_; }
  View Other() const { return pencil_.indefinite_ ? bx_ : ax_; }

  bool IsHopeless(Index j) const { return !(pairs_.evidence[j].residual < hopeless * pairs_.evidence[j].size); }

  // Once a basis holds most of the finite values, its vectors may be huge in the null space of B, and only the operator can remove that.
  PetscErrorCode Purify()
  {
    Matrix some, image, unused;
    PetscCall(FindTerms());
    PetscCall(ListDoubtful([&](Index j) { return pairs_.evidence[j].InDoubt(tolerance_) && IsHopeless(j); }));
    if (doubtful_.size() == 0) return ListDoubtful();
    PetscCall(Select(x_, doubtful_, some));
    PetscCall(image.Allocate(some.rows, some.cols));
    PetscCall(pencil_.Apply(some, image));
    PetscCall(ProjectOut(pencil_.inner, pencil_.constraints, image, unused));
    for (Index j = 0; j < image.cols; ++j) Copy(image.Columns(j, 1), x_.Columns(doubtful_[j], 1));
    return Multiply();
  }

  // Also makes each vector orthogonal to those before it, so that a wrong one spoils none of those.
  PetscErrorCode Multiply()
  {
    Matrix gram, factor;
    for (Matrix *block : {&ax_, &bx_}) PetscCall(block->Allocate(x_.rows, x_.cols));
    if (!st_.inverse()) pencil_.Count(x_.cols);
    PetscCall(st_.MultA(x_, ax_));
    PetscCall(st_.MultB(x_, bx_));
    PetscCall(CheckFinite(comm_, ax_, "The matrix"));
    PetscCall(InnerProducts(dot_, x_, Metric(), gram));
    PetscCall(OnRoot(comm_, [&]() -> PetscErrorCode {
      bool definite = false;
      for (Index count = x_.cols; count >= 0 && !definite; --count) {
        PetscCall(factor.Assign(gram.Block(0, 0, count, count)));
        PetscCall(Cholesky(factor, definite));
      }
      return PETSC_SUCCESS;
    }));
    PetscCall(Broadcast(comm_, factor));
    independent_ = factor.cols;
    for (const View block : {x_, View(ax_), View(bx_)}) PetscCall(SolveUpperRight(factor, block.Columns(0, independent_)));
    return Evaluate();
  }

  // The Rayleigh quotients, and the residuals |A x - λ B x| / |B x|, which have the unit of λ whatever those of A and B are.
  PetscErrorCode Evaluate()
  {
    Matrix above, below;
    Array<PetscReal> residuals, lengths;
    PetscCall(ColumnProducts(dot_, x_, ax_, above));
    PetscCall(ColumnProducts(dot_, x_, bx_, below));
    PetscCall(r_.Assign(ax_));
    for (Index j = 0; j < x_.cols; ++j) {
      const PetscReal value = PetscRealPart(above(j, 0)) / PetscRealPart(below(j, 0));
      pairs_.values[j] = std::isfinite(value) ? value : 0;
      Add(-pairs_.values[j], bx_.Columns(j, 1), r_.Columns(j, 1));
    }
    PetscCall(RemoveMultipliers());
    PetscCall(ColumnNorms(comm_, r_, residuals));
    PetscCall(ColumnNorms(comm_, bx_, masses_));
    // SLEPc's tests take x of unit length in the inner product, but that by norms is a backward error only for the Euclidean length.
    if (pencil_.tests_by_norms_) PetscCall(ColumnNorms(comm_, x_, lengths));
    for (Index j = 0; j < x_.cols; ++j) {
      Evidence &seen = pairs_.evidence[j];
      seen.residual = j < independent_ ? residuals[j] / masses_[j] : PETSC_MAX_REAL;
      seen.weighted = j < independent_ && st_.solves() && st_.built_in() ? seen.weighted : seen.residual;
      seen.terms = seen.size = std::max(std::abs(pairs_.values[j]), st_.inverse() ? Distance(j) : 0);
      if (j > 0 && !st_.inverse()) seen.Follow(pairs_.evidence[j - 1]);
      seen.to_test = masses_[j] / (pencil_.tests_by_norms_ ? lengths[j] : 1);
    }
    return ListDoubtful();
  }

  PetscReal Distance(Index j) const { return PetscAbsScalar(pairs_.values[j] - st_.shift()); }

  PetscErrorCode ListDoubtful()
  {
    return ListDoubtful([&](Index j) { return pairs_.evidence[j].InDoubt(tolerance_); });
  }

  template <typename Predicate>
  PetscErrorCode ListDoubtful(Predicate doubts)
  {
    Index count = 0;
    PetscCall(doubtful_.Allocate(x_.cols));
    for (Index j = 0; j < independent_; ++j)
      if (doubts(j)) doubtful_[count++] = j;
    PetscCall(doubtful_.Allocate(count));
    return Broadcast(comm_, doubtful_);
  }

  // With constraints C, a solution has A x - λ B x = W C μ for some Lagrange multipliers μ. W is I for a standard problem, and otherwise
  // the matrix of the inner product. That term is no error.
  PetscErrorCode RemoveMultipliers()
  {
    Matrix multipliers, storage;
    ConstView held;
    if (!st_.B() || pencil_.constraints.cols == 0) return ProjectOut(pencil_.inner, pencil_.constraints, r_, multipliers);
    PetscCall(InnerProducts(comm_, pencil_.constraints, r_, multipliers));
    PetscCall(pencil_.inner.Image(pencil_.constraints, storage, held));
    return Gemm(-1, Op::None, held, Op::None, multipliers, 1, r_);
  }

  // Rayleigh-Ritz, which removes from each residual its part along the other vectors, such as locked ones. Under an inverse, a hopeless
  // vector may be huge where B does not see it, so it is left out.
  PetscErrorCode Decouple()
  {
    Matrix projected, mix;
    PetscCall(InnerProducts(dot_, x_, Other(), projected));
    const auto left_out = [&](Index j) { return j >= independent_ || (st_.inverse() && IsHopeless(j)); };
    // Of the two entries for a pair of vectors, that with the product of the smaller value has the smaller errors.
    for (Index j = 0; j < x_.cols; ++j)
      for (Index i = 0; i < j; ++i) {
        const bool upper = PetscAbsScalar(projected(j, j)) < PetscAbsScalar(projected(i, i));
        projected(i, j) = left_out(i) || left_out(j) ? 0 : upper ? projected(i, j) : PetscConj(projected(j, i));
        projected(j, i) = PetscConj(projected(i, j));
      }
    PetscCall(mix.Allocate(x_.cols, x_.cols));
    if (RankOf(comm_) == 0) Diagonalize(projected, mix);
    PetscCall(Broadcast(comm_, mix));
    for (const View block : {x_, View(ax_), View(bx_)}) PetscCall(MultiplyInPlace(block, mix));
    return PETSC_SUCCESS;
  }

  // The terms of B x are left out: where those cancel, it is the value itself that is lost in the rounding.
  PetscErrorCode FindTerms()
  {
    Matrix some;
    Array<PetscReal> sizes;
    if (doubtful_.size() == 0) return PETSC_SUCCESS;
    PetscCall(Select(x_, doubtful_, some));
    Index products = 0;
    PetscCall(SizeOfTerms(st_.A(), some, false, sizes, products));
    if (!st_.inverse()) pencil_.Count(products);
    for (Index j = 0; j < some.cols; ++j)
      pairs_.evidence[doubtful_[j]].terms += sizes[j] / masses_[doubtful_[j]] + PetscAbsScalar(st_.shift());
    return ListDoubtful();
  }

  // Next to the shift, the rounding of a quotient can be large beside its value. Within that, SLEPc's choice is as good and often better.
  PetscErrorCode PreferRitzValues()
  {
    const auto apart = [&](Index j) { return std::abs(ritz_[j] - pairs_.values[j]); };
    const auto &evidence = pairs_.evidence;
    PetscCall(ListDoubtful([&](Index j) { return evidence[j].terms == evidence[j].size && apart(j) > tolerance_ * evidence[j].size; }));
    PetscCall(FindTerms());
    for (Index j = 0; j < x_.cols; ++j)
      if (apart(j) <= PETSC_MACHINE_EPSILON * evidence[j].terms) pairs_.values[j] = ritz_[j];
    return Broadcast(comm_, pairs_.values);
  }

  // The Euclidean norm of a residual r depends on the units of the equations. That of d = P^-1 r in the inner product does not, where P is
  // the matrix that the ST solves with: it is the residual of the transformed problem, but free of the errors of the solves. Under an
  // inverse, x - d is a step of inverse iteration that is as accurate, however loose the solve.
  PetscErrorCode Weigh(bool &corrected)
  {
    Matrix some, d, along, squares;
    PetscCall(Select(r_, doubtful_, some));
    PetscCall(d.Allocate(some.rows, some.cols));
    if (st_.inverse()) pencil_.Count(some.cols);
    PetscCall(st_.Solve(some, d));
    // What lies along the other vectors is the rounding of r, magnified by their values.
    PetscCall(ProjectOut(pencil_.inner, pencil_.constraints, d, along));
    PetscCall(ProjectOut(pencil_.inner, x_, d, along));
    PetscCall(ColumnProducts(pencil_.inner, d, d, squares));
    for (Index j = 0; j < d.cols; ++j) {
      const Index i = doubtful_[j];
      Evidence &seen = pairs_.evidence[i];
      PetscReal length = std::hypot(std::sqrt(PetscAbsScalar(squares(j, 0))), PetscAbsScalar(along(i, j)));
      PetscCall(Broadcast(comm_, length));
      const bool corrects = st_.inverse() && length < hopeless;
      seen.weighted = length * (st_.inverse() ? Distance(i) : 1);
      // A residual cannot tell if x^H B x is lost in the rounding, or x has turned into another vector. But the Ritz value then differs.
      if (!corrects) seen.weighted = std::max(seen.weighted, std::abs(ritz_[i] - pairs_.values[i]));
      if (!corrects) continue;
      Add(-1, d.Columns(j, 1), x_.Columns(i, 1));
      corrected = true;
    }
    return PETSC_SUCCESS;
  }

  Pencil &pencil_;
  const Transformation &st_;
  Eigenpairs &pairs_;
  PetscReal tolerance_;
  const View x_;
  MPI_Comm comm_;
  // Of x with A x and B x.
  const InnerProduct dot_;
  // The eigenvalues that the Ritz values stand for.
  const Array<PetscReal> ritz_;
  Matrix ax_, bx_, r_;
  // The leading vectors that depend on none before them. The others have no residual, and are wrong.
  Index independent_ = 0;
  Array<PetscReal> masses_; // |B x|
  // The pairs that are neither within the tolerance nor known to be at the floor.
  Array<Index> doubtful_;
};

PetscErrorCode Pencil::Measure(Eigenpairs &pairs, PetscReal tolerance)
{
  return Measurement(*this, pairs, tolerance).Run();
}

} // namespace petscsketch
