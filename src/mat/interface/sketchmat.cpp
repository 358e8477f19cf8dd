// The life cycle, options and viewing of a sketch Mat.
#include "mat/interface/sketchmat.hpp"

#include "mat/impls/types.hpp"
#include "mat/interface/shell.hpp"

#include <petsc/private/matimpl.h>
#include <petscsketchmat.h>

#include <array>
#include <cerrno>
#include <cstdlib>

namespace petscsketch {
namespace {

PetscErrorCode SetUp(Mat S)
{
  SketchMat *context = nullptr;
  return GetDrawnSketchMat(S, context);
}

// Seeds have 64 bits, whatever the width of PetscInt.
PetscErrorCode ReadSeed(Mat S, PetscInt64 current, OptionItems PetscOptionsObject)
{
  std::array<char, 64> text{};
  PetscBool given = PETSC_FALSE;
  PetscCall(PetscSNPrintf(text.data(), text.size(), "%" PetscInt64_FMT, current));
  PetscCall(PetscOptionsString("-mat_sketch_seed", "Seed that defines the matrix", "MatSketchSetSeed", text.data(), text.data(),
                               text.size(), &given));
  if (!given) return PETSC_SUCCESS;
  char *end = nullptr;
  errno = 0;
  const long long seed = std::strtoll(text.data(), &end, 10);
  PetscCheck(errno == 0 && end != text.data() && *end == 0, CommOf(S), PETSC_ERR_ARG_WRONG, "The seed \"%s\" is not a 64-bit integer",
             text.data());
  return MatSketchSetSeed(S, seed);
}

PetscErrorCode SetFromOptions(Mat S, OptionItems PetscOptionsObject)
{
  const auto &context = ShellContext<SketchMat>(S);
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Sketch options");
  PetscCall(ReadSeed(S, context.seed, PetscOptionsObject));
  PetscCall(context.sketch->SetFromOptions(S, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadRows(Mat S, View rows)
{
  SketchMat *context = nullptr;
  PetscCall(GetDrawnSketchMat(S, context));
  PetscCall(context->sketch->Entries(S->rmap->rstart, 0, rows));
  Scale(rows, context->scale);
  return PETSC_SUCCESS;
}

PetscErrorCode ViewSketch(Mat S, PetscViewer viewer)
{
  SketchMat *context = nullptr;
  PetscCall(GetDrawnSketchMat(S, context));
  PetscCheck(IsOfType(viewer, PETSCVIEWERASCII), CommOf(S), PETSC_ERR_SUP,
             "A sketch is viewed as text only; keep its type, sizes, options and seed, or use MatConvert() first");
  PetscCall(PetscViewerASCIIPrintf(viewer, "sketch of size %" PetscInt_FMT " x %" PetscInt_FMT ", seed %" PetscInt64_FMT "\n", S->rmap->N,
                                   S->cmap->N, context->seed));
  if (context->scale != PetscScalar(1))
    PetscCall(PetscViewerASCIIPrintf(viewer, "scaled by %g%+gi\n", double(PetscRealPart(context->scale)),
                                     double(PetscImaginaryPart(context->scale))));
  return context->sketch->Describe(viewer);
}

// A sketch has no stored values to leave out, so every kind of duplicate is the same matrix.
PetscErrorCode Duplicate(Mat S, MatDuplicateOption /*option*/, Mat *result)
{
  MatHandle copy;
  SketchMat *context = nullptr;
  PetscCall(GetDrawnSketchMat(S, context));
  PetscCall(CreateSizedMat(S->rmap, S->cmap, copy));
  PetscCall(MatSetType(copy, context->sketch->Type()));
  auto &copied = ShellContext<SketchMat>(copy);
  copied.sketch->CopyOptions(*context->sketch);
  copied.seed = context->seed;
  copied.scale = context->scale;
  PetscCall(MatSetUp(copy));
  *result = copy.release();
  return PETSC_SUCCESS;
}

PetscErrorCode ScaleSketch(Mat S, PetscScalar factor)
{
  PetscCall(CheckSameScalar(CommOf(S), factor, "The scale factor"));
  ShellContext<SketchMat>(S).scale *= factor;
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode AttachSketch(Mat S, const char *type)
{
  std::unique_ptr<SketchMat> context;
  PetscCall(New<SketchMat>(context));
  PetscCall(NewSketch(type, context->sketch));
  PetscCall(MakeFixedShell<ReadRows>(S, type, std::move(context)));
  S->ops->setup = SetUp;
  S->ops->setfromoptions = SetFromOptions;
  S->ops->view = ViewSketch;
  S->ops->duplicate = Duplicate;
  S->ops->scale = ScaleSketch;
  return AttachProducts(S);
}

SketchMat *FindSketchMat(Mat S)
{
  return S->ops->setup == SetUp ? &ShellContext<SketchMat>(S) : nullptr;
}

PetscErrorCode GetSketchMat(Mat S, SketchMat *&context)
{
  PetscCall(CheckObject(S, MAT_CLASSID, "The sketch"));
  context = FindSketchMat(S);
  const char *type = AsObject(S)->type_name;
  PetscCheck(context, CommOf(S), PETSC_ERR_ARG_WRONG,
             "A matrix of type %s is not a sketch; set one of the types blocksrht, blocksrtt, gaussian, rademacher and sparsesign first",
             type ? type : "(none)");
  return PETSC_SUCCESS;
}

PetscErrorCode GetDrawnSketchMat(Mat S, SketchMat *&context)
{
  PetscCall(GetSketchMat(S, context));
  if (context->drawn) return PETSC_SUCCESS;
  MPI_Comm comm = CommOf(S);
  PetscCheck((S->rmap->n >= 0 || S->rmap->N >= 0) && (S->cmap->n >= 0 || S->cmap->N >= 0), comm, PETSC_ERR_ORDER,
             "The sketch has no sizes; call MatSetSizes() first");
  PetscCall(CheckSameText(comm, context->sketch->Type(), "The type of the sketch"));
  PetscCall(SetUpLayout(S->rmap, "rows of the sketch"));
  PetscCall(SetUpLayout(S->cmap, "columns of the sketch"));
  PetscCall(context->sketch->SetUp(S->rmap->N, S->cmap->N, std::uint64_t(context->seed)));
  PetscCall(context->sketch->Localize(S->cmap->rstart, S->cmap->n));
  context->drawn = true;
  S->preallocated = PETSC_TRUE;
  return PETSC_SUCCESS;
}

PetscErrorCode InvalidateSketchMat(Mat S)
{
  ShellContext<SketchMat>(S).drawn = false;
  return PetscObjectStateIncrease(AsObject(S));
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode MatSketchSetSeed(Mat S, PetscInt64 seed)
{
  SketchMat *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetSketchMat(S, context));
  PetscCall(CheckSameInteger(CommOf(S), seed, "The seed"));
  if (seed != context->seed) PetscCall(InvalidateSketchMat(S));
  context->seed = seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatSketchGetSeed(Mat S, PetscInt64 *seed)
{
  SketchMat *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetSketchMat(S, context));
  PetscCall(CheckPointer(seed, "The output argument"));
  *seed = context->seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}
