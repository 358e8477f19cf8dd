// The sparse sign embedding: each column has z entries +-z^(-1/2), in distinct random rows. Every product costs z for each
// nonzero of the other factor.
#include "mat/impls/types.hpp"
#include "mat/interface/sketchmat.hpp"
#include "simd/sparse_sign.hpp"

#include <petscsketchmat.h>

#include <cmath>
#include <numeric>

namespace petscsketch {
namespace {

// The SIMD code puts a column of a in each lane, and clears and copies all rows of the result for each group of columns of Ω. So it pays
// only for so many real columns, and if a group has so many nonzeros for each row.
constexpr Index least_lanes = 3, least_per_row = 2;
// A group is made large enough for that copy to be negligible, unless its entries would take more than 16 MB.
constexpr Index ample_per_row = 16, most_entries = Index(1) << 22;
constexpr Index line_bytes = 64;

class SparseSign : public Sketch {
public:
  PetscInt nonzeros = 8;

  PetscErrorCode Left(Index first, ConstView a, View out) override
  {
    const bool simd = parts * a.cols >= least_lanes && std::min(a.rows, group_) * z_ >= least_per_row * rows();
    Array<char> workspace;
    PetscCall(workspace.Allocate(simd ? rows() + 1 : 0, line_bytes));
    Fill(out, 0);
    return ForEachGroup(first, a.rows, a.cols, [&](Index i, Index count) {
      if (simd) return AddSparseSignProduct(Drawn(count), scale_, AsReal(a.Rows(i, count)), AsReal(out), workspace.data());
      for (Index j = 0; j < a.cols; ++j)
        for (Index k = 0; k < count; ++k) AddColumn(k, a(i + k, j), out.Column(j));
    });
  }

  PetscErrorCode LeftTranspose(Index first, ConstView y, View out) override
  {
    return ForEachGroup(first, out.rows, y.cols, [&](Index i, Index count) {
      for (Index j = 0; j < y.cols; ++j)
        for (Index k = 0; k < count; ++k) {
          PetscScalar sum = 0;
          for (const SignedRow entry : Column(k)) sum += Value(entry) * y(RowOf(entry), j);
          out(i + k, j) = sum;
        }
    });
  }

  PetscErrorCode Right(Index first, ConstView a, bool add, View out) override
  {
    constexpr Index height = 256; // so that these rows of the result stay in the cache
    if (!add) Fill(out, 0);
    return ForEachGroup(first, a.cols, a.rows, [&](Index j, Index count) {
      for (Index i = 0; i < a.rows; i += height)
        for (Index k = 0, rows = std::min(height, a.rows - i); k < count; ++k)
          for (const SignedRow entry : Column(k)) Add(Value(entry), a.Block(i, j + k, rows, 1), out.Block(i, RowOf(entry), rows, 1));
    });
  }

  PetscErrorCode Entries(Index row, Index column, View out) override
  {
    Fill(out, 0);
    return ForEachGroup(column, out.cols, 0, [&](Index j, Index count) {
      for (Index k = 0; k < count; ++k)
        for (const SignedRow entry : Column(k))
          if (RowOf(entry) >= row && RowOf(entry) < row + out.rows) out(RowOf(entry) - row, j + k) = Value(entry);
    });
  }

  // Goes by batches of rows of a. A batch has enough nonzeros to pay for one sweep over the result, and at least fills the cache with them.
  // Its columns of Ω take no more room than they do. So for a large result, the work arrays take about half as much memory as it.
  PetscErrorCode AddLeftSparse(Index first, SparseView a, View out) override
  {
    constexpr Index swept_per_nonzero = 8, nonzero_bytes = 16;
    const Index size = out.rows * out.cols, most_nonzeros = std::max(CacheBytes() / nonzero_bytes, size / swept_per_nonzero);
    const Index most_rows = std::max<Index>(most_nonzeros * nonzero_bytes / Index(sizeof(SignedRow)) / z_, 1);
    const bool in_cache = size * Index(sizeof(PetscScalar)) <= CacheBytes() / 4;
    Array<Index> ends;
    Array<Nonzero> sorted;
    for (Index i = 0, count = 0; i < a.rows; i += count) {
      for (count = 1; count < std::min(most_rows, a.rows - i) && a.starts[i + count] - a.starts[i] < most_nonzeros;) ++count;
      if (a.starts[i + count] == a.starts[i]) continue;
      const SparseView batch{count, a.starts + i, a.columns, a.values};
      PetscCall(entries_.Allocate(std::max(count, group_) * z_));
      DrawSparseSigns(seed(), rows(), first + i, Drawn(count));
      if (in_cache) AddRowByRow(batch, out);
      else PetscCall(AddColumnByColumn(batch, ends, sorted, out));
    }
    return PetscLogFlops(2.0 * double(a.Nonzeros()) * double(z_));
  }

  bool IsSparse() const override { return true; }

  // The storage of a group serves as a direct-mapped cache of the columns of Ω, since neighbouring rows of a tend to use the same ones.
  PetscErrorCode AddRightSparse(Index first, const PetscInt *map, SparseView a, View out) override
  {
    Array<Index> cached;
    PetscCall(cached.AllocateFilled(group_, -1));
    for (Index i = 0; i < a.rows; ++i) {
      const SparseRow row = a.Row(i);
      for (Index k = 0; k < row.count; ++k) {
        const Index j = map ? map[row.columns[k]] : first + row.columns[k], slot = j % group_;
        if (std::exchange(cached[slot], j) != j) DrawSparseSigns(seed(), rows(), j, Drawn(group_).Columns(slot, 1));
        for (const SignedRow entry : Column(slot)) out(i, RowOf(entry)) += Value(entry) * row.values[k];
      }
    }
    return PetscLogFlops(2.0 * double(a.Nonzeros()) * double(z_));
  }

  const char *Type() const override { return MATSPARSESIGN; }
  Parameters GetParameters() const override { return {{nonzeros, 0, 0}}; }

  bool SetParameters(const Parameters &parameters) override
  {
    if (parameters.values[0] < 1 || parameters.values[0] > largest_size) return false;
    nonzeros = PetscInt(parameters.values[0]);
    return true;
  }

  PetscErrorCode SetFromOptions(Mat S, OptionItems PetscOptionsObject) const override
  {
    PetscInt count = nonzeros;
    PetscCall(PetscOptionsInt("-mat_sparsesign_nnz", "Nonzeros in each column", "MatSparseSignSetNonzeros", count, &count, nullptr));
    return MatSparseSignSetNonzeros(S, count);
  }

  PetscErrorCode Describe(PetscViewer ascii) const override
  {
    return PetscViewerASCIIPrintf(ascii, "nonzeros in each column: %" PetscInt_FMT "\n", nonzeros);
  }

protected:
  PetscErrorCode Draw() override
  {
    z_ = std::min<Index>(nonzeros, rows());
    scale_ = PetscReal(1 / std::sqrt(double(z_)));
    // The columns of Ω are generated a group at a time. Their entries take a quarter of the cache, if that is ample.
    const Index entries = std::clamp<Index>(ample_per_row * rows(), CacheBytes() / 4 / Index(sizeof(SignedRow)), most_entries);
    group_ = std::clamp<Index>(entries / z_, 1, std::max<Index>(cols(), 1));
    return entries_.Allocate(group_ * z_);
  }

private:
  struct Span {
    const SignedRow *first;
    const SignedRow *last;
    const SignedRow *begin() const { return first; }
    const SignedRow *end() const { return last; }
  };

  struct Nonzero {
    Index row;
    PetscScalar value;
  };

  MatrixView<SignedRow> Drawn(Index count) const { return {entries_.data(), z_, count}; }
  Span Column(Index slot) const { return {entries_.data() + slot * z_, entries_.data() + (slot + 1) * z_}; }
  PetscReal Value(SignedRow entry) const { return scale_ * SignOf(entry); }

  // y += x times the column in a slot.
  void AddColumn(Index slot, PetscScalar x, PetscScalar *y) const
  {
    const PetscScalar term = scale_ * x;
#pragma GCC unroll 8
    for (const SignedRow entry : Column(slot)) y[RowOf(entry)] += SignOf(entry) * term;
  }

  void AddRowByRow(SparseView a, View out) const
  {
    for (Index i = 0; i < a.rows; ++i) {
      const SparseRow row = a.Row(i);
      for (Index k = 0; k < row.count; ++k) AddColumn(i, row.values[k], out.Column(row.columns[k]));
    }
  }

  // After a counting sort, each column of the result stays in the cache while it gets all its terms.
  PetscErrorCode AddColumnByColumn(SparseView a, Array<Index> &ends, Array<Nonzero> &sorted, View out) const
  {
    constexpr Index ahead = 16, line = line_bytes / sizeof(PetscScalar);
    const Index begin = a.starts[0], count = a.starts[a.rows] - begin;
    PetscCall(ends.AllocateFilled(out.cols, 0));
    PetscCall(sorted.Allocate(count));
    for (Index k = 0; k < count; ++k) ++ends[a.columns[begin + k]];
    std::exclusive_scan(ends.begin(), ends.end(), ends.begin(), Index(0));
    for (Index i = 0; i < a.rows; ++i) {
      const SparseRow row = a.Row(i);
      for (Index k = 0; k < row.count; ++k) sorted[ends[row.columns[k]]++] = {i, row.values[k]};
    }
    for (Index j = 0, k = 0; j < out.cols; ++j) {
      // The next column is fetched during this one, if columns have enough terms to touch most of their lines.
      const PetscScalar *next = out.Column(std::min(j + 1, out.cols - 1)), *const last = next + out.rows;
      const Index end = ends[j], lines = (end - k) * z_ * line < out.rows ? 0 : CeilDiv(out.rows, (end - k) * line);
      for (PetscScalar *const y = out.Column(j); k < end; ++k) {
        for (Index i = 0; i < lines && last - next >= line; ++i, next += line) __builtin_prefetch(next, 1, 2);
        __builtin_prefetch(Column(sorted[std::min(k + ahead, count - 1)].row).first);
        AddColumn(sorted[k].row, sorted[k].value, y);
      }
    }
    return PETSC_SUCCESS;
  }

  // Calls function(offset, count) with that many columns generated, for a product with so many vectors.
  template <typename Function>
  PetscErrorCode ForEachGroup(Index first, Index columns, Index vectors, Function function)
  {
    for (Index done = 0; done < columns; done += group_) {
      const Index count = std::min(group_, columns - done);
      DrawSparseSigns(seed(), rows(), first + done, Drawn(count));
      function(done, count);
    }
    return PetscLogFlops(2.0 * double(columns) * double(vectors) * double(z_));
  }

  Index z_ = 1;
  Index group_ = 1;
  PetscReal scale_ = 1;
  Array<SignedRow> entries_; // z for each slot
};

} // namespace

PetscErrorCode NewSparseSign(std::unique_ptr<Sketch> &sketch)
{
  return New<SparseSign>(sketch);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode MatSparseSignSetNonzeros(Mat S, PetscInt nnz)
{
  PetscFunctionBegin;
  PetscCall(CheckObject(S, MAT_CLASSID, "The sketch"));
  PetscCall(CheckAll(CommOf(S), nnz >= 1 && nnz <= Sketch::largest_size, PETSC_ERR_ARG_OUTOFRANGE,
                     "The number of nonzeros in a column, %" PetscInt_FMT ", is not between 1 and 2^28", nnz));
  PetscCall(SetSketchOption(S, &SparseSign::nonzeros, nnz, "The number of nonzeros"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatSparseSignGetNonzeros(Mat S, PetscInt *nnz)
{
  return GetSketchOption(S, &SparseSign::nonzeros, nnz);
}
