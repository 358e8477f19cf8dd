// Huge pages under large fresh allocations, whose page faults can otherwise cost more than the work on them.
#pragma once

#include "kernels/view.hpp"

namespace petscsketch {

constexpr Index huge_page = Index(1) << 21;

// Has an effect only before the memory is first written.
void AdviseHugePages(void *data, size_t bytes);

// While it lives, PetscMalloc() gives that advice. It is for PETSc's and SLEPc's constructors, which clear what they allocate.
class HugePageScope {
public:
  HugePageScope();
  HugePageScope(const HugePageScope &) = delete;
  HugePageScope &operator=(const HugePageScope &) = delete;
  ~HugePageScope();

private:
  bool installed_;
};

} // namespace petscsketch
