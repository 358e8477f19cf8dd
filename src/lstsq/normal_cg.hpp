// Conjugate gradients on the normal equations of T, preconditioned by a factor: (T N)^H (T N) y = g, for each column of g. The caller sums
// the steps into whatever it needs, and stops the columns. Methods that can fail are collective.
#pragma once

#include "lstsq/preconditioner.hpp"
#include "lstsq/tall_form.hpp"
#include "lstsq/vectors.hpp"

namespace petscsketch {

class NormalCg {
public:
  struct Column {
    bool running = false;
    PetscReal error = 0; // |g|
    // The last step added alpha p to y, and multiplied the error by ratio. p is the usual direction divided by the error, so that its
    // products neither underflow nor overflow.
    PetscReal alpha = 0;
    PetscReal ratio = 0;
    PetscReal length = 0; // |T N p|
  };

  NormalCg(TallForm &T, const Preconditioner &factor) : T_(T), factor_(factor) {}

  // The columns run unless they are zero.
  PetscErrorCode Begin(ConstView rhs)
  {
    PetscCall(g.Assign(rhs));
    PetscCall(columns.Allocate(g.cols));
    for (Index j = 0; j < g.cols; ++j) columns[j] = {ReplicatedNorm(g, j) > 0, ReplicatedNorm(g, j)};
    return p_.AllocateZero(g.rows, g.cols);
  }

  bool Running() const
  {
    return std::any_of(columns.begin(), columns.end(), [](const Column &column) { return column.running; });
  }

  // One pass over T. Unless image has no columns, it gets -T N p. Given an r with g = N^H r, the recurrence is on that, and g follows it.
  PetscErrorCode Step(View image = {}, View r = {})
  {
    Matrix product, change;
    Array<PetscReal> lengths;
    for (Index j = 0; j < g.cols; ++j) {
      Scale(p_.Columns(j, 1), columns[j].running ? columns[j].ratio : 0);
      if (columns[j].running) AddToColumn(j, 1 / columns[j].error, g, p_);
    }
    PetscCall(factor_.Apply(p_, direction));
    PetscCall(T_.Normal({}, direction, r.cols ? change : product, lengths, image));
    if (!r.cols) PetscCall(factor_.ApplyAdjoint(product, change));
    for (Index j = 0; j < g.cols; ++j) {
      Column &column = columns[j];
      if (!column.running) continue;
      column.length = lengths[j];
      column.alpha = column.error / PetscSqr(column.length);
      AddToColumn(j, column.alpha, change, r.cols ? r : g);
    }
    if (r.cols) PetscCall(factor_.ApplyAdjoint(r, g));
    for (Index j = 0; j < g.cols; ++j) {
      const PetscReal previous = std::exchange(columns[j].error, ReplicatedNorm(g, j));
      if (columns[j].running) columns[j].ratio = columns[j].error / previous;
    }
    return PETSC_SUCCESS;
  }

  Matrix g;
  Matrix direction; // N p
  Array<Column> columns;

private:
  TallForm &T_;
  const Preconditioner &factor_;
  Matrix p_;
};

} // namespace petscsketch
