// What all formats share. Opening a file finds its shape in little memory; then any range of its rows can be read.
#pragma once

#include "io/formats/bytes.hpp"

#include <complex>
#include <vector>

namespace petscsketch::io {

using Value = std::complex<double>;

// The lines of a text file that were not data: titles, headers, comments and empty lines.
struct SkippedLines {
  Index count = 0;
  std::vector<Index> first; // the numbers of the first few

  void Add(Index line)
  {
    if (++count <= 10) first.push_back(line);
  }
};

struct Description {
  std::string format;
  Index rows = 0;
  Index cols = 0;
  bool sparse = false;
  bool complex = false;
  Index entries = 0; // of a sparse matrix, at most
  SkippedLines skipped;
};

struct RowRange {
  Index begin = 0;
  Index end = 0;

  bool Has(Index i) const { return begin <= i && i < end; }
  Index size() const { return end - begin; }
};

// Real entries from (row, col) on, stored by rows.
struct Block {
  Index row, col, rows, cols;
  const double *values;
};

// Takes finite entries of the rows that were asked for, in any order. Entries that come twice are to be summed.
class Sink {
public:
  virtual ~Sink() = default;
  virtual void Add(Index i, Index j, Value value) = 0;
  // Of entries that come no other time.
  virtual void Put(const Block &block);
};

class Reader {
public:
  virtual ~Reader() = default;

  const Description &description() const { return description_; }
  virtual void Read(RowRange rows, Sink &sink) = 0;
  // Finds the faults that only the end of the file shows, if Read() can stop before it.
  virtual void CheckEnd() {}

protected:
  Description description_;
};

struct Request {
  // The labels of a LIBSVM file, or the Vec after the Mat in a PETSc file, in place of the matrix.
  bool right_hand_side = false;
  // What an 8-byte scalar in a PETSc file is taken for where its bits do not tell.
  bool prefer_complex_single = false;
};

// Recognizes gzip and the format by content. Both sizes of the result are positive.
std::unique_ptr<Reader> Open(std::unique_ptr<Bytes> bytes, const Request &request = {});

std::unique_ptr<Reader> OpenIdx(std::unique_ptr<Bytes> bytes);
std::unique_ptr<Reader> OpenNpy(std::unique_ptr<Bytes> bytes);
std::unique_ptr<Reader> OpenPetsc(std::unique_ptr<Bytes> bytes, const Request &request);
std::unique_ptr<Reader> OpenMatrixMarket(std::unique_ptr<Bytes> bytes);
std::unique_ptr<Reader> OpenLibsvm(std::unique_ptr<Bytes> bytes, const Request &request);
std::unique_ptr<Reader> OpenTable(std::unique_ptr<Bytes> bytes);

bool IsIdx(Bytes &bytes);
bool IsNpy(Bytes &bytes);
bool IsPetsc(Bytes &bytes);
bool IsMatrixMarket(Bytes &bytes);
bool IsLibsvm(Bytes &bytes);

} // namespace petscsketch::io
