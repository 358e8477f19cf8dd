#include "sys/pages.hpp"

#include "sys/compat.hpp"

#include <utility>

namespace petscsketch {
namespace {

decltype(PetscTrMalloc) plain_malloc = nullptr;

PetscErrorCode AdvisedMalloc(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **result)
{
  PetscCall(plain_malloc(bytes, PETSC_FALSE, line, function, file, result));
  AdviseHugePages(*result, bytes);
  return clear ? PetscMemzero(*result, bytes) : PetscErrorCode(PETSC_SUCCESS);
}

} // namespace

// PetscMallocSetDRAM() swaps the allocator in the same way. Other threads of a thread-safe PETSc could be using it.
HugePageScope::HugePageScope() : installed_(!PetscDefined(HAVE_THREADSAFETY) && PetscTrMalloc != AdvisedMalloc)
{
  if (installed_) plain_malloc = std::exchange(PetscTrMalloc, AdvisedMalloc);
}

HugePageScope::~HugePageScope()
{
  if (installed_) PetscTrMalloc = plain_malloc;
}

} // namespace petscsketch
