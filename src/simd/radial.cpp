#include "simd/radial.hpp"

#include <algorithm>
#include <cmath>

#define HWY_TARGET_INCLUDE "simd/radial.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

template <typename Tag>
HWY_INLINE void EvaluateVector(Tag tag, Radial kind, Real factor, Real *values)
{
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

void EvaluateRadial(Radial kind, Real factor, Real *values, Index count)
{
  const hn::ScalableTag<Real> tag;
  constexpr auto lanes = Index(hn::MaxLanes(tag));
  for (; count >= lanes; count -= lanes, values += lanes) EvaluateVector(tag, kind, factor, values);
  if (count == 0) return;
  Real rest[lanes] = {};
  std::copy_n(values, count, rest);
  EvaluateVector(tag, kind, factor, rest);
  std::copy_n(rest, count, values);
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(EvaluateRadial);

} // namespace petscsketch
#endif
