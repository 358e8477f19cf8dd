#include "mat/impls/types.hpp"

#include "mat/interface/sketchmat.hpp"
#include "sys/package.hpp"

#include <petscsketchmat.h>

#include <cstring>

namespace petscsketch {
namespace {

using Factory = PetscErrorCode (*)(std::unique_ptr<Sketch> &);

template <Factory factory>
PetscErrorCode Construct(Mat S)
{
  std::unique_ptr<Sketch> sketch;
  PetscCall(factory(sketch));
  return AttachSketch(S, std::move(sketch));
}

struct Entry {
  const char *name;
  Factory factory;
  PetscErrorCode (*construct)(Mat);
};

template <Factory factory>
constexpr Entry Type(const char *name)
{
  return {name, factory, Construct<factory>};
}

constexpr Entry types[] = {Type<NewBlockSrht>(MATBLOCKSRHT), Type<NewBlockSrtt>(MATBLOCKSRTT), Type<NewGaussian>(MATGAUSSIAN),
                           Type<NewRademacher>(MATRADEMACHER), Type<NewSparseSign>(MATSPARSESIGN)};

} // namespace

PetscErrorCode NewSketch(const char *type, std::unique_ptr<Sketch> &sketch)
{
  sketch.reset();
  for (const Entry &entry : types)
    if (std::strcmp(type, entry.name) == 0) PetscCall(entry.factory(sketch));
  return PETSC_SUCCESS;
}

PetscErrorCode RegisterMatTypes()
{
  for (const Entry &entry : types) PetscCall(MatRegister(entry.name, entry.construct));
  return PETSC_SUCCESS;
}

} // namespace petscsketch
