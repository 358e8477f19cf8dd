// A dense matrix in either precision, distributed by rows. Blocks as long as a row of A travel in windows, so no rank holds one whole.
#include "dense/window.hpp"
#include "operator/operator.hpp"
#include "sketch/tiles.hpp"

namespace petscsketch {
namespace {

class DenseOperator : public Operator {
public:
  using Operator::Operator;

  PetscErrorCode Mult(ConstView x, View y) override
  {
    MixedAccess a;
    PetscCall(a.Open(mat(), precision_));
    if (cols()->size == 1) return MixedGemm(1, Op::None, a, x, 0, y);
    Matrix whole;
    Fill(y, 0);
    for (Index j = 0, step = WindowRows(x.cols); j < a.cols; j += step) {
      PetscCall(GatherWindow({cols(), j, std::min(step, a.cols - j)}, x, whole));
      PetscCall(MixedGemm(1, Op::None, a.Columns(j, whole.rows), whole, 1, y));
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode MultAdjoint(ConstView y, View x) override
  {
    return SumByColumns(x, [&](MixedView a, View term) { return MixedGemm(1, Op::Adjoint, a, y, 0, term); });
  }

  PetscErrorCode SketchRight(Sketch &omega, View y) override
  {
    MixedAccess a;
    PetscCall(a.Open(mat(), precision_));
    return SketchTilesRight(omega, 0, a, false, y);
  }

  PetscErrorCode SketchLeftTransposed(Sketch &omega, View x) override
  {
    Matrix sketched;
    return SumByColumns(x, [&](MixedView a, View term) -> PetscErrorCode {
      PetscCall(sketched.Allocate(omega.rows(), a.cols));
      PetscCall(SketchTilesLeft(omega, rows()->rstart, a, sketched));
      CopyTransposed(sketched, term);
      return PETSC_SUCCESS;
    });
  }

  PetscErrorCode SketchLeft(Sketch &omega, PetscLayout layout, View product) override
  {
    MixedAccess a;
    PetscCall(a.Open(mat(), precision_));
    return SketchAndScatter(omega, rows()->rstart, a, layout, product);
  }

  void SetPrecision(Precision precision) override { precision_ = precision; }
  Precision precision() const override { return precision_; }
  bool IsStoredDense() const override { return true; }

  PetscErrorCode Frobenius(PetscReal &norm) override
  {
    MixedAccess a;
    PetscCall(a.Open(mat(), precision_));
    return NormOfParts(a.Norm(), norm);
  }

private:
  static Index WindowRows(Index width) { return std::max<Index>(256, PanelColumns(width)); }

  // x = the sum over ranks of the terms that compute() makes from each range of columns of A.
  template <typename Function>
  PetscErrorCode SumByColumns(View x, Function compute)
  {
    MixedAccess a;
    Matrix term;
    ScatteredSum sum;
    PetscCall(a.Open(mat(), precision_));
    for (Index j = 0, step = WindowRows(x.cols); j < a.cols; j += step) {
      const RowWindow window{cols(), j, std::min(step, a.cols - j)};
      if (cols()->size == 1) {
        PetscCall(compute(a.Columns(j, window.count), window.Local(x)));
        continue;
      }
      PetscCall(term.Allocate(window.count, x.cols));
      PetscCall(compute(a.Columns(j, window.count), term));
      PetscCall(sum.Start(window, term, window.Local(x), j + window.count == a.cols));
    }
    return sum.Finish();
  }

  Precision precision_ = Precision::Full;
};

} // namespace

PetscErrorCode CreateDenseOperator(Mat A, std::unique_ptr<Operator> &op)
{
  if (IsDense(A) || IsSingleDense(A)) PetscCall(New<DenseOperator>(op, A));
  return PETSC_SUCCESS;
}

} // namespace petscsketch
