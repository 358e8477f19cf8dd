// Plain loops, which the compiler vectorizes for each target. Magnitudes are compared as integers, since it would not vectorize a maximum
// of floats.
#include "simd/convert.hpp"

#include <cstdint>
#include <cstring>

#define HWY_TARGET_INCLUDE "simd/convert.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
namespace {

constexpr std::int32_t magnitude_bits = 0x7FFFFFFF;

template <typename To, typename From>
HWY_INLINE To SameBits(From from)
{
  To to;
  std::memcpy(&to, &from, sizeof(to));
  return to;
}

float RoundToFloats(Real factor, ConstRealView from, MatrixView<float> to)
{
  const auto least = SameBits<std::int32_t>(0x1p-62F);
  std::int32_t largest = 0;
  for (Index j = 0; j < from.cols; ++j) {
    const Real *HWY_RESTRICT x = from.Column(j);
    float *HWY_RESTRICT y = to.Column(j);
    for (Index i = 0; i < from.rows; ++i) {
      const auto bits = SameBits<std::int32_t>(float(factor * x[i]));
      const std::int32_t size = bits & magnitude_bits;
      largest = size > largest ? size : largest;
      y[i] = SameBits<float>(bits & -std::int32_t(size >= least));
    }
  }
  return SameBits<float>(largest);
}

float LargestFloat(MatrixView<const float> a)
{
  std::int32_t largest = 0;
  for (Index j = 0; j < a.cols; ++j)
    for (Index i = 0; i < a.rows; ++i) largest = std::max(largest, SameBits<std::int32_t>(a(i, j)) & magnitude_bits);
  return SameBits<float>(largest);
}

void AddFloats(Real alpha, MatrixView<const float> from, Real beta, RealView to)
{
  for (Index j = 0; j < from.cols; ++j) {
    const float *HWY_RESTRICT x = from.Column(j);
    Real *HWY_RESTRICT y = to.Column(j);
    if (beta == 0)
      for (Index i = 0; i < from.rows; ++i) y[i] = alpha * x[i];
    else
      for (Index i = 0; i < from.rows; ++i) y[i] = alpha * x[i] + beta * y[i];
  }
}

} // namespace
} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(RoundToFloats);
SKETCH_DISPATCH(LargestFloat);
SKETCH_DISPATCH(AddFloats);

} // namespace petscsketch
#endif
