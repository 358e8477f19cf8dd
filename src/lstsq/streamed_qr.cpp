// Preconditioned Cholesky QR (Yamamoto, Nakatsukasa, Yanagisawa and Fukaya, 2015; Balabanov, arXiv:2210.09953), block by block.
//
// W = T N is well conditioned, so the normal equations with G = W^H W are as accurate as Householder QR: x = N G^-1 W^H b for a tall
// problem, and x = W G^-1 N^H b for one of least norm. Each block of rows of W is formed when it is needed, and then dropped.
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "lstsq/methods.hpp"
#include "lstsq/vectors.hpp"
#include "simd/dots.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

// The errors grow with the condition of G, so one above this is refused.
constexpr PetscReal worst_gram_condition = 16;
// A solution of least norm is refined if the condition of T is above this, so that refinement has two digits to gain.
constexpr PetscReal worth_refining = 100;

class StreamedQR {
public:
  StreamedQR(TallForm &T, const RangeFactor &factor, BlockProgress &progress) : T_(T), factor_(factor), progress_(progress) {}

  PetscErrorCode Solve()
  {
    const Index rank = factor_.rank(), k = progress_.count();
    Matrix sums, y, z, x;
    bool usable = false;
    PetscCall(factor_.Replicate(divisor_));
    PetscCall(FormNormalEquations(sums));
    PetscCall(progress_.least_norm() ? factor_.ApplyAdjoint(progress_.b, y) : y.Assign(sums.Columns(rank, k)));
    sums.KeepColumns(rank);
    PetscCall(cholesky_.FactorGram(T_.comm(), std::move(sums), eps, usable));
    if (usable) PetscCall(CheckCondition(usable));
    if (!usable) return PETSC_SUCCESS;
    PetscCall(cholesky_.ApplySquare(y));
    PetscCall(factor_.Apply(y, z));
    if (!progress_.least_norm() && factor_.sketched()) PetscCall(Correct(z));
    if (!progress_.least_norm())
      return progress_.Conclude(z, [&](Index j) { return eps * WeightedNorm(factor_.weights(), z.Columns(j, 1)); });
    PetscCall(x.Allocate(progress_.x.rows, k));
    PetscCall(VisitW([&](Index first, ConstView w) { return Multiply(w, y, x.Rows(first, w.rows)); }));
    // The residual is of the order of eps |T| |x|. If the unknowns or the equations differ much in their units, a far smaller one is
    // attainable, and the solution is refined.
    const PetscReal spread = *std::max_element(factor_.weights().begin(), factor_.weights().end()) / LeastWeight(factor_.weights());
    if (factor_.condition() * spread <= worth_refining * std::sqrt(PetscReal(rank)))
      return progress_.Conclude(x, [&](Index j) { return eps * progress_.RhsNorm(j); });
    Scale(z, T_.damping());
    return RefineLeastNorm(T_, factor_, progress_, x, z);
  }

private:
  // w = rows N
  PetscErrorCode Transform(ConstView rows)
  {
    if (factor_.Deficient()) return Rotate(rows, divisor_, divisor_.cols, w_);
    PetscCall(w_.Assign(rows));
    return SolveUpperRight(divisor_, w_);
  }

  // Calls visit on the blocks of rows of W. Sums within a block are not compensated, so the blocks are kept short and many, which lets
  // their rounding errors average out.
  PetscErrorCode VisitW(const TallForm::RowVisitor &visit)
  {
    constexpr Index unit = 24, least_blocks = 64, longest = 768;
    const Index step = std::clamp(T_.rows() / least_blocks / unit * unit, unit, longest);
    return T_.VisitRows(step, [&](Index first, ConstView rows) -> PetscErrorCode {
      PetscCall(Transform(rows));
      return visit(first, w_);
    });
  }

  // sums = [G, W^H b], to which rank 0 adds the rows of the damping. Every block adds about the same amount to G, so an uncompensated
  // running sum would lose digits.
  PetscErrorCode FormNormalEquations(Matrix &sums)
  {
    const Index rank = factor_.rank(), k = progress_.least_norm() ? 0 : progress_.count();
    Array<CompensatedSum<PetscScalar>> totals;
    PetscCall(sums.AllocateZero(rank, rank + k));
    PetscCall(totals.AllocateFilled(rank * (rank + k)));
    PetscCall(VisitW([&](Index first, ConstView w) -> PetscErrorCode {
      PetscCall(Gram(w, 0, sums.Columns(0, rank)));
      if (k) PetscCall(Gemm(1, Op::Adjoint, w, Op::None, progress_.b.Rows(first, w.rows), 0, sums.Columns(rank, k)));
      for (Index j = 0; j < sums.cols; ++j)
        for (Index i = 0; i < std::min(j + 1, rank); ++i) totals[i + j * rank].Add(sums(i, j));
      return PETSC_SUCCESS;
    }));
    for (Index t = 0; t < totals.size(); ++t) sums.data[t] = totals[t].Value();
    PetscCall(SumOverRanks(T_.comm(), sums));
    if (T_.damping() == 0 || RankOf(T_.comm()) != 0) return PETSC_SUCCESS;
    Matrix lower;
    PetscCall(lower.Allocate(T_.cols(), T_.cols()));
    FillIdentity(lower);
    Scale(lower, T_.damping());
    PetscCall(Transform(lower));
    return Gram(w_, 1, sums.Columns(0, rank));
  }

  // One step of iterative refinement. With a sketched factor G is not very close to I, which costs almost a digit; this step wins it back.
  PetscErrorCode Correct(View x)
  {
    Matrix gradient, y, correction;
    Array<PetscReal> norms;
    PetscCall(T_.Normal(progress_.b, x, gradient, norms));
    PetscCall(factor_.ApplyAdjoint(gradient, y));
    PetscCall(cholesky_.ApplySquare(y));
    PetscCall(factor_.Apply(y, correction));
    // The correction is skipped if the residual is so large that its rounding errors would exceed the error that it removes.
    for (Index j = 0; j < x.cols; ++j)
      if (factor_.condition() * norms[j] <= std::sqrt(PetscReal(T_.rows())) * WeightedNorm(factor_.weights(), x.Columns(j, 1)))
        AddToColumn(j, 1, correction, x);
    return PETSC_SUCCESS;
  }

  // Estimates the condition of G by the power method on G and on its inverse.
  PetscErrorCode CheckCondition(bool &well_conditioned) const
  {
    Matrix large, small, image;
    PetscCall(DrawProbes(factor_.rank(), 1, large));
    PetscCall(small.Assign(large));
    for (int step = 0; step < 4; ++step) {
      for (const View v : {View(large), View(small)}) Scale(v, 1 / FrobeniusNorm(v));
      PetscCall(cholesky_.ApplyInverse(large, image));
      PetscCall(cholesky_.ApplyInverseAdjoint(image, large));
      PetscCall(cholesky_.ApplySquare(small));
    }
    well_conditioned = FrobeniusNorm(large) * FrobeniusNorm(small) <= worst_gram_condition;
    return PETSC_SUCCESS;
  }

  TallForm &T_;
  const RangeFactor &factor_;
  BlockProgress &progress_;
  // R, or N if T lacks rank.
  Matrix divisor_;
  Matrix w_;
  Preconditioner cholesky_; // of G
};

} // namespace

PetscErrorCode SolveByQR(TallForm &T, const RangeFactor &factor, BlockProgress &progress)
{
  return StreamedQR(T, factor, progress).Solve();
}

} // namespace petscsketch
