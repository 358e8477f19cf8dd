// Least squares, QR and kernel ridge regression. The copies that a method overwrites are made before the clock starts.
#include "benchmarks/bench.hpp"
#include "dense/blas.hpp"
#include "dense/fortran.hpp"
#include "dense/lapack.hpp"
#include "dense/tall.hpp"

namespace petscsketch::bench {
namespace {

// b = A x + r, with a known x and an r that is orthogonal to the range of A and a thousandth of A x in size.
struct Problem {
  Matrix x;
  Matrix b;
  PetscReal least = 0;

  PetscErrorCode Create(Mat A)
  {
    ReadAccess a;
    Matrix gram, r, c;
    Array<PetscReal> fit, rest;
    bool ok = false;
    PetscCall(a.Open(A));
    PetscCall(x.Allocate(a.cols, 1));
    PetscCall(b.Allocate(a.rows, 1));
    PetscCall(r.Allocate(a.rows, 1));
    FillRandom(x, 0, 3);
    FillRandom(r, RowLayout(A)->rstart, 4);
    PetscCall(Multiply(a, x, b));
    // Each projection through the normal equations gains a factor of eps cond(A)^2.
    PetscCall(TallGram(PETSC_COMM_WORLD, a, gram));
    PetscCall(Cholesky(gram, ok));
    PetscCheck(ok, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "The condition is too large for this benchmark");
    for (int pass = 0; pass < 6; ++pass) {
      PetscCall(InnerProducts(PETSC_COMM_WORLD, a, r, c));
      PetscCall(SolveUpperLeft(Op::Adjoint, gram, c));
      PetscCall(SolveUpperLeft(Op::None, gram, c));
      PetscCall(Gemm(-1, Op::None, a, Op::None, c, 1, r));
    }
    PetscCall(ColumnNorms(PETSC_COMM_WORLD, b, fit));
    PetscCall(ColumnNorms(PETSC_COMM_WORLD, r, rest));
    least = fit[0] / 1000;
    Add(least / rest[0], r, b);
    return PETSC_SUCCESS;
  }

  PetscErrorCode Judge(Mat A, ConstView solution, Meter &meter) const
  {
    ReadAccess a;
    Matrix difference;
    Array<PetscReal> norms;
    PetscCall(difference.Assign(solution));
    Add(-1, x, difference);
    meter.accuracy = FrobeniusNorm(difference) / FrobeniusNorm(x);
    if (!HasOption("-residuals")) return PETSC_SUCCESS;
    PetscCall(a.Open(A));
    PetscCall(difference.Assign(b));
    PetscCall(Gemm(-1, Op::None, a, Op::None, solution, 1, difference));
    PetscCall(ColumnNorms(PETSC_COMM_WORLD, difference, norms));
    meter.accuracy = norms[0] / least;
    return PETSC_SUCCESS;
  }
};

// The same for all variants, and dear to make. It lives as long as the program.
PetscErrorCode GetProblem(Mat A, const Problem *&problem)
{
  static std::unique_ptr<Problem> cached;
  if (!cached) {
    PetscCall(New<Problem>(cached));
    PetscCall(cached->Create(A));
    PetscCall(PetscRegisterFinalize([]() -> PetscErrorCode {
      cached.reset();
      return PETSC_SUCCESS;
    }));
  }
  problem = cached.get();
  return PETSC_SUCCESS;
}

PetscErrorCode TimeKsp(Mat A, ConstView right_hand_side, VecHandle &x, VecHandle &b, Meter &meter)
{
  Handle<KSP, KSPDestroy> ksp;
  WriteAccess entries;
  PetscInt its = 0;
  PetscCall(MatCreateVecs(A, x.out(), b.out()));
  PetscCall(entries.Open(b));
  Copy(right_hand_side, entries);
  entries.Close();
  meter.Start();
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  meter.Stop();
  PetscCall(KSPGetIterationNumber(ksp, &its));
  meter.iterations = its;
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode LeastSquares(Mat A, Meter &meter)
{
  const Problem *problem = nullptr;
  VecHandle x, b;
  ReadAccess local;
  Matrix solution;
  PetscCall(GetProblem(A, problem));
  PetscCall(TimeKsp(A, problem->b, x, b, meter));
  PetscCall(local.Open(x));
  PetscCall(GatherRows(ColumnLayout(A), local, solution));
  return problem->Judge(A, solution, meter);
}

PetscErrorCode Gels(Mat A, Meter &meter)
{
  PetscCheck(PetscGlobalSize == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE, "LAPACK runs on one rank");
  const Problem *problem = nullptr;
  ReadAccess a;
  Matrix copy, b, work;
  Sizes sizes;
  PetscCall(GetProblem(A, problem));
  PetscCall(a.Open(A));
  PetscCall(copy.Assign(a));
  PetscCall(b.Assign(problem->b));
  PetscCall(sizes.Of(copy));
  PetscCall(work.Allocate(256, a.cols));
  Int one = 1, length = 256 * sizes.n, info = 0;
  meter.Start();
  LAPACKgels_("N", &sizes.m, &sizes.n, &one, copy.data, &sizes.ld, b.data, &sizes.ld, work.data, &length, &info);
  meter.Stop();
  PetscCheck(info == 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "gels failed with info = %d", int(info));
  a.Close();
  return problem->Judge(A, b.Rows(0, copy.cols), meter);
}

PetscErrorCode Orthogonalize(Mat A, Meter &meter)
{
  const PetscInt n = ColumnLayout(A)->N;
  Handle<BV, BVDestroy> V;
  MatHandle R, Q;
  PetscCall(BVCreateFromMat(A, V.out()));
  PetscCall(BVSetFromOptions(V));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, n, n, nullptr, R.out()));
  // Some of SLEPc's methods fail on this input, which is a result.
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  meter.Start();
  const PetscErrorCode code =
      HasOption("-sketched") ? BVOrthogonalizeSketched(V, nullptr, BV_SKETCHED_ORTHOG_FULL, R, nullptr) : BVOrthogonalize(V, R);
  meter.Stop();
  PetscCall(PetscPopErrorHandler());
  meter.accuracy = INFINITY;
  if (code != PETSC_SUCCESS) return PETSC_SUCCESS;

  ReadAccess a, q, r;
  Matrix gram, rest;
  Array<PetscReal> sizes, errors;
  PetscCall(BVCreateMat(V, Q.out()));
  PetscCall(a.Open(A));
  PetscCall(q.Open(Q));
  PetscCall(r.Open(R));
  PetscCall(TallGram(PETSC_COMM_WORLD, q, gram));
  for (Index j = 0; j < n; ++j) gram(j, j) -= 1;
  PetscCall(rest.Assign(a));
  PetscCall(Gemm(-1, Op::None, q, Op::None, r, 1, rest));
  PetscCall(ColumnNorms(PETSC_COMM_WORLD, a, sizes));
  PetscCall(ColumnNorms(PETSC_COMM_WORLD, rest, errors));
  const double backward = FrobeniusNorm({errors.data(), n, 1}) / FrobeniusNorm({sizes.data(), n, 1});
  if (AllFinite(gram)) meter.accuracy = std::max(MaxAbs(gram), backward);
  return PETSC_SUCCESS;
}

PetscErrorCode Ridge(Mat A, Meter &meter)
{
  Matrix targets;
  VecHandle x, b, r;
  PetscReal size = 0, residual = 0;
  PetscCall(targets.Allocate(RowLayout(A)->n, 1));
  FillRandom(targets, RowLayout(A)->rstart, 5);
  PetscCall(TimeKsp(A, targets, x, b, meter));
  PetscCall(VecDuplicate(b, r.out()));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(VecNorm(r, NORM_2, &residual));
  meter.accuracy = residual / size;
  return PETSC_SUCCESS;
}

} // namespace petscsketch::bench
