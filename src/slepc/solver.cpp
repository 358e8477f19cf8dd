#include "slepc/solver.hpp"

#include "range/factors.hpp"
#include "simd/random.hpp"
#include "sys/context.hpp"

#include <array>

namespace petscsketch {
namespace {

using Line = std::array<char, 256>;

Line Describe(const char *plan, const LanczosRecord &record)
{
  Line line{};
  char filter[64] = "";
  if (record.degree > 1) (void)std::snprintf(filter, sizeof(filter), ", filter of degree %td", record.degree);
  if (record.iterations == 0) (void)std::snprintf(line.data(), line.size(), "plan: %s", plan);
  else
    (void)std::snprintf(line.data(), line.size(), "plan: %s, blocks of %td in a basis of %td%s; %td products in %td passes", plan,
                        record.width, record.capacity, filter, record.products, record.passes);
  return line;
}

const char *Advice(Stall stall)
{
  switch (stall) {
  case Stall::None:
    return nullptr;
  case Stall::Stopped:
    return "The stopping test ended the solve. Allow more iterations, or for small or interior eigenvalues add -st_type sinvert and a "
           "target";
  case Stall::NoMoreValues:
    return "There are no more values, or the others are infinite. Ask for fewer";
  case Stall::Noise:
    return "The products are not accurate, or not Hermitian, to the tolerance. Tighten the inner solver (-st_ksp_rtol, or that in a "
           "shell), do not declare the problem Hermitian if it is not, or loosen the tolerance";
  default:
    return "The next value is lost in the rounding errors of much larger ones. Loosen the tolerance, remove penalty rows, or for small "
           "eigenvalues add -st_type sinvert and a target";
  }
}

} // namespace

PetscErrorCode ReadColumns(BV from, Index first, Index count, Matrix &to)
{
  if (count == 0) return to.Allocate(from->n, 0);
  BasisAccess<const PetscScalar> entries;
  PetscCall(entries.Open(from));
  return to.Assign(entries.Columns(first, count));
}

PetscErrorCode WriteColumns(ConstView from, BV to)
{
  BasisAccess<PetscScalar> entries;
  PetscCall(entries.Open(to));
  Copy(from, entries);
  return PETSC_SUCCESS;
}

PetscErrorCode LanczosSeed(SketchSource &source, std::uint64_t &seed)
{
  SketchSource::Definition definition;
  PetscCall(source.GetDefinition(definition));
  seed = DeriveSeed(std::uint64_t(definition.seed), probe_role);
  return PETSC_SUCCESS;
}

PetscErrorCode LogPlan(PetscObject solver, const char *plan, const LanczosRecord &record)
{
  PetscCall(PetscInfo(solver, "%s\n", Describe(plan, record).data()));
  if (const char *advice = Advice(record.stall)) PetscCall(PetscInfo(solver, "%s\n", advice));
  return PETSC_SUCCESS;
}

PetscErrorCode ViewPlan(PetscViewer viewer, const char *plan, const LanczosRecord &record, SketchSource &source, bool draws)
{
  return ViewAscii(viewer, [&]() -> PetscErrorCode {
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", Describe(plan, record).data()));
    if (const char *advice = Advice(record.stall)) PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", advice));
    if (draws) return source.Describe(viewer);
    SketchSource::Definition definition;
    // Before the options are read or a solve has run, the source has no sketch yet.
    if (source.GetStamp() == Stamp()) PetscCall(source.Prepare(nullptr));
    PetscCall(source.GetDefinition(definition));
    return PetscViewerASCIIPrintf(viewer, "starts from random vectors, seed %" PetscInt64_FMT "\n", PetscInt64(definition.seed));
  });
}

} // namespace petscsketch
