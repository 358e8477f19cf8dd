// What depends on the CPU, and is found at run time. Every file that has SIMD code includes this before Highway.
#pragma once

#include "simd/real.hpp"

#include <unistd.h>

// Arrays of vectors rule out SVE and RVV. SSSE3, and the successors of AVX3, which have the lower bits, would only add build time.
#define HWY_DISABLED_TARGETS ((HWY_AVX3 - 1) | HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)

// For a lambda in an inner loop, which takes the target of its file only if it is told to.
#define SKETCH_INLINE_LAMBDA HWY_ATTR __attribute__((always_inline))

// Defines a Dispatched function as a call of the one of the same name in the chosen target's namespace.
#define SKETCH_DISPATCH(name)                                                                                                              \
  HWY_EXPORT(name);                                                                                                                        \
  decltype(name) name = [](auto... arguments) { return HWY_DYNAMIC_DISPATCH(name)(arguments...); }

namespace petscsketch {

// A function that is compiled once for each instruction set.
template <typename Signature>
using Dispatched = Signature *const;

// Highway's name for the instruction set that run-time dispatch picks.
extern Dispatched<const char *()> SimdTargetName;

// The second-level cache, in bytes. The first is at least 32 kB on every CPU of interest, and the third is shared with other ranks.
inline Index CacheBytes()
{
#ifdef _SC_LEVEL2_CACHE_SIZE
  static const Index reported = sysconf(_SC_LEVEL2_CACHE_SIZE);
  if (reported > 0) return std::clamp(reported, Index(1) << 18, Index(1) << 21);
#endif
  return Index(1) << 19;
}

} // namespace petscsketch
