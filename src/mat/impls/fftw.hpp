// A real transform through FFTW, which the host program may be using too.
#pragma once

#include "dense/matrix.hpp"

#include <fftw3.h>

#include <array>
#include <cmath>
#include <cstdlib>

#if defined(PETSC_USE_REAL_SINGLE)
  #define FFTW(name) fftwf_##name
#else
  #define FFTW(name) fftw_##name
#endif

namespace petscsketch {

// What FFTW's planner has learnt about one transform, as text. With it, planning the transform again is quick.
struct FftwWisdom {
  std::unique_ptr<char, void (*)(void *)> text{nullptr, std::free};

  // MKL's interface to FFTW has none to export.
  void Export() { text.reset(FFTW(export_wisdom_to_string)()); }
  bool Install() const
  {
    FFTW(forget_wisdom)();
    return text && FFTW(import_wisdom_from_string)(text.get());
  }
};

// To live for one product only: the host program can end all of FFTW's plans at any other time, as MatDestroy() of a MATFFTW does.
class FftwTransform : NoCopy {
public:
  // The Hadamard matrix is a real DFT of size 2 in each of log2(r) dimensions.
  static constexpr auto hadamard = FFTW_R2HC, cosine = FFTW_REDFT10, cosine_transposed = FFTW_REDFT01;

  // It is transformed in place.
  Array<Real> vector;

  ~FftwTransform()
  {
    if (plan_) FFTW(destroy_plan)(plan_);
  }

  // Called once. FFTW's global wisdom, which belongs to the host, is left as it was.
  PetscErrorCode Create(FFTW(r2r_kind) kind, Index r, FftwWisdom &wisdom)
  {
    std::array<int, 31> sizes{};
    std::array<FFTW(r2r_kind), 31> kinds{};
    FftwWisdom hosts;
    PetscCall(vector.Allocate(r));
    sizes.fill(kind == hadamard ? 2 : int(r));
    kinds.fill(kind);
    hosts.Export();
    const bool learns = hosts.text && !wisdom.Install();
    plan_ = FFTW(plan_r2r)(kind == hadamard ? std::ilogb(double(r)) : 1, sizes.data(), vector.data(), vector.data(), kinds.data(),
                           kind == hadamard ? FFTW_MEASURE : FFTW_ESTIMATE);
    if (learns) wisdom.Export();
    if (hosts.text) hosts.Install();
    PetscCheck(plan_, PETSC_COMM_SELF, PETSC_ERR_LIB, "FFTW could not plan a transform of size %td; blocksrht by default does without FFTW",
               r);
    return PETSC_SUCCESS;
  }

  void Execute() const { FFTW(execute)(plan_); }

private:
  FFTW(plan) plan_ = nullptr;
};

} // namespace petscsketch
