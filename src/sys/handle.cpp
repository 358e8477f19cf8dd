#include "sys/handle.hpp"

#include <petsc/private/petscimpl.h>

#include <cstdint>
#include <sys/mman.h>

namespace petscsketch {

void AdviseHugePages([[maybe_unused]] void *data, [[maybe_unused]] size_t bytes)
{
#ifdef MADV_HUGEPAGE
  if (bytes < size_t(2 * huge_page)) return;
  const size_t skipped = -reinterpret_cast<std::uintptr_t>(data) % huge_page;
  (void)madvise(static_cast<char *>(data) + skipped, (bytes - skipped) / huge_page * huge_page, MADV_HUGEPAGE);
#endif
}

Stamp StampOf(PetscObject object)
{
  return object ? Stamp{object->id, object->state} : Stamp{};
}

} // namespace petscsketch
