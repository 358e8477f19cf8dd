#include "io/formats/reader.hpp"

#include "io/formats/text.hpp"

#include <array>

namespace petscsketch::io {
namespace {

// Files that people are likely to try, so that the refusal can give the way out.
void RefuseKnownOthers(Bytes &bytes)
{
  constexpr std::array<std::pair<std::string_view, const char *>, 8> others{{
      {"BZh", "it is compressed with bzip2; decompress it first, or use gzip"},
      {"\xFD\x37zXZ", "it is compressed with xz; decompress it first, or use gzip"},
      {"\x28\xB5\x2F\xFD", "it is compressed with zstd; decompress it first, or use gzip"},
      {"\x1F\x8B", "it is compressed twice; decompress it once"},
      {"PK\x03\x04", "it is a zip archive, such as .npz or .xlsx; save the matrix as .npy, Matrix Market or CSV"},
      {"\x89HDF", "it is an HDF5 file; save the matrix as .npy, Matrix Market or CSV"},
      {"MATLAB 5.0 MAT", "it is a MATLAB file; save the matrix as .npy, Matrix Market or CSV"},
      {"MATLAB 7.3 MAT", "it is a MATLAB file; save the matrix as .npy, Matrix Market or CSV"},
  }};
  const std::string head = bytes.Peek(0, 512);
  if (head.empty()) Refuse("it is empty");
  for (const auto &[magic, message] : others)
    if (StartsWith(head, magic)) Refuse(message);
  constexpr size_t tar_magic_offset = 257;
  if (head.size() == 512 && head.compare(tar_magic_offset, 5, "ustar") == 0 && head.back() == '\0')
    Refuse("it is a tar archive; unpack it first");
}

std::unique_ptr<Reader> OpenByContent(std::unique_ptr<Bytes> bytes, const Request &request)
{
  if (IsNpy(*bytes)) return OpenNpy(std::move(bytes));
  if (IsPetsc(*bytes)) return OpenPetsc(std::move(bytes), request);
  if (IsIdx(*bytes)) return OpenIdx(std::move(bytes));
  RefuseKnownOthers(*bytes);
  if (IsMatrixMarket(*bytes)) return OpenMatrixMarket(std::move(bytes));
  if (IsLibsvm(*bytes)) return OpenLibsvm(std::move(bytes), request);
  return OpenTable(std::move(bytes));
}

} // namespace

void Sink::Put(const Block &block)
{
  for (Index i = 0; i < block.rows; ++i)
    for (Index j = 0; j < block.cols; ++j) Add(block.row + i, block.col + j, block.values[i * block.cols + j]);
}

std::unique_ptr<Reader> Open(std::unique_ptr<Bytes> bytes, const Request &request)
{
  if (bytes->Peek(0, 2) == "\x1F\x8B") bytes = GunzippedBytes(std::move(bytes));
  std::unique_ptr<Reader> reader = OpenByContent(std::move(bytes), request);
  const Description &found = reader->description();
  if (found.rows == 0 || found.cols == 0) Refuse("it holds an empty matrix, ", found.rows, " x ", found.cols);
  return reader;
}

} // namespace petscsketch::io
