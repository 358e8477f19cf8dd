// The Nyström preconditioner of Frangella, Tropp and Udell, arXiv:2110.02820. With K ≈ U diag(λ) U^H and d = λ + μ, the inverse of
// K + μ I is taken to be U diag(1 / d) U^H + (I - U U^H) / min(d).
#include "range/nystrom.hpp"
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "dense/window.hpp"
#include "kernels/random.hpp"
#include "mat/interface/source.hpp"
#include "operator/operator.hpp"
#include "pc/types.hpp"
#include "sys/context.hpp"

#include <petsc/private/pcimpl.h>
#include <petscsketchpc.h>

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

  // The inverse is (I + u diag(weights) u^H) / base. It is stale unless built, or if the source has another stamp.
  bool built = false;
  Matrix u;
  Array<PetscReal> weights;
  PetscReal base = 1;
  Stamp stamp;
  // A vector of signs, and its product with Pmat at set-up.
  VecHandle probe;
  VecHandle image;
};

// No defect of the matrix can make the preconditioner indefinite, so only a gross one is refused.
constexpr NystromDemand rough{-1, 0.05};

Nystrom &ContextOf(PC pc)
{
  return *static_cast<Nystrom *>(pc->data);
}

PetscErrorCode TakeProbe(Mat P, Nystrom &context)
{
  const RandomStream signs(0, Purpose::Phase);
  WriteAccess entries;
  PetscCall(MatCreateVecs(P, context.probe.out(), context.image.out()));
  PetscCall(entries.Open(context.probe));
  for (Index i = 0; i < entries.rows; ++i) entries(i, 0) = signs.Bit(RowLayout(P)->rstart + i) ? 1 : -1;
  entries.Close();
  return MatMult(P, context.probe, context.image);
}

// The largest entry of (A - shift I - P) probe, where P is Pmat as it was at set-up.
PetscErrorCode Departure(const Nystrom &context, Mat A, PetscReal shift, PetscReal &departure)
{
  VecHandle difference;
  PetscCall(VecDuplicate(context.image, difference.out()));
  PetscCall(MatMult(A, context.probe, difference));
  PetscCall(VecAXPBYPCZ(difference, -1, -shift, 1, context.image, context.probe));
  return VecNorm(difference, NORM_INFINITY, &departure);
}

// Whether Pmat is K itself, beside the Amat K + shift I.
PetscErrorCode LacksShift(PC pc, bool &lacks)
{
  const Nystrom &context = ContextOf(pc);
  PetscReal departure = context.shift;
  if (pc->mat != pc->pmat && context.shift > 0) PetscCall(Departure(context, pc->mat, context.shift, departure));
  lacks = departure < context.shift / 2;
  return PETSC_SUCCESS;
}

// The eigenpairs of P - removed I, from the sketch P Ω^T - removed Ω^T.
PetscErrorCode ApproximateBySketch(Operator &P, SketchSource &source, PetscReal removed, Index rank, Index size, Factors &factors)
{
  std::unique_ptr<Sketch> omega;
  Matrix y, entries, panel;
  PetscCall(source.Draw(size, P.rows()->N, range_role, omega));
  PetscCall(y.Allocate(P.rows()->n, size));
  PetscCall(P.SketchRight(*omega, y));
  for (Index i = 0, step = PanelColumns(size); i < y.rows && removed > 0; i += step) {
    PetscCall(entries.Allocate(size, std::min(step, y.rows - i)));
    PetscCall(panel.Allocate(entries.cols, size));
    PetscCall(omega->Entries(0, P.rows()->rstart + i, entries));
    CopyTransposed(entries, panel);
    Add(-removed, panel, y.Rows(i, panel.rows));
  }
  return NystromEigenpairs(*omega, P.rows(), y, rank, factors, rough);
}

// Eigenvalues near the rounding errors of the largest get no weight, since the inverse would not stay definite.
PetscErrorCode SetWeights(Nystrom &context, const Array<PetscReal> &values, PetscReal added)
{
  PetscCall(context.weights.Allocate(values.size()));
  const auto value = [&](Index i) { return values[i] + added; };
  Index kept = 0;
  while (kept < values.size() && value(kept) > 100 * PETSC_MACHINE_EPSILON * value(0)) ++kept;
  context.base = kept ? value(kept - 1) : 1;
  for (Index i = 0; i < values.size(); ++i) context.weights[i] = i < kept ? context.base / value(i) - 1 : 0;
  return PETSC_SUCCESS;
}

// The identity in Pmat is a flat tail that blurs the approximation, so it is taken out. A hundredth of it stays, so that rounding
// cannot make the rest indefinite.
PetscErrorCode Build(PC pc, Index rank)
{
  Nystrom &context = ContextOf(pc);
  std::unique_ptr<Operator> P;
  Factors factors;
  bool lacks = false;
  PetscCall(LacksShift(pc, lacks));
  const PetscReal removed = lacks ? 0 : PetscReal(0.99) * context.shift;
  PetscCall(CreateOperator(pc->pmat, P));
  const Index size = std::min<Index>(P->rows()->N, rank + rank / 2 + 16);
  PetscCall(ApproximateBySketch(*P, context.source, removed, rank, size, factors));
  PetscCall(context.u.Assign(factors.u));
  return SetWeights(context, factors.s, lacks ? context.shift : removed);
}

PetscErrorCode PCReset_Nystrom(PC pc)
{
  Nystrom &context = ContextOf(pc);
  context.built = false;
  context.u = Matrix();
  context.probe.reset();
  context.image.reset();
  return context.weights.Allocate(0);
}

PetscErrorCode PCSetUp_Nystrom(PC pc)
{
  Nystrom &context = ContextOf(pc);
  PetscCall(PCReset_Nystrom(pc));
  PetscCall(CheckAssembled(pc->pmat, "The matrix"));
  PetscCall(CheckSameLayout(CommOf(pc), RowLayout(pc->pmat), "rows of the matrix", ColumnLayout(pc->pmat), "columns"));
  const PetscInt n = RowLayout(pc->pmat)->N, rank = context.rank > 0 ? context.rank : std::min(n, std::clamp<PetscInt>(n / 16, 50, 500));
  // Block Jacobi gives a rank without rows an empty block, with the options of the others.
  PetscCheck(rank <= n || n == 0, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The rank %" PetscInt_FMT " exceeds the size %" PetscInt_FMT " of the matrix; lower -pc_nystrom_rank", rank, n);
  PetscCall(context.source.Prepare(pc->pmat));
  if (n > 0) {
    PetscCall(TakeProbe(pc->pmat, context));
    PetscCall(Build(pc, rank));
  }
  context.stamp = context.source.GetStamp();
  context.built = true;
  return PETSC_SUCCESS;
}

// PETSc sets a PC up again when the state of Pmat rises. A change to a part of a nest or a composite, to a column of a parallel dense
// matrix or to the data behind a shell leaves that state alone, but shows in a product.
PetscErrorCode PCPreSolve_Nystrom(PC pc, KSP /*ksp*/, Vec /*b*/, Vec /*x*/)
{
  Nystrom &context = ContextOf(pc);
  PetscBool tracked = PETSC_FALSE;
  PetscReal departure = 0, size = 0;
  PetscCall(PetscObjectTypeCompareAny(AsObject(pc->pmat), &tracked, MATSEQDENSE, MATSEQAIJ, MATMPIAIJ, ""));
  if (tracked || !context.built || !context.probe || pc->reusepreconditioner) return PETSC_SUCCESS;
  PetscCall(Departure(context, pc->pmat, 0, departure));
  PetscCall(VecNorm(context.image, NORM_INFINITY, &size));
  // A change well below the least eigenvalue that is kept does not affect the iteration.
  if (departure <= context.base / 100 + 100 * PETSC_MACHINE_EPSILON * size) return PETSC_SUCCESS;
  PetscCall(PetscInfo(pc, "The matrix has changed although its state has not; setting up again\n"));
  return PCSetUp_Nystrom(pc);
}

PetscErrorCode PCApply_Nystrom(PC pc, Vec x, Vec y)
{
  Nystrom &context = ContextOf(pc);
  if (!context.built || context.stamp != context.source.GetStamp()) PetscCall(PCSetUp_Nystrom(pc));
  ReadAccess in;
  WriteAccess out;
  Matrix coefficients;
  PetscCall(in.Open(x));
  PetscCall(out.Open(y));
  PetscCall(InnerProducts(CommOf(pc), context.u, in, coefficients));
  for (Index i = 0; i < coefficients.rows; ++i) coefficients(i, 0) *= context.weights[i];
  Copy(in, out);
  PetscCall(Gemm(1, Op::None, context.u, Op::None, coefficients, 1, out));
  Scale(out, 1 / context.base);
  return PETSC_SUCCESS;
}

// The transpose of a Hermitian matrix is its conjugate.
PetscErrorCode PCApplyTranspose_Nystrom(PC pc, Vec x, Vec y)
{
  VecHandle conjugated;
  PetscCall(VecDuplicate(x, conjugated.out()));
  PetscCall(VecCopy(x, conjugated));
  PetscCall(VecConjugate(conjugated));
  PetscCall(PCApply_Nystrom(pc, conjugated, y));
  return VecConjugate(y);
}

PetscErrorCode PCSetFromOptions_Nystrom(PC pc, OptionItems PetscOptionsObject)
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

PetscErrorCode PCView_Nystrom(PC pc, PetscViewer viewer)
{
  Nystrom &context = ContextOf(pc);
  return ViewAscii(viewer, [&]() -> PetscErrorCode {
    PetscCall(PetscViewerASCIIPrintf(viewer, "shift %g\n", double(context.shift)));
    if (context.built)
      PetscCall(PetscViewerASCIIPrintf(viewer, "rank %td, least eigenvalue kept %g\n", context.weights.size(), double(context.base)));
    return context.source.Describe(viewer);
  });
}

PetscErrorCode PCDestroy_Nystrom(PC pc)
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
  pc->ops->setup = PCSetUp_Nystrom;
  pc->ops->presolve = PCPreSolve_Nystrom;
  pc->ops->apply = PCApply_Nystrom;
  pc->ops->applytranspose = PCApplyTranspose_Nystrom;
  pc->ops->setfromoptions = PCSetFromOptions_Nystrom;
  pc->ops->view = PCView_Nystrom;
  pc->ops->reset = PCReset_Nystrom;
  pc->ops->destroy = PCDestroy_Nystrom;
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
  if (context && std::exchange(context->rank, rank) != rank) context->built = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromGetRank(PC pc, PetscInt *rank)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(GetContext(pc, PC_CLASSID, rank, context));
  *rank = context->built ? PetscInt(context->weights.size()) : context->rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCNystromSetShift(PC pc, PetscReal shift)
{
  Nystrom *context = nullptr;
  PetscFunctionBegin;
  PetscCall(FindContext(pc, PC_CLASSID, context));
  PetscCall(CheckSameNonnegative(CommOf(pc), shift, "The shift"));
  if (context && std::exchange(context->shift, shift) != shift) context->built = false;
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
