#include "mat/impls/types.hpp"

#include "mat/interface/sketchmat.hpp"
#include "sys/package.hpp"

#include <petscsketchmat.h>

#include <cstring>

namespace petscsketch {
namespace {

constexpr std::pair<const char *, PetscErrorCode (*)(std::unique_ptr<Sketch> &)> types[] = {{MATBLOCKSRHT, NewBlockSrht},
                                                                                            {MATBLOCKSRTT, NewBlockSrtt},
                                                                                            {MATGAUSSIAN, NewGaussian},
                                                                                            {MATRADEMACHER, NewRademacher},
                                                                                            {MATSPARSESIGN, NewSparseSign}};

// PETSc does not tell a constructor the name of its type, so each has its own.
template <size_t i>
PetscErrorCode RegisterFrom()
{
  PetscCall(MatRegister(types[i].first, [](Mat S) { return AttachSketch(S, types[i].first); }));
  if constexpr (i + 1 < std::size(types)) PetscCall(RegisterFrom<i + 1>());
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode NewSketch(const char *type, std::unique_ptr<Sketch> &sketch)
{
  sketch.reset();
  for (const auto &[name, create] : types)
    if (std::strcmp(type, name) == 0) PetscCall(create(sketch));
  return PETSC_SUCCESS;
}

PetscErrorCode CloneSketch(const Sketch &original, std::unique_ptr<Sketch> &copy)
{
  PetscCall(NewSketch(original.Type(), copy));
  copy->CopyOptions(original);
  return PETSC_SUCCESS;
}

PetscErrorCode RegisterMatTypes()
{
  return RegisterFrom<0>();
}

} // namespace petscsketch
