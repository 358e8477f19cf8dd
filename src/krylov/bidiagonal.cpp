// Block bidiagonalization of a tall A. Beside V it keeps an orthonormal U on the long side, with
//
//   A V = U F  and  A^H U = V H + P S,  where H = F^H but for rounding.
//
// So the operator of the relation takes each column of V to A^H times that of U, and the Ritz values are singular values: nothing is
// squared. The left vectors of the locked pairs are read from the problem's, and Vectors() writes there.
#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "krylov/process.hpp"
#include "krylov/singular.hpp"

namespace petscsketch {
namespace {

class Bidiagonalization : public RitzProcess {
public:
  explicit Bidiagonalization(SingularProblem &singular) : RitzProcess(singular), singular_(singular), A_(singular.A) {}

  PetscErrorCode Begin(ConstView locked, ConstView start, Index width, Index capacity) override
  {
    PetscCall(RitzProcess::Begin(locked, start, width, capacity));
    PetscCall(u_.Allocate(A_.Long()->n, locked_ + this->capacity()));
    Copy(singular_.left.Columns(0, locked_), u_);
    return f_.AllocateZero(this->capacity(), this->capacity());
  }

  PetscErrorCode Step() override
  {
    const Index count = relation_.pending(), known = locked_ + size();
    const View basis = u_.Columns(0, known + count), block = basis.Columns(known, count);
    Matrix coefficients;
    problem.Count(count);
    PetscCall(A_.Forward(relation_.P(), block));
    PetscCall(ExtendBasis(A_.comm(), basis, known, coefficients, {Dependent::Drop, known - recent_}));
    Copy(coefficients.Rows(locked_, coefficients.rows - locked_), f_.Columns(size(), count));
    // If A is singular, A V may add too few directions to U. Random ones keep F square, with zero rows.
    if (const Index found = coefficients.rows; found < basis.cols) {
      Draw(A_.Long(), basis.Columns(found, basis.cols - found));
      PetscCall(ExtendBasis(A_.comm(), basis, found, coefficients));
    }
    PetscCall(A_.Backward(block, relation_.Spare(count)));
    return Advance(count);
  }

  // The columns of S belong to those of U, so they are combined as the left vectors are.
  PetscErrorCode Restart(const RitzPair *chosen, Index count) override
  {
    Matrix mix;
    PetscCall(Choose(left_, chosen, count, 0, size(), mix));
    PetscCall(MultiplyInPlace(u_.Columns(locked_, size()), mix));
    PetscCall(RitzProcess::Restart(chosen, count));
    PetscCall(Choose(coupling_, chosen, count, 0, relation_.pending(), mix));
    Copy(mix, relation_.S());
    Fill(f_, 0);
    Copy(relation_.H(), f_);
    return PETSC_SUCCESS;
  }

  PetscErrorCode Vectors(const RitzPair *chosen, Index count, Matrix &vectors) const override
  {
    Matrix mix;
    PetscCall(Choose(left_, chosen, count, locked_, locked_ + size(), mix));
    if (count <= singular_.left.cols) PetscCall(Multiply(u_.Columns(0, mix.rows), mix, singular_.left.Columns(0, count)));
    return RitzProcess::Vectors(chosen, count, vectors);
  }

  // M = A^H (I - U U^H) A for the left vectors U of the pairs. Without them, the rounding errors of A x would be squared too.
  PetscErrorCode ApplyHermitian(Index count, PetscReal unit, ConstView x, View y) const override
  {
    problem.Count(x.cols);
    return singular_.ApplyScaled(count, unit, x, y);
  }
  int power() const override { return 2; }

private:
  ConstView Mirror() const override { return f_.Block(0, 0, size(), size()); }

  PetscErrorCode Project() override
  {
    PetscCall(SharedSvd(A_.comm(), Mirror(), left_, values_, right_));
    return Rotate(relation_.S(), left_, size(), coupling_);
  }

  const SingularProblem &singular_;
  const TallOperator &A_;
  Matrix u_; // the locked left vectors, and U
  Matrix f_;
  Matrix left_; // the coefficients of the left Ritz vectors in U
};

} // namespace

PetscErrorCode BidiagonalProblem::NewProcess(std::unique_ptr<RitzProcess> &process)
{
  return New<Bidiagonalization>(process, *this);
}

} // namespace petscsketch
