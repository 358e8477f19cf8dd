#include "dense/mixed.hpp"

#include "dense/fortran.hpp"
#include "simd/convert.hpp"

#include <cmath>

// PETSc names only the routines of its own precision.
#if defined(PETSC_BLASLAPACK_CAPS)
  #define SINGLE_BLAS(name, NAME) PETSC_PASTE2(NAME, PETSC_BLASLAPACK_SUFFIX_)
#else
  #define SINGLE_BLAS(name, NAME) PETSC_PASTE2(name, PETSC_BLASLAPACK_SUFFIX_)
#endif
#if defined(PETSC_USE_COMPLEX)
  #define SingleGemm SINGLE_BLAS(cgemm, CGEMM)
  #define SingleHerk SINGLE_BLAS(cherk, CHERK)
#else
  #define SingleGemm SINGLE_BLAS(sgemm, SGEMM)
  #define SingleHerk SINGLE_BLAS(ssyrk, SSYRK)
#endif

namespace petscsketch {

#if !defined(PETSC_USE_REAL_SINGLE)
extern "C" {
void SingleGemm(const char *, const char *, const Int *, const Int *, const Int *, const SingleScalar *, const SingleScalar *, const Int *,
                const SingleScalar *, const Int *, const SingleScalar *, SingleScalar *, const Int *);
void SingleHerk(const char *, const char *, const Int *, const Int *, const float *, const SingleScalar *, const Int *, const float *,
                SingleScalar *, const Int *);
}
#endif

namespace {

// The side of a tile. It stays in the last cache, and is large enough to repay BLAS's copy of the other factor.
constexpr Index side = 1024;
// A product with so few columns waits for memory, so rounding the other factor would only add to its time.
constexpr Index narrow_columns = 8;

// A tile in single precision: itself if it is stored so, and else a rounded copy.
class SingleTile {
public:
  ConstFloatView entries;
  PetscReal unit = 1;

  // The largest entry of a copy lies between 1 and 2^30. So sums of products do not overflow, and an entry is lost only if it is below
  // 2^-62 times the largest. The scale of the last tile is tried first, which saves a pass.
  PetscErrorCode Take(MixedView a)
  {
    entries = a.single;
    unit = a.unit;
    if (a.is_single) return PETSC_SUCCESS;
    PetscCall(storage_.Allocate(a.rows * a.cols));
    const FloatView copy(storage_.data(), a.rows, a.cols);
    const auto round = [&] { return RoundToFloats(std::ldexp(Real(1), exponent_), AsReal(a.full), AsFloats(copy)); };
    if (const float largest = round(); !(largest >= 1 && largest <= 0x1p30F)) {
      const PetscReal size = MaxAbs(a.full);
      if (std::isnormal(size)) exponent_ = std::min(middle - std::ilogb(size), std::numeric_limits<Real>::max_exponent - 1);
      round();
    }
    entries = copy;
    unit = std::ldexp(PetscReal(1), -exponent_);
    return PETSC_SUCCESS;
  }

private:
  static constexpr int middle = 15;

  Array<SingleScalar> storage_;
  int exponent_ = middle;
};

} // namespace

MixedView MixedView::In(Precision wanted) const
{
  MixedView view = *this;
  view.precision = wanted;
  return view;
}

MixedView MixedView::Block(Index i, Index j, Index m, Index n) const
{
  return (is_single ? MixedView(single.Block(i, j, m, n), unit) : MixedView(full.Block(i, j, m, n))).In(precision);
}

PetscReal MixedView::Norm() const
{
  return is_single ? unit * PetscReal(std::sqrt(SumOfSquares(AsFloats(single), 1))) : FrobeniusNorm(full);
}

void MixedView::Read(View to) const
{
  if (is_single) AddFloats(unit, AsFloats(single), 0, AsReal(to));
  else Copy(full, to);
}

PetscErrorCode MixedView::Borrow(Matrix &buffer, ConstView &view) const
{
  view = full;
  if (!is_single) return PETSC_SUCCESS;
  PetscCall(buffer.Allocate(rows, cols));
  Read(buffer);
  view = buffer;
  return PETSC_SUCCESS;
}

PetscErrorCode MixedMatrix::Allocate(Precision storage, Index m, Index n, PetscReal unit)
{
  is_single_ = storage == Precision::Single;
  if (!is_single_) return full.Allocate(m, n);
  PetscCall(storage_.Allocate(m * n));
  single_ = {storage_.data(), m, n};
  unit_ = unit;
  return PETSC_SUCCESS;
}

PetscErrorCode MixedMatrix::Assign(MixedView given, PetscReal factor)
{
  PetscCall(Allocate(given.is_single ? Precision::Single : Precision::Full, given.rows, given.cols, factor * given.unit));
  const auto scale = [factor](PetscScalar x) { return factor * x; };
  for (Index j = 0; j < given.cols; ++j) {
    if (is_single_) std::copy_n(given.single.Column(j), given.rows, single_.Column(j));
    else std::transform(given.full.Column(j), given.full.Column(j) + given.rows, full.Column(j), scale);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode MixedMatrix::Resize(Index n, Index room)
{
  const MixedView old = view();
  if (old.rows * n > (is_single_ ? storage_.capacity() : full.Capacity())) {
    MixedMatrix wider;
    PetscCall(wider.Allocate(is_single_ ? Precision::Single : Precision::Full, old.rows, room));
    PetscCall(wider.Assign(old, 1));
    *this = std::move(wider);
  }
  (is_single_ ? single_.cols : full.cols) = n;
  return PETSC_SUCCESS;
}

void MixedMatrix::Write(Index i, Index j, ConstView block)
{
  if (is_single_) RoundToFloats(1 / unit_, AsReal(block), AsFloats(single_.Block(i, j, block.rows, block.cols)));
  else Copy(block, full.Block(i, j, block.rows, block.cols));
}

PetscErrorCode MixedAccess::Open(Mat A, Precision products)
{
  const ConstFloatView *entries = nullptr;
  PetscCall(IsSingleDense(A) ? MatShellGetContext(A, &entries) : dense_.Open(A));
  static_cast<MixedView &>(*this) = (entries ? MixedView(*entries, 1) : MixedView(dense_)).In(products);
  return PETSC_SUCCESS;
}

// Underflow changes a term by less than 2^-126, which is far below the rounding errors of a result above the limit here.
bool AcceptSingle(PetscReal alpha, ConstFloatView result, PetscReal beta, View to)
{
  const float largest = LargestFloat(AsFloats(result));
  const bool sound = largest >= 0x1p-80F && std::isfinite(largest) && std::isnormal(alpha);
  if (sound) AddFloats(alpha, AsFloats(result), beta, AsReal(to));
  return sound;
}

PetscErrorCode MixedGemm(PetscReal alpha, Op op, MixedView a, ConstView b, PetscReal beta, View c)
{
  const bool single = a.precision == Precision::Single && (a.is_single || c.cols > narrow_columns);
  if (!single && !a.is_single) return Gemm(alpha, op, a.full, Op::None, b, beta, c);
  SingleTile left, right;
  Array<SingleScalar> result;
  Matrix buffer;
  if (b.rows == 0) Scale(c, beta);
  for (Index p = 0; p < b.rows && !c.Empty(); p += side, beta = 1) {
    const ConstView slab = b.Rows(p, std::min(side, b.rows - p));
    if (single) PetscCall(right.Take(slab));
    for (Index i = 0; i < c.rows; i += side) {
      const View target = c.Rows(i, std::min(side, c.rows - i));
      const MixedView tile = BlockOf(op, a, i, p, target.rows, slab.rows);
      PetscCall(CheckInterrupt());
      if (single) {
        const Index m = target.rows, n = c.cols, k = slab.rows;
        PetscCall(left.Take(tile));
        PetscCall(result.Allocate(m, n));
        PetscCall(
            CallFortran(SingleGemm, op, "N", m, n, k, SingleScalar(1), left.entries, right.entries, SingleScalar(0), result.data(), m));
        PetscCall(PetscLogFlops(2.0 * double(m * n * k)));
        if (AcceptSingle(alpha * left.unit * right.unit, {result.data(), m, n}, beta, target)) continue;
      }
      ConstView entries;
      PetscCall(tile.Borrow(buffer, entries));
      PetscCall(Gemm(alpha, op, entries, Op::None, slab, beta, target));
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode AddMixedGram(Op op, MixedView a, View g)
{
  const bool single = a.precision == Precision::Single;
  // Adding a tile's result takes a pass over g, which longer tiles repay.
  const Index terms = op == Op::None ? a.cols : a.rows, step = single || a.is_single ? 2 * side : terms;
  SingleTile rounded;
  Array<SingleScalar> result;
  Matrix buffer;
  PetscCall(result.AllocateFilled(single ? g.rows * g.cols : 0, SingleScalar(0)));
  for (Index p = 0; p < terms && !g.Empty(); p += step) {
    const Index n = g.rows, k = std::min(step, terms - p);
    const MixedView tile = BlockOf(op, a, 0, p, n, k);
    PetscCall(CheckInterrupt());
    if (single) {
      PetscCall(rounded.Take(tile));
      PetscCall(CallFortran(SingleHerk, "U", op, n, k, 1.0F, rounded.entries, 0.0F, result.data(), n));
      PetscCall(PetscLogFlops(double(n * n * k)));
      if (AcceptSingle(PetscSqr(rounded.unit), {result.data(), n, n}, 1, g)) continue;
    }
    ConstView entries;
    PetscCall(tile.Borrow(buffer, entries));
    PetscCall((op == Op::None ? CoGram : Gram)(entries, 1, g));
  }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
