// The products that follow from a sketch's entries.
#include "sketch/sketch.hpp"

#include "dense/blas.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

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

template <typename Function>
PetscErrorCode Sketch::ForEachPanel(Index first, Index count, Function function)
{
  // A few megabytes, in a range of widths at which BLAS is efficient.
  constexpr Index panel_entries = Index(1) << 19, narrowest = 16, widest = 1024;
  Matrix buffer;
  for (Index done = 0, width = 0; done < count; done += width) {
    const ConstView stored = Stored(first + done);
    width = std::min(count - done, stored.cols ? stored.cols : std::clamp(panel_entries / rows_, narrowest, widest));
    if (!stored.cols) {
      PetscCall(buffer.Allocate(rows_, width));
      PetscCall(Entries(0, first + done, buffer));
    }
    PetscCall(function(done, stored.cols ? stored.Columns(0, width) : ConstView(buffer)));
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
