// Least squares with -sides right-hand sides. The copies that gels overwrites are made before the clock starts.
#include "dense/blas.hpp"
#include "dense/fortran.hpp"
#include "dense/lapack.hpp"
#include "dense/tall.hpp"
#include "operator/operator.hpp"
#include "tools/benchmarks/bench.hpp"

extern "C" void PETSCBLAS(tpqrt, TPQRT)(const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *,
                                        PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscScalar *,
                                        const PetscBLASInt *, PetscScalar *, PetscBLASInt *);

namespace petscsketch::bench {
namespace {

// b = A x + r, with a known x. For a tall A, r is orthogonal to its range and a thousandth of A x in size. For a wide one r is zero,
// and x is a combination of its rows.
struct Problem {
  Matrix x;
  Matrix b;
  PetscReal least = 0;

  PetscErrorCode Create(Mat A)
  {
    const bool wide = RowLayout(A)->N < ColumnLayout(A)->N;
    ReadAccess a;
    PetscCall(x.Allocate(ColumnLayout(A)->N, IntegerOption("-sides", 1)));
    PetscCall(b.Allocate(RowLayout(A)->n, x.cols));
    FillRandom(wide ? b : x, 0, 3);
    if (wide) PetscCall(a.Open(A));
    if (wide) PetscCall(InnerProducts(PETSC_COMM_WORLD, a, b, x));
    a.Close();
    PetscCall(Mult(A, x, b));
    return wide ? PetscErrorCode(PETSC_SUCCESS) : AddResiduals(A);
  }

  static PetscErrorCode Mult(Mat A, ConstView whole, View product)
  {
    ReadAccess a;
    if (!IsDense(A)) return Operator(A).Mult(whole.Rows(ColumnLayout(A)->rstart, ColumnLayout(A)->n), product);
    PetscCall(a.Open(A));
    return Multiply(a, whole, product);
  }

  PetscErrorCode AddResiduals(Mat A)
  {
    Matrix r;
    MatHandle basis;
    Array<PetscReal> fit, rest;
    PetscCall(r.Allocate(b.rows, b.cols));
    FillRandom(r, RowLayout(A)->rstart, 4);
    // Beyond the reach of the normal equations, the range is taken from the same input without its condition.
    const bool hard = RealOption("-condition", 1) > 1e7;
    if (hard) PetscCall(PetscOptionsSetValue(nullptr, "-condition", "1"));
    PetscCall(hard ? CreateInput(basis.out()) : basis.Share(A));
    PetscCall((IsDense(A) ? RemoveDenseRange : RemoveSparseRange)(basis, r));
    PetscCall(ColumnNorms(PETSC_COMM_WORLD, b, fit));
    PetscCall(ColumnNorms(PETSC_COMM_WORLD, r, rest));
    for (Index j = 0; j < b.cols; ++j) Add(fit[j] / 1000 / rest[j], r.Columns(j, 1), b.Columns(j, 1));
    least = fit[0] / 1000;
    return PETSC_SUCCESS;
  }

  // Each projection through the normal equations gains a factor of eps cond(A)^2.
  static PetscErrorCode RemoveDenseRange(Mat A, View r)
  {
    ReadAccess a;
    Matrix gram, c;
    bool ok = false;
    PetscCall(a.Open(A));
    PetscCall(TallGram(PETSC_COMM_WORLD, a, gram));
    PetscCall(Cholesky(gram, ok));
    PetscCheck(ok, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "The condition is too large for this benchmark");
    for (int pass = 0; pass < 6; ++pass) {
      PetscCall(InnerProducts(PETSC_COMM_WORLD, a, r, c));
      PetscCall(SolveUpperLeft(Op::Adjoint, gram, c));
      PetscCall(SolveUpperLeft(Op::None, gram, c));
      PetscCall(Gemm(-1, Op::None, a, Op::None, c, 1, r));
    }
    return PETSC_SUCCESS;
  }

  // By PETSc's LSQR, twice.
  static PetscErrorCode RemoveSparseRange(Mat A, View r)
  {
    Handle<KSP, KSPDestroy> ksp;
    VecHandle c, rhs;
    PC pc = nullptr;
    PetscCall(MatCreateVecs(A, c.out(), rhs.out()));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSetType(ksp, KSPLSQR));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(KSPSetTolerances(ksp, 1e-18, 0, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(VecPlaceArray(rhs, r.data));
    for (int pass = 0; pass < 2; ++pass) {
      PetscCall(KSPSolve(ksp, rhs, c));
      PetscCall(VecScale(c, -1));
      PetscCall(MatMultAdd(A, c, rhs, rhs));
    }
    return VecResetArray(rhs);
  }

  // With -fit the error is |A (solution - x)| / |A x|, which still tells solvers apart where the condition leaves no digit of x.
  PetscErrorCode Judge(Mat A, ConstView solution, Meter &meter) const
  {
    Matrix difference, image;
    Array<PetscReal> norms;
    const bool residuals = HasOption("-residuals");
    PetscCall(difference.Assign(solution));
    Add(-1, x, difference);
    meter.accuracy = FrobeniusNorm(difference) / FrobeniusNorm(x);
    if (!residuals && !HasOption("-fit")) return PETSC_SUCCESS;
    PetscCall(image.Allocate(b.rows, b.cols));
    PetscCall(Mult(A, residuals ? solution : difference, image));
    if (residuals) Add(-1, b, image);
    PetscCall(ColumnNorms(PETSC_COMM_WORLD, image, norms));
    meter.accuracy = norms[0] / (residuals ? least : 1000 * least);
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

// One right-hand side goes through KSPSolve(), as a user's would.
PetscErrorCode SolveColumns(KSP ksp, Mat B, Mat X)
{
  if (ColumnLayout(B)->N > 1) return KSPMatSolve(ksp, B, X);
  Vec b = nullptr, x = nullptr;
  PetscCall(MatDenseGetColumnVecRead(B, 0, &b));
  PetscCall(MatDenseGetColumnVecWrite(X, 0, &x));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(MatDenseRestoreColumnVecWrite(X, 0, &x));
  return MatDenseRestoreColumnVecRead(B, 0, &b);
}

} // namespace

PetscErrorCode LeastSquares(Mat A, Meter &meter)
{
  const Problem *problem = nullptr;
  Matrix x, solution;
  MatHandle B, X, normal;
  Handle<KSP, KSPDestroy> ksp;
  PetscInt its = 0;
  PetscCall(GetProblem(A, problem));
  PetscCall(x.AllocateZero(ColumnLayout(A)->n, problem->b.cols));
  PetscCall(WrapDense(RowLayout(A), problem->b, B.out()));
  PetscCall(WrapDense(ColumnLayout(A), x, X.out()));
  meter.Start();
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  if (HasOption("-normal_pmat")) PetscCall(MatCreateNormalHermitian(A, normal.out()));
  PetscCall(KSPSetOperators(ksp, A, normal ? normal : A));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveColumns(ksp, B, X));
  meter.Stop();
  PetscCall(KSPGetIterationNumber(ksp, &its));
  meter.iterations = double(its);
  PetscCall(GatherRows(ColumnLayout(A), x, solution));
  return problem->Judge(A, solution, meter);
}

PetscErrorCode Gels(Mat A, Meter &meter)
{
  PetscCheck(PetscGlobalSize == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE, "LAPACK runs on one rank");
  const Problem *problem = nullptr;
  ReadAccess a;
  Matrix copy, b, work;
  PetscCall(GetProblem(A, problem));
  PetscCall(a.Open(A));
  PetscCall(copy.Assign(a));
  PetscCall(b.AllocateZero(std::max(a.rows, a.cols), problem->b.cols));
  Copy(problem->b, b.Rows(0, a.rows));
  PetscCall(work.Allocate(256, std::min(a.rows, a.cols) + b.cols));
  meter.Start();
  PetscCall(CallLapack("gels", nullptr, LAPACKgels_, "N", copy.rows, copy.cols, b.cols, copy, b, work.data, work.rows * work.cols));
  meter.Stop();
  a.Close();
  return problem->Judge(A, b.Rows(0, copy.cols), meter);
}

// Each block of -block_rows rows of [A b] is copied into the cache, and merged there into the triangular factor.
PetscErrorCode BlockedQR(Mat A, Meter &meter)
{
  PetscCheck(PetscGlobalSize == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE, "LAPACK runs on one rank");
  const Problem *problem = nullptr;
  ReadAccess a;
  Matrix r, buffer, t, work;
  PetscCall(GetProblem(A, problem));
  PetscCall(a.Open(A));
  const Index n = a.cols, k = problem->b.cols, step = IntegerOption("-block_rows", 1024);
  const auto width = Int(n + k), panel = std::min(Int(IntegerOption("-panel", 32)), width), trapezoid = Int(0);
  meter.Start();
  PetscCall(r.AllocateZero(width, width));
  // The padding keeps the columns from sharing the same sets of the cache.
  PetscCall(buffer.Allocate(step + 8, width));
  PetscCall(t.Allocate(panel, width));
  PetscCall(work.Allocate(panel, width));
  for (Index i = 0; i < a.rows; i += step) {
    const auto rows = Int(std::min(step, a.rows - i)), ld = Int(buffer.ld);
    Int info = 0;
    Copy(a.Rows(i, rows), buffer.Block(0, 0, rows, n));
    Copy(problem->b.Rows(i, rows), buffer.Block(0, n, rows, k));
    PETSCBLAS(tpqrt, TPQRT)(&rows, &width, &trapezoid, &panel, r.data, &width, buffer.data, &ld, t.data, &panel, work.data, &info);
    PetscCheck(info == 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "tpqrt failed with info = %d", int(info));
  }
  PetscCall(SolveUpperLeft(Op::None, r.Block(0, 0, n, n), r.Block(0, n, n, k)));
  meter.Stop();
  a.Close();
  return problem->Judge(A, r.Block(0, n, n, k), meter);
}

} // namespace petscsketch::bench
