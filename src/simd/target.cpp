#include "simd/target.hpp"

#define HWY_TARGET_INCLUDE "simd/target.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

namespace petscsketch::HWY_NAMESPACE {

const char *SimdTargetName()
{
  return hwy::TargetName(HWY_TARGET);
}

} // namespace petscsketch::HWY_NAMESPACE

#if HWY_ONCE
namespace petscsketch {

SKETCH_DISPATCH(SimdTargetName);

} // namespace petscsketch
#endif
