// The EPS type "nystrom": the largest eigenpairs of a positive semidefinite matrix. It is the type sketch with a start from the Nyström
// approximation, where that takes one pass over the matrix, and it checks that the matrix is semidefinite.
#include "range/nystrom.hpp"

#include "krylov/costs.hpp"
#include "slepc/eps/interface/solver.hpp"

#include <numeric>

namespace petscsketch {
namespace {

// Starts from the eigenvectors of a Nyström approximation: all of them if the engine's block is that wide anyway, or else as many as
// converge in a step or two. If the values fall too slowly for that, it takes width random combinations of them.
PetscErrorCode NystromStart(Operator &A, SketchSource &source, const SolverControl &control, Index width, Matrix &start)
{
  const Index n = A.rows()->N, rank = WideBlock(control, n);
  std::unique_ptr<Sketch> omega;
  Matrix sample;
  Factors factors;
  PetscCall(source.Draw(A.kind() == ProductKind::Evaluated ? NystromWidth(rank) : 2 * rank, n, range_role, omega));
  PetscCall(sample.Allocate(A.rows()->n, omega->rows()));
  PetscCall(A.SketchRight(*omega, sample));
  PetscCall(NystromEigenpairs(*omega, A.rows(), sample, rank, factors, {control.wanted, control.tolerance}));
  const Index wide = width >= rank ? rank : WidthThatFinishes(factors.s, control);
  return wide ? start.Assign(factors.u.Columns(0, wide)) : FoldVectors(omega->seed(), factors.u, width, start);
}

// The least Ritz value of the iteration bounds the least eigenvalue from above, so a clearly negative one shows that A is indefinite.
PetscErrorCode EPSSolve_Nystrom(EPS eps)
{
  PetscCall(SolveEps(eps, NystromStart));
  const LanczosRecord &record = static_cast<EpsSolver *>(eps->data)->record;
  Array<PetscReal> values;
  if (eps->nconv == 0) return PETSC_SUCCESS;
  PetscCall(values.Allocate(eps->nconv));
  for (Index i = 0; i < values.size(); ++i) values[i] = std::max<PetscReal>(PetscRealPart(eps->eigr[i]), 0);
  const Defects defects{0, -record.least, std::accumulate(values.begin(), values.end(), 0.0)};
  return CheckDefects(CommOf(eps), defects, values, {eps->nev, eps->tol});
}

PetscErrorCode EPSSetUp_Nystrom(EPS eps)
{
  MPI_Comm comm = CommOf(eps);
  PetscScalar shift = 0;
  PetscCall(STGetShift(eps->st, &shift));
  PetscCheck(eps->ishermitian, comm, PETSC_ERR_SUP,
             "The EPS type nystrom needs a Hermitian problem. If it is one, add -eps_hermitian or -eps_gen_hermitian; if not, use sketch");
  PetscCheck(!eps->which || eps->which == EPS_LARGEST_MAGNITUDE || eps->which == EPS_LARGEST_REAL, comm, PETSC_ERR_SUP,
             "The EPS type nystrom finds only the largest eigenvalues; use -eps_type sketch for others");
  PetscCheck(IsOfType(eps->st, STSHIFT) && shift == PetscScalar(0) && eps->problem_type != EPS_GHIEP, comm, PETSC_ERR_SUP,
             "The EPS type nystrom takes no spectral transformation, shift or indefinite B; use -eps_type sketch");
  return SetUpEpsSolver(eps);
}

} // namespace

PetscErrorCode EPSCreate_Nystrom(EPS eps)
{
  return AttachEpsSolver(eps, EPSSetUp_Nystrom, EPSSolve_Nystrom);
}

} // namespace petscsketch
