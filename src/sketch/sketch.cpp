// The products that follow from a sketch's entries.
#include "sketch/sketch.hpp"

#include "dense/blas.hpp"
#include "sys/events.hpp"

#include <algorithm>

namespace petscsketch {
namespace {

// Enough columns of Ω for an efficient product, in a few megabytes.
Index PanelWidth(Index l)
{
  return std::clamp<Index>((Index(1) << 19) / l, 16, 1024);
}

class IdentitySketch : public Sketch {
public:
  PetscErrorCode Left(Index first, ConstView a, View out) override
  {
    Fill(out, 0);
    Copy(a, out.Rows(first, a.rows));
    return PETSC_SUCCESS;
  }

  PetscErrorCode Right(Index first, ConstView a, bool add, View out) override
  {
    if (!add) Fill(out, 0);
    Add(1, a, out.Columns(first, a.cols));
    return PETSC_SUCCESS;
  }

  PetscErrorCode Entries(Index row, Index column, View out) override
  {
    FillIdentity(out, row - column);
    return PETSC_SUCCESS;
  }

  const char *Type() const override { return "identity"; }
  PetscErrorCode Clone(std::unique_ptr<Sketch> &copy) const override { return New<IdentitySketch>(copy); }
};

} // namespace

PetscErrorCode CreateIdentitySketch(Index n, std::unique_ptr<Sketch> &sketch)
{
  PetscCall(New<IdentitySketch>(sketch));
  return sketch->SetUp(n, n, 0);
}

PetscErrorCode Sketch::SetUp(Index l, Index n, std::uint64_t seed)
{
  const EventScope event(Event::SketchSetUp);
  PetscCheck(l >= 1 && l <= largest_size, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The sketch size %td is not between 1 and %td", l,
             largest_size);
  rows_ = l;
  cols_ = n;
  seed_ = seed;
  return Draw();
}

PetscErrorCode Sketch::Panel(Index first, Index count, Matrix &buffer, ConstView &panel)
{
  PetscCall(buffer.Allocate(rows_, count));
  panel = buffer;
  return Entries(0, first, buffer);
}

Index Sketch::PanelColumns(Index /*first*/, Index count) const
{
  return std::min(count, PanelWidth(rows_));
}

template <typename Function>
PetscErrorCode Sketch::ForEachPanel(Index first, Index count, Function function)
{
  Matrix buffer;
  ConstView panel;
  for (Index done = 0; done < count; done += panel.cols) {
    PetscCall(Panel(first + done, PanelColumns(first + done, count - done), buffer, panel));
    PetscCall(function(done, panel));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Sketch::Left(Index first, ConstView a, View out)
{
  Fill(out, 0);
  return ForEachPanel(first, a.rows,
                      [&](Index i, ConstView panel) { return Gemm(1, Op::None, panel, Op::None, a.Rows(i, panel.cols), 1, out); });
}

PetscErrorCode Sketch::LeftTranspose(Index first, ConstView y, View out)
{
  return ForEachPanel(first, out.rows,
                      [&](Index i, ConstView panel) { return Gemm(1, Op::Transpose, panel, Op::None, y, 0, out.Rows(i, panel.cols)); });
}

PetscErrorCode Sketch::Right(Index first, ConstView a, bool add, View out)
{
  if (!add) Fill(out, 0);
  if (a.Empty()) return PETSC_SUCCESS;
  return ForEachPanel(first, a.cols,
                      [&](Index j, ConstView panel) { return Gemm(1, Op::None, a.Columns(j, panel.cols), Op::Transpose, panel, 1, out); });
}

PetscErrorCode Sketch::AddLeftSparse(Index first, SparseView a, View out)
{
  Matrix column;
  PetscCall(column.Allocate(rows_, 1));
  for (Index i = 0; i < a.rows; ++i) {
    const SparseRow row = a.Row(i);
    if (row.count) PetscCall(Entries(0, first + i, column));
    for (Index k = 0; k < row.count; ++k) Add(row.values[k], column, out.Columns(row.columns[k], 1));
  }
  return PetscLogFlops(2.0 * double(a.Nonzeros()) * double(rows_));
}

PetscErrorCode Sketch::AddRightSparse(Index /*first*/, const PetscInt * /*map*/, SparseView /*a*/, View /*out*/)
{
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_PLIB, "The sketch type %s is not sparse", Type());
}

} // namespace petscsketch
