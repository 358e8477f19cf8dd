// An AIJ matrix, read in place. Blocks are transposed for the products, so that each nonzero acts on one contiguous row of them.
#include "operator/impls/aij_columns.hpp"
#include "operator/operator.hpp"
#include "simd/sparse.hpp"

#include <atomic>
#include <cstring>

namespace petscsketch {
namespace {

// The columns of a block that one sweep over the nonzeros takes, and the rows of the matrix whose products are transposed at a time.
constexpr Index sweep_width = widest_sweep / parts;
constexpr Index slab_rows = 128;

// Costs: of a nonzero in a product, of a row of its result, and of adding a nonzero to the rows of a sparse sketch.
constexpr double nonzero_cost = 6, row_cost = 10, scatter_cost = 150;

// A transposed block that starts on a cache line, so that a random row of it costs one miss and not two.
class Lanes : public View {
public:
  PetscErrorCode Allocate(Index width, Index count)
  {
    constexpr Index line = 64 / sizeof(PetscScalar);
    PetscCall(storage_.Allocate(width * count + line));
    const auto skipped = Index(-reinterpret_cast<std::uintptr_t>(storage_.data()) % 64 / sizeof(PetscScalar));
    static_cast<View &>(*this) = {storage_.data() + skipped, width, count};
    return PETSC_SUCCESS;
  }

  PetscErrorCode AllocateZero(Index width, Index count)
  {
    PetscCall(Allocate(width, count));
    Fill(View(data, width * count, 1), 0);
    return PETSC_SUCCESS;
  }

private:
  Array<PetscScalar> storage_;
};

// Copy() for columns so short that a call for each would take longer than the copy. If to is twice as high, its lower half is cleared.
template <Index width = sweep_width>
void CopyLanes(ConstView from, View to)
{
  if constexpr (width > 1)
    if (from.rows < width) return CopyLanes<width / 2>(from, to);
  for (Index j = 0; j < from.cols; ++j) {
    std::memcpy(static_cast<void *>(to.Column(j)), from.Column(j), width * sizeof(PetscScalar));
    if (to.rows > width) std::memset(static_cast<void *>(to.Column(j) + width), 0, width * sizeof(PetscScalar));
  }
}

// Calls sweep(first, count, width) for ranges of the columns of a block, where width is the count padded to a power of two.
template <typename Function>
PetscErrorCode ForEachSweep(Index columns, Function sweep)
{
  for (Index j = 0; j < columns; j += sweep_width) {
    const Index count = std::min(sweep_width, columns - j);
    Index width = 1;
    while (width < count) width *= 2;
    PetscCall(sweep(j, count, width));
  }
  return PETSC_SUCCESS;
}

// z += A^H (A x) for one vector. On short rows that is faster than a sweep, which prepares each row for wide blocks and for cache misses.
constexpr Index short_row = 12;
template <bool ghosts>
void AddGramOfVector(SparseView own, SparseView ghost, const PetscScalar *x, const PetscScalar *ghost_x, PetscScalar *z,
                     PetscScalar *ghost_z)
{
  for (Index i = 0, k = 0, g = 0; i < own.rows; ++i) {
    const Index end = own.starts[i + 1], ghost_end = ghosts ? ghost.starts[i + 1] : 0;
    PetscScalar sum = 0;
    for (Index t = k; t < end; ++t) {
      sum += own.values[t] * x[own.columns[t]];
      std::atomic_signal_fence(std::memory_order_seq_cst); // keeps the compiler from vectorizing so short a loop
    }
    for (Index t = g; t < ghost_end; ++t) sum += ghost.values[t] * ghost_x[ghost.columns[t]];
    for (; k < end; ++k) z[own.columns[k]] += PetscConj(own.values[k]) * sum;
    for (; g < ghost_end; ++g) ghost_z[ghost.columns[g]] += PetscConj(ghost.values[g]) * sum;
  }
}

class AijOperator : public Operator {
public:
  using Operator::Operator;

  PetscErrorCode Open()
  {
    Mat own = mat(), ghost = nullptr;
    if (IsOfBaseType(mat(), MATMPIAIJ, MATMPIAIJ)) {
      PetscCall(MatMPIAIJGetSeqAIJ(mat(), &own, &ghost, &ghost_columns_));
      PetscCall(ghost_.Open(ghost));
      ghosts_ = ColumnLayout(ghost)->n;
    }
    return own_.Open(own);
  }

  // For one vector PETSc's own loop is the fastest, above all if the rows differ in length. A subtype may need other vectors.
  PetscErrorCode Mult(ConstView x, View y) override
  {
    if (x.cols == 1 && IsOfType(mat(), MATSEQAIJ, MATMPIAIJ)) {
      if (!x_) PetscCall(VecCreateMPIWithArray(comm(), 1, cols()->n, cols()->N, nullptr, x_.out()));
      if (!y_) PetscCall(VecCreateMPIWithArray(comm(), 1, rows()->n, rows()->N, nullptr, y_.out()));
      return WithArrays(x_, x, y_, y, [&] { return MatMult(mat(), x_, y_); });
    }
    PetscCall(Connect());
    return ForEachSweep(x.cols, [&](Index j, Index count, Index width) -> PetscErrorCode {
      PetscCall(in_.AllocateZero(width, used_.count()));
      used_.Pack(x.Columns(j, count), in_);
      PetscCall(FetchGhosts(in_));
      for (Index i = 0; i < y.rows; i += slab_rows) {
        PetscCall(slab_.Allocate(width, std::min(slab_rows, y.rows - i)));
        Sweep(SparseProduct::Forward, i, slab_, in_, ghost_rows_);
        CopyTransposed(slab_.Rows(0, count), y.Block(i, j, slab_.cols, count));
      }
      return LogSweeps(count);
    });
  }

  PetscErrorCode MultAdjoint(ConstView y, View x) override
  {
    PetscCall(Connect());
    return ForEachSweep(x.cols, [&](Index j, Index count, Index width) -> PetscErrorCode {
      PetscCall(out_.AllocateZero(width, used_.count()));
      PetscCall(ghost_sums_.AllocateZero(width, ghosts_));
      for (Index i = 0; i < y.rows; i += slab_rows) {
        PetscCall(slab_.AllocateZero(width, std::min(slab_rows, y.rows - i)));
        CopyTransposed(y.Block(i, j, slab_.cols, count), slab_);
        Sweep(SparseProduct::Adjoint, i, slab_, out_, ghost_sums_);
      }
      PetscCall(AddGhosts(out_));
      used_.Unpack(out_.Rows(0, count), x.Columns(j, count));
      return LogSweeps(count);
    });
  }

  PetscErrorCode MultSquare(Square square, ConstView x, View y) override
  {
    if (square == Square::Itself || !HasFusedSquare(square)) return Operator::MultSquare(square, x, y);
    return ForEachSweep(x.cols, [&](Index j, Index count, Index width) -> PetscErrorCode {
      PetscCall(count < width ? in_.AllocateZero(width, x.rows) : in_.Allocate(width, x.rows));
      PetscCall(out_.Allocate(width, x.rows));
      CopyTransposed(x.Columns(j, count), in_);
      PetscCall(MultSquareTransposed(square, in_, out_));
      CopyTransposed(out_.Rows(0, count), y.Columns(j, count));
      return PETSC_SUCCESS;
    });
  }

  PetscErrorCode MultSquareTransposed(Square square, ConstView xt, View yt) override
  {
    const Index width = xt.rows;
    if (!HasFusedSquare(square) || width > sweep_width || (width & (width - 1)) != 0) return Operator::MultSquareTransposed(square, xt, yt);
    PetscCall(Connect());
    if (square == Square::Gram) return MultGram(xt, yt);
    if (square == Square::CoGram) {
      PetscCall(between_.AllocateZero(width, used_.count()));
      PetscCall(ghost_sums_.AllocateZero(width, ghosts_));
      Sweep(SparseProduct::Adjoint, 0, xt, between_, ghost_sums_);
      PetscCall(AddGhosts(between_));
      PetscCall(LogSweeps(width));
      xt = between_;
    }
    PetscCall(FetchGhosts(xt));
    Sweep(SparseProduct::Forward, 0, yt, xt, ghost_rows_);
    return LogSweeps(width);
  }

  PetscErrorCode SketchRight(Sketch &omega, View y) override
  {
    if (!omega.IsSparse()) return Operator::SketchRight(omega, y);
    Fill(y, 0);
    PetscCall(omega.AddRightSparse(cols()->rstart, nullptr, own_, y));
    return omega.AddRightSparse(0, ghost_columns_, ghost_, y);
  }

  PetscErrorCode SketchLeftTransposed(Sketch &omega, View x) override
  {
    // A dense sketch has l entries to generate for each row and to apply to each nonzero. Transforming whole columns may cost less.
    if (omega.Granule() > 1) {
      const double m = double(rows()->N), applied = 4 * Nonzeros();
      if ((applied + transform_cost / 2 * m) * double(omega.rows()) > (applied + transform_cost * m) * double(cols()->N))
        return Operator::SketchLeftTransposed(omega, x);
    }
    Matrix own, ghost;
    PetscCall(Connect());
    PetscCall(own.AllocateZero(x.cols, used_.count()));
    PetscCall(ghost.AllocateZero(x.cols, ghosts_));
    PetscCall(omega.AddLeftSparse(rows()->rstart, used_.part(), own));
    PetscCall(omega.AddLeftSparse(rows()->rstart, ghost_, ghost));
    if (Parallel()) PetscCall(used_.exchange().AddToOwners(ghost, own));
    used_.Unpack(own, x);
    return PETSC_SUCCESS;
  }

  ProductKind kind() const override { return ProductKind::Sparse; }
  double ProductCost() const override { return nonzero_cost * Nonzeros() + row_cost * double(std::min(rows()->N, cols()->N)); }
  double SketchCost(Index /*l*/) const override { return scatter_cost * (Nonzeros() + double(std::max(rows()->N, cols()->N))); }
  bool HasEntries() const override { return true; }

  PetscErrorCode Frobenius(PetscReal &norm) override
  {
    const auto part = [](SparseView a) { return FrobeniusNorm(ConstView(a.values, a.Nonzeros(), 1)); };
    return NormOfParts(std::hypot(part(own_), part(ghost_)), norm);
  }

private:
  double Nonzeros() const
  {
    MatInfo info{};
    if (nonzeros_ < 0 && MatGetInfo(mat(), MAT_GLOBAL_SUM, &info) == PETSC_SUCCESS) nonzeros_ = info.nz_used;
    return nonzeros_;
  }

  bool Parallel() const { return cols()->size > 1; }
  // The columns of a wide matrix may be renumbered, and then differ from those of A^H A.
  bool HasFusedSquare(Square square) const { return square == Square::CoGram || cols()->N <= rows()->N; }

  PetscErrorCode Connect()
  {
    if (!connected_) PetscCall(used_.SetUp(mat(), own_, ghosts_, ghost_columns_));
    connected_ = true;
    return PETSC_SUCCESS;
  }

  PetscErrorCode FetchGhosts(ConstView xt)
  {
    PetscCall(ghost_rows_.Allocate(xt.rows, ghosts_));
    return Parallel() ? used_.exchange().FetchTransposed(xt, ghost_rows_) : PetscErrorCode(PETSC_SUCCESS);
  }

  PetscErrorCode AddGhosts(View zt) { return Parallel() ? used_.exchange().AddToOwners(ghost_sums_, zt) : PetscErrorCode(PETSC_SUCCESS); }

  PetscErrorCode MultGram(ConstView xt, View zt)
  {
    const Index width = xt.rows;
    PetscCall(FetchGhosts(xt));
    PetscCall(ghost_sums_.AllocateZero(width, ghosts_));
    if (width == 1 && own_.Nonzeros() < short_row * own_.rows) {
      Fill(View(zt.data, zt.cols, 1), 0);
      (ghosts_ ? AddGramOfVector<true> : AddGramOfVector<false>)(own_, ghost_, xt.data, ghost_rows_.data, zt.data, ghost_sums_.data);
    } else {
      PetscCall(between_.Allocate(2 * width, xt.cols + ghosts_));
      const View own = between_.Columns(0, xt.cols), ghost = between_.Columns(xt.cols, ghosts_);
      CopyLanes(xt, own);
      CopyLanes(ghost_rows_, ghost);
      Sweep(SparseProduct::Gram, 0, {nullptr, width, own_.rows}, own, ghost);
      CopyLanes(own.Rows(width, width), zt);
      CopyLanes(ghost.Rows(width, width), ghost_sums_);
    }
    PetscCall(AddGhosts(zt));
    return LogSweeps(2 * width);
  }

  // The product of the rows from first on, as many as yt has columns. It decides which of the blocks are written.
  void Sweep(SparseProduct product, Index first, ConstView yt, ConstView own, ConstView ghost)
  {
    const auto entries = [](ConstView block) { return const_cast<Real *>(AsReal(block).data); };
    const auto part = [&](SparseView a, ConstView block) -> SparsePart {
      static_assert(sizeof(SparseIndex) == sizeof(PetscInt));
      return {reinterpret_cast<const SparseIndex *>(a.starts + first), reinterpret_cast<const SparseIndex *>(a.columns),
              reinterpret_cast<const Real *>(a.values), entries(block)};
    };
    MultiplySparse(product, yt.cols, part(used_.part(), own), ghosts_ ? part(ghost_, ghost) : SparsePart{}, parts * yt.rows, entries(yt));
  }

  PetscErrorCode LogSweeps(Index columns) const
  {
    return PetscLogFlops(2.0 * double(own_.Nonzeros() + ghost_.Nonzeros()) * double(columns));
  }

  // The columns of the local rows that this rank owns, and the others, renumbered.
  SparseAccess own_;
  SparseAccess ghost_;
  const PetscInt *ghost_columns_ = nullptr;
  Index ghosts_ = 0;
  mutable double nonzeros_ = -1; // on all ranks, once they are counted
  UsedColumns used_;
  bool connected_ = false;
  // Work space, which is kept because an iteration makes many small products.
  VecHandle x_, y_;
  Lanes in_, out_, between_, slab_, ghost_rows_, ghost_sums_;
};

} // namespace

PetscErrorCode CreateAijOperator(Mat A, std::unique_ptr<Operator> &op)
{
  if (!IsAij(A)) return PETSC_SUCCESS;
  PetscCall(New<AijOperator>(op, A));
  return static_cast<AijOperator &>(*op).Open();
}

} // namespace petscsketch
