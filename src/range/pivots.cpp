#include "range/pivots.hpp"

#include "dense/blas.hpp"
#include "mat/kernelmatrix/kernel.hpp"
#include "range/race.hpp"
#include "simd/random.hpp"
#include "sys/citations.hpp"

#include <petscsketchmat.h>

#include <cmath>
#include <complex>
#include <string_view>

namespace petscsketch {
namespace {

// So many rows of a round's columns are evaluated, reduced and stored at a time, while they are in cache.
constexpr Index chunk_rows = 384;
// Under a tolerance, the first round has this many pivots at most. Smaller rounds would cost as much.
constexpr Index first_round = 16;
// The residual that is aimed at, as a share of the tolerance. The rest is room to truncate the approximation to nearly the least rank.
constexpr double aim = 1.0 / 8;
// If the residual falls too slowly to reach that, the factor ends at so many times the columns that met the tolerance.
constexpr Index most_overshoot = 2;
// Some proposals are rejected, so it takes this many for each pivot, and a few more, to end in one round.
constexpr Index proposals_per_pivot = 2, spare_proposals = 8;
// Noise shows as negative entries on the diagonal of the residual, and hides as much among the positive ones.
constexpr double both_signs = 2;
// Its norm is taken as this multiple of the 2-norm of the negative entries, since a diagonal shows only a part of it.
constexpr double norm_per_diagonal = 3;
// A random n x n matrix has a norm of about this times sqrt(n) times the root mean square of its entries.
constexpr double random_norm = 2;
// One random vector may overstate a Frobenius norm by this factor.
constexpr double probe_margin = 4;

double ExponentialNumber(const RandomStream &stream, Index i)
{
  const auto words = stream.Group(std::uint64_t(i));
  return -std::log((double(words[0]) + (double(words[1]) + 0.5) * 0x1p-32) * 0x1p-32);
}

PetscErrorCode Reduce(MPI_Comm comm, double *values, int count, MPI_Op op)
{
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, op, comm));
  return PETSC_SUCCESS;
}

class Factorization {
public:
  Factorization(ColumnSource &A, const PivotTask &task, PivotedFactor &result)
      : A_(A), task_(task), result_(result), layout_(A.matrix().rows()), comm_(layout_->comm),
        single_(A.matrix().precision() == Precision::Single), limit_(std::min<Index>(task.columns, layout_->N))
  {
  }

  PetscErrorCode Run()
  {
    Proposals proposals;
    PetscCall(Start());
    while (f().cols < limit_) {
      // With a tolerance the end is not known, and a round at most doubles the factor.
      const Index most = std::min(limit_ - f().cols, task_.tolerance > 0 ? std::max<Index>(f().cols, first_round) : limit_);
      PetscCall(
          ProposePivots(layout_, rows_, threshold_, std::min(A_.RoundSize(), proposals_per_pivot * most + spare_proposals), proposals));
      if (proposals.indices.size() == 0) {
        PetscCall(ProbeResidual());
        // What is left may be far more than the rounding errors of a product, but cannot be told from those of the factorization.
        if (single_) result_.noise = std::max(result_.noise, result_.residual);
        break;
      }
      PetscCall(Round(proposals, most));
      if (task_.tolerance > 0) ApproachTolerance();
      if (f().cols < limit_) PetscCall(A_.EndRound(double(f().cols) / double(limit_)));
    }
    PetscCall(A_.EndRound(1));
    if (single_) result_.noise = std::max(result_.noise, single_noise * result_.defects.trace);
    // An entry of the residual sums the noise of the entries in all the pivots' columns.
    result_.defects.magnified = std::sqrt(double(1 + f().cols));
    return result_.pivots.Allocate(f().cols);
  }

private:
  MixedView f() const { return result_.f.view(); }

  PetscErrorCode Start()
  {
    Matrix diagonal;
    PetscCall(diagonal.Allocate(layout_->n, 1));
    PetscCall(A_.Diagonal(diagonal));
    PetscCall(CheckFinite(comm_, diagonal, "The matrix"));
    scale_ = std::max<double>(MaxAbs(diagonal), std::numeric_limits<PetscReal>::min());
    PetscCall(Reduce(comm_, &scale_, 1, MPI_MAX));
    const RandomStream stream(task_.seed, Purpose::Pivots);
    PetscCall(rows_.Allocate(layout_->n));
    for (Index i = 0; i < layout_->n; ++i) {
      const double entry = PetscRealPart(diagonal(i, 0));
      rows_[i] = {ExponentialNumber(stream, layout_->rstart + i), (entry - task_.removed) / scale_, std::abs(entry) / scale_};
    }
    PetscCall(result_.pivots.Allocate(limit_));
    const Precision storage = single_ && !task_.center ? Precision::Single : Precision::Full;
    PetscCall(result_.f.Allocate(storage, layout_->n, task_.tolerance > 0 ? 0 : limit_, PetscReal(std::sqrt(scale_))));
    PetscCall(result_.f.Resize(0, 0));
    result_.defects = {};
    PetscCall(MeasureResidual());
    result_.defects.trace = result_.residual;
    return PETSC_SUCCESS;
  }

  // Sums the diagonal of the residual. Negative entries there show noise, or an indefinite matrix.
  PetscErrorCode MeasureResidual()
  {
    long double trace = 0;
    double negative = 0, squares = 0;
    threshold_.SetPivots(f().cols, single_ ? single_epsilon : PETSC_MACHINE_EPSILON);
    for (const Entrant &row : rows_) {
      const double below = threshold_.Observe(row);
      trace += row.residual;
      negative += below;
      squares += below * below;
    }
    double sums[] = {double(trace), negative, squares};
    PetscCall(Reduce(comm_, sums, 3, MPI_SUM));
    PetscCall(Reduce(comm_, &threshold_.noise, 1, MPI_MAX));
    result_.residual = sums[0] * scale_;
    result_.noise = both_signs * sums[1] * scale_;
    result_.defects.indefiniteness = std::min(sums[1], norm_per_diagonal * std::sqrt(sums[2])) * scale_;
    PetscCheck(std::isfinite(result_.residual), comm_, PETSC_ERR_FP, "The matrix has NaN or Inf, or entries so large that they overflow");
    return PETSC_SUCCESS;
  }

  PetscErrorCode Round(Proposals &proposals, Index most)
  {
    Matrix block, known, coupling;
    Winners winners;
    PetscCall(A_.Propose(proposals.indices, block));
    PetscCall(CheckFinite(comm_, block, "The matrix"));
    PetscCall(GatherChosenRows(layout_, proposals.indices, f(), known));
    MeasureAsymmetry(block);
    PetscCall(OnRoot(comm_, [&]() -> PetscErrorCode {
      PetscCall(Gemm(-1, Op::None, known, Op::Adjoint, known, 1, block));
      return RunRace(block, scale_, most, threshold_, proposals, winners);
    }));
    PetscCall(Broadcast(comm_, winners.places, winners.waits, winners.r));

    PetscCall(coupling.Allocate(f().cols, winners.places.size()));
    for (Index k = 0; k < winners.places.size(); ++k) {
      result_.pivots[f().cols + k] = proposals.indices[winners.places[k]];
      CopyAdjoint(known.Rows(winners.places[k], 1), coupling.Columns(k, 1));
    }
    PetscCall(AppendColumns(proposals.indices, coupling, winners));
    return MeasureResidual();
  }

  // Estimates the norm of the skew part of the whole matrix from this block.
  void MeasureAsymmetry(ConstView block)
  {
    double squares = 0;
    for (Index j = 0; j < block.cols; ++j)
      for (Index i = 0; i <= j; ++i) squares += PetscSqr(PetscAbsScalar(block(i, j) - PetscConj(block(j, i))) / scale_) / 2;
    const double norm = random_norm * scale_ * std::sqrt(squares * double(layout_->N)) / double(block.rows);
    result_.defects.asymmetry = std::max(result_.defects.asymmetry, norm);
  }

  // The new columns are (A(:, winners) - F coupling) r^-1.
  PetscErrorCode AppendColumns(const Indices &proposed, ConstView coupling, const Winners &winners)
  {
    const Index old = f().cols, added = winners.r.cols;
    Matrix chunk;
    PetscCall(result_.f.Resize(old + added, std::min(limit_, 2 * (old + added))));
    for (Index first = 0; first < layout_->n; first += chunk_rows) {
      PetscCall(chunk.Allocate(std::min(chunk_rows, layout_->n - first), added));
      PetscCall(A_.Read(proposed, winners.places, first, chunk));
      PetscCall(MixedGemm(-1, Op::None, f().Block(first, 0, chunk.rows, old).In(A_.matrix().precision()), coupling, 1, chunk));
      PetscCall(SolveUpperRight(winners.r, chunk));
      ForPivotsIn(first, chunk.rows, [&](Index i, Index k) {
        if (k < old) Fill(chunk.Rows(i, 1), 0);
        else CopyAdjoint(winners.r.Columns(k - old, 1), chunk.Rows(i, 1));
      });
      AdvanceRows(chunk, winners.waits, &rows_[first]);
      ForPivotsIn(first, chunk.rows, [&](Index i, Index /*k*/) { rows_[first + i].residual = 0; });
      result_.f.Write(first, old, chunk);
    }
    return task_.tolerance > 0 && task_.center ? AddMeans(result_.f.full.Columns(old, added)) : PetscErrorCode(PETSC_SUCCESS);
  }

  // Calls visit(row within the range, number of the pivot).
  template <typename Visitor>
  void ForPivotsIn(Index first, Index count, Visitor visit) const
  {
    for (Index k = 0, pivots = f().cols; k < pivots; ++k)
      if (const Index i = result_.pivots[k] - layout_->rstart - first; i >= 0 && i < count) visit(i, k);
  }

  // Entrant::Advance() for each column in turn, on arrays that the compiler can vectorize.
  void AdvanceRows(ConstView chunk, const Array<double> &waits, Entrant *rows) const
  {
    double clocks[chunk_rows], residuals[chunk_rows];
    const double inverse = 1 / scale_;
    for (Index i = 0; i < chunk.rows; ++i) {
      clocks[i] = rows[i].clock;
      residuals[i] = rows[i].residual;
    }
    for (Index j = 0; j < chunk.cols; ++j) {
      const PetscScalar *column = chunk.Column(j);
      const double wait = waits[j];
      for (Index i = 0; i < chunk.rows; ++i) {
        clocks[i] -= wait * residuals[i];
        residuals[i] -= inverse * std::norm(column[i]);
      }
    }
    for (Index i = 0; i < chunk.rows; ++i) rows[i] = {clocks[i], residuals[i], rows[i].diagonal};
  }

  PetscErrorCode AddMeans(ConstView columns)
  {
    Matrix ones, sums;
    PetscCall(ones.Allocate(columns.rows, 1));
    Fill(ones, PetscReal(1 / std::sqrt(double(layout_->N))));
    PetscCall(InnerProducts(comm_, columns, ones, sums));
    trace_of_means_ += PetscSqr(double(FrobeniusNorm(sums)));
    return Broadcast(comm_, trace_of_means_);
  }

  // Lowers the limit on the columns as the tolerance comes near.
  void ApproachTolerance()
  {
    const double allowed = task_.tolerance * (result_.defects.trace - trace_of_means_);
    if (result_.residual <= allowed) limit_ = std::min(limit_, most_overshoot * f().cols);
    if (result_.residual <= aim * allowed) limit_ = f().cols;
  }

  // Runs when no pivot is left above the noise. A semidefinite residual with a zero diagonal is zero, but an indefinite one need not be,
  // and a product with a random vector tells them apart. It is skipped for a kernel matrix, where it would cost more than all the columns
  // did.
  PetscErrorCode ProbeResidual()
  {
    if (!Supports(A_.matrix().mat(), MATOP_MULT) || FindKernelMat(A_.matrix().mat())) return PETSC_SUCCESS;
    const RandomStream signs(task_.seed, Purpose::Pivots, 1);
    Matrix probe, rest, coefficients;
    PetscReal norm = 0;
    PetscCall(probe.Allocate(layout_->n, 1));
    PetscCall(rest.Allocate(layout_->n, 1));
    for (Index i = 0; i < layout_->n; ++i) probe(i, 0) = signs.Bit(layout_->rstart + i) ? 1 : -1;
    PetscCall(A_.matrix().Mult(probe, rest));
    PetscCall(coefficients.Allocate(f().cols, 1));
    PetscCall(MixedGemm(1, Op::Adjoint, f(), probe, 0, coefficients));
    PetscCall(SumOverRanks(comm_, coefficients));
    PetscCall(MixedGemm(-1, Op::None, f(), coefficients, 1, rest));
    Add(-task_.removed, probe, rest);
    PetscCall(TallNorm(comm_, rest, norm));
    // The norm of the product estimates the Frobenius norm of the residual, which is at most its trace if it is semidefinite.
    const double unexplained = std::max(0.0, norm - probe_margin * std::max(result_.residual, 0.0));
    result_.defects.indefiniteness = std::max(result_.defects.indefiniteness, random_norm * unexplained / std::sqrt(double(layout_->N)));
    result_.noise = std::max(result_.noise, unexplained);
    return PETSC_SUCCESS;
  }

  ColumnSource &A_;
  const PivotTask &task_;
  PivotedFactor &result_;
  PetscLayout layout_;
  MPI_Comm comm_;
  bool single_;
  Index limit_;
  // The largest diagonal entry.
  double scale_ = 1;
  Array<Entrant> rows_;
  PivotThreshold threshold_;
  // What centring takes from the trace of F F^H.
  double trace_of_means_ = 0;
};

} // namespace

PetscErrorCode GetPivotSeed(SketchSource &source, Mat A, std::uint64_t &seed)
{
  SketchSource::Definition sketch;
  PetscCall(source.GetDefinition(sketch));
  const std::string_view type = sketch.type;
  PetscCheck(type == MATBLOCKSRHT || (type == MATSPARSESIGN && IsAij(A)), CommOf(A), PETSC_ERR_SUP,
             "Pivoted Cholesky draws no sketch, and takes only its seed; leave out the type %s, or use nystrom with a sketch", sketch.type);
  seed = std::uint64_t(sketch.seed);
  return PETSC_SUCCESS;
}

PetscErrorCode RandomlyPivotedCholesky(ColumnSource &A, const PivotTask &task, PivotedFactor &factor)
{
  PetscCall(Cite(Paper::PivotedCholesky));
  PetscCall(Cite(Paper::PivotsByRejection));
  return Factorization(A, task, factor).Run();
}

} // namespace petscsketch
