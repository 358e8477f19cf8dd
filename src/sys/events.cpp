#include "sys/events.hpp"

#include <array>

namespace petscsketch {
namespace {

constexpr std::array names{"MatSketchSetUp", "MatSketchVec", "MatSketchLeft", "MatSketchTransp",  "MatSketchRight",
                           "MatKernelTile",  "SketchTallQR", "BVSketch",      "BVOrthogSketched", "SketchLSFactor",
                           "LRASolve",       "LRASketch",    "LRAFactor",     "LRAEstimate"};
static_assert(names.size() == size_t(Event::Count));

std::array<PetscLogEvent, names.size()> ids;

} // namespace

PetscErrorCode RegisterEvents(PetscClassId classid)
{
  for (size_t i = 0; i < names.size(); ++i) PetscCall(PetscLogEventRegister(names[i], classid, &ids[i]));
  return PETSC_SUCCESS;
}

EventScope::EventScope(Event event) : id_(ids[size_t(event)])
{
  (void)PetscLogEventBegin(id_, nullptr, nullptr, nullptr, nullptr);
}

EventScope::~EventScope()
{
  (void)PetscLogEventEnd(id_, nullptr, nullptr, nullptr, nullptr);
}

} // namespace petscsketch
