// Saving and resuming a stream. docs/reference/saved-streams.md gives the format, which every later release must go on reading.
#include "lra/interface/lraimpl.hpp"
#include "sys/replacement.hpp"

namespace petscsketch {
namespace {

constexpr std::uint64_t magic = 0x50534b4c52415354; // "PSKLRAST"
constexpr std::int64_t format_version = 3;

// The types that stream, by their number in a file.
constexpr std::pair<LRAType, const Method *> methods[] = {
    {LRANYSTROM, &nystrom_method}, {LRASINGLEVIEW, &singleview_method}, {LRAINCREMENTAL, &incremental_method}};

// The words of the header that a StreamShape does not hold as they are.
struct Header {
  std::int64_t version = format_version, is_complex = parts - 1;
  std::int64_t rows = 0, cols = 0, rank = 0, method = 0, centering = 0;
  double tolerance = 0, energy = 0;
  // With a row numbering, no ranks and the digest of that.
  Partition partition;

  bool Numbered() const { return version >= 3 && partition.ranks == 0; }
};

PetscErrorCode TransferHeader(MPI_Comm comm, StateFile &file, Header &header, StreamShape &shape)
{
  std::uint64_t start = magic;
  auto &options = shape.definition.parameters.values;
  PetscCall(file.Words(start, header.version));
  PetscCheck(start == magic, comm, PETSC_ERR_FILE_UNEXPECTED, "The file does not hold the streaming state of an LRA here");
  PetscCheck(header.version >= 1 && header.version <= format_version, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The streaming state has the format version %llu, and this release reads versions 1 to 3; use a later release",
             static_cast<unsigned long long>(header.version));
  PetscCall(
      file.Words(header.is_complex, header.rows, header.cols, shape.sketch_size, shape.core_size, header.rank, shape.definition.seed));
  PetscCall(file.Name(shape.definition.type));
  PetscCall(file.Words(options[0], options[1], options[2]));
  if (header.version >= 2)
    PetscCall(file.Words(header.method, header.centering, shape.next_column, shape.fingerprint, header.tolerance, header.energy));
  if (header.version >= 3) PetscCall(file.Words(header.partition.ranks, header.partition.digest));
  return file.Seal();
}

PetscErrorCode TransferBody(const Lra &self, StateFile &file, SketchSource &source, Stream &stream)
{
  if (stream.method->Has(Method::grows)) file.numbering = self.numbering.get();
  PetscCall(stream.Transfer(file, source));
  return file.Seal();
}

Partition PartitionOf(PetscLayout layout)
{
  Checksum checksum;
  for (int r = 0; r < layout->size; ++r) checksum.Add(std::uint64_t(layout->range[r + 1]));
  return {std::uint64_t(layout->size), checksum.value};
}

PetscErrorCode CheckStreaming(const Lra &self)
{
  PetscCheck(self.stream, self.comm, PETSC_ERR_ORDER,
             "There is no stream to save; call LRAAppendColumn(), LRAUpdate() or LRAUpdateColumn() first");
  return PETSC_SUCCESS;
}

PetscErrorCode Write(Lra &self, int descriptor)
{
  Stream &stream = *self.stream;
  StateFile file(self.comm, descriptor, false);
  Header header;
  PetscCall(stream.Settle());
  header.rows = stream.rows.get()->N;
  header.cols = stream.cols.get()->N;
  header.rank = std::clamp<Index>(self.rank, 0, stream.sketch_size);
  header.method = self.Has(Method::grows) ? 2 : stream.core_size > 0;
  header.centering = stream.centering;
  header.tolerance = self.tolerance;
  header.energy = self.energy;
  header.partition = stream.saved_partition.ranks ? stream.saved_partition : PartitionOf(stream.rows);
  if (self.numbering) header.partition = {0, self.numbering->digest()};
  PetscCall(TransferHeader(self.comm, file, header, stream));
  return TransferBody(self, file, self.source, stream);
}

PetscErrorCode CheckHeader(MPI_Comm comm, const Header &header, const StreamShape &shape)
{
  const auto up_to = [](std::int64_t value, std::int64_t most) { return std::uint64_t(value) <= std::uint64_t(most); };
  const auto is_fraction = [](double value) { return value >= 0 && value < 1; };
  const bool consistent = up_to(header.is_complex, 1) && shape.sketch_size != 0 && up_to(shape.sketch_size, header.rows) &&
                          up_to(header.rank, shape.sketch_size) && up_to(header.method, std::size(methods) - 1) &&
                          up_to(header.centering, LRA_CENTER_ROWS) && up_to(shape.next_column, header.cols) && shape.fingerprint >= 0 &&
                          is_fraction(header.tolerance) && is_fraction(header.energy);
  const double m = double(std::uint64_t(header.rows)), n = double(std::uint64_t(header.cols));
  PetscCheck(consistent, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The streaming state is corrupt: a %.0f x %.0f matrix cannot have the sketch sizes and settings of its header", m, n);
  PetscCheck(std::max(m, n) <= double(std::numeric_limits<PetscInt>::max()), comm, PETSC_ERR_FILE_UNEXPECTED,
             "The streamed matrix is %.0f x %.0f, which needs a PETSc with 64-bit indices", m, n);
  PetscCheck(!header.is_complex || PetscDefined(USE_COMPLEX), comm, PETSC_ERR_FILE_UNEXPECTED,
             "The streaming state is complex, and this PETSc is real");
  return PETSC_SUCCESS;
}

// Rows that were saved without numbers cannot be matched to any, unless those leave the order as it is.
PetscErrorCode CheckNumbering(const Lra &self, const Header &header)
{
  PetscCheck(self.numbering || !header.Numbered(), self.comm, PETSC_ERR_ORDER,
             "The stream was saved with a row numbering; call LRASetRowNumbering() first");
  if (!self.numbering) return PETSC_SUCCESS;
  PetscLayout rows = self.numbering->layout();
  PetscCheck(header.Numbered() || !self.numbering->permutes(), self.comm, PETSC_ERR_ORDER,
             "The stream was saved without a row numbering; load it without one, and with the rows in the order that they had then");
  PetscCheck(rows->N == header.rows, self.comm, PETSC_ERR_ARG_SIZ,
             "The saved matrix has %" PetscInt_FMT " rows, and %" PetscInt_FMT " are numbered", PetscInt(header.rows), rows->N);
  PetscCheck(!header.Numbered() || self.numbering->digest() == header.partition.digest, self.comm, PETSC_ERR_ARG_WRONG,
             "The stream was saved with other row numbers; each row must have the number that it had then");
  if (self.rows) PetscCall(CheckSameLayout(self.comm, rows, "row numbers", self.rows, "rows from LRASetSizes()"));
  return PETSC_SUCCESS;
}

// The layout that the user has set, or else PETSc's default.
PetscErrorCode ChooseLayout(MPI_Comm comm, PetscLayout given, PetscInt size, const char *what, LayoutHandle &layout)
{
  PetscCheck(!given || given->N == size, comm, PETSC_ERR_ARG_SIZ,
             "The saved matrix has %" PetscInt_FMT " %s, and LRASetSizes() gave %" PetscInt_FMT, size, what, given->N);
  return CreateLayout(comm, given ? given->n : PETSC_DECIDE, size, what, layout);
}

// Completes a shape that has been read.
PetscErrorCode CompleteShape(const Lra &self, Header &header, StreamShape &shape)
{
  if (header.version == 1) {
    header.method = shape.core_size != 0;
    shape.next_column = -1;
  }
  shape.method = methods[header.method].second;
  shape.centering = LRACentering(header.centering);
  shape.guessed_layout = !self.rows && !self.numbering;
  shape.saved_partition = header.partition;
  PetscLayout rows = self.numbering ? self.numbering->layout() : self.rows.get();
  if (!rows && self.B && RowLayout(self.B)->range && RowLayout(self.B)->N == header.rows) rows = RowLayout(self.B);
  PetscCall(ChooseLayout(self.comm, rows, PetscInt(header.rows), "rows", shape.rows));
  const bool hermitian = shape.core_size == 0 && header.cols == header.rows;
  PetscLayout cols = shape.method->Has(Method::grows) ? nullptr : hermitian && !self.cols ? shape.rows.get() : self.cols.get();
  return ChooseLayout(self.comm, cols, PetscInt(header.cols), "columns", shape.cols);
}

// The settings that the stream has fixed, and those that choose the rank unless the user has made that choice.
void RestoreSettings(const Header &header, Lra &self)
{
  const bool chosen = self.rank > 0 || self.tolerance > 0 || self.energy > 0;
  self.sketch_size = self.stream->sketch_size;
  if (self.centering == LRA_CENTER_NONE) self.centering = self.stream->centering;
  if (self.rank < 0 && header.rank > 0) self.rank = header.rank;
  if (chosen) return;
  self.tolerance = PetscReal(header.tolerance);
  self.energy = PetscReal(header.energy);
}

// The solver changes only once the whole file has been read and checked.
PetscErrorCode Read(Lra &self, int descriptor)
{
  StateFile file(self.comm, descriptor, true);
  SketchSource source(AsObject(self.owner), "lra_sketch_");
  Header header;
  StreamShape shape;
  std::unique_ptr<Stream> stream;
  PetscCall(TransferHeader(self.comm, file, header, shape));
  PetscCall(CheckHeader(self.comm, header, shape));
  PetscCall(CheckNumbering(self, header));
  PetscCall(CompleteShape(self, header, shape));
  PetscCall(source.SetDefinition(shape.definition));
  PetscCall(shape.method->new_stream(stream));
  static_cast<StreamShape &>(*stream) = std::move(shape);
  file.width = 1 + header.is_complex;
  PetscCall(TransferBody(self, file, source, *stream));

  self.stream.reset();
  self.A.reset();
  PetscCall(LRASetType(self.owner, methods[header.method].first));
  PetscCall(self.source.SetDefinition(stream->definition));
  self.method = stream->method;
  self.stream = std::move(stream);
  self.reason = LRA_CONVERGED_ITERATING;
  RestoreSettings(header, self);
  const bool may_yet_match =
      self.stream->guessed_layout && self.Has(Method::grows) && !self.B && header.partition.ranks == std::uint64_t(SizeOf(self.comm));
  return may_yet_match ? PetscErrorCode(PETSC_SUCCESS) : WarnOfNewPartition(*self.stream);
}

PetscErrorCode GetDescriptor(PetscViewer viewer, int &descriptor)
{
  PetscBool collective_io = PETSC_FALSE;
  PetscCheck(IsOfType(viewer, PETSCVIEWERBINARY), CommOf(viewer), PETSC_ERR_SUP, "The streaming state of an LRA needs a binary viewer");
  PetscCall(PetscViewerSetUp(viewer));
  PetscCall(PetscViewerBinaryGetUseMPIIO(viewer, &collective_io));
  PetscCheck(!collective_io, CommOf(viewer), PETSC_ERR_SUP, "The streaming state of an LRA needs a binary viewer without MPI-IO");
  return PetscViewerBinaryGetDescriptor(viewer, &descriptor);
}

// Runs a step of a Replacement on rank 0.
template <typename Step>
PetscErrorCode OnWriter(MPI_Comm comm, const char *path, Step step)
{
  const char *failure = RankOf(comm) == 0 ? step() : nullptr;
  PetscCall(
      CheckAll(comm, failure != Replacement::not_regular, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", path, Replacement::not_regular));
  return CheckAll(comm, !failure, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", path, failure ? failure : "");
}

} // namespace

PetscErrorCode WarnOfNewPartition(Stream &stream)
{
  const Partition saved = std::exchange(stream.saved_partition, {}), now = PartitionOf(stream.rows);
  if (saved.ranks == 0 || saved.digest == now.digest) return PETSC_SUCCESS;
  return PetscFPrintf(stream.rows.get()->comm, PETSC_STDERR,
                      "Warning: the LRA's stream was saved on another partition (%d ranks then, %d now), and its rows must be in the same "
                      "order. If the unknowns are numbered anew for each partition, the result is wrong; use LRASetRowNumbering()\n",
                      int(saved.ranks), int(now.ranks));
}

PetscErrorCode WriteStream(Lra &self, PetscViewer viewer)
{
  int descriptor = -1;
  PetscCall(CheckStreaming(self));
  PetscCall(GetDescriptor(viewer, descriptor));
  return Write(self, descriptor);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRASave(LRA lra, const char path[])
{
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  PetscCall(CheckPointer(path, "The path"));
  PetscCall(CheckStreaming(*lra->data));
  Replacement file;
  PetscCall(OnWriter(CommOf(lra), path, [&] { return file.Create(path); }));
  PetscCall(Write(*lra->data, file.descriptor()));
  PetscCall(OnWriter(CommOf(lra), path, [&] { return file.Close(); }));
  PetscCall(OnWriter(CommOf(lra), path, [&] { return file.Commit(); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALoad(LRA lra, PetscViewer viewer)
{
  int descriptor = -1;
  PetscFunctionBegin;
  PetscCall(CheckArgument(lra, viewer, PETSC_VIEWER_CLASSID, "The viewer", "the viewer"));
  PetscCall(GetDescriptor(viewer, descriptor));
  PetscCall(Read(*lra->data, descriptor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
