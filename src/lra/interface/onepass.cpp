#include "lra/interface/onepass.hpp"

#include "dense/tall.hpp"
#include "range/direct.hpp"
#include "range/nystrom.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

// z = Φ A Ψ^T, by way of the shorter of A Ψ^T and (Φ A)^T.
PetscErrorCode SketchCore(const Sketches &under, Operator &A, View z)
{
  Matrix half, product;
  if (A.rows()->N <= A.cols()->N) {
    PetscCall(half.Allocate(A.rows()->n, under.psi->rows()));
    PetscCall(A.SketchRight(*under.psi, half));
    PetscCall(SketchTall(*under.phi, A.rows(), half, product));
    Copy(product, z);
  } else {
    PetscCall(half.Allocate(A.cols()->n, under.phi->rows()));
    PetscCall(A.SketchLeftTransposed(*under.phi, half));
    PetscCall(SketchTall(*under.psi, A.cols(), half, product));
    CopyTransposed(product, z);
  }
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode Sketches::Begin(SketchSource &source, PetscLayout row_layout, PetscLayout column_layout, Index l, Index s, Operator *A)
{
  rows = row_layout;
  cols = column_layout;
  PetscCall(source.Draw(l, cols->N, range_role, omega));
  if (s > 0) {
    PetscCall(source.Draw(l, rows->N, corange_role, gamma));
    PetscCall(source.Draw(s, rows->N, left_core_role, phi));
    PetscCall(source.Draw(s, cols->N, right_core_role, psi));
  }
  PetscCall(Compute(*this, A));
  return CheckFinite("The matrix");
}

PetscErrorCode Sketches::Compute(const Sketches &under, Operator *A)
{
  const EventScope event(Event::LRASketch);
  rows = under.rows;
  cols = under.cols;
  PetscCall(y.Allocate(rows->n, under.omega->rows()));
  if (under.gamma) PetscCall(x.Allocate(cols->n, under.gamma->rows()));
  if (under.gamma) PetscCall(z.Allocate(under.phi->rows(), under.psi->rows()));
  if (!A) {
    for (const View part : {View(y), View(x), View(z)}) Fill(part, 0);
    return PETSC_SUCCESS;
  }
  PetscCall(A->SketchRight(*under.omega, y));
  if (!under.gamma) return PETSC_SUCCESS;
  std::unique_ptr<Operator> weighted;
  if (under.weights.cols) PetscCall(CreateWeightedOperator(*A, under.weights, weighted));
  Operator &left = weighted ? *weighted : *A;
  PetscCall(left.SketchLeftTransposed(*under.gamma, x));
  return SketchCore(under, left, z);
}

PetscErrorCode Sketches::CheckFinite(const char *what) const
{
  for (const ConstView part : {ConstView(y), ConstView(x), ConstView(z)}) PetscCall(petscsketch::CheckFinite(rows->comm, part, what));
  return PETSC_SUCCESS;
}

Index OnePassSketchSize(const LraTask &task, PetscLayout rows, PetscLayout cols)
{
  // The error of the single view behaves as that of Nyström does.
  return std::min<Index>({task.sketch_size > 0 ? task.sketch_size : NystromWidth(task.rank), rows->N, cols->N});
}

PetscErrorCode SolveOnePass(Operator &A, const LraTask &task, Approximation &result)
{
  const OnePass &method = *task.method.one_pass;
  const Index l = result.sketch_size = OnePassSketchSize(task, A.rows(), A.cols());
  if ((task.power_its > 0 || (task.power_its < 0 && task.krylov)) && l < std::min(A.rows()->N, A.cols()->N)) {
    LraTask sized = task;
    sized.sketch_size = l;
    sized.power_its = result.power_its = task.power_its < 0 ? default_power_its : task.power_its;
    return method.iterate(A, sized, result);
  }
  Sketches sketches;
  PetscCall(task.metric.Weights(sketches.weights));
  PetscCall(sketches.Begin(task.source, A.rows(), A.cols(), l, method.core_size(l), &A));
  result.passes = sketches.gamma ? 3 : 1;
  const EventScope event(Event::LRAFactor);
  return method.factor(sketches, false, task, result.factors);
}

} // namespace petscsketch
