// The products of a sketch Mat, through PETSc's calls and through the package's own, and those of a kernel matrix with a dense one.
#include "dense/tall.hpp"
#include "dense/window.hpp"
#include "mat/interface/shell.hpp"
#include "mat/interface/sketchmat.hpp"
#include "mat/kernelmatrix/kernel.hpp"
#include "sys/events.hpp"

#include <petsc/private/matimpl.h>
#include <petscsketchmat.h>

namespace petscsketch {
namespace {

enum class Side { Left, Transpose, Right };

PetscErrorCode CheckVectors(Mat S, Vec long_one, Vec short_one)
{
  PetscLayout layout = nullptr;
  PetscCall(CheckSameComm(AsObject(S), "the sketch", AsObject(long_one), "the vector"));
  PetscCall(CheckSameComm(AsObject(S), "the sketch", AsObject(short_one), "the vector"));
  PetscCall(VecGetLayout(long_one, &layout));
  PetscCall(CheckSameLayout(CommOf(S), S->cmap, "columns of the sketch", layout, "entries of the vector"));
  PetscCall(VecGetLayout(short_one, &layout));
  return CheckSameLayout(CommOf(S), S->rmap, "rows of the sketch", layout, "entries of the vector");
}

// out = Ω^T y. Each rank needs all of y, which is short.
PetscErrorCode ApplyTranspose(Mat S, Sketch &omega, ConstView y, View out)
{
  const Index step = PanelColumns(omega.rows());
  Matrix whole;
  for (Index j = 0; j < y.cols; j += step) {
    const Index width = std::min(step, y.cols - j);
    PetscCall(GatherRows(S->rmap, y.Columns(j, width), whole));
    PetscCall(omega.LeftTranspose(S->cmap->rstart, whole, out.Columns(j, width)));
  }
  return PETSC_SUCCESS;
}

template <Side side, bool conjugate = false>
PetscErrorCode MultVector(Mat S, Vec x, Vec y)
{
  const HoldInterrupts hold;
  SketchMat *context = nullptr;
  ReadAccess in;
  WriteAccess out;
  PetscCall(GetDrawnSketchMat(S, context));
  PetscCall(side == Side::Left ? CheckVectors(S, x, y) : CheckVectors(S, y, x));
  const EventScope event(Event::SketchVector);
  PetscCall(in.Open(x));
  PetscCall(out.Open(y));
  if (side == Side::Left) PetscCall(SketchAndScatter(*context->sketch, S->cmap->rstart, in, S->rmap, out));
  else PetscCall(ApplyTranspose(S, *context->sketch, in, out));
  Scale(out, conjugate ? PetscConj(context->scale) : context->scale);
  return PETSC_SUCCESS;
}

// z = y + op(S) x, where z may be y.
template <PetscErrorCode (*mult)(Mat, Vec, Vec)>
PetscErrorCode MultAdd(Mat S, Vec x, Vec y, Vec z)
{
  VecHandle product;
  PetscCall(VecDuplicate(z, product.out()));
  PetscCall(mult(S, x, product));
  return y == z ? VecAXPY(z, 1, product) : VecWAXPY(z, 1, y, product);
}

PetscErrorCode CheckResult(Mat C, PetscLayout rows, PetscInt columns)
{
  PetscCall(CheckObject(C, MAT_CLASSID, "The result to be reused"));
  PetscCheck(IsDense(C) && C->preallocated, rows->comm, PETSC_ERR_ARG_WRONG,
             "The result to be reused is not a dense matrix that is set up");
  PetscCheck(SizeOf(CommOf(C)) == rows->size, rows->comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "Different communicators: the result is on %d ranks and the product on %d", SizeOf(CommOf(C)), rows->size);
  PetscCheck(C->cmap->N == columns, rows->comm, PETSC_ERR_ARG_SIZ,
             "Sizes differ: %" PetscInt_FMT " columns of the result against %" PetscInt_FMT " of the product", C->cmap->N, columns);
  return CheckSameLayout(rows->comm, C->rmap, "rows of the result", rows, "of the product");
}

// S A, S^T A or A S^T.
struct Product {
  Side side;
  Mat S;
  Mat A;

  PetscLayout Rows() const { return side == Side::Left ? S->rmap : side == Side::Transpose ? S->cmap : A->rmap; }
  PetscLayout Columns() const { return side == Side::Right ? S->rmap : A->cmap; }

  PetscErrorCode Check() const
  {
    MPI_Comm comm = CommOf(S);
    if (FindKernelMat(S))
      return CheckSameLayout(comm, side == Side::Left ? S->cmap : S->rmap,
                             side == Side::Left ? "columns of the kernel matrix" : "rows of the kernel matrix", A->rmap,
                             "rows of the other factor");
    SketchMat *context = nullptr;
    PetscCall(GetDrawnSketchMat(S, context));
    PetscCall(CheckAssembledHere(A, "The matrix to be sketched"));
    PetscCall(CheckSameComm(AsObject(S), "the sketch", AsObject(A), "the matrix"));
    if (side == Side::Transpose) return CheckSameLayout(comm, S->rmap, "rows of the sketch", A->rmap, "rows of the matrix");
    // Any rank can apply any column of the sketch, so the layouts need not agree.
    const PetscInt inner = side == Side::Left ? A->rmap->N : A->cmap->N;
    PetscCheck(S->cmap->N == inner, comm, PETSC_ERR_ARG_SIZ,
               "Sizes differ: %" PetscInt_FMT " columns of the sketch against %" PetscInt_FMT " %s of the matrix", S->cmap->N, inner,
               side == Side::Left ? "rows" : "columns");
    return PETSC_SUCCESS;
  }

  PetscErrorCode Into(Mat C) const
  {
    std::unique_ptr<Operator> op;
    ReadAccess in;
    WriteAccess out;
    PetscCall(Check());
    PetscCall(CheckResult(C, Rows(), Columns()->N));
    PetscCheck(C != A, CommOf(S), PETSC_ERR_ARG_IDN, "The result cannot be the matrix to be sketched");
    if (FindKernelMat(S)) {
      PetscCall(CreateOperator(S, op));
      return op->MultObjects(side == Side::Transpose, A, C);
    }
    const auto &context = ShellContext<SketchMat>(S);
    const EventScope event(side == Side::Left ? Event::SketchLeft : side == Side::Right ? Event::SketchRight : Event::SketchTranspose);
    PetscCall(out.Open(C));
    if (side == Side::Transpose) {
      PetscCall(in.Open(A));
      PetscCall(ApplyTranspose(S, *context.sketch, in, out));
    } else {
      PetscCall(CreateOperator(A, op));
      PetscCall(side == Side::Left ? op->SketchLeft(*context.sketch, S->rmap, out) : op->SketchRight(*context.sketch, out));
    }
    Scale(out, context.scale);
    return PETSC_SUCCESS;
  }

  PetscErrorCode Run(MatReuse reuse, Mat *C) const
  {
    SketchMat *context = nullptr;
    PetscCall(GetSketchMat(S, context));
    PetscCall(Check());
    PetscCall(CheckPointer(C, "The output argument"));
    PetscCheck(reuse == MAT_INITIAL_MATRIX || reuse == MAT_REUSE_MATRIX, CommOf(S), PETSC_ERR_SUP,
               "Give MAT_INITIAL_MATRIX or MAT_REUSE_MATRIX; a sketch is not applied in place");
    if (reuse == MAT_REUSE_MATRIX) {
      PetscCall(Into(*C));
      if (!(*C)->assembled) PetscCall(Assemble(*C));
      return PETSC_SUCCESS;
    }
    MatHandle result;
    PetscCall(CreateDense(Rows(), Columns()->n, Columns()->N, result.out()));
    PetscCall(Into(result));
    *C = result.release();
    return PETSC_SUCCESS;
  }
};

Product ProductOf(Mat C)
{
  const Mat_Product &product = *C->product;
  if (product.type == MATPRODUCT_ABt) return {Side::Right, product.B, product.A};
  return {product.type == MATPRODUCT_AB ? Side::Left : Side::Transpose, product.A, product.B};
}

// Gives the result its type and layout, or checks those that it has.
PetscErrorCode Symbolic(Mat C)
{
  const Product product = ProductOf(C);
  PetscLayout rows = product.Rows(), columns = product.Columns();
  PetscCall(product.Check());
  if (!C->preallocated) {
    PetscCall(MatSetSizes(C, rows->n, columns->n, rows->N, columns->N));
    PetscCall(MatSetType(C, MATDENSE));
    PetscCall(MatSetUp(C));
    C->ops->productsymbolic = Symbolic;
  }
  PetscCall(CheckResult(C, rows, columns->N));
  if (!C->assembled) PetscCall(Assemble(C));
  C->ops->productnumeric = [](Mat D) { return ProductOf(D).Into(D); };
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode ChooseProduct(Mat C)
{
  const MatProductType type = C->product->type;
  if (type != MATPRODUCT_AB && type != MATPRODUCT_AtB && type != MATPRODUCT_ABt) return PETSC_SUCCESS;
  const Product product = ProductOf(C);
  const bool of_sketch = FindSketchMat(product.S) && (product.side != Side::Transpose || IsDense(product.A));
  const bool of_kernel = FindKernelMat(product.S) && product.side != Side::Right && IsDense(product.A);
  if (of_sketch || of_kernel) C->ops->productsymbolic = Symbolic;
  return PETSC_SUCCESS;
}

PetscErrorCode AttachProducts(Mat S)
{
  S->ops->mult = MultVector<Side::Left>;
  S->ops->multtranspose = MultVector<Side::Transpose>;
  S->ops->multhermitiantranspose = MultVector<Side::Transpose, true>;
  S->ops->multadd = MultAdd<MultVector<Side::Left>>;
  S->ops->multtransposeadd = MultAdd<MultVector<Side::Transpose>>;
  S->ops->multhermitiantransposeadd = MultAdd<MultVector<Side::Transpose, true>>;
  return PetscObjectComposeFunction(AsObject(S), product_chooser, ChooseProduct);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode MatSketchApplyLeft(Mat S, Mat A, MatReuse reuse, Mat *C)
{
  return Product{Side::Left, S, A}.Run(reuse, C);
}

PetscErrorCode MatSketchApplyRight(Mat S, Mat A, MatReuse reuse, Mat *C)
{
  return Product{Side::Right, S, A}.Run(reuse, C);
}
