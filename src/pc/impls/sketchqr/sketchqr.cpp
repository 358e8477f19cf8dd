// PCSKETCHQR applies N N^H, close to the inverse of A^H A, which is how KSPLSQR takes a preconditioner.
//
// PETSc's solvers need help in two cases, and get it as they do from PCEISENSTAT, by a change of matrices for the time of a solve.
// PCApply() checks its vectors against Pmat, so a rectangular one is replaced. KSPCGLS never calls its PC, so it is given A N.
#include "lstsq/factor.hpp"
#include "lstsq/normal.hpp"
#include "pc/types.hpp"
#include "sys/context.hpp"

#include <petsc/private/pcimpl.h>
#include <petscsketchksp.h>

using namespace petscsketch;

namespace {

struct SketchQR {
  static constexpr const char *type = PCSKETCHQR;

  explicit SketchQR(PC pc) : factor(AsObject(pc), "pc_sketch_") {}

  SketchedFactor factor;
  // During a solve, the user's matrices that were replaced.
  MatHandle amat;
  MatHandle pmat;
  // What took the place of either.
  PetscObjectId stand_in = 0;
  VecHandle work;
};

SketchQR &ContextOf(PC pc)
{
  return *static_cast<SketchQR *>(pc->data);
}

// Amat, or the A of a solve with the normal matrix A^H A.
PetscErrorCode GetTallMatrix(PC pc, Mat &A)
{
  PetscBool hermitian = PETSC_FALSE, transposed = PETSC_FALSE;
  A = pc->mat;
  PetscCall(PetscObjectTypeCompare(AsObject(A), MATNORMALHERMITIAN, &hermitian));
  PetscCall(PetscObjectTypeCompare(AsObject(A), MATNORMAL, &transposed));
  PetscCheck(!transposed || !PetscDefined(USE_COMPLEX), CommOf(pc), PETSC_ERR_SUP, "With complex scalars, use MatCreateNormalHermitian()");
  if (hermitian) PetscCall(MatNormalHermitianGetMat(pc->mat, &A));
  if (transposed) PetscCall(MatNormalGetMat(pc->mat, &A));
  return PETSC_SUCCESS;
}

// PETSc watches only Pmat for changes, so each solve starts with this too.
PetscErrorCode SetUp(PC pc)
{
  SketchQR &context = ContextOf(pc);
  Mat A = nullptr;
  if (context.amat || context.pmat || (pc->reusepreconditioner && context.factor.ready())) return PETSC_SUCCESS;
  PetscCall(GetTallMatrix(pc, A));
  PetscCall(context.factor.Update(A));
  PetscCheck(context.factor.ready(), CommOf(pc), PETSC_ERR_FP, "The matrix has NaN or Inf, or entries so large that they overflow");
  return PETSC_SUCCESS;
}

PetscErrorCode Apply(PC pc, Vec x, Vec y)
{
  Matrix whole;
  PetscCall(SetUp(pc));
  PetscCall(GatherVector(x, whole));
  PetscCall(ContextOf(pc).factor.ApplyBoth(whole));
  return StoreLocalPart(whole, y);
}

// to = N from, N^H from or N^+ from. The vectors of the preconditioned problem are padded with zeros beyond the rank.
PetscErrorCode ChangeVariables(const SketchedFactor &factor, PetscErrorCode (SketchedFactor::*map)(ConstView, Matrix &) const, Vec from,
                               Vec to)
{
  Matrix whole, image;
  PetscCall(GatherVector(from, whole));
  PetscCall((factor.*map)(map == &SketchedFactor::Apply ? whole.Rows(0, factor.rank()) : View(whole), image));
  Fill(whole, 0);
  Copy(image, whole.Rows(0, image.rows));
  return StoreLocalPart(whole, to);
}

PetscErrorCode MultPreconditioned(Mat product, Vec y, Vec image)
{
  SketchQR *context = nullptr;
  PetscCall(MatShellGetContext(product, &context));
  PetscCall(ChangeVariables(context->factor, &SketchedFactor::Apply, y, context->work));
  return MatMult(context->amat, context->work, image);
}

// (A N)^T r, which PETSc conjugates for the adjoint.
PetscErrorCode MultPreconditionedTranspose(Mat product, Vec r, Vec y)
{
  SketchQR *context = nullptr;
  PetscCall(MatShellGetContext(product, &context));
  PetscCall(MatMultTranspose(context->amat, r, context->work));
  PetscCall(VecConjugate(context->work));
  PetscCall(ChangeVariables(context->factor, &SketchedFactor::ApplyAdjoint, context->work, y));
  return VecConjugate(y);
}

PetscErrorCode CreateShell(PetscLayout rows, PetscLayout columns, SketchQR &context, MatHandle &shell)
{
  PetscCall(MatCreateShell(rows->comm, rows->n, columns->n, rows->N, columns->N, &context, shell.out()));
  return PetscObjectGetId(AsObject(shell.get()), &context.stand_in);
}

// After a solve that ended in an error, the user may have set new matrices in the place of the shell.
void Restore(PC pc)
{
  SketchQR &context = ContextOf(pc);
  const auto stands_in = [&](Mat A) { return A && AsObject(A)->id == context.stand_in; };
  if (context.amat && stands_in(pc->mat)) std::swap(pc->mat, *context.amat.inout());
  if (context.pmat && stands_in(pc->pmat)) std::swap(pc->pmat, *context.pmat.inout());
  context.amat.reset();
  context.pmat.reset();
}

PetscErrorCode PreSolve(PC pc, KSP ksp, Vec /*b*/, Vec x)
{
  SketchQR &context = ContextOf(pc);
  MatHandle shell;
  PetscBool cgls = PETSC_FALSE, guess = PETSC_FALSE;
  // A solve that ended in an error has left its matrices behind.
  Restore(pc);
  PetscCall(SetUp(pc));
  PetscCall(PetscObjectTypeCompare(AsObject(ksp), KSPCGLS, &cgls));
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guess));
  if (cgls && RowLayout(pc->mat)->N == context.factor.rows()) {
    PetscCall(CreateShell(RowLayout(pc->mat), ColumnLayout(pc->mat), context, shell));
    PetscCall(SetShellOperation(shell, MATOP_MULT, MultPreconditioned));
    PetscCall(SetShellOperation(shell, MATOP_MULT_TRANSPOSE, MultPreconditionedTranspose));
    PetscCall(MatCreateVecs(pc->mat, context.work.out(), nullptr));
    if (guess) PetscCall(ChangeVariables(context.factor, &SketchedFactor::ApplyInverse, x, x));
    *context.amat.out() = std::exchange(pc->mat, shell.release());
  } else if (RowLayout(pc->pmat)->N != ColumnLayout(pc->pmat)->N) {
    PetscCall(CreateShell(ColumnLayout(pc->mat), ColumnLayout(pc->mat), context, shell));
    *context.pmat.out() = std::exchange(pc->pmat, shell.release());
  }
  return PETSC_SUCCESS;
}

PetscErrorCode PostSolve(PC pc, KSP /*ksp*/, Vec /*b*/, Vec x)
{
  SketchQR &context = ContextOf(pc);
  if (context.amat) PetscCall(ChangeVariables(context.factor, &SketchedFactor::Apply, x, x));
  Restore(pc);
  return PETSC_SUCCESS;
}

PetscErrorCode SetFromOptions(PC pc, OptionItems PetscOptionsObject)
{
  SketchedFactor &factor = ContextOf(pc).factor;
  PetscInt size = factor.settings.size;
  PetscOptionsHeadBegin(PetscOptionsObject, "PC sketchqr options");
  PetscCall(PetscOptionsInt("-pc_sketchqr_sketch_size", "Rows of the sketch", "PCSketchQRSetSketchSize", size, &size, nullptr));
  PetscCall(PCSketchQRSetSketchSize(pc, size));
  return factor.source.SetFromOptions();
}

PetscErrorCode Describe(PC pc, PetscViewer viewer)
{
  return ViewAscii(viewer, [&] { return ContextOf(pc).factor.Describe(viewer); });
}

PetscErrorCode Reset(PC pc)
{
  Restore(pc);
  ContextOf(pc).factor.Reset();
  ContextOf(pc).work.reset();
  return PETSC_SUCCESS;
}

PetscErrorCode Destroy(PC pc)
{
  Restore(pc);
  delete static_cast<SketchQR *>(std::exchange(pc->data, nullptr));
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode petscsketch::CreateSketchQR(PC pc)
{
  std::unique_ptr<SketchQR> context;
  PetscCall(New<SketchQR>(context, pc));
  pc->data = context.release();
  pc->ops->setup = SetUp;
  pc->ops->apply = Apply;
  pc->ops->presolve = PreSolve;
  pc->ops->postsolve = PostSolve;
  pc->ops->setfromoptions = SetFromOptions;
  pc->ops->view = Describe;
  pc->ops->reset = Reset;
  pc->ops->destroy = Destroy;
  return PETSC_SUCCESS;
}

PetscErrorCode PCSketchQRSetSketchSize(PC pc, PetscInt size)
{
  SketchQR *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(pc, PC_CLASSID, context));
  if (context) PetscCall(context->factor.SetSize(CommOf(pc), size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSketchQRGetSketchSize(PC pc, PetscInt *size)
{
  SketchQR *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, size, context));
  *size = context->factor.CurrentSize();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSketchQRGetSketch(PC pc, Mat *S)
{
  SketchQR *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, S, context));
  PetscCall(context->factor.source.GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSketchQRGetRank(PC pc, PetscInt *rank)
{
  SketchQR *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, rank, context));
  PetscCall(context->factor.GetRank(CommOf(pc), *rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}
