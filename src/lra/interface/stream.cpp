#include "lra/interface/stream.hpp"

#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "sys/events.hpp"

namespace petscsketch {
namespace {

// target += a Ω(:, j)^T
PetscErrorCode AddOuterProduct(ConstView a, Sketch &omega, Index j, View target)
{
  Matrix column;
  PetscCall(column.Allocate(omega.rows(), 1));
  PetscCall(omega.Entries(0, j, column));
  for (Index t = 0; t < column.rows; ++t)
    if (column(t, 0) != PetscScalar(0)) Add(column(t, 0), a, target.Columns(t, 1));
  return PetscLogFlops(2.0 * double(a.rows) * double(column.rows));
}

} // namespace

PetscErrorCode Stream::Begin(SketchSource &source, PetscLayout row_layout, PetscLayout column_layout, Index l, Index s, Operator *A)
{
  PetscCall(PetscLayoutReference(row_layout, rows.inout()));
  PetscCall(PetscLayoutReference(column_layout, cols.inout()));
  PetscCall(source.GetDefinition(definition));
  sketch_size = l;
  core_size = s;
  PetscCall(sketches.Draw(source, rows, cols, l, s));
  PetscCall(sketches.Compute(sketches, A));
  PetscCall(sketches.CheckFinite("The matrix"));
  return probes.Draw(source, rows, cols, A);
}

PetscErrorCode Stream::Update(PetscScalar beta, PetscScalar alpha, Operator &H)
{
  Sketches next;
  Matrix w;
  PetscCall(next.Compute(sketches, &H));
  PetscCall(w.Allocate(probes.w.rows, probes.w.cols));
  PetscCall(H.SketchRight(*probes.theta, w));
  const std::pair<Matrix *, Matrix *> parts[] = {{&next.y, &sketches.y}, {&next.x, &sketches.x}, {&next.z, &sketches.z}, {&w, &probes.w}};
  for (const auto &[fresh, old] : parts) {
    Scale(*fresh, alpha);
    Add(beta, *old, *fresh);
    PetscCall(CheckFinite(H.comm(), *fresh, "The update"));
  }
  for (const auto &[fresh, old] : parts) std::swap(*fresh, *old);
  return PETSC_SUCCESS;
}

PetscErrorCode Stream::UpdateColumn(Index j, ConstView snapshot)
{
  const EventScope event(Event::LRASketch);
  PetscLayout row_layout = rows, column_layout = cols;
  const Index l = sketches.gamma->rows(), s = sketches.phi->rows();
  // Γ a, Φ a and a count of the ranks with bad numbers share one reduction.
  Matrix sums;
  PetscCall(sums.Allocate(l + s + 1, 1));
  PetscCall(sketches.gamma->Left(row_layout->rstart, snapshot, sums.Rows(0, l)));
  PetscCall(sketches.phi->Left(row_layout->rstart, snapshot, sums.Rows(l, s)));
  sums(l + s, 0) = AllFinite(snapshot) ? 0 : 1;
  PetscCall(SumOverRanks(row_layout->comm, sums));
  PetscCheck(sums(l + s, 0) == PetscScalar(0) && AllFinite(sums), row_layout->comm, PETSC_ERR_FP,
             "The snapshot for column %td has NaN or Inf, or entries so large that they overflow", j);

  PetscCall(AddOuterProduct(snapshot, *sketches.omega, j, sketches.y));
  PetscCall(AddOuterProduct(snapshot, *probes.theta, j, probes.w));
  PetscCall(AddOuterProduct(sums.Rows(l, s), *sketches.psi, j, sketches.z));
  if (j >= column_layout->rstart && j < column_layout->rend)
    for (Index t = 0; t < l; ++t) sketches.x(j - column_layout->rstart, t) += sums(t, 0);
  return PETSC_SUCCESS;
}

PetscErrorCode Stream::Factor(OnePassMethod &method, Index rank, Factors &factors) const
{
  const EventScope event(Event::LRAFactor);
  Sketches copy;
  PetscCall(sketches.CheckFinite("The streamed matrix"));
  PetscCall(copy.y.Assign(sketches.y));
  PetscCall(copy.x.Assign(sketches.x));
  PetscCall(copy.z.Assign(sketches.z));
  return method.Factor(sketches, copy, rank, factors);
}

} // namespace petscsketch
