#include "io/load.hpp"

#include "io/collective.hpp"
#include "io/sinks.hpp"
#include "sys/checks.hpp"

#include <algorithm>
#include <array>
#include <cstdint>

namespace petscsketch::io {
namespace {

constexpr bool complex_build = sizeof(PetscScalar) > sizeof(PetscReal);
constexpr Index largest_index = std::numeric_limits<PetscInt>::max() - 1;

PetscErrorCode OpenFile(MPI_Comm comm, const std::string &path, bool right_hand_side, std::unique_ptr<Reader> &reader)
{
  const Request request{right_hand_side, complex_build && sizeof(PetscReal) == sizeof(float)};
  PetscCall(Collectively(comm, path, [&] { reader = Open(FileBytes(path), request); }));
  const Description &found = reader->description();
  const std::array<PetscInt64, 4> mine{found.rows, found.cols, found.entries, found.sparse};
  std::array<PetscInt64, 4> first = mine;
  PetscCallMPI(MPI_Bcast(first.data(), int(first.size()), MPIU_INT64, 0, comm));
  return Collectively(comm, path, [&] {
    if (mine != first) Refuse("it is not the same file on rank 0 and on rank ", RankOf(comm));
    if (found.complex && !complex_build) Refuse("it holds complex numbers, but this program was built with a real PETSc");
  });
}

// PETSc's default layout.
RowRange ShareOf(MPI_Comm comm, Index size)
{
  const Index ranks = SizeOf(comm), rank = RankOf(comm);
  const auto start = [&](Index r) { return r * (size / ranks) + std::min(r, size % ranks); };
  return {start(rank), start(rank + 1)};
}

void ReadRows(MPI_Comm comm, Reader &reader, RowRange rows, Sink &sink)
{
  reader.Read(rows, sink);
  // The last rank has got nearest to the end.
  if (RankOf(comm) == SizeOf(comm) - 1) reader.CheckEnd();
}

PetscErrorCode LoadDense(MPI_Comm comm, const std::string &name, Reader &reader, Index m, double divisor, Mat *A)
{
  const RowRange rows = ShareOf(comm, m);
  const Index n = reader.description().cols;
  PetscCall(CheckMemory(comm, name, double(rows.size()) * double(n) * sizeof(PetscScalar)));
  PetscCall(Collectively(comm, name, [&] {
    if (rows.size() > largest_index / n)
      Refuse("one rank would hold ", rows.size(), " x ", n, " entries; use more ranks, or a PETSc with 64-bit indices");
  }));

  PetscScalar *data = nullptr;
  const Finally free_data([&] { (void)PetscFree(data); });
  const size_t count = size_t(rows.size() * n) + 1;
  PetscCall(PetscMalloc1(count, &data));
  AdviseHugePages(data, count * sizeof(PetscScalar));
  PetscCall(Collectively(comm, name, [&] {
    DenseSink sink({data, rows.size(), n}, rows.begin, divisor);
    ReadRows(comm, reader, rows, sink);
  }));
  PetscCall(MatCreateDense(comm, PetscInt(rows.size()), PETSC_DECIDE, PetscInt(m), PetscInt(n), data, A));
  // Replacing the borrowed array by itself makes the matrix its owner.
  PetscCall(MatDenseReplaceArray(*A, std::exchange(data, nullptr)));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

PetscErrorCode LoadSparse(MPI_Comm comm, const std::string &name, Reader &reader, Index m, double divisor, Mat *A)
{
  const Description &found = reader.description();
  const RowRange rows = ShareOf(comm, m);
  // An AIJ matrix has about ten integers for each row, and is of no use without a vector for each side.
  const double entries = double(found.entries) * double(rows.size()) / double(found.rows);
  const double vectors = double(rows.size() + ShareOf(comm, found.cols).size()) * sizeof(PetscScalar);
  PetscCall(CheckMemory(comm, name, entries * SparseSink::bytes_per_entry + 10.0 * sizeof(PetscInt) * double(rows.size()) + vectors));

  SparseRows local;
  PetscCall(Collectively(comm, name, [&] {
    SparseSink sink(rows, divisor);
    ReadRows(comm, reader, rows, sink);
    local = sink.Compress();
  }));
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PetscInt(rows.size()), PETSC_DECIDE, PetscInt(m), PetscInt(found.cols)));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, local.starts.data(), local.columns.data(), local.values.data()));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, local.starts.data(), local.columns.data(), local.values.data()));
  return PETSC_SUCCESS;
}

// Takes some of the entries of a single row as a column.
class RowAsColumn : public Sink {
public:
  RowAsColumn(RowRange wanted, Sink &column) : wanted_(wanted), column_(column) {}
  void Add(Index, Index j, Value value) override
  {
    if (wanted_.Has(j)) column_.Add(j, 0, value);
  }

private:
  RowRange wanted_;
  Sink &column_;
};

} // namespace

PetscErrorCode LoadMatrix(MPI_Comm comm, const std::string &name, Reader &reader, const LoadOptions &options, Mat *A)
{
  const Description &found = reader.description();
  const Index m = options.rows > 0 ? options.rows : found.rows;
  PetscCall(Collectively(comm, name, [&] {
    if (m > found.rows) Refuse("it has ", found.rows, " rows, fewer than the ", m, " that were asked for");
    if (std::max(m, found.cols) > largest_index)
      Refuse("its size, ", m, " x ", found.cols, ", is too large for the ", 8 * sizeof(PetscInt), "-bit indices of this PETSc");
  }));
  MatHandle loaded;
  PetscCall((found.sparse ? LoadSparse : LoadDense)(comm, name, reader, m, options.divide_by, loaded.out()));
  *A = loaded.release();
  return PETSC_SUCCESS;
}

PetscErrorCode LoadMatrix(MPI_Comm comm, const std::string &path, const LoadOptions &options, Mat *A, Description *description)
{
  std::unique_ptr<Reader> reader;
  PetscCall(OpenFile(comm, path, false, reader));
  PetscCall(LoadMatrix(comm, path, *reader, options, A));
  if (description) *description = reader->description();
  return PETSC_SUCCESS;
}

PetscErrorCode LoadRightHandSide(const std::string &path, Mat A, Index file_rows, Vec *b, Description *description)
{
  const MPI_Comm comm = CommOf(A);
  std::unique_ptr<Reader> reader;
  PetscCall(OpenFile(comm, path, true, reader));
  const Description &found = reader->description();
  PetscInt m = 0, begin = 0, end = 0;
  PetscCall(MatGetSize(A, &m, nullptr));
  PetscCall(MatGetOwnershipRange(A, &begin, &end));

  VecHandle loaded;
  PetscScalar *data = nullptr;
  PetscCall(MatCreateVecs(A, nullptr, loaded.out()));
  PetscCall(VecGetArray(loaded, &data));
  const PetscErrorCode status = Collectively(comm, path, [&] {
    const Index length = std::max(found.rows, found.cols);
    if (std::min(found.rows, found.cols) != 1) Refuse("a right-hand side is one column or one row, not ", found.rows, " x ", found.cols);
    if (length != m && length != file_rows) Refuse("it has ", length, " entries, but the matrix has ", m, " rows");
    DenseSink column({data, end - begin, 1}, begin, 1);
    RowAsColumn row({begin, end}, column);
    if (found.cols == 1) ReadRows(comm, *reader, {begin, end}, column);
    else ReadRows(comm, *reader, {0, 1}, row);
  });
  PetscCall(VecRestoreArray(loaded, &data));
  PetscCall(status);
  if (description) *description = found;
  *b = loaded.release();
  return PETSC_SUCCESS;
}

} // namespace petscsketch::io
