#include "simd/radial.hpp"

#define HWY_TARGET_INCLUDE "simd/radial.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// A strip of rows meets a group of columns in registers.
constexpr Index depth = 4, height = depth * lanes, group = 2;
static_assert(height + line <= radial_work);
// A sum that keeps less than this share of its terms has lost too many digits.
constexpr Real cancellation = Real(1) / 256;

class Strip {
public:
  Strip(const PointPairs &pairs, RealView squares, Index first, Real *work)
      : pairs_(pairs), squares_(squares.Rows(first, std::min(height, squares.rows - first))), first_(first), packed_(work)
  {
    if (pairs.x_norms) std::copy_n(pairs.x_norms + first, squares_.rows, norms_);
  }

  void Complete()
  {
    Index columns[group], waiting = 0;
    for (Index j = 0; j < squares_.cols; ++j) {
      if (pairs_.x_norms && AddNorms(j)) continue;
      // The last group repeats a column if it has too few.
      std::fill(columns + waiting, columns + group, j);
      if (++waiting < group) continue;
      SumDifferences(columns);
      waiting = 0;
    }
    if (waiting) SumDifferences(columns);
  }

private:
  // False if the column has cancelled or overflowed.
  HWY_INLINE bool AddNorms(Index j)
  {
    const Tag tag;
    Real *column = squares_.Column(j);
    const Real y_norm = pairs_.y_norms[j];
    bool accurate = true;
    Index i = 0;
    for (; i + lanes <= squares_.rows; i += lanes) {
      const Vector norms = hn::Add(hn::LoadU(tag, norms_ + i), hn::Set(tag, y_norm)), sum = hn::Add(norms, hn::LoadU(tag, column + i));
      accurate &= hn::AllTrue(tag, hn::Gt(sum, hn::Mul(norms, hn::Set(tag, cancellation))));
      hn::StoreU(sum, tag, column + i);
    }
    for (; i < squares_.rows; ++i) {
      column[i] += norms_[i] + y_norm;
      accurate &= column[i] > cancellation * (norms_[i] + y_norm);
    }
    return accurate;
  }

  template <typename View>
  void Pack(View x, Real unit)
  {
    for (Index k = 0; k < pairs_.y.rows; ++k) {
      const auto *from = &x(parts * first_ + k % parts, k / parts);
      for (Index i = 0; i < squares_.rows; ++i) packed_[k * height + i] = unit * from[parts * i];
      for (Index i = squares_.rows; i < height; ++i) packed_[k * height + i] = 0;
    }
    is_packed_ = true;
  }

  HWY_INLINE void SumDifferences(const Index *columns)
  {
    const Tag tag;
    if (!is_packed_) pairs_.x.cols ? Pack(pairs_.x, 1) : Pack(pairs_.x_single, pairs_.unit);
    Vector sums[group][depth];
    for (auto &column : sums)
      for (Vector &sum : column) sum = hn::Zero(tag);
    for (Index k = 0; k < pairs_.y.rows; ++k)
      for (Index j = 0; j < group; ++j)
        for (Index v = 0; v < depth; ++v) {
          const Vector difference = hn::Sub(hn::Load(tag, packed_ + k * height + v * lanes), hn::Set(tag, pairs_.y(k, columns[j])));
          sums[j][v] = hn::MulAdd(difference, difference, sums[j][v]);
        }
    Real rest[height];
    for (Index j = 0; j < group; ++j) {
      Real *column = squares_.Column(columns[j]), *to = squares_.rows == height ? column : rest;
      for (Index v = 0; v < depth; ++v) hn::StoreU(sums[j][v], tag, to + v * lanes);
      if (to == rest) std::copy_n(rest, squares_.rows, column);
    }
  }

  const PointPairs pairs_;
  const RealView squares_;
  Index first_;
  Real *packed_;
  bool is_packed_ = false;
  Real norms_[height] = {};
};

HWY_INLINE void EvaluateVector(Radial kind, Real factor, Real *values)
{
  const Tag tag;
  // Beyond this exp() nears the subnormal numbers, which are slow in every later product, and the kernel is zero to rounding.
  const auto limit = hn::Set(tag, Real(sizeof(Real) == sizeof(float) ? 50 : 350)), one = hn::Set(tag, Real(1));
  auto s = hn::Mul(hn::LoadU(tag, values), hn::Set(tag, factor * Real(kind == Radial::Matern52 ? 5 : kind == Radial::Matern32 ? 3 : 1)));
  if (kind != Radial::Gaussian) s = hn::Sqrt(s);
  const auto near = hn::Lt(s, limit);
  s = hn::Min(s, limit);
  auto value = hn::Exp(tag, hn::Neg(s));
  if (kind == Radial::Matern32) value = hn::Mul(value, hn::Add(one, s));
  if (kind == Radial::Matern52) value = hn::Mul(value, hn::MulAdd(hn::MulAdd(s, hn::Set(tag, Real(1) / 3), one), s, one));
  hn::StoreU(hn::IfThenElseZero(near, value), tag, values);
}

} // namespace

void EvaluateRadial(Radial kind, Real factor, const PointPairs &pairs, RealView tile, Real *work)
{
  Real *packed = Carver(work).Take<Real>(height * pairs.y.rows);
  for (Index i = 0; i < tile.rows; i += height) Strip(pairs, tile, i, packed).Complete();
  const Index whole = tile.rows / lanes * lanes;
  for (Index j = 0; j < tile.cols; ++j) {
    Real *column = tile.Column(j), rest[lanes] = {};
    for (Index i = 0; i < whole; i += lanes) EvaluateVector(kind, factor, column + i);
    if (whole == tile.rows) continue;
    std::copy(column + whole, column + tile.rows, rest);
    EvaluateVector(kind, factor, rest);
    std::copy_n(rest, tile.rows - whole, column + whole);
  }
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(EvaluateRadial);

} // namespace petscsketch
#endif
