// For the suites that link Highway.
#pragma once

#include "support/testing.hpp"

#include <hwy/targets.h>

namespace test {

// Runs a function under each SIMD target that the library has and this CPU supports.
inline void ForEachSimdTarget(const std::function<void()> &function)
{
  int seen = 0;
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    const char *name = nullptr;
    hwy::SetSupportedTargetsForTest(target);
    hwy::GetChosenTarget().Update(target);
    OK(PetscSketchGetSIMDTarget(&name));
    if (name != std::string(hwy::TargetName(target))) continue; // the library leaves some out
    SCOPED_TRACE(name);
    ++seen;
    function();
  }
  hwy::SetSupportedTargetsForTest(0);
  hwy::GetChosenTarget().Update(hwy::SupportedTargets());
  EXPECT_GE(seen, HWY_ARCH_X86 ? 2 : 1);
}

} // namespace test
