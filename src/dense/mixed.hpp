// Matrices that are stored or multiplied in single precision, beside others in PETSc's own.
#pragma once

#include "dense/access.hpp"
#include "dense/blas.hpp"

#include <complex>

namespace petscsketch {

enum class Precision { Full, Single };

constexpr double single_epsilon = std::numeric_limits<float>::epsilon();
// What rounding adds to the relative error of an approximation whose products ran in single precision, at most. Sums of more than some
// hundreds of terms are finished in full precision, so it does not grow with the size.
constexpr double single_noise = 16 * single_epsilon;

using SingleScalar = std::conditional_t<parts == 1, float, std::complex<float>>;
using FloatView = MatrixView<SingleScalar>;
using ConstFloatView = MatrixView<const SingleScalar>;

template <typename Scalar>
auto AsFloats(MatrixView<Scalar> a)
{
  using Float = std::conditional_t<std::is_const_v<Scalar>, const float, float>;
  return MatrixView<Float>(reinterpret_cast<Float *>(a.data), parts * a.rows, a.cols, parts * a.ld);
}

// Entries that someone else owns: those of full, or else unit times those of single.
struct MixedView {
  Index rows = 0;
  Index cols = 0;
  bool is_single = false;
  ConstView full;
  ConstFloatView single;
  PetscReal unit = 1;
  // That of its products, however it is stored.
  Precision precision = Precision::Full;

  MixedView() = default;
  MixedView(const ConstView &a) : rows(a.rows), cols(a.cols), full(a) {}
  MixedView(const View &a) : MixedView(ConstView(a)) {}
  MixedView(ConstFloatView a, PetscReal unit) : rows(a.rows), cols(a.cols), is_single(true), single(a), unit(unit) {}

  MixedView In(Precision wanted) const;
  MixedView Block(Index i, Index j, Index m, Index n) const;
  MixedView Rows(Index i, Index m) const { return Block(i, 0, m, cols); }
  MixedView Columns(Index j, Index n) const { return Block(0, j, rows, n); }

  PetscReal Norm() const; // Frobenius
  void Read(View to) const;
  // The entries in full precision, which takes a copy only if they are stored in single.
  PetscErrorCode Borrow(Matrix &buffer, ConstView &view) const;
};

// The owner of such entries. They are in full unless it is allocated in single precision.
class MixedMatrix {
public:
  Matrix full;

  // In single precision the entries are stored in the given unit, which should be about the largest of them.
  PetscErrorCode Allocate(Precision storage, Index m, Index n, PetscReal unit = 1);
  // Keeps factor times given, which is stored as that is.
  PetscErrorCode Assign(MixedView given, PetscReal factor);
  // Keeps the entries of the first n columns. If the storage is too small, it grows to room columns.
  PetscErrorCode Resize(Index n, Index room);
  void Write(Index i, Index j, ConstView block);
  MixedView view() const { return is_single_ ? MixedView(single_, unit_) : MixedView(full); }

private:
  bool is_single_ = false;
  PetscReal unit_ = 1;
  Array<SingleScalar> storage_;
  FloatView single_;
};

// The type of MatCreateDenseSingle(). The context of that shell is a ConstFloatView.
constexpr const char *single_mat_type = "densesingle";
inline bool IsSingleDense(Mat A)
{
  return IsOfType(A, single_mat_type);
}

// The local entries of a dense matrix of either kind.
class MixedAccess : public MixedView {
public:
  PetscErrorCode Open(Mat A, Precision products = Precision::Full);

private:
  ReadAccess dense_;
};

// c = alpha op(a) b + beta c, in the precision of a. Numbers of any size will do: tiles are scaled as they are rounded.
PetscErrorCode MixedGemm(PetscReal alpha, Op op, MixedView a, ConstView b, PetscReal beta, View c);
// Adds the upper triangle of op(a) op(a)^H to g, likewise.
PetscErrorCode AddMixedGram(Op op, MixedView a, View g);

// to = alpha result + beta to, unless overflow or underflow may have spoilt that result of a product in single precision.
bool AcceptSingle(PetscReal alpha, ConstFloatView result, PetscReal beta, View to);

} // namespace petscsketch
