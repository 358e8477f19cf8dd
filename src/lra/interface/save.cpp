// Saving and resuming a stream. docs/reference/low-rank.md gives the format, which every later release must go on reading.
#include "dense/tall.hpp"
#include "lra/interface/lraimpl.hpp"
#include "lra/interface/statefile.hpp"
#include "sys/replacement.hpp"

#include <array>

namespace petscsketch {
namespace {

constexpr std::uint64_t magic = 0x50534b4c52415354; // "PSKLRAST"
constexpr std::uint64_t format_version = 1;

// The words that follow the magic number and the version.
enum Field {
  is_complex,
  row_count,
  column_count,
  sketch_size,
  core_size,
  rank,
  seed,
  type_name,
  parameters = type_name + 2,
  field_count = parameters + 3
};
using Header = std::array<std::uint64_t, field_count>;

Header HeaderOf(const Lra &self)
{
  const Stream &stream = *self.stream;
  Header header{};
  header[is_complex] = PetscDefined(USE_COMPLEX);
  header[row_count] = std::uint64_t(stream.rows.get()->N);
  header[column_count] = std::uint64_t(stream.cols.get()->N);
  header[sketch_size] = std::uint64_t(stream.sketch_size);
  header[core_size] = std::uint64_t(stream.core_size);
  header[rank] = std::uint64_t(std::clamp<Index>(self.request.rank, 0, stream.sketch_size));
  header[seed] = std::uint64_t(stream.definition.seed);
  for (size_t i = 0; i < 16; ++i) header[type_name + i / 8] |= std::uint64_t(std::uint8_t(stream.definition.type[i])) << (56 - i % 8 * 8);
  std::copy_n(stream.definition.parameters.values, 3, &header[parameters]);
  return header;
}

SketchSource::Definition DefinitionOf(const Header &header)
{
  SketchSource::Definition definition;
  definition.seed = std::int64_t(header[seed]);
  for (size_t i = 0; i < 15; ++i) definition.type[i] = char(header[type_name + i / 8] >> (56 - i % 8 * 8));
  std::copy_n(&header[parameters], 3, definition.parameters.values);
  return definition;
}

// Calls function(layout, local rows) for the matrices of a stream, in the order of the file.
template <typename Function>
PetscErrorCode ForEachPart(const Stream &stream, Function function)
{
  PetscCall(function(stream.rows, stream.sketches.y));
  PetscCall(function(stream.rows, stream.probes.w));
  PetscCall(function(stream.cols, stream.sketches.x));
  return function(nullptr, stream.sketches.z);
}

PetscErrorCode CheckStreaming(LRA lra)
{
  PetscCheck(lra->data->stream, CommOf(lra), PETSC_ERR_ORDER, "There is no stream to save; call LRAUpdate() or LRAUpdateColumn() first");
  return PETSC_SUCCESS;
}

PetscErrorCode Write(LRA lra, int descriptor)
{
  StateFile file(CommOf(lra), descriptor);
  const std::uint64_t start[] = {magic, format_version};
  const Header header = HeaderOf(*lra->data);
  PetscCall(file.Write(start, 2));
  PetscCall(file.Write(header.data(), field_count));
  PetscCall(file.WriteChecksum());
  PetscCall(ForEachPart(*lra->data->stream, [&](PetscLayout layout, ConstView local) { return file.WriteRows(layout, local); }));
  return file.WriteChecksum();
}

PetscErrorCode ReadHeader(MPI_Comm comm, StateFile &file, Header &header)
{
  std::uint64_t start[2] = {};
  PetscCall(file.Read(start, 2));
  PetscCheck(start[0] == magic, comm, PETSC_ERR_FILE_UNEXPECTED, "The file does not hold the streaming state of an LRA here");
  PetscCheck(start[1] == format_version, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The streaming state has the format version %llu, and this release reads version 1; use a later release",
             static_cast<unsigned long long>(start[1]));
  PetscCall(file.Read(header.data(), field_count));
  PetscCall(file.ReadChecksum());

  const double m = double(header[row_count]), n = double(header[column_count]), l = double(header[sketch_size]),
               s = double(header[core_size]);
  const bool consistent = header[is_complex] <= 1 && l >= 1 && l <= std::min(m, n) && double(header[rank]) <= l &&
                          (s == 0 ? m == n : s >= l && s <= Sketch::largest_size);
  PetscCheck(consistent, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The streaming state is corrupt: a %.0f x %.0f matrix cannot have the sketch sizes %.0f and %.0f", m, n, l, s);
  PetscCheck(std::max(m, n) <= double(std::numeric_limits<PetscInt>::max()), comm, PETSC_ERR_FILE_UNEXPECTED,
             "The streamed matrix is %.0f x %.0f, which needs a PETSc with 64-bit indices", m, n);
  PetscCheck(!header[is_complex] || PetscDefined(USE_COMPLEX), comm, PETSC_ERR_FILE_UNEXPECTED,
             "The streaming state is complex, and this PETSc is real");
  const double scalars = m * (l + Probes::count) + (s > 0 ? n * l + std::min(s, m) * std::min(s, n) : 0);
  return file.CheckRemainingWords(scalars * double(1 + header[is_complex]) + 1);
}

// The layout that the user has set, or else PETSc's default.
PetscErrorCode ChooseLayout(MPI_Comm comm, PetscLayout given, std::uint64_t size, const char *what, LayoutHandle &layout)
{
  if (!given) return CreateLayout(comm, PETSC_DECIDE, PetscInt(size), what, layout);
  PetscCheck(given->N == PetscInt(size), comm, PETSC_ERR_ARG_SIZ,
             "The saved matrix has %" PetscInt_FMT " %s, and LRASetSizes() gave %" PetscInt_FMT, PetscInt(size), what, given->N);
  return PetscLayoutReference(given, layout.inout());
}

// The solver changes only once the whole file has been read and checked.
PetscErrorCode Read(LRA lra, int descriptor)
{
  Lra &self = *lra->data;
  MPI_Comm comm = CommOf(lra);
  StateFile file(comm, descriptor);
  Header header{};
  LayoutHandle rows, cols;
  SketchSource source(AsObject(lra), "lra_sketch_");
  std::unique_ptr<Stream> stream;
  PetscCall(ReadHeader(comm, file, header));
  PetscCall(ChooseLayout(comm, self.rows, header[row_count], "rows", rows));
  PetscCall(ChooseLayout(comm, self.cols, header[column_count], "columns", cols));
  PetscCall(source.SetDefinition(DefinitionOf(header)));
  PetscCall(New<Stream>(stream));
  PetscCall(stream->Begin(source, rows, cols, Index(header[sketch_size]), Index(header[core_size]), nullptr));
  PetscCall(ForEachPart(*stream, [&](PetscLayout layout, View local) -> PetscErrorCode {
    PetscCall(file.ReadRows(layout, header[is_complex] != 0, local));
    return CheckFinite(comm, local, "The streaming state");
  }));
  PetscCall(file.ReadChecksum());

  self.stream.reset();
  self.A.reset();
  PetscCall(LRASetType(lra, header[core_size] ? LRASINGLEVIEW : LRANYSTROM));
  PetscCall(self.source.SetDefinition(stream->definition));
  self.stream = std::move(stream);
  self.request.sketch_size = self.stream->sketch_size;
  if (self.request.rank < 0 && header[rank] > 0) self.request.rank = Index(header[rank]);
  self.reason = LRA_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

PetscErrorCode GetDescriptor(PetscViewer viewer, int &descriptor)
{
  PetscBool binary = PETSC_FALSE, collective_io = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompare(AsObject(viewer), PETSCVIEWERBINARY, &binary));
  PetscCheck(binary, CommOf(viewer), PETSC_ERR_SUP, "The streaming state of an LRA needs a binary viewer");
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

PetscErrorCode WriteStream(LRA lra, PetscViewer viewer)
{
  int descriptor = -1;
  PetscCall(CheckStreaming(lra));
  PetscCall(GetDescriptor(viewer, descriptor));
  return Write(lra, descriptor);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRASave(LRA lra, const char path[])
{
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  PetscCall(CheckPointer(path, "The path"));
  PetscCall(CheckStreaming(lra));
  Replacement file;
  PetscCall(OnWriter(CommOf(lra), path, [&] { return file.Create(path); }));
  PetscCall(Write(lra, file.descriptor()));
  PetscCall(OnWriter(CommOf(lra), path, [&] { return file.Close(); }));
  PetscCall(OnWriter(CommOf(lra), path, [&] { return file.Commit(); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALoad(LRA lra, PetscViewer viewer)
{
  int descriptor = -1;
  PetscFunctionBegin;
  PetscCall(CheckLra(lra));
  PetscCall(CheckObject(viewer, PETSC_VIEWER_CLASSID, "The viewer"));
  PetscCall(CheckSameComm(AsObject(lra), "the LRA", AsObject(viewer), "the viewer"));
  PetscCall(GetDescriptor(viewer, descriptor));
  PetscCall(Read(lra, descriptor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
