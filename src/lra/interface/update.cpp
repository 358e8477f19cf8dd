// The streaming calls of an LRA.
#include "lra/interface/lraimpl.hpp"
#include "sys/checks.hpp"

namespace petscsketch {
namespace {

// Begins a stream if there is none: of the operator, or of zero in the layout of LRASetSizes() or else of H.
PetscErrorCode EnsureStream(LRA lra, Mat H)
{
  Lra &self = *lra->data;
  if (self.stream) return CheckStream(lra);
  MPI_Comm comm = CommOf(lra);
  const auto *method = dynamic_cast<const OnePassMethod *>(self.method.get());
  PetscCheck(method, comm, PETSC_ERR_SUP, "The LRA type %s cannot stream; use singleview or nystrom", AsObject(lra)->type_name);
  PetscCheck(self.A || self.rows || H, comm, PETSC_ERR_ORDER, "The size of the matrix is not known; call LRASetSizes() first");
  PetscCheck(self.tolerance == 0 || self.request.rank > 0 || self.request.sketch_size > 0, comm, PETSC_ERR_ORDER,
             "The sketch of a stream cannot grow to meet a tolerance; set -lra_rank or -lra_sketch_size before the first update");
  std::unique_ptr<Operator> op;
  if (self.A) PetscCall(CheckAssembled(self.A, "The matrix"));
  if (self.A) PetscCall(CreateOperator(self.A, op));
  Mat model = self.A ? self.A.get() : H;
  PetscLayout rows = self.rows ? self.rows.get() : RowLayout(model), cols = self.cols ? self.cols.get() : ColumnLayout(model);
  PetscCall(CheckRequest(lra, rows, cols));

  const Index rank = self.request.rank > 0 ? self.request.rank : default_rank;
  const auto l =
      std::min<Index>({self.request.sketch_size > 0 ? self.request.sketch_size : method->DefaultSketchSize(rank), rows->N, cols->N});
  std::unique_ptr<Stream> stream;
  PetscCall(New<Stream>(stream));
  PetscCall(self.source.Prepare(model));
  PetscCall(stream->Begin(self.source, rows, cols, l, method->CoreSize(l), op.get()));
  self.stream = std::move(stream);
  self.A.reset();
  self.reason = LRA_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode CheckStream(LRA lra)
{
  Lra &self = *lra->data;
  const Stream &stream = *self.stream;
  SketchSource::Definition now;
  PetscCall(self.source.GetDefinition(now));
  PetscCheck(now == stream.definition, CommOf(lra), PETSC_ERR_ORDER,
             "The stream was begun with a %s sketch of seed %" PetscInt64_FMT
             ", whose type, seed or options have since changed; set them back",
             stream.definition.type, PetscInt64(stream.definition.seed));
  const auto size = std::min<Index>({self.request.sketch_size, stream.rows.get()->N, stream.cols.get()->N});
  PetscCheck(size < 0 || size == stream.sketch_size, CommOf(lra), PETSC_ERR_ORDER,
             "The stream was begun with the sketch size %td, which cannot change to %td; set it back", stream.sketch_size,
             self.request.sketch_size);
  return PETSC_SUCCESS;
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRASetSizes(LRA lra, PetscInt m, PetscInt n, PetscInt M, PetscInt N)
{
  LayoutHandle rows, cols;
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  PetscCall(CreateLayout(CommOf(lra), m, M, "rows", rows));
  PetscCall(CreateLayout(CommOf(lra), n, N, "columns", cols));
  Lra &self = *lra->data;
  self.rows = std::move(rows);
  self.cols = std::move(cols);
  self.stream.reset();
  self.A.reset();
  self.reason = LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAUpdate(LRA lra, PetscScalar beta, PetscScalar alpha, Mat H)
{
  std::unique_ptr<Operator> op;
  PetscFunctionBegin;
  PetscCall(EnsureType(lra));
  MPI_Comm comm = CommOf(lra);
  PetscCall(CheckAssembled(H, "The update"));
  PetscCall(CheckSameComm(AsObject(lra), "the LRA", AsObject(H), "the update"));
  PetscCall(CheckSameScalar(comm, beta, "The factor beta"));
  PetscCall(CheckSameScalar(comm, alpha, "The factor alpha"));
  PetscCall(EnsureStream(lra, H));
  Stream &stream = *lra->data->stream;
  PetscCall(CheckSameLayout(comm, RowLayout(H), "rows of the update", stream.rows, "of the streamed matrix"));
  PetscCall(CheckSameLayout(comm, ColumnLayout(H), "columns of the update", stream.cols, "of the streamed matrix"));
  PetscCall(CreateOperator(H, op));
  PetscCall(stream.Update(beta, alpha, *op));
  lra->data->reason = LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAUpdateColumn(LRA lra, PetscInt j, Vec snapshot)
{
  PetscLayout layout = nullptr;
  ReadAccess entries;
  PetscFunctionBegin;
  PetscCall(EnsureType(lra));
  MPI_Comm comm = CommOf(lra);
  PetscCall(CheckObject(snapshot, VEC_CLASSID, "The snapshot"));
  PetscCall(CheckSameComm(AsObject(lra), "the LRA", AsObject(snapshot), "the snapshot"));
  PetscCheck(!lra->data->method->IsSemidefinite(), comm, PETSC_ERR_SUP,
             "A single column does not keep a matrix Hermitian; use singleview, or give nystrom whole updates");
  PetscCall(CheckSameInteger(comm, j, "The column"));
  PetscCall(EnsureStream(lra, nullptr));
  Stream &stream = *lra->data->stream;
  PetscCheck(j >= 0 && j < stream.cols.get()->N, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no column %" PetscInt_FMT " in a matrix of %" PetscInt_FMT " columns; give LRASetSizes() room for all snapshots", j,
             stream.cols.get()->N);
  PetscCall(VecGetLayout(snapshot, &layout));
  PetscCall(CheckSameLayout(comm, layout, "entries of the snapshot", stream.rows, "rows of the streamed matrix"));
  PetscCall(entries.Open(snapshot));
  PetscCall(stream.UpdateColumn(j, entries));
  lra->data->reason = LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}
