// The single-view approximation Q C P^H of Tropp, Yurtsever, Udell and Cevher (2019; Algorithm 3 of arXiv:2210.11295, corrected).
// Q spans Y = A Ω^T, P spans A^H Γ^T, and the core is C = (Φ Q)^+ Z ((Ψ P)^+)^H.
#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "lra/interface/method.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// b = (a^+ b)^H, and a is overwritten. a is a sketch of an orthonormal basis, so ok is false if it is far from orthonormal.
PetscErrorCode SolveAndTranspose(View a, Matrix &b, bool &ok)
{
  Matrix r, solution;
  PetscCall(HouseholderQR(a, r));
  PetscCall(InvertUpper(r, ok));
  ok = ok && FrobeniusNorm(r) < 1 / std::sqrt(PETSC_MACHINE_EPSILON);
  PetscCall(solution.Allocate(a.cols, b.cols));
  PetscCall(Gemm(1, Op::Adjoint, a, Op::None, b, 0, solution));
  PetscCall(MultiplyUpperLeft(r, solution));
  PetscCall(b.Allocate(solution.cols, solution.rows));
  CopyAdjoint(solution, b);
  return PETSC_SUCCESS;
}

// z becomes the core.
PetscErrorCode SolveForCore(const Sketches &under, ConstView q, ConstView p, Matrix &z)
{
  MPI_Comm comm = under.rows->comm;
  Matrix left, right;
  bool left_ok = true, right_ok = true;
  PetscCall(SketchTall(*under.phi, under.rows, q, left));
  PetscCall(SketchTall(*under.psi, under.cols, p, right));
  PetscCall(OnRoot(comm, [&]() -> PetscErrorCode {
    PetscCall(SolveAndTranspose(left, z, left_ok));
    return SolveAndTranspose(right, z, right_ok);
  }));
  PetscCall(CheckAll(comm, left_ok && right_ok, PETSC_ERR_CONV_FAILED,
                     "The core sketch lost a direction of the basis; use another seed, or a denser sketch type"));
  PetscCall(Broadcast(comm, z));
  return CheckFinite(comm, z, "The matrix");
}

class SingleView : public OnePassMethod {
public:
  Index DefaultSketchSize(Index rank) const override { return std::max(5 * rank, rank + 64); }
  // Each side of the core costs a factor of 1 + l / (s - l) in the squared error; Z is replicated, so it grows slowly past a point.
  Index CoreSize(Index l) const override { return std::min(4 * l, 2 * l + 1000) + 32; }

  PetscErrorCode Factor(const Sketches &under, Sketches &data, Index rank, Factors &factors) override
  {
    MPI_Comm comm = under.rows->comm;
    Matrix r, left, right;
    Conjugate(data.x);
    PetscCall(TallQR(comm, data.y, r));
    PetscCall(TallQR(comm, data.x, r));
    PetscCall(SolveForCore(under, data.y, data.x, data.z));
    PetscCall(SharedSvd(comm, data.z, left, factors.s, right));
    PetscCall(factors.s.Allocate(rank));
    PetscCall(Rotate(data.y, left, rank, factors.u));
    return Rotate(data.x, right, rank, factors.v);
  }
};

} // namespace

PetscErrorCode NewSingleView(std::unique_ptr<Method> &method)
{
  return New<SingleView>(method);
}

} // namespace petscsketch
