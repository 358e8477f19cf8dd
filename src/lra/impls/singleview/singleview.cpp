// The single-view approximation Q C P^H of Tropp, Yurtsever, Udell and Cevher (2019; Algorithm 3 of arXiv:2210.11295, corrected).
// Q spans Y = A Ω^T, P spans A^H W Γ^T, and the core is C = (Φ W Q)^+ Z ((Ψ P)^+)^H.
//
// Y is most of a stream's memory, and is neither copied nor changed. Q is Y T for a small T that makes Φ W Q orthonormal; Q is then
// well conditioned, and only its Gram matrix is formed.
#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "lra/interface/onepass.hpp"
#include "sys/citations.hpp"

#include <cmath>

namespace petscsketch {
namespace {

constexpr PetscReal eps = PETSC_MACHINE_EPSILON;
// The relative error of a sketch of Y.
constexpr PetscReal rounding = 4 * eps;
// Columns of Q that are formed at a time, or half as many if B's products need room too. They take the place of the stream's block.
constexpr Index panel_width = 24;

// A ≈ Y t c P^H. Only the first kept columns of Y t stand above rounding, and the other rows of c are zero.
struct Core {
  Matrix t;
  Matrix c;
  Index kept = 0;
  PetscReal noise = 0; // the rounding error of Y x, for a unit vector x
  bool sound = true;
};

// Computes t and c from left = Φ W Y and right = Ψ P, which are overwritten. P is orthonormal, so Ψ P is ill conditioned only if Ψ has lost
// a direction, and core.sound is then false.
PetscErrorCode SolveForCore(View left, View right, ConstView z, Core &core)
{
  const Index l = left.cols;
  Matrix u, r, half;
  Array<PetscReal> values;
  core.noise = rounding * FrobeniusNorm(left);
  PetscCall(Svd(left, u, values, core.t));
  const PetscReal least = std::max(rounding * values[0], std::numeric_limits<PetscReal>::min());
  core.kept = std::count_if(values.begin(), values.end(), [&](PetscReal value) { return value > least; });
  for (PetscReal &value : values) value = core.kept ? 1 / std::max(value, least) : 0;
  ScaleColumns(core.t, values.data());
  Fill(u.Columns(core.kept, l - core.kept), 0);

  PetscCall(HouseholderQR(right, r));
  PetscCall(InvertUpper(r, core.sound));
  core.sound = core.sound && FrobeniusNorm(r) < 1 / std::sqrt(eps);
  PetscCall(half.Allocate(l, z.cols));
  PetscCall(Gemm(1, Op::Adjoint, u, Op::None, z, 0, half));
  PetscCall(Rotate(half, right, l, u));
  PetscCall(core.c.Allocate(l, l));
  return Gemm(1, Op::None, u, Op::Adjoint, r, 0, core.c);
}

// (Y t)^H B (Y t), by panels. Its upper triangle is accurate, since the first columns of t are the short ones.
PetscErrorCode GramOfRange(const InnerProduct &inner, ConstView y, ConstView t, Matrix &gram)
{
  const Index width = inner.euclidean() ? panel_width : panel_width / 2;
  Matrix panel, products;
  PetscCall(gram.Allocate(t.cols, t.cols));
  for (Index j = 0; j < t.cols; j += width) {
    const Index count = std::min(width, t.cols - j);
    PetscCall(Rotate(y, t.Columns(j, count), count, panel));
    PetscCall(InnerProducts(inner, y, panel, products));
    PetscCall(Gemm(1, Op::Adjoint, t, Op::None, products, 0, gram.Columns(j, count)));
  }
  return CheckFinite(inner.comm(), gram, "The matrix");
}

// The SVD of Q c, on rank 0, unless the core is unsound.
PetscErrorCode RightVectors(View gram, Core &core, GramSvd &svd)
{
  const Index l = gram.cols;
  // A column of Q that is far longer than its sketch is a direction that Φ has lost.
  for (Index j = 0; j < l; ++j) core.sound = core.sound && PetscAbsScalar(gram(j, j)) < 1 / eps;
  if (!core.sound) return PETSC_SUCCESS;
  // A column that is mostly rounding errors can come out too short for its angles with the others. The Gram matrix is then indefinite, and
  // its root wrong in the leading directions too. Adding the noise prevents that, and changes A by no more than the noise.
  for (Index j = 0; j < core.kept; ++j) gram(j, j) += PetscSqr(core.noise * FrobeniusNorm(core.t.Columns(j, 1)));
  Fill(gram.Columns(core.kept, l - core.kept), 0);
  return svd.Compute(gram, core.c);
}

PetscErrorCode Factor(Sketches &sketches, bool /*keep*/, const LraTask &task, Factors &factors)
{
  const InnerProduct &inner = task.metric.inner();
  const Index rank = task.rank;
  MPI_Comm comm = inner.comm();
  Matrix p, r, left, right, gram, leading, coefficients, rotation;
  Core core;
  GramSvd svd;
  PetscCall(Cite(Paper::SingleView));
  PetscCall(p.Assign(sketches.x));
  Conjugate(p);
  PetscCall(TallQR(comm, p, r));
  PetscCall(SketchWeighted(*sketches.phi, sketches.rows, sketches.weights, sketches.y, left));
  PetscCall(CheckFinite(comm, left, "The matrix"));
  PetscCall(SketchTall(*sketches.psi, sketches.cols, p, right));
  PetscCall(OnRoot(comm, [&] { return SolveForCore(left, right, sketches.z, core); }));
  PetscCall(Broadcast(comm, core.t));
  PetscCall(GramOfRange(inner, sketches.y, core.t, gram));
  PetscCall(OnRoot(comm, [&] { return RightVectors(gram, core, svd); }));
  PetscCall(CheckAll(comm, core.sound, PETSC_ERR_CONV_FAILED,
                     "The core sketch lost a direction of the basis; use another seed, or a denser sketch type"));
  PetscCall(svd.Share(inner));
  PetscCall(Broadcast(comm, core.c));

  // The approximation is restricted to its leading right vectors, and the SVD of that block makes the left ones orthonormal.
  PetscCall(Rotate(core.c, svd.vectors, rank, r));
  PetscCall(Rotate(core.t, r, rank, coefficients));
  PetscCall(Rotate(sketches.y, coefficients, rank, leading));
  PetscCall(TruncatedSvd(inner, leading, rank, factors, rotation));
  PetscCall(Rotate(svd.vectors.Columns(0, rank), rotation, rank, coefficients));
  return Rotate(p, coefficients, rank, factors.v);
}

// With a core sketch of size s, each of its two sides multiplies the squared error by about 1 + l / (s - l). That is 2 at s = 2 l, and
// 4 / 3 at twice that. Every rank holds all of the s x s matrix Z, so the second half is limited. The spare rows steady a small sketch.
Index CoreSize(Index l)
{
  constexpr Index largest_half = 1000, spare = 32;
  return 2 * l + std::min(2 * l, largest_half) + spare;
}

// Once A is read again, projecting it is better than any core from a sketch, and that is the randomized SVD.
constexpr OnePass one_pass{CoreSize, Factor, RandomizedSvd};

} // namespace

const Method singleview_method{Method::takes_sketch | Method::takes_iterations | Method::takes_inner_product, SolveOnePass, NewSketchStream,
                               &one_pass};

} // namespace petscsketch
