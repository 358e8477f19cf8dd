#include "simd/fold.hpp"

#define HWY_TARGET_INCLUDE "simd/fold.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

// entries(tag, i) gives x from i on.
template <typename Function>
HWY_INLINE Real FoldEntries(Index n, const Real *signs, Real *buffer, Function entries)
{
  const auto add = [&](auto tag, Index i, auto squares) SKETCH_INLINE_LAMBDA {
    const auto x = entries(tag, i);
    hn::StoreU(hn::MulAdd(hn::LoadU(tag, signs + i), x, hn::LoadU(tag, buffer + i)), tag, buffer + i);
    return hn::MulAdd(x, x, squares);
  };
  const hn::CappedTag<Real, 1> single;
  auto even = hn::Zero(Tag()), odd = even;
  auto rest = hn::Zero(single);
  Index i = 0;
  for (; i + 2 * lanes <= n; i += 2 * lanes) {
    even = add(Tag(), i, even);
    odd = add(Tag(), i + lanes, odd);
  }
  for (; i < n; ++i) rest = add(single, i, rest);
  return hn::GetLane(hn::SumOfLanes(Tag(), hn::Add(even, odd))) + hn::GetLane(rest);
}

} // namespace

Real AddSigned(Index n, const Real *signs, const Real *x, Real *buffer)
{
  return FoldEntries(n, signs, buffer, [=](auto tag, Index i) SKETCH_INLINE_LAMBDA { return hn::LoadU(tag, x + i); });
}

Real SubtractAndAddSigned(ConstRealView earlier, const Real *coefficients, const Real *signs, Real *x, Real *buffer)
{
  const Real *a = earlier.data, *b = earlier.Column(earlier.cols - 1);
  const Real alpha = coefficients[0], beta = earlier.cols > 1 ? coefficients[1] : 0;
  return FoldEntries(earlier.rows, signs, buffer, [=](auto tag, Index i) SKETCH_INLINE_LAMBDA {
    auto rest = hn::NegMulAdd(hn::Set(tag, alpha), hn::LoadU(tag, a + i), hn::LoadU(tag, x + i));
    rest = hn::NegMulAdd(hn::Set(tag, beta), hn::LoadU(tag, b + i), rest);
    hn::StoreU(rest, tag, x + i);
    return rest;
  });
}

} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(AddSigned);
SKETCH_DISPATCH(SubtractAndAddSigned);

} // namespace petscsketch
#endif
