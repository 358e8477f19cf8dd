#include "slepc/eps/interface/transformation.hpp"

#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "slepc/solver.hpp"

#include <cstring>

namespace petscsketch {

PetscErrorCode Transformation::Open(ST st)
{
  Mat A = nullptr, B = nullptr, shifted = nullptr;
  PetscInt matrices = 0;
  STMatMode mode = ST_MATMODE_COPY;
  st_ = st;
  PetscCall(STSetUp(st));
  PetscCall(STGetShift(st, &shift_));
  PetscCall(STGetMatMode(st, &mode));
  PetscCall(STGetNumMatrices(st, &matrices));
  cayley_ = IsOfType(st, STCAYLEY);
  inverse_ = cayley_ || IsOfType(st, STSINVERT);
  built_in_ = inverse_ || IsOfType(st, STSHIFT);
  in_place_ = built_in_ && mode == ST_MATMODE_INPLACE;
  if (cayley_) PetscCall(STCayleyGetAntishift(st, &antishift_));

  // STGetMatrix() refuses while the ST has overwritten A. An inverse then solves with it.
  if (in_place_ && inverse_) {
    KSP ksp = nullptr;
    PetscCall(STGetKSP(st, &ksp));
    PetscCall(KSPGetOperators(ksp, &A, nullptr));
  } else PetscCall(in_place_ ? STGetMatrixTransformed(st, 0, &A) : STGetMatrix(st, 0, &A));
  PetscCall(CheckAssembled(A, "The matrix"));
  PetscCall(CreateOperator(A, a_));
  if (matrices > 1) {
    PetscCall(STGetMatrix(st, 1, &B));
    PetscCall(CheckAssembled(B, "The matrix B"));
    PetscCall(CreateOperator(B, b_));
  }
  if (built_in_ && !inverse_) {
    PetscCall(STGetMatrixTransformed(st, 0, &shifted));
    PetscCall(CreateOperator(shifted, shifted_));
  }
  if (!solves()) return PETSC_SUCCESS;
  PetscCall(STMatCreateVecs(st, out_.out(), in_.out()));
  if (built_in_) return OpenSolver();

  // An inverse takes the operator's null vectors to infinite eigenvalues. Under any other transformation they may be wanted.
  const PetscReal tiny = std::sqrt(std::numeric_limits<PetscReal>::min());
  PetscScalar image = tiny, imaginary = 0;
  PetscCall(BackTransform(image, imaginary));
  inverse_ = PetscAbsScalar(image) > 1 / std::sqrt(tiny);
  return PETSC_SUCCESS;
}

// Some direct solvers read their factor once for a whole block; PETSc's own loop over the columns. A block solve does not remove a null
// space, and takes only vectors in the host's memory.
PetscErrorCode Transformation::OpenSolver()
{
  KSP ksp = nullptr;
  PC pc = nullptr;
  Mat solved = nullptr;
  MatSolverType solver = nullptr;
  PetscCall(STGetKSP(st_, &ksp));
  PetscCall(KSPGetOperators(ksp, &solved, nullptr));
  PetscCall(MatGetNullSpace(solved, &null_space_));
  if (null_space_ || !IsOfType(ksp, KSPPREONLY) || !IsOfType(in_.get(), VECSEQ, VECMPI)) return PETSC_SUCCESS;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFactorGetMatSolverType(pc, &solver));
  for (const char *name : {MATSOLVERMUMPS, MATSOLVERCHOLMOD, MATSOLVERSUPERLU_DIST, MATSOLVERMKL_PARDISO, MATSOLVERMKL_CPARDISO})
    solves_blocks_ = solves_blocks_ || (solver && std::strcmp(solver, name) == 0);
  return PETSC_SUCCESS;
}

PetscErrorCode Transformation::MultA(ConstView x, View y) const
{
  PetscCall(a_->Mult(x, y));
  if (!in_place_ || shift_ == PetscScalar(0)) return PETSC_SUCCESS;
  Matrix bx;
  PetscCall(bx.Allocate(x.rows, x.cols));
  PetscCall(MultB(x, bx));
  Add(shift_, bx, y);
  return PETSC_SUCCESS;
}

PetscErrorCode Transformation::MultB(ConstView x, View y) const
{
  if (b_) return b_->Mult(x, y);
  Copy(x, y);
  return PETSC_SUCCESS;
}

PetscErrorCode Transformation::ByColumns(PetscErrorCode (*function)(ST, Vec, Vec), ConstView in, View out) const
{
  for (Index j = 0; j < in.cols; ++j) {
    WriteAccess argument;
    ReadAccess result;
    PetscCall(argument.Open(in_.get()));
    Copy(in.Columns(j, 1), argument);
    argument.Close();
    PetscCall(function(st_, in_, out_));
    PetscCall(result.Open(out_.get()));
    Copy(result, out.Columns(j, 1));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Transformation::Solve(View b, View x) const
{
  if (!solves_blocks_ || b.cols == 1) return ByColumns(STMatSolve, b, x);
  MatHandle in, out;
  PetscCall(WrapDense(a_->rows(), b, in.out()));
  PetscCall(WrapDense(a_->rows(), x, out.out()));
  return STMatMatSolve(st_, in, out);
}

PetscErrorCode Transformation::Apply(ConstView x, View y) const
{
  if (!built_in_) return ByColumns(STApply, x, y);
  if (!solves()) return shifted_->Mult(x, y);
  Matrix product;
  PetscCall(product.Allocate(x.rows, x.cols));
  PetscCall(inverse_ ? MultB(x, product) : shifted_->Mult(x, product));
  return Solve(product, y);
}

void Transformation::ToOwn(PetscScalar &real, PetscScalar &imaginary) const
{
  if (!cayley_) return;
  real = PetscReal(1) + (shift_ + antishift_) * real;
  imaginary *= shift_ + antishift_;
}

PetscErrorCode Transformation::BackTransform(PetscScalar &real, PetscScalar &imaginary) const
{
  if (!built_in_ || !inverse_) return STBackTransform(st_, 1, &real, &imaginary);
  const PetscReal size = std::hypot(PetscAbsScalar(real), PetscAbsScalar(imaginary));
  real = size > 0 ? shift_ + PetscConj(real) / size / size : PetscScalar(PETSC_MAX_REAL);
  imaginary = size > 0 ? -imaginary / size / size : imaginary;
  return PETSC_SUCCESS;
}

// SLEPc attaches the null vectors of a deflation space to the matrix, so some may come twice.
PetscErrorCode Transformation::ReadConstraints(BV V, const InnerProduct &inner, Matrix &constraints) const
{
  PetscBool has_constant = PETSC_FALSE;
  PetscInt deflated = 0, count = 0;
  const Vec *vectors = nullptr;
  Matrix given, coefficients;
  PetscCall(BVGetNumConstraints(V, &deflated));
  if (null_space_ && inverse_) PetscCall(MatNullSpaceGetVecs(null_space_, &has_constant, &count, &vectors));
  PetscCall(ReadColumns(V, -deflated, deflated, given));
  PetscCall(constraints.Allocate(given.rows, deflated + count + has_constant));
  Index kept = 0;
  for (Index j = 0; j < constraints.cols; ++j) {
    const View column = constraints.Columns(kept, 1);
    ReadAccess entries;
    if (j >= deflated && j < deflated + count) PetscCall(entries.Open(vectors[j - deflated]));
    if (j < deflated + count) Copy(j < deflated ? ConstView(given.Columns(j, 1)) : ConstView(entries), column);
    else Fill(column, 1);
    PetscCall(ExtendBasis(inner, constraints.Columns(0, kept + 1), kept, coefficients, {Dependent::Drop}));
    bool adds =
        coefficients.rows > kept && PetscAbsScalar(coefficients(kept, 0)) > PETSC_SQRT_MACHINE_EPSILON * FrobeniusNorm(coefficients);
    PetscCall(Broadcast(inner.comm(), adds));
    kept += adds;
  }
  constraints.KeepColumns(kept);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
