// The Nyström preconditioner of Frangella, Tropp and Udell, arXiv:2110.02820. With K ≈ U diag(λ) U^H and d = λ + μ, the inverse of
// K + μ I is taken to be U diag(1 / d) U^H + (I - U U^H) / min(d).
#include "dense/access.hpp"
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "mat/interface/sketchmat.hpp"
#include "mat/interface/source.hpp"
#include "pc/types.hpp"
#include "sys/context.hpp"

#include <petsc/private/pcimpl.h>
#include <petscsketchksp.h>
#include <petscsketchlra.h>

#include <algorithm>
#include <cmath>

using namespace petscsketch;

namespace {

struct Nystrom {
  static constexpr const char *type = PCNYSTROM;

  explicit Nystrom(PC pc) : source(AsObject(pc), "pc_sketch_") {}

  SketchSource source;
  PetscInt rank = PETSC_DECIDE;
  PetscReal shift = 0;

  // The inverse is (I + U diag(weights) U^H) / base. It is stale without U, or if the source has another stamp.
  MatHandle U;
  Array<PetscReal> weights;
  PetscReal base = 1;
  Stamp stamp;
};

Nystrom &ContextOf(PC pc)
{
  return *static_cast<Nystrom *>(pc->data);
}

// Gives the LRA the type, options and seed of the PC's sketch.
PetscErrorCode CopySketch(SketchSource &source, LRA lra)
{
  std::unique_ptr<Sketch> sketch;
  Mat S = nullptr;
  SketchMat *context = nullptr;
  PetscCall(source.Draw(1, 2, 0, sketch));
  PetscCall(LRAGetSketch(lra, &S));
  PetscCall(MatSetType(S, sketch->Type()));
  PetscCall(MatSketchSetSeed(S, PetscInt64(sketch->seed())));
  PetscCall(GetSketchMat(S, context));
  return sketch->Clone(context->sketch);
}

// Whether Pmat is K itself, beside the Amat K + shift I.
PetscErrorCode LacksShift(PC pc, PetscReal shift, bool &lacks)
{
  lacks = false;
  if (pc->mat == pc->pmat) return PETSC_SUCCESS;
  VecHandle ones, difference, product;
  PetscReal norm = 0;
  PetscCall(MatCreateVecs(pc->pmat, ones.out(), product.out()));
  PetscCall(VecDuplicate(product, difference.out()));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMult(pc->mat, ones, difference));
  PetscCall(MatMult(pc->pmat, ones, product));
  PetscCall(VecAXPBYPCZ(difference, -1, -shift, 1, product, ones));
  PetscCall(VecNorm(difference, NORM_INFINITY, &norm));
  lacks = norm < shift / 2;
  return PETSC_SUCCESS;
}

// Approximates Pmat - (a multiple of I), and gives what must be added to its eigenvalues for those of the system. The identity in
// Pmat is a flat tail that blurs the sketch. A hundredth of it stays, so that rounding cannot make the rest indefinite.
PetscErrorCode Approximate(PC pc, LRA lra, PetscReal &added)
{
  const PetscReal shift = ContextOf(pc).shift;
  bool lacks = false;
  if (shift > 0) PetscCall(LacksShift(pc, shift, lacks));
  added = lacks ? shift : PetscReal(0.99) * shift;
  PetscCall(LRASetOperator(lra, pc->pmat));
  if (shift > 0 && !lacks) {
    PetscLayout rows = RowLayout(pc->pmat);
    MatHandle identity;
    PetscCall(MatCreateConstantDiagonal(CommOf(pc), rows->n, rows->n, rows->N, rows->N, 1, identity.out()));
    PetscCall(MatAssemblyBegin(identity, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(identity, MAT_FINAL_ASSEMBLY));
    PetscCall(LRAUpdate(lra, 1, -added, identity));
  }
  return LRASolve(lra);
}

// Eigenvalues near the rounding errors of the largest get no weight, since the inverse would not stay definite.
PetscErrorCode SetWeights(Nystrom &context, Vec eigenvalues, PetscReal added)
{
  ReadAccess values;
  PetscCall(values.Open(eigenvalues));
  PetscCall(context.weights.Allocate(values.rows));
  const auto value = [&](Index i) { return PetscRealPart(values(i, 0)) + added; };
  Index kept = 0;
  while (kept < values.rows && value(kept) > 100 * PETSC_MACHINE_EPSILON * value(0)) ++kept;
  context.base = kept ? value(kept - 1) : 1;
  for (Index i = 0; i < values.rows; ++i) context.weights[i] = i < kept ? context.base / value(i) - 1 : 0;
  return PETSC_SUCCESS;
}

PetscErrorCode SetUp(PC pc)
{
  Nystrom &context = ContextOf(pc);
  context.U.reset();
  PetscCall(CheckAssembled(pc->pmat, "The matrix"));
  PetscCall(CheckSameLayout(CommOf(pc), RowLayout(pc->pmat), "rows of the matrix", ColumnLayout(pc->pmat), "columns"));
  const PetscInt n = RowLayout(pc->pmat)->N, rank = context.rank > 0 ? context.rank : std::min(n, std::clamp<PetscInt>(n / 16, 50, 500));
  PetscCheck(rank <= n, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The rank %" PetscInt_FMT " exceeds the size %" PetscInt_FMT " of the matrix; lower -pc_nystrom_rank", rank, n);
  Handle<LRA, LRADestroy> lra;
  PetscReal added = 0;
  Mat U = nullptr;
  Vec eigenvalues = nullptr;
  PetscCall(context.source.Prepare(pc->pmat));
  PetscCall(LRACreate(CommOf(pc), lra.out()));
  PetscCall(LRASetType(lra, LRANYSTROM));
  PetscCall(LRASetRank(lra, rank));
  PetscCall(LRASetSketchSize(lra, rank + std::min(n - rank, rank / 2 + 16)));
  PetscCall(CopySketch(context.source, lra));
  PetscCall(Approximate(pc, lra, added));
  PetscCall(LRAGetFactors(lra, &U, &eigenvalues, nullptr));
  PetscCall(SetWeights(context, eigenvalues, added));
  context.stamp = context.source.GetStamp();
  return context.U.Share(U);
}

PetscErrorCode Apply(PC pc, Vec x, Vec y)
{
  Nystrom &context = ContextOf(pc);
  if (!context.U || context.stamp != context.source.GetStamp()) PetscCall(SetUp(pc));
  ReadAccess u, in;
  WriteAccess out;
  Matrix coefficients;
  PetscCall(u.Open(context.U));
  PetscCall(in.Open(x));
  PetscCall(out.Open(y));
  PetscCall(InnerProducts(CommOf(pc), u, in, coefficients));
  for (Index i = 0; i < u.cols; ++i) coefficients(i, 0) *= context.weights[i];
  Copy(in, out);
  PetscCall(Gemm(1, Op::None, u, Op::None, coefficients, 1, out));
  Scale(out, 1 / context.base);
  return PETSC_SUCCESS;
}

// The transpose of a Hermitian matrix is its conjugate.
PetscErrorCode ApplyTranspose(PC pc, Vec x, Vec y)
{
  VecHandle conjugated;
  PetscCall(VecDuplicate(x, conjugated.out()));
  PetscCall(VecCopy(x, conjugated));
  PetscCall(VecConjugate(conjugated));
  PetscCall(Apply(pc, conjugated, y));
  return VecConjugate(y);
}

PetscErrorCode SetFromOptions(PC pc, OptionItems PetscOptionsObject)
{
  Nystrom &context = ContextOf(pc);
  PetscInt rank = context.rank;
  PetscReal shift = context.shift;
  PetscOptionsHeadBegin(PetscOptionsObject, "PC nystrom options");
  PetscCall(PetscOptionsInt("-pc_nystrom_rank", "Rank of the approximation", "PCNystromSetRank", rank, &rank, nullptr));
  PetscCall(PetscOptionsReal("-pc_nystrom_shift", "The multiple of I that the system's matrix contains", "PCNystromSetShift", shift, &shift,
                             nullptr));
  PetscCall(PCNystromSetRank(pc, rank));
  PetscCall(PCNystromSetShift(pc, shift));
  return context.source.SetFromOptions();
}

PetscErrorCode Describe(PC pc, PetscViewer viewer)
{
  Nystrom &context = ContextOf(pc);
  return ViewAscii(viewer, [&]() -> PetscErrorCode {
    PetscCall(PetscViewerASCIIPrintf(viewer, "shift %g\n", double(context.shift)));
    if (context.U)
      PetscCall(PetscViewerASCIIPrintf(viewer, "rank %td, least eigenvalue kept %g\n", context.weights.size(), double(context.base)));
    return context.source.Describe(viewer);
  });
}

PetscErrorCode Reset(PC pc)
{
  ContextOf(pc).U.reset();
  return PETSC_SUCCESS;
}

PetscErrorCode Destroy(PC pc)
{
  delete static_cast<Nystrom *>(std::exchange(pc->data, nullptr));
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode petscsketch::CreateNystromPC(PC pc)
{
  std::unique_ptr<Nystrom> context;
  PetscCall(New<Nystrom>(context, pc));
  pc->data = context.release();
  pc->ops->setup = SetUp;
  pc->ops->apply = Apply;
  pc->ops->applytranspose = ApplyTranspose;
  pc->ops->setfromoptions = SetFromOptions;
  pc->ops->view = Describe;
  pc->ops->reset = Reset;
  pc->ops->destroy = Destroy;
  return PETSC_SUCCESS;
}

PetscErrorCode PCNystromSetRank(PC pc, PetscInt rank)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(pc, PC_CLASSID, context));
  PetscCall(CheckSameInteger(CommOf(pc), rank, "The rank"));
  PetscCheck(rank > 0 || IsUnset(rank), CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "The rank %" PetscInt_FMT " must be positive or PETSC_DECIDE",
             rank);
  if (context && std::exchange(context->rank, rank) != rank) context->U.reset();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromGetRank(PC pc, PetscInt *rank)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, rank, context));
  *rank = context->U ? PetscInt(context->weights.size()) : context->rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromSetShift(PC pc, PetscReal shift)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(pc, PC_CLASSID, context));
  PetscCall(CheckSameNonnegative(CommOf(pc), shift, "The shift"));
  if (context && std::exchange(context->shift, shift) != shift) context->U.reset();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromGetShift(PC pc, PetscReal *shift)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, shift, context));
  *shift = context->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromGetSketch(PC pc, Mat *S)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, S, context));
  PetscCall(context->source.GetPrototype(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
