#include "dense/blas.hpp"

#include "dense/fortran.hpp"
#include "simd/narrow.hpp"
#include "simd/product.hpp"
#include "simd/triangle.hpp"

#include <algorithm>

// Each is null unless that library is loaded.
extern "C" {
[[gnu::weak]] int openblas_get_num_threads();
[[gnu::weak]] int flexiblas_get_num_threads();
[[gnu::weak]] int MKL_Get_Max_Threads();
[[gnu::weak]] int bli_thread_get_num_threads();
}

namespace petscsketch {
namespace {

// The library's own products are real and have one thread, so they would lose to a BLAS that has several.
bool SimdAllowed()
{
  for (const auto threads : {openblas_get_num_threads, flexiblas_get_num_threads, MKL_Get_Max_Threads, bli_thread_get_num_threads})
    if (threads && threads() > 1) return false;
  return simd_products && !PetscDefined(USE_COMPLEX);
}

// Whether a product of these sizes goes to the library's own code. docs/performance.md has the gains.
bool SimdPays(Index rows, Index columns, Index terms)
{
  // Smaller products do not fill a tile, or do not repay the work space.
  constexpr Index least_rows = 16;
  constexpr double least_multiplications = 0x1p20;
  // On AVX2 it gains only where BLAS's copies are a large part of the work, which takes two short sides.
  constexpr Index short_side = 256, avx2_bytes = 32, avx512_bytes = 64;
  const bool large = rows >= least_rows && columns >= 2 && double(rows) * double(columns) * double(terms) >= least_multiplications;
  const bool thin = (rows <= short_side) + (columns <= short_side) + (terms <= short_side) >= 2;
  return large && VectorBytes() >= (thin ? avx2_bytes : avx512_bytes) && SimdAllowed();
}

// The same for a matrix that is long enough to prefetch, and so few columns that reading it takes most of the time.
bool NarrowPays(ConstView a, Index columns)
{
  constexpr Index least_rows = 512, most_columns = 8;
  return a.rows >= least_rows && columns >= 2 && columns <= most_columns && SimdAllowed();
}

// Whether a host that can interrupt would wait too long for this product. The bound takes one core about a quarter of a second.
bool OutlastsAnInterrupt(Index rows, Index columns, Index terms)
{
  return interrupt_check && double(rows) * double(columns) * double(terms) * parts * parts > 0x1p32;
}

PetscErrorCode NarrowProduct(PetscScalar alpha, Op op_a, ConstView a, ConstView b, PetscScalar beta, View c)
{
  Scale(c, beta);
  (op_a == Op::None ? AddNarrowProduct : AddNarrowInner)(PetscRealPart(alpha), AsReal(a), AsReal(b), AsReal(c));
  return PetscLogFlops(2.0 * double(a.rows) * double(a.cols) * double(c.cols));
}

PetscErrorCode PackedProduct(PetscScalar alpha, Op op_a, ConstView a, Op op_b, ConstView b, PetscScalar beta, View c)
{
  const Operand left{AsReal(a), op_a != Op::None}, right{AsReal(b), op_b != Op::None};
  Array<char> workspace;
  PetscCall(workspace.Allocate(ProductWorkspace(right)));
  SimdProduct(PetscRealPart(alpha), left, right, PetscRealPart(beta), AsReal(c), workspace.data());
  return PetscLogFlops(2.0 * double(c.rows) * double(c.cols) * double(right.rows()));
}

// The upper triangle of g = op(a) op(a)^H + beta g.
PetscErrorCode HermitianProduct(Op op, ConstView a, PetscReal beta, View g)
{
  if (g.Empty()) return PETSC_SUCCESS;
  const Index terms = op == Op::None ? a.cols : a.rows;
  if (constexpr Index least_efficient = 512; terms > least_efficient && OutlastsAnInterrupt(g.rows, g.cols / 2, terms)) {
    const Index half = terms / 2;
    PetscCall(HermitianProduct(op, BlockOf(op, a, 0, 0, g.rows, half), beta, g));
    PetscCall(CheckInterrupt());
    return HermitianProduct(op, BlockOf(op, a, 0, half, g.rows, terms - half), 1, g);
  }
  if (SimdPays(g.rows, g.cols, terms)) {
    Array<char> workspace;
    PetscCall(workspace.Allocate(GramWorkspace(g.cols)));
    SimdGram({AsReal(a), op == Op::None}, beta, AsReal(g), workspace.data());
  } else {
    PetscCall(CallFortran(SketchHerk, "U", op, g.cols, terms, PetscReal(1), a, beta, g));
  }
  return PetscLogFlops(double(terms) * double(g.cols) * double(g.cols));
}

template <typename Routine>
PetscErrorCode Triangular(Routine routine, const char *side, Op op, ConstView r, View b)
{
  if (b.Empty()) return PETSC_SUCCESS;
  PetscCall(CallFortran(routine, side, "U", op, "N", b.rows, b.cols, PetscScalar(1), r, b));
  return PetscLogFlops(double(b.rows) * double(b.cols) * double(r.rows));
}

// c = alpha op(a) op(b) + beta c as two products, which share the longest of its three sizes.
PetscErrorCode GemmInHalves(PetscScalar alpha, Op op_a, ConstView a, Op op_b, ConstView b, PetscScalar beta, View c)
{
  const Index m = c.rows, n = c.cols, k = op_a == Op::None ? a.cols : a.rows;
  const Index i = m >= std::max(n, k) ? m / 2 : 0, j = !i && n >= k ? n / 2 : 0, l = !i && !j ? k / 2 : 0;
  const Index m1 = i ? i : m, n1 = j ? j : n, k1 = l ? l : k;
  PetscCall(Gemm(alpha, op_a, BlockOf(op_a, a, 0, 0, m1, k1), op_b, BlockOf(op_b, b, 0, 0, k1, n1), beta, c.Block(0, 0, m1, n1)));
  PetscCall(CheckInterrupt());
  return Gemm(alpha, op_a, BlockOf(op_a, a, i, l, m - i, k - l), op_b, BlockOf(op_b, b, l, j, k - l, n - j), l ? PetscScalar(1) : beta,
              c.Block(i, j, m - i, n - j));
}

} // namespace

PetscErrorCode Gemm(PetscScalar alpha, Op op_a, ConstView a, Op op_b, ConstView b, PetscScalar beta, View c)
{
  const Index inner = op_a == Op::None ? a.cols : a.rows;
  const Index rows = op_a == Op::None ? a.rows : a.cols, columns = op_b == Op::None ? b.cols : b.rows,
              terms = op_b == Op::None ? b.rows : b.cols;
  PetscCheck(c.Empty() || (rows == c.rows && columns == c.cols && terms == inner), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The product of %td x %td and %td x %td does not fit %td x %td", rows, inner, terms, columns, c.rows, c.cols);
  if (c.Empty() || inner == 0) {
    Scale(c, beta);
    return PETSC_SUCCESS;
  }
  if (OutlastsAnInterrupt(c.rows, c.cols, inner)) return GemmInHalves(alpha, op_a, a, op_b, b, beta, c);
  if (op_b == Op::None && NarrowPays(a, c.cols)) return NarrowProduct(alpha, op_a, a, b, beta, c);
  if (SimdPays(c.rows, c.cols, inner)) return PackedProduct(alpha, op_a, a, op_b, b, beta, c);
  if (c.cols == 1 && op_b == Op::None) {
    // Some BLAS multiply the old contents by a beta of zero.
    Scale(c, beta);
    PetscCall(CallFortran(BLASgemv_, op_a, a.rows, a.cols, alpha, a, b.data, 1, PetscScalar(1), c.data, 1));
  } else {
    PetscCall(CallFortran(BLASgemm_, op_a, op_b, c.rows, c.cols, inner, alpha, a, b, beta, c));
  }
  return PetscLogFlops(2.0 * double(c.rows) * double(c.cols) * double(inner));
}

PetscErrorCode Gram(ConstView a, PetscReal beta, View g)
{
  return HermitianProduct(Op::Adjoint, a, beta, g);
}

PetscErrorCode CoGram(ConstView a, PetscReal beta, View g)
{
  return HermitianProduct(Op::None, a, beta, g);
}

PetscErrorCode SolveUpperLeft(Op op, ConstView r, View b)
{
  return Triangular(BLAStrsm_, "L", op, r, b);
}

// BLAS is slow on narrow triangles on any instruction set, so these go to the library's own code. A wide triangle is split in halves
// recursively, which leaves nearly all the work to matrix products.
PetscErrorCode SolveUpperRight(ConstView r, View a, View gram)
{
  // The packed triangle must stay in the cache, and the rows must repay its packing.
  constexpr Index widest = 256, least_rows = 128, cached_rows = 2048;
  const Index n = a.cols, half = n / 16 * 8;
  if (a.Empty()) return PETSC_SUCCESS;
  if (n <= (!SimdAllowed() ? 4 : gram.Empty() ? 2 : 1)) {
    // So few columns do not repay a tile, of ours or of BLAS. They go one at a time, with as many rows as stay in the cache.
    for (Index i = 0; i < a.rows; i += cached_rows)
      for (Index j = 0; j < n; ++j) {
        const View rows = a.Rows(i, std::min(cached_rows, a.rows - i));
        PetscCall(Gemm(-1, Op::None, rows.Columns(0, j), Op::None, r.Block(0, j, j, 1), 1, rows.Columns(j, 1)));
        Scale(rows.Columns(j, 1), PetscReal(1) / r(j, j));
      }
  } else if (a.rows < least_rows || !SimdAllowed()) {
    PetscCall(Triangular(BLAStrsm_, "R", Op::None, r, a));
  } else if (n > widest) {
    PetscCall(SolveUpperRight(r.Block(0, 0, half, half), a.Columns(0, half)));
    PetscCall(Gemm(-1, Op::None, a.Columns(0, half), Op::None, r.Block(0, half, half, n - half), 1, a.Columns(half, n - half)));
    PetscCall(SolveUpperRight(r.Block(half, half, n - half, n - half), a.Columns(half, n - half)));
  } else {
    Array<Real> work;
    PetscCall(work.Allocate(TriangleWork(n)));
    SolveTriangle(AsReal(a), AsReal(r), AsReal(gram), work.data());
    return PetscLogFlops(double(a.rows) * double(n) * double(n + gram.cols));
  }
  return Gram(a, 1, gram);
}

PetscErrorCode MultiplyUpperLeft(ConstView r, View b)
{
  return Triangular(SketchTrmm, "L", Op::None, r, b);
}

PetscErrorCode MultiplyInPlace(View a, ConstView b)
{
  if (b.rows <= in_place_size && SimdPays(a.rows, b.cols, b.rows))
    return PackedProduct(1, Op::None, a, Op::None, b, 0, a.Columns(0, b.cols));
  // Enough rows to repay BLAS's copy of b.
  constexpr Index step = 1024;
  Matrix buffer;
  for (Index i = 0; i < a.rows; i += step) {
    const View rows = a.Rows(i, std::min(step, a.rows - i));
    PetscCall(buffer.Allocate(rows.rows, b.cols));
    PetscCall(Multiply(rows, b, buffer));
    Copy(buffer, rows);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Rotate(ConstView a, ConstView small, Index columns, Matrix &product)
{
  PetscCall(product.Allocate(a.rows, columns));
  return Multiply(a, small.Columns(0, columns), product);
}

} // namespace petscsketch
