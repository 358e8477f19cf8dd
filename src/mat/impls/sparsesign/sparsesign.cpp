// The sparse sign embedding: each column has z entries +-z^(-1/2), in distinct random rows. Every product costs z for each
// nonzero of the other factor.
#include "kernels/random.hpp"
#include "mat/impls/types.hpp"
#include "mat/interface/sketchmat.hpp"

#include <petscsketchmat.h>

#include <algorithm>
#include <cmath>

namespace petscsketch {
namespace {

class SparseSign : public Sketch {
public:
  PetscInt nonzeros = 8;

  PetscErrorCode Left(Index first, ConstView a, View out) override
  {
    Fill(out, 0);
    return ForEachGroup(first, a.rows, a.cols, [&](Index i, Index count) {
      for (Index j = 0; j < a.cols; ++j) {
        const PetscScalar *x = a.Column(j) + i;
        PetscScalar *y = out.Column(j);
        for (Index k = 0; k < count; ++k)
          for (const Entry entry : Column(k)) y[entry.row] += entry.value * x[k];
      }
    });
  }

  PetscErrorCode LeftTranspose(Index first, ConstView y, View out) override
  {
    return ForEachGroup(first, out.rows, y.cols, [&](Index i, Index count) {
      for (Index j = 0; j < y.cols; ++j)
        for (Index k = 0; k < count; ++k) {
          PetscScalar sum = 0;
          for (const Entry entry : Column(k)) sum += entry.value * y(entry.row, j);
          out(i + k, j) = sum;
        }
    });
  }

  PetscErrorCode Right(Index first, ConstView a, bool add, View out) override
  {
    constexpr Index height = 256;
    if (!add) Fill(out, 0);
    return ForEachGroup(first, a.cols, a.rows, [&](Index j, Index count) {
      for (Index i = 0; i < a.rows; i += height)
        for (Index k = 0, rows = std::min(height, a.rows - i); k < count; ++k)
          for (const Entry entry : Column(k)) Add(entry.value, a.Block(i, j + k, rows, 1), out.Block(i, entry.row, rows, 1));
    });
  }

  PetscErrorCode Entries(Index row, Index column, View out) override
  {
    Fill(out, 0);
    return ForEachGroup(column, out.cols, 0, [&](Index j, Index count) {
      for (Index k = 0; k < count; ++k)
        for (const Entry entry : Column(k))
          if (entry.row >= row && entry.row < row + out.rows) out(entry.row - row, j + k) = entry.value;
    });
  }

  PetscErrorCode AddLeftSparse(Index first, SparseView a, View out) override
  {
    for (Index i = 0; i < a.rows; ++i) {
      const SparseRow row = a.Row(i);
      if (row.count) Generate(first + i, 0);
      for (Index k = 0; k < row.count; ++k)
        for (const Entry entry : Column(0)) out(entry.row, row.columns[k]) += entry.value * row.values[k];
    }
    return PetscLogFlops(2.0 * double(a.Nonzeros()) * double(z_));
  }

  bool IsSparse() const override { return true; }

  // The group serves as a cache of columns, since neighbouring rows tend to share them.
  PetscErrorCode AddRightSparse(Index first, const PetscInt *map, SparseView a, View out) override
  {
    Array<Index> cached;
    PetscCall(cached.Allocate(group_));
    std::fill(cached.begin(), cached.end(), -1);
    for (Index i = 0; i < a.rows; ++i) {
      const SparseRow row = a.Row(i);
      for (Index k = 0; k < row.count; ++k) {
        const Index j = map ? map[row.columns[k]] : first + row.columns[k], slot = j % group_;
        if (std::exchange(cached[slot], j) != j) Generate(j, slot);
        for (const Entry entry : Column(slot)) out(i, entry.row) += entry.value * row.values[k];
      }
    }
    return PetscLogFlops(2.0 * double(a.Nonzeros()) * double(z_));
  }

  const char *Type() const override { return MATSPARSESIGN; }

  PetscErrorCode Clone(std::unique_ptr<Sketch> &copy) const override
  {
    PetscCall(NewSparseSign(copy));
    copy->SetParameters(GetParameters());
    return PETSC_SUCCESS;
  }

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
    group_ = std::clamp<Index>((Index(1) << 15) / z_, 1, std::max<Index>(cols(), 1));
    return entries_.Allocate(group_ * z_);
  }

private:
  struct Entry {
    Index row;
    PetscReal value;
  };
  struct Span {
    const Entry *first;
    const Entry *last;
    const Entry *begin() const { return first; }
    const Entry *end() const { return last; }
  };

  Span Column(Index slot) const { return {entries_.data() + slot * z_, entries_.data() + (slot + 1) * z_}; }

  // Floyd's sampling of distinct rows, from twice the range so that the lowest bit is the sign.
  void Generate(Index column, Index slot)
  {
    RandomStream stream(seed(), Purpose::SparseSign, column);
    const auto scale = PetscReal(1 / std::sqrt(double(z_)));
    Entry *entries = entries_.data() + slot * z_;
    for (Index k = 0; k < z_; ++k) {
      const Index last = rows() - z_ + k;
      const std::uint32_t draw = stream.Below(std::uint32_t(2 * (last + 1)));
      const bool taken = std::any_of(entries, entries + k, [&](const Entry &entry) { return entry.row == draw / 2; });
      entries[k] = {taken ? last : draw / 2, PetscReal(1 - 2 * int(draw % 2)) * scale};
    }
  }

  // Calls function(offset, count) with that many columns generated, for a product with so many vectors.
  template <typename Function>
  PetscErrorCode ForEachGroup(Index first, Index columns, Index vectors, Function function)
  {
    for (Index done = 0; done < columns; done += group_) {
      const Index count = std::min(group_, columns - done);
      for (Index k = 0; k < count; ++k) Generate(first + done + k, k);
      function(done, count);
    }
    return PetscLogFlops(2.0 * double(columns) * double(vectors) * double(z_));
  }

  Index z_ = 1;
  Index group_ = 1;
  Array<Entry> entries_;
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
