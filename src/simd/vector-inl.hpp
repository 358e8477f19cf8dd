// The vector type of the SIMD code, and what its files share. Highway includes this file once for each target.
#if defined(PETSCSKETCH_VECTOR_INL) == defined(HWY_TARGET_TOGGLE)
  #ifdef PETSCSKETCH_VECTOR_INL
    #undef PETSCSKETCH_VECTOR_INL
  #else
    #define PETSCSKETCH_VECTOR_INL
  #endif

  #include "simd/real.hpp"

  #include <hwy/highway.h>

  #include <cstdint>

HWY_BEFORE_NAMESPACE();
namespace petscsketch::HWY_NAMESPACE {
// Each file has its own copy, since Real may differ between them.
namespace {

namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<Real, 64 / sizeof(Real)>;
using Vector = hn::Vec<Tag>;
constexpr Index lanes = Index(hn::MaxLanes(Tag()));
constexpr Index line = 64 / sizeof(Real);

// Hands out pieces of the workspace on cache lines. Without a workspace it only measures.
class Carver {
public:
  explicit Carver(void *workspace) : base_(static_cast<char *>(workspace)), used_(Index(-reinterpret_cast<std::uintptr_t>(workspace) % 64))
  {
  }

  template <typename T>
  T *Take(Index count)
  {
    T *piece = base_ ? reinterpret_cast<T *>(base_ + used_) : nullptr;
    used_ += CeilDiv(count * Index(sizeof(T)), 64) * 64;
    return piece;
  }
  Index Bytes() const { return used_ + 64; }

private:
  char *base_;
  Index used_;
};

// In general, each round rotates the bits of (vector, lane) by one place.
HWY_INLINE void TransposeSquare([[maybe_unused]] Vector *v)
{
  #if HWY_TARGET == HWY_AVX2
  // AVX2 would take two instructions for each of those below. So the rounds stay within the halves of the vectors, but for the last.
  constexpr int half = lanes / 2;
  Vector w[lanes];
  for (int round = 1; round < half; round *= 2) {
    for (int i = 0; i < lanes; i += 2) {
      const int first = i / half * half + i % half / 2;
      w[i] = hn::InterleaveLower(Tag(), v[first], v[first + half / 2]);
      w[i + 1] = hn::InterleaveUpper(Tag(), v[first], v[first + half / 2]);
    }
    for (int i = 0; i < lanes; ++i) v[i] = w[i];
  }
  for (int i = 0; i < half; ++i) {
    v[i] = hn::ConcatLowerLower(Tag(), w[i + half], w[i]);
    v[i + half] = hn::ConcatUpperUpper(Tag(), w[i + half], w[i]);
  }
  #elif HWY_TARGET != HWY_SCALAR
    #pragma GCC unroll 4
  for (int round = 1; round < lanes; round *= 2) {
    Vector w[lanes];
    #pragma GCC unroll 8
    for (Index i = 0; i < lanes / 2; ++i) {
      w[i] = hn::ConcatEven(Tag(), v[2 * i + 1], v[2 * i]);
      w[i + lanes / 2] = hn::ConcatOdd(Tag(), v[2 * i + 1], v[2 * i]);
    }
    #pragma GCC unroll 16
    for (int i = 0; i < lanes; ++i) v[i] = w[i];
  }
  #endif
}

// Into the second-level cache, since the first is busy with the present work.
HWY_INLINE void Prefetch(const Real *address)
{
  __builtin_prefetch(address, 0, 2);
}

} // namespace
} // namespace petscsketch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
