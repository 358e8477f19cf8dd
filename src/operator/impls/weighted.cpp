#include "operator/weighted.hpp"

#include "operator/centered.hpp"
#include "sketch/tiles.hpp"
#include "sys/checks.hpp"

namespace petscsketch {
namespace {

// Ω W, on the columns of Ω that are this rank's rows of the layout.
class WeightedSketch : public Sketch {
public:
  WeightedSketch(Sketch &omega, PetscLayout rows, ConstView weights) : omega_(omega), first_(rows->rstart), weights_(weights) {}

  PetscErrorCode Open() { return SetUp(omega_.rows(), omega_.cols(), omega_.seed()); }

  PetscErrorCode Left(Index first, ConstView a, View out) override
  {
    return SketchTilesLeft(omega_, first, a, out, weights_.Rows(first - first_, a.rows));
  }

  PetscErrorCode Right(Index first, ConstView a, bool add, View out) override
  {
    return SketchTilesRight(omega_, first, a, add, out, weights_.Rows(first - first_, a.cols));
  }

  PetscErrorCode Entries(Index row, Index column, View out) override
  {
    PetscCall(omega_.Entries(row, column, out));
    for (Index j = 0; j < out.cols; ++j) Scale(out.Columns(j, 1), weights_(column + j - first_, 0));
    return PETSC_SUCCESS;
  }

  Index Granule() const override { return omega_.Granule(); }
  const char *Type() const override { return omega_.Type(); }

private:
  Sketch &omega_;
  Index first_;
  ConstView weights_;
};

class WeightedOperator : public Operator {
public:
  WeightedOperator(Operator &A, ConstView weights) : Operator(A.mat()), A_(A), weights_(weights) {}

  PetscErrorCode Mult(ConstView x, View y) override
  {
    PetscCall(A_.Mult(x, y));
    ScaleRows(y, weights_);
    return PETSC_SUCCESS;
  }

  PetscErrorCode MultAdjoint(ConstView y, View x) override
  {
    Matrix scaled;
    PetscCall(scaled.Assign(y));
    ScaleRows(scaled, weights_);
    return A_.MultAdjoint(scaled, x);
  }

  PetscErrorCode SketchRight(Sketch &omega, View y) override
  {
    PetscCall(A_.SketchRight(omega, y));
    ScaleRows(y, weights_);
    return PETSC_SUCCESS;
  }

  PetscErrorCode SketchLeftTransposed(Sketch &omega, View x) override
  {
    if (!StoredByRows()) return Operator::SketchLeftTransposed(omega, x);
    WeightedSketch weighted(omega, rows(), weights_);
    PetscCall(weighted.Open());
    return A_.SketchLeftTransposed(weighted, x);
  }

  PetscErrorCode SketchLeft(Sketch &omega, PetscLayout layout, View product) override
  {
    if (!StoredByRows()) return Operator::SketchLeft(omega, layout, product);
    WeightedSketch weighted(omega, rows(), weights_);
    PetscCall(weighted.Open());
    return A_.SketchLeft(weighted, layout, product);
  }

  PetscErrorCode MultMagnitudes(bool /*adjoint*/, ConstView /*x*/, View /*y*/, bool &known) override
  {
    known = false;
    return PETSC_SUCCESS;
  }

  Precision precision() const override { return A_.precision(); }
  double ProductCost() const override { return A_.ProductCost(); }
  double SketchCost(Index l) const override { return A_.SketchCost(l); }
  bool IsStoredDense() const override { return A_.IsStoredDense() && StoredByRows(); }

private:
  // Whether each rank sketches only rows whose weights it has.
  bool StoredByRows() const { return rows()->size == 1 || IsDense(StoredMat(A_)) || IsSingleDense(StoredMat(A_)); }

  Operator &A_;
  ConstView weights_;
};

} // namespace

PetscErrorCode CreateWeightedOperator(Operator &A, ConstView weights, std::unique_ptr<Operator> &op)
{
  return New<WeightedOperator>(op, A, weights);
}

PetscErrorCode SketchWeighted(Sketch &omega, PetscLayout rows, ConstView weights, ConstView a, Matrix &product)
{
  if (weights.cols == 0) return SketchTall(omega, rows, a, product);
  WeightedSketch weighted(omega, rows, weights);
  PetscCall(weighted.Open());
  return SketchTall(weighted, rows, a, product);
}

void ScaleRows(View a, ConstView weights)
{
  for (Index j = 0; j < a.cols; ++j)
    for (Index i = 0; i < a.rows; ++i) a(i, j) *= weights(i, 0);
}

} // namespace petscsketch
