#include "lra/interface/metric.hpp"

#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/tall.hpp"
#include "operator/centered.hpp"
#include "simd/random.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// The relative error that is tolerated in a product with B, since a shell can hide an iterative solve.
const double slack = std::cbrt(PETSC_MACHINE_EPSILON);
// A product with B may take work space for each column, and columns are long.
constexpr Index product_width = 4;
// The products from which the weights of a shell are estimated.
constexpr Index weight_samples = 8;

// At most 8 columns of signs, the same on any number of ranks.
PetscErrorCode RandomSigns(PetscLayout rows, Index count, Matrix &signs)
{
  const RandomStream random(0, Purpose::Phase, 1);
  std::array<std::uint32_t, 4> words{};
  PetscCall(signs.Allocate(rows->n, count));
  for (Index i = 0; i < rows->n; ++i) {
    const Index row = rows->rstart + i;
    if (i == 0 || row % 16 == 0) words = random.Group(std::uint64_t(row / 16));
    for (Index j = 0; j < count; ++j) signs(i, j) = SignAt(words.data(), row % 16 * 8 + j);
  }
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode Metric::Open(Mat B, PetscLayout rows, const RowNumbering *numbering, bool sorted)
{
  if (numbering) PetscCall(CheckSameLayout(rows->comm, numbering->layout(), "row numbers", rows, "rows of the matrix"));
  if (!B) return PETSC_SUCCESS;
  PetscCall(CheckAssembled(B, "The matrix of the inner product"));
  PetscCall(CheckSameLayout(rows->comm, RowLayout(B), "rows of the inner product", rows, "of the matrix"));
  PetscCall(CheckSameLayout(rows->comm, ColumnLayout(B), "columns of the inner product", rows, "rows of the matrix"));
  B_ = B;
  (sorted ? sorting_ : numbering_) = numbering;
  inner_ = InnerProduct(inner_.comm(), [this](ConstView x, View bx) { return Apply(x, bx); });
  return PETSC_SUCCESS;
}

PetscErrorCode Metric::Apply(ConstView x, View bx) const
{
  if (!op_.get()) PetscCall(op_.Open(B_, sorting_, true));
  for (Index j = 0; j < x.cols; j += product_width) {
    const Index width = std::min(product_width, x.cols - j);
    PetscCall(op_.get()->Mult(x.Columns(j, width), bx.Columns(j, width)));
  }
  return PETSC_SUCCESS;
}

// The fingerprint is x^H B x for a fixed x with random signs. The entries of x grow with the row, so that two meshes of the same total mass
// give different values. Saved streams store this number, so the first vector must not change. The second tests that B is Hermitian.
PetscErrorCode Metric::Identify()
{
  if (!B_) return PETSC_SUCCESS;
  PetscLayout rows = RowLayout(B_);
  Matrix x, g;
  PetscCall(RandomSigns(rows, 2, x));
  for (Index i = 0; i < x.rows; ++i) {
    const PetscReal position = PetscReal(rows->rstart + i + 1) / PetscReal(rows->N);
    x(i, 0) *= 1 + position;
    x(i, 1) *= 2 - position * position;
  }
  if (numbering_) PetscCall(numbering_->Unsort(x));
  PetscCall(InnerProducts(inner_, x, x, g));
  PetscCall(CheckFinite(rows->comm, g, "The matrix of the inner product"));
  fingerprint_ = double(PetscRealPart(g(0, 0)));
  PetscCheck(fingerprint_ > 0 && PetscRealPart(g(1, 1)) > 0, rows->comm, PETSC_ERR_ARG_WRONG,
             "The matrix of the inner product is not positive definite: x^H B x is not positive for a random x");
  const double asymmetry = double(PetscAbsScalar(g(0, 1) - PetscConj(g(1, 0))) + std::abs(PetscImaginaryPart(g(0, 0)))) / fingerprint_;
  PetscCheck(asymmetry <= slack, rows->comm, PETSC_ERR_ARG_WRONG,
             "The matrix of the inner product is not Hermitian: x^H B y and its mirror differ by %.1e, relatively", asymmetry);
  return PETSC_SUCCESS;
}

bool Metric::Matches(double other) const
{
  return std::abs(fingerprint_ - other) <= slack * std::max(fingerprint_, other);
}

// The square roots of the diagonal. For a shell the norms of the rows stand in for it, as products with random signs estimate them.
PetscErrorCode Metric::Weights(Matrix &weights) const
{
  if (!B_) return weights.Allocate(0, 0);
  if (!op_.get()) PetscCall(op_.Open(B_, sorting_, true));
  PetscCall(ReadDiagonal(op_.given(), weights));
  if (sorting_) PetscCall(sorting_->Sort(weights));
  if (weights.cols == 0) {
    Matrix signs, images;
    PetscCall(RandomSigns(RowLayout(B_), weight_samples, signs));
    PetscCall(images.Allocate(signs.rows, signs.cols));
    PetscCall(Apply(signs, images));
    PetscCall(weights.AllocateZero(signs.rows, 1));
    for (Index j = 0; j < images.cols; ++j)
      for (Index i = 0; i < images.rows; ++i) weights(i, 0) += PetscAbsScalar(images(i, j)) / PetscReal(images.cols);
  }
  for (Index i = 0; i < weights.rows; ++i) weights(i, 0) = std::sqrt(PetscRealPart(weights(i, 0)));
  return CheckAll(inner_.comm(), AllFinite(weights), PETSC_ERR_ARG_WRONG,
                  "The matrix of the inner product is not positive definite: it has a negative diagonal entry");
}

PetscErrorCode GramSvd::Compute(View g, ConstView c)
{
  const Index n = g.cols;
  Matrix positive, unused;
  PetscCall(norms.Allocate(n));
  for (Index j = 0; j < n; ++j) norms[j] = std::sqrt(PetscAbsScalar(g(j, j)));
  // A column whose square underflows counts as zero.
  const PetscReal least = std::sqrt(std::numeric_limits<PetscReal>::min() / PETSC_MACHINE_EPSILON);
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i <= j; ++i) g(i, j) = std::min(norms[i], norms[j]) > least ? g(i, j) / norms[i] / norms[j] : PetscScalar(0);
  PetscCall(HermitianEigen(g, values, n));
  PetscCall(positive.AllocateZero(n, n));
  PetscCall(negative.AllocateZero(n, n));
  for (Index i = 0; i < n; ++i) {
    const View root = values[i] >= 0 ? positive : negative;
    const PetscReal size = std::sqrt(std::abs(values[i]));
    for (Index j = 0; j < n; ++j) root(i, j) = size * norms[j] * PetscConj(g(j, i));
  }
  if (!c.Empty()) PetscCall(MultiplyInPlace(positive, c));
  if (!c.Empty()) PetscCall(MultiplyInPlace(negative, c));
  definite = FrobeniusNorm(negative) <= std::sqrt(slack) * FrobeniusNorm(positive);
  return Svd(positive, unused, values, vectors);
}

PetscErrorCode GramSvd::Share(const InnerProduct &inner)
{
  if (!inner.euclidean())
    PetscCall(CheckAll(inner.comm(), definite, PETSC_ERR_ARG_WRONG,
                       "The matrix of the inner product is not positive definite: x^H B x is negative for a combination x of the columns"));
  return Broadcast(inner.comm(), vectors);
}

} // namespace petscsketch
