#include "io/save.hpp"

#include "io/collective.hpp"
#include "io/formats/bytes.hpp"
#include "io/formats/petsc.hpp"
#include "sys/checks.hpp"

#include <algorithm>
#include <cstring>

namespace petscsketch::io {
namespace {

static_assert(petsc_mat_id == MAT_FILE_CLASSID && petsc_vec_id == VEC_FILE_CLASSID && petsc_dense_format == MATRIX_BINARY_FORMAT_DENSE);

constexpr bool host_is_big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
constexpr bool complex_build = sizeof(PetscScalar) > sizeof(PetscReal);
constexpr Index piece_entries = 1 << 16;

template <typename T>
char *Store(T value, bool big_endian, char *to)
{
  std::memcpy(to, &value, sizeof(T));
  if (big_endian != host_is_big_endian) std::reverse(to, to + sizeof(T));
  return to + sizeof(T);
}

std::string PetscHeader(std::initializer_list<PetscInt> fields)
{
  std::string header(fields.size() * sizeof(PetscInt), '\0');
  char *to = header.data();
  for (const PetscInt field : fields) to = Store(field, true, to);
  return header;
}

// Version 1.0, padded so that the entries start at a multiple of 64 bytes.
std::string NpyHeader(const std::string &shape, bool complex)
{
  const std::string start("\x93NUMPY\x01\x00", 8);
  std::string text = Join("{'descr': '<", complex ? 'c' : 'f', complex ? sizeof(PetscScalar) : sizeof(PetscReal),
                          "', 'fortran_order': False, 'shape': (", shape, "), }");
  text.append(63 - (start.size() + 2 + text.size()) % 64, ' ').push_back('\n');
  return start + char(text.size() % 256) + char(text.size() / 256) + text;
}

} // namespace

// Both formats store a matrix by rows.
struct OutputFiles::Encoding {
  bool big_endian;
  bool complex;

  // A piece of the entries from the given one on; it is empty after the last.
  std::string_view Piece(MatrixView<const PetscScalar> local, Index first, std::vector<char> &buffer) const
  {
    const Index count = std::clamp<Index>(local.rows * local.cols - first, 0, piece_entries);
    char *to = buffer.data();
    for (Index k = first; k < first + count; ++k) {
      const PetscScalar value = local(k / local.cols, k % local.cols);
      to = Store<PetscReal>(PetscRealPart(value), big_endian, to);
      if (complex) to = Store<PetscReal>(PetscImaginaryPart(value), big_endian, to);
    }
    return {buffer.data(), size_t(to - buffer.data())};
  }
};

PetscErrorCode CheckWritable(MPI_Comm comm, const std::string &path)
{
  return Collectively(comm, path, [&] {
    if (RankOf(comm) != 0) return;
    PendingFile trial(path);
    trial.Write("\n");
    trial.Close();
  });
}

PetscErrorCode OutputFiles::Begin(const std::string &path, const std::string &start)
{
  files_.push_back({path, nullptr});
  return Collectively(comm_, path, [&] {
    if (RankOf(comm_) != 0) return;
    files_.back().pending = std::make_unique<PendingFile>(path);
    files_.back().pending->Write(start);
  });
}

PetscErrorCode OutputFiles::End()
{
  return Collectively(comm_, files_.back().path, [&] {
    if (files_.back().pending) files_.back().pending->Close();
  });
}

// Synchronous sends keep the pieces from piling up on rank 0. An empty piece ends a rank's turn.
PetscErrorCode OutputFiles::WriteRows(MatrixView<const PetscScalar> local, const Encoding &encoding)
{
  MPI_Comm comm = MPI_COMM_NULL;
  PetscMPIInt tag = 0;
  PetscCall(PetscCommDuplicate(comm_, &comm, &tag));
  const Finally release([&] { (void)PetscCommDestroy(&comm); });
  PendingFile *file = files_.back().pending.get();
  std::vector<char> buffer(piece_entries * sizeof(PetscScalar));
  for (Index first = 0;; first += piece_entries) {
    const std::string_view piece = encoding.Piece(local, first, buffer);
    if (file) file->Write(piece);
    else PetscCallMPI(MPI_Ssend(piece.data(), int(piece.size()), MPI_BYTE, 0, tag, comm));
    if (piece.empty()) break;
  }
  for (int rank = 1; file && rank < SizeOf(comm);) {
    MPI_Status status;
    int size = 0;
    PetscCallMPI(MPI_Recv(buffer.data(), int(buffer.size()), MPI_BYTE, rank, tag, comm, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &size));
    file->Write({buffer.data(), size_t(size)});
    if (size == 0) ++rank;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode OutputFiles::Add(const std::string &path, ArrayFormat format, Mat dense)
{
  const bool petsc = format == ArrayFormat::Petsc;
  PetscInt m = 0, n = 0, local_rows = 0, ld = 0;
  PetscCall(MatGetSize(dense, &m, &n));
  PetscCall(MatGetLocalSize(dense, &local_rows, nullptr));
  PetscCall(MatDenseGetLDA(dense, &ld));
  PetscCall(Begin(path, petsc ? PetscHeader({petsc_mat_id, m, n, petsc_dense_format}) : NpyHeader(Join(m, ", ", n), complex_build)));
  const PetscScalar *data = nullptr;
  PetscCall(MatDenseGetArrayRead(dense, &data));
  PetscCall(WriteRows({data, local_rows, n, ld}, {petsc, complex_build}));
  PetscCall(MatDenseRestoreArrayRead(dense, &data));
  return End();
}

PetscErrorCode OutputFiles::Add(const std::string &path, ArrayFormat format, Vec x, bool real)
{
  const bool petsc = format == ArrayFormat::Petsc, complex = complex_build && (petsc || !real);
  PetscInt n = 0, local_size = 0;
  PetscCall(VecGetSize(x, &n));
  if (RankOf(comm_) == 0 || SizeOf(CommOf(x)) > 1) PetscCall(VecGetLocalSize(x, &local_size));
  PetscCall(Begin(path, petsc ? PetscHeader({petsc_vec_id, n}) : NpyHeader(Join(n, ","), complex)));
  const PetscScalar *data = nullptr;
  PetscCall(VecGetArrayRead(x, &data));
  PetscCall(WriteRows({data, local_size, 1}, {petsc, complex}));
  PetscCall(VecRestoreArrayRead(x, &data));
  return End();
}

PetscErrorCode OutputFiles::Add(const std::string &path, const std::string &text)
{
  PetscCall(Begin(path, text));
  return End();
}

std::vector<std::string> OutputFiles::paths() const
{
  std::vector<std::string> paths;
  for (const File &file : files_) paths.push_back(file.path);
  return paths;
}

PetscErrorCode OutputFiles::Commit()
{
  for (File &file : files_)
    PetscCall(Collectively(comm_, file.path, [&] {
      if (file.pending) file.pending->Commit();
    }));
  files_.clear();
  return PETSC_SUCCESS;
}

} // namespace petscsketch::io
