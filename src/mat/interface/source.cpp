#include "mat/interface/source.hpp"

#include "dense/access.hpp"
#include "mat/impls/types.hpp"
#include "mat/interface/sketchmat.hpp"
#include "simd/random.hpp"
#include "sys/context.hpp"

#include <petscsketchmat.h>

#include <cstring>

namespace petscsketch {

PetscErrorCode SketchSource::CreatePrototype()
{
  if (!prototype_) {
    PetscCall(PetscSketchInitializePackage());
    PetscCall(MatCreate(CommOf(owner_), prototype_.out()));
    PetscCall(MatSetType(prototype_, MATBLOCKSRHT));
  }
  // The owner's prefix and options database may have changed since.
  PetscOptions options = nullptr;
  const char *prefix = nullptr;
  PetscCall(PetscObjectGetOptions(owner_, &options));
  PetscCall(PetscObjectGetOptionsPrefix(owner_, &prefix));
  PetscCall(PetscObjectSetOptions(AsObject(prototype_.get()), options));
  PetscCall(PetscObjectSetOptionsPrefix(AsObject(prototype_.get()), prefix));
  return PetscObjectAppendOptionsPrefix(AsObject(prototype_.get()), infix_);
}

PetscErrorCode SketchSource::GetPrototype(Mat *S)
{
  PetscCall(CreatePrototype());
  type_chosen_ = true;
  *S = prototype_;
  return PETSC_SUCCESS;
}

PetscErrorCode SketchSource::SetType(MatType type)
{
  if (IsOfType(prototype_.get(), type)) return PETSC_SUCCESS;
  const SketchMat *context = FindSketchMat(prototype_);
  const PetscInt64 seed = context ? context->seed : 0;
  PetscCall(MatSetType(prototype_, type));
  PetscCall(MatSketchSetSeed(prototype_, seed));
  return reads_options_ ? MatSetFromOptions(prototype_) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode SketchSource::SetFromOptions()
{
  char type[64] = "";
  PetscBool given = PETSC_FALSE;
  PetscCall(CreatePrototype());
  PetscOptions options = nullptr;
  const char *prefix = nullptr;
  PetscCall(PetscObjectGetOptions(owner_, &options));
  PetscCall(MatGetOptionsPrefix(prototype_, &prefix));
  PetscCall(PetscOptionsGetString(options, prefix, "-mat_type", type, sizeof(type), &given));
  if (given) PetscCall(SetType(type));
  type_chosen_ = type_chosen_ || given;
  reads_options_ = true;
  return MatSetFromOptions(prototype_);
}

PetscErrorCode SketchSource::Prepare(Mat A)
{
  SketchMat *context = nullptr;
  PetscCall(CreatePrototype());
  if (!type_chosen_) PetscCall(SetType(A && IsAij(A) ? MATSPARSESIGN : MATBLOCKSRHT));
  return GetSketchMat(prototype_, context);
}

PetscErrorCode SketchSource::Draw(Index l, Index n, unsigned stream, std::unique_ptr<Sketch> &sketch)
{
  if (l >= n) return CreateIdentitySketch(n, sketch);
  SketchMat *context = nullptr;
  PetscCall(GetSketchMat(prototype_, context));
  PetscCall(CloneSketch(*context->sketch, sketch));
  return sketch->SetUp(l, n, DeriveSeed(std::uint64_t(context->seed), stream));
}

PetscErrorCode SketchSource::DrawGaussian(Index l, Index n, unsigned stream, std::unique_ptr<Sketch> &sketch)
{
  SketchMat *context = nullptr;
  PetscCall(GetSketchMat(prototype_, context));
  PetscCall(NewGaussian(sketch));
  return sketch->SetUp(l, n, DeriveSeed(std::uint64_t(context->seed), stream));
}

bool SketchSource::Definition::operator==(const Definition &other) const
{
  return std::strcmp(type, other.type) == 0 && seed == other.seed &&
         std::equal(parameters.values, std::end(parameters.values), other.parameters.values);
}

PetscErrorCode SketchSource::GetDefinition(Definition &definition)
{
  SketchMat *context = nullptr;
  PetscCall(GetSketchMat(prototype_, context));
  definition = {{}, context->seed, context->sketch->GetParameters()};
  return PetscSNPrintf(definition.type, sizeof(definition.type), "%s", context->sketch->Type());
}

PetscErrorCode SketchSource::SetDefinition(const Definition &definition)
{
  std::unique_ptr<Sketch> sketch;
  SketchMat *context = nullptr;
  PetscCall(NewSketch(definition.type, sketch));
  PetscCheck(sketch && sketch->SetParameters(definition.parameters), CommOf(owner_), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "There is no sketch of type \"%s\" with these options", definition.type);
  PetscCall(CreatePrototype());
  PetscCall(MatSetType(prototype_, definition.type));
  PetscCall(GetSketchMat(prototype_, context));
  context->sketch->SetParameters(definition.parameters);
  context->seed = definition.seed;
  type_chosen_ = true;
  return InvalidateSketchMat(prototype_);
}

PetscErrorCode SketchSource::Describe(PetscViewer ascii)
{
  SketchMat *context = nullptr;
  if (!IsOfType(ascii, PETSCVIEWERASCII)) return PETSC_SUCCESS;
  PetscCall(CreatePrototype());
  PetscCall(GetSketchMat(prototype_, context));
  PetscCall(PetscViewerASCIIPrintf(ascii, "sketch: %s, seed %" PetscInt64_FMT "\n", context->sketch->Type(), context->seed));
  return ViewAscii(ascii, [&] { return context->sketch->Describe(ascii); });
}

} // namespace petscsketch
