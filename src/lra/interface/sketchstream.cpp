// The stream of a one-pass method: linear sketches of the matrix, centred if that was asked for. Snapshots wait in a block, so that the
// sketches are read and written once for many.
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "lra/interface/onepass.hpp"
#include "lra/interface/stream.hpp"
#include "sys/events.hpp"

#include <array>

namespace petscsketch {
namespace {

// Enough for the products to be bound by flops rather than by memory, and a small part of what the stream holds.
constexpr Index block_size = 24;

class SketchStream : public Stream {
public:
  PetscErrorCode Begin(const LraTask &task, Operator *A) override
  {
    std::unique_ptr<CenteredOperator> centered;
    sketch_size = OnePassSketchSize(task, rows, cols);
    core_size = method->one_pass->core_size(sketch_size);
    PetscCall(task.metric.Weights(sketches_.weights));
    if (A && Centered()) PetscCall(CenteredOperator::Create(*A, Sides(), centered));
    PetscCall(Start(task.source, centered ? centered.get() : A));
    if (centered) Copy(centered->mean(), Origin());
    if (A) next_column = cols.get()->N;
    if (A) Fill(given_, 1);
    return PETSC_SUCCESS;
  }

  PetscErrorCode Update(PetscScalar beta, PetscScalar alpha, Operator &update) override
  {
    std::unique_ptr<CenteredOperator> centered;
    Sketches next;
    Matrix w, mean;
    if (Centered()) PetscCall(CenteredOperator::Create(update, Sides(), centered));
    Operator &H = centered ? *centered : update;
    PetscCall(next.Compute(sketches_, &H));
    PetscCall(next.CheckFinite("The update"));
    PetscCall(w.Allocate(probes_.w.rows, probes_.w.cols));
    PetscCall(H.SketchRight(*probes_.theta, w));
    PetscCall(mean.AllocateZero(mean_.rows, mean_.cols));
    if (centered) Copy(centered->mean(), mean);
    PetscCall(CountAllColumnsAsGiven());

    const std::pair<Matrix *, Matrix *> parts[] = {
        {&next.y, &sketches_.y}, {&next.x, &sketches_.x}, {&next.z, &sketches_.z}, {&w, &probes_.w}, {&mean, &mean_}};
    for (const auto &[fresh, old] : parts) {
      Scale(*fresh, alpha);
      Add(beta, *old, *fresh);
      PetscCall(CheckFinite(H.comm(), *fresh, "The update"));
    }
    for (const auto &[fresh, old] : parts) std::swap(*fresh, *old);
    next_column = cols.get()->N;
    return PETSC_SUCCESS;
  }

  PetscErrorCode AddColumn(Index j, ConstView snapshot, double /*norm*/, const LraTask & /*task*/) override
  {
    PetscLayout columns = cols;
    PetscCheck(j >= 0 && j < columns->N, columns->comm, PETSC_ERR_ARG_OUTOFRANGE,
               "There is no column %td in a matrix of %" PetscInt_FMT
               " columns; give LRASetSizes() room for all snapshots, or use the type incremental",
               j, columns->N);
    PetscCall(block_.Allocate(snapshot.rows, block_size));
    const View x = block_.Columns(waiting_, 1);
    Copy(snapshot, x);
    if (centering == LRA_CENTER_COLUMNS) {
      PetscScalar mean = 0;
      PetscCall(SubtractMean(rows, x, mean));
      if (j >= columns->rstart && j < columns->rend) Origin()(j - columns->rstart, 0) += mean;
    } else if (centering == LRA_CENTER_ROWS) {
      SubtractMeanSnapshot(j, x);
    }
    columns_[waiting_++] = j;
    next_column = std::max(next_column, j + 1);
    return waiting_ == block_size ? SketchBlock() : PetscErrorCode(PETSC_SUCCESS);
  }

  PetscErrorCode Settle() override
  {
    PetscCall(SketchBlock());
    block_ = Matrix();
    if (!off_center_) return PETSC_SUCCESS;
    Scale(Excess(), 1 / PetscReal(std::count(given_.data, given_.data + given_.rows, PetscScalar(1))));
    Add(1, Excess(), Offset());
    Scale(Excess(), -1);
    PetscCall(AddProduct(Excess(), given_));
    Fill(Excess(), 0);
    off_center_ = false;
    return PETSC_SUCCESS;
  }

  PetscErrorCode Approximate(const LraTask &task, Approximation &result) override
  {
    const EventScope event(Event::LRAFactor);
    result.sketch_size = sketch_size;
    if (Centered()) PetscCall(result.mean.Assign(Origin()));
    if (Centered()) Add(1, Offset(), result.mean);
    PetscCall(sketches_.CheckFinite("The streamed matrix"));
    return method->one_pass->factor(sketches_, true, task, result.factors);
  }

  const Probes *probes() const override { return &probes_; }

  PetscErrorCode Transfer(StateFile &file, SketchSource &source) override
  {
    if (file.reading) PetscCall(PrepareToRead(file, source));
    PetscCall(file.Rows(rows, sketches_.y));
    PetscCall(file.Rows(rows, probes_.w));
    PetscCall(file.Rows(cols, sketches_.x));
    PetscCall(file.Rows(nullptr, sketches_.z));
    PetscCall(file.Rows(rows, sketches_.weights));
    if (Centered()) PetscCall(file.Rows(MeanLayout(), mean_.Columns(0, 2)));
    PetscCall(file.Rows(nullptr, given_));
    return next_column < 0 ? FindNextColumn() : PetscErrorCode(PETSC_SUCCESS);
  }

private:
  PetscErrorCode PrepareToRead(const StateFile &file, SketchSource &source)
  {
    const double m = double(rows.get()->N), n = double(cols.get()->N), l = double(sketch_size), s = double(core_size);
    PetscCheck(l <= std::min(m, n) && (method->Has(Method::semidefinite) ? s == 0 && m == n : s >= l && s <= Sketch::largest_size),
               rows.get()->comm, PETSC_ERR_FILE_UNEXPECTED,
               "The streaming state is corrupt: a %.0f x %.0f matrix cannot have the sketch sizes %.0f and %.0f", m, n, l, s);
    PetscCall(file.CheckRemainingScalars(m * (l + Probes::count) + (s > 0 ? n * l + std::min(s, m) * std::min(s, n) : 0)));
    PetscCall(Start(source, nullptr));
    return sketches_.weights.Allocate(rows.get()->n, fingerprint > 0 ? 1 : 0);
  }

  bool Centered() const { return centering != LRA_CENTER_NONE; }
  Centering Sides() const { return CenteringOf(centering, *method); }
  PetscLayout MeanLayout() const { return Sides() == Centering::Columns ? cols : rows; }

  // The mean is Origin() + Offset(). The origin may be huge, and does not change as snapshots come, so that subtracting it is exact.
  View Origin() const { return mean_.Columns(0, 1); }
  View Offset() const { return mean_.Columns(1, 1); }
  // The sum of the columns that were sketched, which Settle() brings back to zero.
  View Excess() const { return mean_.Columns(2, 1); }

  PetscErrorCode Start(SketchSource &source, Operator *A)
  {
    PetscCall(sketches_.Begin(source, rows, cols, sketch_size, core_size, A));
    if (Centered()) PetscCall(mean_.AllocateZero(MeanLayout()->n, 3));
    if (Centered() && Sides() == Centering::Rows) PetscCall(given_.AllocateZero(cols.get()->N, 1));
    return probes_.Draw(source, rows, cols, A);
  }

  void SubtractMeanSnapshot(Index j, View x)
  {
    if (next_column == 0) Copy(x, Origin());
    if (given_(j, 0) == PetscScalar(0)) {
      Add(-1, Origin(), x);
      Add(-1, Offset(), x);
    }
    given_(j, 0) = 1;
    Add(1, x, Excess());
    off_center_ = true;
  }

  // An update of the whole matrix makes the columns without a snapshot count in the mean, as zeros.
  PetscErrorCode CountAllColumnsAsGiven()
  {
    const auto count = std::count(given_.data, given_.data + given_.rows, PetscScalar(0));
    if (count > 0 && next_column > 0) {
      Matrix missing, zero;
      PetscCall(missing.Assign(given_));
      for (Index j = 0; j < missing.rows; ++j) missing(j, 0) = PetscScalar(1) - given_(j, 0);
      PetscCall(zero.AllocateZero(mean_.rows, 1));
      Add(-1, Origin(), zero);
      Add(-1, Offset(), zero);
      PetscCall(AddProduct(zero, missing));
      Add(PetscReal(count), zero, Excess());
      off_center_ = true;
    }
    Fill(given_, 1);
    return Settle();
  }

  // A += a e^T for a replicated e. Without one, a holds the snapshots of the block, and e stands for the unit vectors of their columns.
  PetscErrorCode AddProduct(ConstView a, ConstView e = {})
  {
    if (a.cols == 0) return PETSC_SUCCESS;
    const EventScope event(Event::LRASketch);
    const Index first = cols.get()->rstart;
    Matrix left, core, right;
    PetscCall(SketchWeighted(*sketches_.gamma, rows, sketches_.weights, a, left));
    PetscCall(SketchWeighted(*sketches_.phi, rows, sketches_.weights, a, core));
    const std::tuple<ConstView, Sketch *, View> terms[] = {
        {a, sketches_.omega.get(), sketches_.y}, {a, probes_.theta.get(), probes_.w}, {core, sketches_.psi.get(), sketches_.z}};
    for (const auto &[factor, omega, target] : terms) {
      PetscCall(right.Allocate(omega->rows(), a.cols));
      if (e.cols) PetscCall(omega->Left(0, e, right));
      for (Index c = 0; c < a.cols && !e.cols; ++c) PetscCall(omega->Entries(0, columns_[c], right.Columns(c, 1)));
      PetscCall(Gemm(1, Op::None, factor, Op::Transpose, right, 1, target));
    }
    if (e.cols) return Gemm(1, Op::None, e.Rows(first, sketches_.x.rows), Op::Transpose, left, 1, sketches_.x);
    for (Index c = 0; c < a.cols; ++c)
      if (const Index j = columns_[c] - first; j >= 0 && j < sketches_.x.rows)
        for (Index t = 0; t < left.rows; ++t) sketches_.x(j, t) += left(t, c);
    return PETSC_SUCCESS;
  }

  PetscErrorCode SketchBlock() { return AddProduct(block_.Columns(0, std::exchange(waiting_, 0))); }

  // A column has been given if its sketch is not zero.
  PetscErrorCode FindNextColumn()
  {
    PetscInt end = core_size ? 0 : cols.get()->N;
    for (Index j = 0; j < sketches_.x.rows; ++j)
      if (MaxAbs(sketches_.x.Rows(j, 1)) > 0) end = cols.get()->rstart + PetscInt(j) + 1;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &end, 1, MPIU_INT, MPI_MAX, rows.get()->comm));
    next_column = end;
    return PETSC_SUCCESS;
  }

  Sketches sketches_;
  Probes probes_;

  Matrix block_;
  std::array<Index, block_size> columns_{}; // of the snapshots in the block
  Index waiting_ = 0;

  Matrix mean_;
  Matrix given_; // 1 for each column that counts in the mean snapshot; replicated
  bool off_center_ = false;
};

} // namespace

PetscErrorCode NewSketchStream(std::unique_ptr<Stream> &stream)
{
  return New<SketchStream>(stream);
}

} // namespace petscsketch
