// The LRA type "incremental": an SVD that is brought up to date as columns come, however many there will be.
#include "dense/exchange.hpp"
#include "dense/tall.hpp"
#include "lra/impls/incremental/projection.hpp"
#include "sys/citations.hpp"
#include "sys/events.hpp"

#include <cmath>
#include <numeric>

namespace petscsketch {
namespace {

// More vectors are kept than the rank, so that a direction which builds up over several blocks is not truncated while it is still small.
Index KeptVectors(Index rank)
{
  constexpr Index least_spare = 12;
  return rank + std::max(least_spare, rank / 2);
}

// Helmert's orthogonal matrix H has the columns (-1, ..., -1, j, 0, ...) / sqrt(j (j + 1)), and a constant one for j = 0. Column j of
// A H is sqrt(j / (j + 1)) times snapshot j less the mean of those before it. The centred snapshots times H are the same but for a
// zero first column. So those columns are streamed, and never need a correction as the mean moves. This sets v = H v.
void ApplyHelmert(View v)
{
  for (Index c = 0; c < v.cols; ++c) {
    PetscScalar later = v(0, c) / std::sqrt(PetscReal(v.rows));
    for (Index j = v.rows - 1; j > 0; --j) {
      const PetscScalar entry = v(j, c) / PetscReal(std::sqrt(double(j) * double(j + 1)));
      v(j, c) = PetscReal(j) * entry + later;
      later -= entry;
    }
    v(0, c) = later;
  }
}

// The first columns of a move to another layout, a few at a time.
PetscErrorCode MoveRows(const RowExchange &exchange, Index rows, Matrix &a, Index columns)
{
  constexpr Index width = 8;
  Matrix moved, fetched;
  PetscCall(moved.Allocate(rows, a.cols));
  for (Index j = 0; j < columns; j += width) {
    PetscCall(exchange.Fetch(a.Columns(j, std::min(width, columns - j)), fetched));
    CopyTransposed(fetched, moved.Columns(j, fetched.rows));
  }
  a = std::move(moved);
  return PETSC_SUCCESS;
}

class IncrementalStream : public Stream {
public:
  PetscErrorCode Begin(const LraTask &task, Operator *A) override
  {
    sketch_size = std::min<Index>(task.sketch_size > 0 ? task.sketch_size : KeptVectors(task.rank), rows.get()->N);
    PetscCall(projection_.Begin(task));
    PetscCall(AllocateMean());
    if (!A) return PETSC_SUCCESS;
    return ForEachPanel(*A, [&](ConstView panel) -> PetscErrorCode {
      for (Index c = 0; c < panel.cols; ++c) PetscCall(AddColumn(next_column, panel.Columns(c, 1), -1, task));
      return PETSC_SUCCESS;
    });
  }

  PetscErrorCode AddColumn(Index j, ConstView snapshot, double norm, const LraTask &task) override
  {
    PetscCheck(j == next_column, rows.get()->comm, PETSC_ERR_SUP,
               "The LRA type incremental takes its columns in order, and the next is %td, not %td; use singleview for any order",
               next_column, j);
    View x;
    PetscCall(projection_.NextColumn(task, x));
    Copy(snapshot, x);
    if (centering == LRA_CENTER_COLUMNS) {
      PetscCall(Reserve(mean_, j, j + 1));
      PetscCall(SubtractMean(rows, x, mean_(0, j)));
    } else if (centering == LRA_CENTER_ROWS) {
      SubtractMeanSnapshot(j, x);
    }
    PetscCall(projection_.Commit(norm >= 0 && centering == LRA_CENTER_NONE ? norm : FrobeniusNorm(x)));
    ++next_column;
    return PETSC_SUCCESS;
  }

  PetscErrorCode Redistribute(PetscLayout layout) override
  {
    PetscBool same = PETSC_FALSE;
    RowExchange exchange;
    Array<PetscInt> wanted;
    PetscCall(PetscLayoutCompare(rows, layout, &same));
    if (same) return PETSC_SUCCESS;
    PetscCall(wanted.Allocate(layout->n));
    std::iota(wanted.begin(), wanted.end(), layout->rstart);
    PetscCall(exchange.SetUp(rows, wanted.size(), wanted.data()));
    const auto move = [&](Matrix &a, Index columns) { return MoveRows(exchange, layout->n, a, columns); };
    if (centering == LRA_CENTER_ROWS) PetscCall(move(mean_, mean_.cols));
    PetscCall(projection_.MoveRows(move));
    return PetscLayoutReference(layout, rows.inout());
  }

  // Updates the column layout for the snapshots so far. The user's own layout is used whenever its size equals their number.
  PetscErrorCode Settle() override
  {
    if (cols && cols.get()->N == next_column) return PETSC_SUCCESS;
    if (cols && !given_cols_) given_cols_ = std::move(cols);
    if (given_cols_ && given_cols_.get()->N == next_column) return PetscLayoutReference(given_cols_, cols.inout());
    return CreateLayout(rows.get()->comm, PETSC_DECIDE, PetscInt(next_column), "columns", cols);
  }

  PetscErrorCode Approximate(const LraTask &task, Approximation &result) override
  {
    const EventScope event(Event::LRAFactor);
    const Index first = cols.get()->rstart, count = cols.get()->n;
    Matrix right;
    PetscCall(Cite(Paper::IncrementalSvd));
    PetscCall(projection_.RightVectors(task, right));
    if (centering == LRA_CENTER_ROWS) {
      ApplyHelmert(right);
      PetscCall(result.mean.Assign(Origin()));
      Add(1, Offset(), result.mean);
    } else if (centering == LRA_CENTER_COLUMNS) {
      PetscCall(result.mean.Assign(ColumnMeans().Rows(first, count)));
    }
    result.sketch_size = sketch_size;
    return projection_.Approximate(task.metric.inner(), right.Rows(first, count), result);
  }

  PetscErrorCode Transfer(StateFile &file, SketchSource & /*source*/) override
  {
    PetscCheck(next_column == cols.get()->N, rows.get()->comm, PETSC_ERR_FILE_UNEXPECTED,
               "The streaming state is corrupt: its counts of columns do not agree");
    PetscCall(projection_.Transfer(file));
    if (file.reading) PetscCall(AllocateMean());
    return centering == LRA_CENTER_COLUMNS ? file.Rows(nullptr, ColumnMeans()) : file.Rows(rows, mean_);
  }

private:
  // The mean snapshot is the sum of these. The origin is the first snapshot, so that a huge common part cancels exactly.
  View Origin() const { return mean_.Columns(0, 1); }
  View Offset() const { return mean_.Columns(1, 1); }
  // The mean of each snapshot, replicated.
  View ColumnMeans() const { return {mean_.data, next_column, 1}; }

  PetscErrorCode AllocateMean()
  {
    if (centering == LRA_CENTER_COLUMNS) return mean_.Allocate(1, next_column);
    return mean_.AllocateZero(rows.get()->n, centering == LRA_CENTER_ROWS ? 2 : 0);
  }

  // Snapshot j becomes column j of the centred matrix times Helmert's.
  void SubtractMeanSnapshot(Index j, View x)
  {
    if (j == 0) Copy(x, Origin());
    const View origin = Origin(), offset = Offset();
    const auto share = PetscReal(1 / double(j + 1)), scale = PetscReal(std::sqrt(double(j) / double(j + 1)));
    for (Index i = 0; i < x.rows; ++i) {
      const PetscScalar deviation = (x(i, 0) - origin(i, 0)) - offset(i, 0);
      offset(i, 0) += share * deviation;
      x(i, 0) = scale * deviation;
    }
  }

  RunningProjection projection_{*this};
  Matrix mean_;
  LayoutHandle given_cols_;
};

PetscErrorCode Solve(Operator &A, const LraTask &task, Approximation &result)
{
  IncrementalStream stream;
  PetscCall(PetscLayoutReference(A.rows(), stream.rows.inout()));
  PetscCall(PetscLayoutReference(A.cols(), stream.cols.inout()));
  PetscCall(stream.Begin(task, &A));
  result.passes = 1;
  return stream.Approximate(task, result);
}

} // namespace

const Method incremental_method{Method::projection | Method::stops_by_itself | Method::grows | Method::takes_inner_product, Solve,
                                [](std::unique_ptr<Stream> &stream) { return New<IncrementalStream>(stream); }};

} // namespace petscsketch
