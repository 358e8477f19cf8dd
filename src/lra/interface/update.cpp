// The streaming calls of an LRA.
#include "lra/interface/lraimpl.hpp"

namespace petscsketch {
namespace {

// The largest norm of a snapshot leaves room for the sums that it will be part of.
constexpr PetscReal largest_norm = PETSC_MAX_REAL / 1024;

// The stream starts as the operator, or as zero. Its layouts are those of LRASetSizes(), or else of the first update H, or for a
// stream that grows of the first snapshot.
PetscErrorCode BeginStream(Lra &self, Mat H, PetscLayout snapshot, Metric &metric)
{
  std::unique_ptr<Stream> stream;
  MatHandle spent; // the operator, which must outlive the next
  SortedOperator start;
  PetscCheck(self.method->new_stream, self.comm, PETSC_ERR_SUP, "The LRA type %s cannot stream; use incremental, singleview or nystrom",
             self.type());
  PetscCall(CheckSettings(self, true));
  if (self.A) PetscCall(CheckAssembled(self.A, "The matrix"));
  Mat model = self.A ? self.A.get() : H;
  PetscLayout rows = self.rows ? self.rows.get() : model ? RowLayout(model) : snapshot;
  PetscLayout cols = self.cols ? self.cols.get() : model ? ColumnLayout(model) : nullptr;
  const LraTask task = TaskOf(self, metric);
  const bool grows = self.Has(Method::grows);
  PetscCheck(grows || cols, self.comm, PETSC_ERR_ORDER,
             "The number of columns is not known; call LRASetSizes() first, or use the type incremental, which needs none");
  PetscCheck(grows || task.tolerance == 0 || self.rank > 0 || self.sketch_size > 0, self.comm, PETSC_ERR_ORDER,
             "The sketch of a stream cannot grow to meet a tolerance or an energy; set -lra_rank or -lra_sketch_size before the first "
             "update, or use the type incremental");
  PetscCall(CheckSizes(self, rows, grows ? nullptr : cols));
  PetscCall(metric.Open(self.B, rows, self.numbering.get(), !grows));
  PetscCall(metric.Identify());

  PetscCall(self.method->new_stream(stream));
  if (self.Has(Method::takes_sketch)) PetscCall(self.source.Prepare(model));
  PetscCall(self.source.GetDefinition(stream->definition));
  // The stream may outlive the communicator of a snapshot's layout.
  PetscCall(CreateLayout(self.comm, rows->n, rows->N, "rows", stream->rows));
  if (cols) PetscCall(CreateLayout(self.comm, cols->n, cols->N, "columns", stream->cols));
  stream->method = self.method;
  stream->centering = self.centering;
  stream->fingerprint = metric.fingerprint();
  stream->matched_inner_product = StampOf(AsObject(self.B.get()));
  if (self.A) PetscCall(start.Open(self.A, grows ? nullptr : self.numbering.get(), self.Has(Method::semidefinite)));
  PetscCall(stream->Begin(task, start.get()));
  self.stream = std::move(stream);
  spent = std::move(self.A);
  self.reason = LRA_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

PetscErrorCode AdoptLayout(Stream &stream, PetscLayout layout)
{
  if (!stream.guessed_layout || layout->N != stream.rows.get()->N) return PETSC_SUCCESS;
  stream.guessed_layout = false;
  PetscCall(stream.Redistribute(layout));
  return WarnOfNewPartition(stream);
}

PetscErrorCode MatchInnerProduct(Lra &self, Metric &metric, bool thorough)
{
  Stream &stream = *self.stream;
  PetscCheck(self.B || stream.fingerprint == 0, self.comm, PETSC_ERR_ORDER,
             "The stream was begun with an inner product; give the same matrix to LRASetInnerProduct()");
  if (!self.B) return PETSC_SUCCESS;
  PetscCheck(stream.fingerprint > 0, self.comm, PETSC_ERR_ORDER,
             "The stream was begun without an inner product; call LRASetInnerProduct() before the first snapshot");
  bool unchanged = !thorough && stream.matched_inner_product == StampOf(AsObject(self.B.get()));
  PetscCall(OnAllRanks(self.comm, unchanged));
  if (unchanged) return PETSC_SUCCESS;
  PetscCall(metric.Identify());
  PetscCheck(metric.Matches(stream.fingerprint), self.comm, PETSC_ERR_ORDER,
             "The inner product is not the one that the stream was begun with; set it back%s",
             self.numbering ? "" : ". If the rows are in a new order, LRASetRowNumbering() is needed from the first snapshot on");
  stream.matched_inner_product = StampOf(AsObject(self.B.get()));
  return PETSC_SUCCESS;
}

PetscErrorCode CheckSource(LRA lra, void *source, PetscClassId classid, const char *what)
{
  PetscCall(EnsureType(lra));
  PetscCall(CheckArgument(lra, source, classid, what, "the snapshot"));
  PetscCheck(!lra->data->Has(Method::semidefinite), CommOf(lra), PETSC_ERR_SUP,
             "A single column does not keep a matrix Hermitian; use incremental or singleview, or give nystrom whole updates");
  return PETSC_SUCCESS;
}

// The snapshots are the columns of X, or if that is null of stored. They go to column j, or if that is null to the next ones. All are
// checked before the first is added, so that a refused block changes nothing.
PetscErrorCode AddSnapshots(Lra &self, const PetscInt *j, PetscLayout layout, ConstView stored, Operator *X = nullptr)
{
  const auto for_each_panel = [&](const auto &function) { return X ? ForEachPanel(*X, function) : function(stored); };
  const Index count = X ? X->cols()->N : stored.cols;
  Metric metric(self.comm);
  Matrix sorted;
  PetscReal norm = 0;
  PetscCall(for_each_panel([&](ConstView panel) -> PetscErrorCode {
    for (Index c = 0; c < panel.cols && norm < largest_norm; ++c) norm = FrobeniusNorm(panel.Columns(c, 1));
    return PETSC_SUCCESS;
  }));
  PetscCall(CheckAll(self.comm, norm < largest_norm, PETSC_ERR_FP, "The snapshot has NaN or Inf, or entries so large that they overflow"));
  if (self.stream) PetscCall(AdoptLayout(*self.stream, layout));
  PetscCall(self.stream ? ResumeStream(self, metric, false) : BeginStream(self, nullptr, layout, metric));
  Stream &stream = *self.stream;
  PetscCall(CheckSameLayout(self.comm, layout, "entries of the snapshot", stream.rows, "rows of the streamed matrix"));
  // The stream itself refuses a single snapshot for which it has no room.
  PetscCheck(count == 1 || self.Has(Method::grows) || stream.next_column + count <= stream.cols.get()->N, self.comm,
             PETSC_ERR_ARG_OUTOFRANGE,
             "There is room for %td more snapshots, not for %td; give LRASetSizes() room for all, or use the type incremental",
             stream.cols.get()->N - stream.next_column, count);
  return for_each_panel([&](ConstView panel) -> PetscErrorCode {
    for (Index c = 0; c < panel.cols; ++c) {
      if (self.Sorting() && self.numbering->permutes()) {
        PetscCall(sorted.Assign(panel.Columns(c, 1)));
        PetscCall(self.numbering->Sort(sorted));
      }
      PetscCall(stream.AddColumn(j ? *j : stream.next_column, sorted.cols ? sorted : panel.Columns(c, 1), count == 1 ? norm : -1,
                                 TaskOf(self, metric)));
      self.reason = LRA_CONVERGED_ITERATING;
    }
    return PETSC_SUCCESS;
  });
}

PetscErrorCode AddSnapshot(LRA lra, const PetscInt *j, Vec snapshot)
{
  PetscLayout layout = nullptr;
  ReadAccess entries;
  PetscCall(CheckSource(lra, snapshot, VEC_CLASSID, "The snapshot"));
  if (j) PetscCall(CheckSameInteger(CommOf(lra), *j, "The column"));
  PetscCall(VecGetLayout(snapshot, &layout));
  PetscCall(entries.Open(snapshot));
  return AddSnapshots(*lra->data, j, layout, entries);
}

} // namespace

PetscErrorCode ResumeStream(Lra &self, Metric &metric, bool thorough)
{
  Stream &stream = *self.stream;
  SketchSource::Definition now;
  PetscCall(CheckSettings(self, true));
  PetscCall(self.source.GetDefinition(now));
  PetscCheck(now == stream.definition, self.comm, PETSC_ERR_ORDER,
             "The stream was begun with a %s sketch of seed %" PetscInt64_FMT
             ", whose type, seed or options have since changed; set them back",
             stream.definition.type, PetscInt64(stream.definition.seed));
  const Index m = stream.rows.get()->N, size = std::min<Index>({self.sketch_size, m, self.Has(Method::grows) ? m : stream.cols.get()->N});
  PetscCheck(size < 0 || size == stream.sketch_size, self.comm, PETSC_ERR_ORDER,
             "The stream was begun with the sketch size %td, which cannot change to %td; set it back", stream.sketch_size,
             self.sketch_size);
  PetscCheck(self.centering == stream.centering, self.comm, PETSC_ERR_ORDER,
             "The stream was begun with the centring %s, which cannot change to %s; set it back", LRACenterings[stream.centering],
             LRACenterings[self.centering]);
  if (self.B) PetscCall(AdoptLayout(stream, RowLayout(self.B)));
  PetscCall(metric.Open(self.B, stream.rows, self.numbering.get(), !self.Has(Method::grows)));
  return MatchInnerProduct(self, metric, thorough);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRASetSizes(LRA lra, PetscInt m, PetscInt n, PetscInt M, PetscInt N)
{
  LayoutHandle rows, cols;
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  bool open = n == PETSC_DECIDE && N == PETSC_DECIDE;
  PetscCall(OnAllRanks(CommOf(lra), open));
  PetscCall(CreateLayout(CommOf(lra), m, M, "rows", rows));
  if (!open) PetscCall(CreateLayout(CommOf(lra), n, N, "columns", cols));
  Lra &self = *lra->data;
  ForgetMatrix(self);
  self.rows = std::move(rows);
  self.cols = std::move(cols);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAUpdate(LRA lra, PetscScalar beta, PetscScalar alpha, Mat H)
{
  SortedOperator sorted;
  PetscFunctionBegin;
  PetscCall(EnsureType(lra));
  Lra &self = *lra->data;
  Metric metric(self.comm);
  PetscCall(CheckAssembled(H, "The update"));
  PetscCall(CheckSameComm(AsObject(lra), "the LRA", AsObject(H), "the update"));
  PetscCall(CheckSameScalar(self.comm, beta, "The factor beta"));
  PetscCall(CheckSameScalar(self.comm, alpha, "The factor alpha"));
  PetscCheck(!self.Has(Method::grows), self.comm, PETSC_ERR_SUP,
             "The LRA type incremental only takes further columns; call LRAAppendColumn(), or use singleview");
  PetscCall(self.stream ? ResumeStream(self, metric, false) : BeginStream(self, H, nullptr, metric));
  Stream &stream = *self.stream;
  PetscCall(CheckSameLayout(self.comm, RowLayout(H), "rows of the update", stream.rows, "of the streamed matrix"));
  PetscCall(CheckSameLayout(self.comm, ColumnLayout(H), "columns of the update", stream.cols, "of the streamed matrix"));
  PetscCall(sorted.Open(H, self.Sorting(), self.Has(Method::semidefinite)));
  PetscCall(stream.Update(beta, alpha, *sorted.get()));
  self.reason = LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAUpdateColumn(LRA lra, PetscInt j, Vec snapshot)
{
  PetscFunctionBegin;
  PetscCall(AddSnapshot(lra, &j, snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAAppendColumn(LRA lra, Vec snapshot)
{
  PetscFunctionBegin;
  PetscCall(AddSnapshot(lra, nullptr, snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAAppendColumns(LRA lra, Mat X)
{
  std::unique_ptr<Operator> op;
  ReadAccess dense;
  PetscFunctionBegin;
  PetscCall(CheckSource(lra, X, MAT_CLASSID, "The block of snapshots"));
  PetscCall(CheckAssembled(X, "The block of snapshots"));
  if (ColumnLayout(X)->N == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsDense(X) ? dense.Open(X) : CreateOperator(X, op));
  PetscCall(AddSnapshots(*lra->data, nullptr, RowLayout(X), dense, op.get()));
  PetscFunctionReturn(PETSC_SUCCESS);
}
