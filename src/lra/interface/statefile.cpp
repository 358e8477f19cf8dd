#include "lra/interface/statefile.hpp"

#include "dense/tall.hpp"
#include "dense/window.hpp"

#include <cerrno>
#include <cstring>
#include <sys/stat.h>
#include <unistd.h>

namespace petscsketch {
namespace {

std::uint64_t WordAt(const void *words, Index i)
{
  std::uint64_t word = 0;
  std::memcpy(&word, static_cast<const char *>(words) + 8 * i, 8);
  return word;
}

// From the machine's order to the file's, or back.
void SwapBytes(void *words, Index count)
{
  for (Index i = 0; i < count && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__; ++i) {
    const std::uint64_t swapped = __builtin_bswap64(WordAt(words, i));
    std::memcpy(static_cast<char *>(words) + 8 * i, &swapped, 8);
  }
}

// Null, or why not all bytes were moved.
const char *MoveBytes(bool reading, int descriptor, char *bytes, size_t count)
{
  for (size_t done = 0; done < count;) {
    const ssize_t moved = reading ? read(descriptor, bytes + done, count - done) : write(descriptor, bytes + done, count - done);
    if (moved == 0) return "the file is truncated";
    if (moved < 0 && errno != EINTR) return std::strerror(errno);
    if (moved > 0) done += size_t(moved);
  }
  return nullptr;
}

} // namespace

PetscErrorCode StateFile::Transfer(void *words, Index count)
{
  if (!reading) SwapBytes(words, count);
  const char *failure = RankOf(comm_) == 0 ? MoveBytes(reading, descriptor_, static_cast<char *>(words), size_t(8 * count)) : nullptr;
  PetscCall(CheckAll(comm_, !failure, reading ? PETSC_ERR_FILE_READ : PETSC_ERR_FILE_WRITE, "Cannot %s the streaming state: %s",
                     reading ? "read" : "write", failure ? failure : ""));
  if (reading) PetscCall(BroadcastBytes(comm_, words, 8 * count));
  SwapBytes(words, count);
  for (Index i = 0; i < count; ++i) checksum_.Add(WordAt(words, i));
  return PETSC_SUCCESS;
}

PetscErrorCode StateFile::Name(char (&name)[16])
{
  char words[sizeof(name)];
  std::memcpy(words, name, sizeof(name));
  SwapBytes(words, 2);
  PetscCall(Transfer(words, 2));
  SwapBytes(words, 2);
  std::memcpy(name, words, sizeof(name) - 1);
  return PETSC_SUCCESS;
}

PetscErrorCode StateFile::Rows(PetscLayout layout, View local)
{
  if (!layout || !numbering) return RowsInOrder(layout, local);
  // The rows are sorted in place, and nothing may keep them from being put back.
  const HoldInterrupts hold;
  if (!reading) PetscCall(numbering->Sort(local));
  const PetscErrorCode code = RowsInOrder(layout, local);
  PetscCall(numbering->Unsort(local));
  return code;
}

PetscErrorCode StateFile::RowsInOrder(PetscLayout layout, View local)
{
  const Index rows = layout ? layout->N : local.rows, start = layout ? layout->rstart : 0, step = PanelColumns(local.cols);
  Array<double> words;
  for (Index first = 0; first < rows && local.cols > 0; first += step) {
    const Index count = std::min(step, rows - first);
    PetscCall(words.Allocate(width * count * local.cols));
    if (reading) PetscCall(Transfer(words.data(), words.size()));
    else std::fill(words.begin(), words.end(), 0);
    for (Index i = std::max(first, start); i < std::min(first + count, start + local.rows); ++i)
      for (Index j = 0; j < local.cols; ++j) {
        auto *entry = reinterpret_cast<PetscReal *>(&local(i - start, j));
        double *word = &words[((i - first) * local.cols + j) * width];
        for (Index part = 0; part < parts; ++part)
          if (reading) entry[part] = part < width ? PetscReal(word[part]) : 0;
          else word[part] = entry[part];
      }
    if (reading) continue;
    // The rows of other ranks are zero.
    if (layout) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, words.data(), int(words.size()), MPI_UINT64_T, MPI_BOR, comm_));
    PetscCall(Transfer(words.data(), words.size()));
  }
  return reading ? CheckFinite(comm_, local, "The streaming state") : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode StateFile::Seal()
{
  const std::uint64_t expected = checksum_.value;
  std::uint64_t stored = expected;
  PetscCall(Words(stored));
  PetscCheck(stored == expected, comm_, PETSC_ERR_FILE_UNEXPECTED, "The streaming state is corrupt: its checksum does not match");
  return PETSC_SUCCESS;
}

PetscErrorCode StateFile::CheckRemainingScalars(double scalars) const
{
  const double needed = 8 * (double(width) * scalars + 1);
  double left = needed;
  struct stat status {};
  if (RankOf(comm_) == 0) left = fstat(descriptor_, &status) == 0 ? double(status.st_size - lseek(descriptor_, 0, SEEK_CUR)) : 0;
  return CheckAll(comm_, left >= needed, PETSC_ERR_FILE_UNEXPECTED,
                  "The streaming state is truncated: its header promises %.0f more bytes, and the file has %.0f", needed, left);
}

} // namespace petscsketch
