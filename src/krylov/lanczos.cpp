// Block Lanczos: the relation Op V = V H + P S for an operator that is Hermitian in the problem's inner product, or for a filter of it.
#include "dense/blas.hpp"
#include "dense/lapack.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "krylov/process.hpp"

namespace petscsketch {
namespace {

// The growth in the null space of the inner product at which the basis is purified. It costs the vectors three digits there.
constexpr PetscReal most_growth = 1000;

// A square unitary matrix whose first columns span those of a.
PetscErrorCode CompleteToUnitary(ConstView a, Matrix &q)
{
  Matrix r;
  PetscCall(q.AllocateZero(a.rows, a.rows));
  Copy(a, q);
  return HouseholderQR(q, r);
}

class Lanczos : public RitzProcess {
public:
  using RitzProcess::RitzProcess;

  PetscErrorCode Step() override
  {
    if (size() == 0) pure_length_ = 0;
    PetscCall(KeepPure());
    const Index count = relation_.pending();
    PetscCall(filter.Apply(problem, relation_.P(), relation_.Spare(count), work_));
    return Advance(recent_ + count);
  }

  PetscErrorCode ApplyHermitian(Index /*count*/, PetscReal unit, ConstView x, View y) const override
  {
    PetscCall(filter.Apply(problem, x, y, work_));
    Scale(y, 1 / unit);
    return PETSC_SUCCESS;
  }

private:
  ConstView Mirror() const override { return relation_.H(); }

  // Nearly singular solves have large errors that are not Hermitian, but lie within the leading eigenvectors. The Hermitian part of H
  // leaves them there in any basis, whereas one triangle of H would spread them over all Ritz vectors.
  PetscErrorCode Project() override
  {
    PetscCall(right_.Allocate(size(), size()));
    CopyAdjoint(relation_.H(), right_);
    Add(1, relation_.H(), right_);
    Scale(right_, 0.5);
    PetscCall(SharedEigen(problem.rows->comm, right_, values_, size()));
    return Rotate(relation_.S(), right_, size(), coupling_);
  }

  // A semidefinite inner product does not see the parts of the vectors in its null space, so rounding errors there can grow without bound.
  // The Euclidean norm does see them. It may also grow because the unknowns have different units, so it is that of the newest vectors in V,
  // whose images are then in the purified basis, and set a new standard.
  PetscErrorCode KeepPure()
  {
    if (!problem.inverse || problem.inner.euclidean() || size() < relation_.pending()) return PETSC_SUCCESS;
    const auto longest = [&](ConstView vectors, PetscReal &length) -> PetscErrorCode {
      Array<PetscReal> norms;
      PetscCall(ColumnNorms(problem.rows->comm, vectors, norms));
      length = *std::max_element(norms.begin(), norms.end());
      return PETSC_SUCCESS;
    };
    PetscReal length = 0;
    PetscCall(longest(relation_.V().Columns(size() - relation_.pending(), relation_.pending()), length));
    if (pure_length_ == 0) pure_length_ = length;
    if (length < most_growth * pure_length_) return PETSC_SUCCESS;
    PetscCall(Purify());
    PetscCall(longest(relation_.All().Columns(relation_.fixed(), size() + relation_.pending()), length));
    pure_length_ = std::max(pure_length_, length);
    return PETSC_SUCCESS;
  }

  // Replaces [V P] by an orthonormal basis of Op V = [V P] [H; S], which has no part in the null space of the inner product (Meerbergen and
  // Spence, 1997). The new V is the part of that space within the old V, so its image is known, and the new P is the rest. V shrinks by one
  // block, and no product is needed.
  PetscErrorCode Purify()
  {
    MPI_Comm comm = problem.rows->comm;
    const Index m = size(), p = relation_.pending();
    const ConstView h = relation_.Coefficients();
    Matrix mix, image, coefficients, q, bottom, z;
    PetscCall(OnRoot(comm, [&]() -> PetscErrorCode {
      PetscCall(CompleteToUnitary(h, q));
      PetscCall(bottom.Allocate(m, p));
      CopyAdjoint(q.Block(m, 0, p, m), bottom);
      PetscCall(CompleteToUnitary(bottom, z));
      PetscCall(mix.Allocate(m + p, m));
      PetscCall(Multiply(q.Columns(0, m), z.Columns(p, m - p), mix.Columns(0, m - p)));
      return Multiply(q.Columns(0, m), z.Columns(0, p), mix.Columns(m - p, p));
    }));
    PetscCall(Broadcast(comm, mix));
    PetscCall(Rotate(h, mix.Rows(0, m), m - p, image));
    PetscCall(coefficients.Allocate(m, m - p));
    PetscCall(Gemm(1, Op::Adjoint, mix, Op::None, image, 0, coefficients));
    recent_ = m - p;
    return relation_.Recombine(mix, coefficients);
  }

  mutable Matrix work_;
  // The Euclidean norm of a vector that is known to be pure, for KeepPure().
  PetscReal pure_length_ = 0;
};

} // namespace

PetscErrorCode Eigenproblem::NewProcess(std::unique_ptr<RitzProcess> &process)
{
  return New<Lanczos>(process, *this);
}

} // namespace petscsketch
