// Whether the settings of an LRA suit its type and its matrix.
#include "lra/interface/lraimpl.hpp"

#include <cmath>
#include <cstring>

namespace petscsketch {

// Programs that pass these settings to every type in turn must go on running, so this refusal is not an error.
PetscErrorCode Warn(Lra &self, const char *text)
{
  if (std::exchange(self.warned, true)) return PETSC_SUCCESS;
  return PetscFPrintf(self.comm, PETSC_STDERR, "Warning: the LRA type %s %s\n", self.type(), text);
}

LraTask TaskOf(Lra &self, const Metric &metric)
{
  LraTask task{self, self.owner, *self.method, self.source, metric, self.krylov != PETSC_FALSE, self.tolerance};
  const double spare = 1 - double(self.energy), for_energy = self.Has(Method::semidefinite) ? spare : std::sqrt(spare);
  if (self.energy > 0) task.tolerance = self.tolerance > 0 ? std::min(task.tolerance, for_energy) : for_energy;
  if (task.rank < 0) task.rank = task.tolerance > 0 ? default_largest_rank : default_rank;
  task.center = self.centering != LRA_CENTER_NONE && self.Has(Method::centers_by_itself);
  return task;
}

PetscErrorCode CheckSettings(Lra &self, bool streaming)
{
  PetscCheck(!self.B || self.Has(Method::takes_inner_product), self.comm, PETSC_ERR_SUP,
             "The LRA type %s takes no inner product; use rsvd, singleview or incremental", self.type());
  PetscCheck(self.plan == LRA_PLAN_AUTO || self.Has(Method::takes_plan), self.comm, PETSC_ERR_SUP,
             "The LRA type %s has no plan %s; drop -lra_plan, or use rsvd", self.type(), LRAPlans[self.plan]);
  const bool iterations = self.power_its > 0 || self.krylov;
  PetscCheck(!iterations || self.Has(Method::takes_iterations), self.comm, PETSC_ERR_SUP,
             "The LRA type %s makes no iterations; drop -lra_power_its and -lra_block_krylov, or use rsvd", self.type());
  if (iterations && streaming) PetscCall(Warn(self, "cannot iterate on a stream, and refuses -lra_power_its and -lra_block_krylov"));
  if (self.Has(Method::takes_sketch)) return PETSC_SUCCESS;
  SketchSource::Definition definition;
  PetscCall(self.source.Prepare(nullptr));
  PetscCall(self.source.GetDefinition(definition));
  if (definition.seed != 0 || std::strcmp(definition.type, MATBLOCKSRHT) != 0)
    PetscCall(Warn(self, "draws no sketch, and refuses the options -lra_sketch_mat_*"));
  return PETSC_SUCCESS;
}

PetscErrorCode CheckSizes(const Lra &self, PetscLayout rows, PetscLayout cols)
{
  const Index m = rows->N, rank = self.rank, size = self.stream ? self.stream->sketch_size : self.sketch_size;
  const Index n = cols ? cols->N : std::max<Index>(rank, 1);
  PetscCheck(m > 0 && n > 0, self.comm, PETSC_ERR_ARG_SIZ, "The matrix is empty: %td x %td", m, n);
  if (self.Has(Method::semidefinite)) {
    PetscCheck(m == n, self.comm, PETSC_ERR_ARG_SIZ,
               "%s needs a square matrix, not one of size %td x %td; use -lra_type rsvd or singleview", self.type(), m, n);
    PetscCall(CheckSameLayout(self.comm, rows, "rows of the matrix", cols, "of its columns"));
  }
  // With a tolerance the rank is only a limit.
  if (self.tolerance > 0 || self.energy > 0) return PETSC_SUCCESS;
  PetscCheck(cols || rank <= m, self.comm, PETSC_ERR_ARG_OUTOFRANGE, "Rank %td exceeds the %td entries of a snapshot; lower -lra_rank",
             rank, m);
  PetscCheck(rank <= std::min(m, n), self.comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Rank %td exceeds the size of the %td x %td matrix; lower -lra_rank", rank, m, n);
  PetscCheck(size < 0 || rank <= size, self.comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Rank %td exceeds the sketch size %td; raise -lra_sketch_size or lower -lra_rank", rank, size);
  return PETSC_SUCCESS;
}

void ForgetMatrix(Lra &self)
{
  self.stream.reset();
  self.A.reset();
  self.rows.reset();
  self.cols.reset();
  self.reason = LRA_CONVERGED_ITERATING;
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode LRASetUp(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(EnsureType(lra));
  Lra &self = *lra->data;
  Metric metric(self.comm);
  PetscCall(CheckSettings(self, !self.A));
  if (self.stream) {
    PetscCall(ResumeStream(self, metric, true));
  } else if (self.A || self.rows) {
    if (self.A) PetscCall(CheckAssembled(self.A, "The matrix"));
    PetscLayout rows = self.A ? RowLayout(self.A) : self.rows.get(), cols = self.A ? ColumnLayout(self.A) : self.cols.get();
    if (cols) PetscCall(CheckSizes(self, rows, cols));
    PetscCall(metric.Open(self.B, rows, self.numbering.get()));
    PetscCall(metric.Identify());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReset(LRA lra)
{
  PetscFunctionBegin;
  if (!lra) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckLra(lra));
  Lra &self = *lra->data;
  ForgetMatrix(self);
  self.B.reset();
  self.numbering.reset();
  self.result = LraResult();
  PetscFunctionReturn(PETSC_SUCCESS);
}
