// An AIJ matrix, read in place. Blocks are transposed for the products, so that each nonzero acts on one contiguous row of them.
#include "dense/exchange.hpp"
#include "operator/operator.hpp"
#include "sys/checks.hpp"

#include <petscis.h>

#include <algorithm>

namespace petscsketch {
namespace {

// The columns of a block that one sweep over the nonzeros takes.
constexpr Index sweep_width = 32;

class SparseAccess : public SparseView {
public:
  SparseAccess() : SparseView{} {}
  SparseAccess(const SparseAccess &) = delete;
  SparseAccess &operator=(const SparseAccess &) = delete;
  ~SparseAccess()
  {
    if (!mat_) return;
    PetscInt count = 0;
    PetscBool done = PETSC_FALSE;
    (void)MatSeqAIJRestoreArrayRead(mat_, &values);
    (void)MatRestoreRowIJ(mat_, 0, PETSC_FALSE, PETSC_FALSE, &count, &starts, &columns, &done);
  }

  PetscErrorCode Open(Mat sequential)
  {
    PetscInt count = 0;
    PetscBool done = PETSC_FALSE;
    PetscCall(MatGetRowIJ(sequential, 0, PETSC_FALSE, PETSC_FALSE, &count, &starts, &columns, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "Cannot read the rows of this AIJ matrix");
    PetscCall(MatSeqAIJGetArrayRead(sequential, &values));
    rows = count;
    mat_ = sequential;
    return PETSC_SUCCESS;
  }

private:
  Mat mat_ = nullptr;
};

// y^T += (a x)^T and x^T += (a^H y)^T, on the transposed blocks.
template <bool adjoint>
PetscErrorCode AddSparseProduct(SparseView a, View xt, View yt)
{
  for (Index i = 0; i < a.rows; ++i) {
    const SparseRow row = a.Row(i);
    for (Index k = 0; k < row.count; ++k) {
      const PetscScalar value = adjoint ? PetscConj(row.values[k]) : row.values[k];
      const PetscScalar *__restrict from = adjoint ? yt.Column(i) : xt.Column(row.columns[k]);
      PetscScalar *__restrict to = adjoint ? xt.Column(row.columns[k]) : yt.Column(i);
      for (Index c = 0; c < yt.rows; ++c) to[c] += value * from[c];
    }
  }
  return PetscLogFlops(2.0 * double(a.Nonzeros()) * double(yt.rows));
}

class AijOperator : public Operator {
public:
  using Operator::Operator;

  PetscErrorCode Open()
  {
    Mat own = mat(), ghost = nullptr;
    PetscBool parallel = PETSC_FALSE;
    PetscCall(PetscObjectBaseTypeCompare(AsObject(mat()), MATMPIAIJ, &parallel));
    if (parallel) {
      PetscCall(MatMPIAIJGetSeqAIJ(mat(), &own, &ghost, &ghost_columns_));
      PetscCall(ghost_.Open(ghost));
      ghosts_ = ColumnLayout(ghost)->n;
    }
    return own_.Open(own);
  }

  PetscErrorCode Mult(ConstView x, View y) override
  {
    Matrix xt, fetched, yt;
    PetscCall(Connect());
    for (Index j = 0; j < x.cols; j += sweep_width) {
      const Index width = std::min(sweep_width, x.cols - j);
      PetscCall(xt.Allocate(width, x.rows));
      PetscCall(yt.AllocateZero(width, y.rows));
      CopyTransposed(x.Columns(j, width), xt);
      if (Parallel()) PetscCall(exchange_.Fetch(x.Columns(j, width), fetched));
      PetscCall(AddSparseProduct<false>(own_, xt, yt));
      PetscCall(AddSparseProduct<false>(ghost_, fetched, yt));
      CopyTransposed(yt, y.Columns(j, width));
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode MultAdjoint(ConstView y, View x) override
  {
    Matrix yt;
    for (Index j = 0; j < x.cols; j += sweep_width) {
      const Index width = std::min(sweep_width, x.cols - j);
      PetscCall(yt.Allocate(width, y.rows));
      CopyTransposed(y.Columns(j, width), yt);
      PetscCall(SumByColumns(x.Columns(j, width), [&](SparseView a, View xt) { return AddSparseProduct<true>(a, xt, yt); }));
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode SketchRight(Sketch &omega, View y) override
  {
    if (!omega.IsSparse()) return Operator::SketchRight(omega, y);
    Fill(y, 0);
    PetscCall(omega.AddRightSparse(cols()->rstart, nullptr, own_, y));
    return omega.AddRightSparse(0, ghost_columns_, ghost_, y);
  }

  PetscErrorCode SketchLeftTransposed(Sketch &omega, View x) override
  {
    // A dense sketch costs l for each nonzero, and its transform of whole columns about 16 for each entry.
    if (omega.Granule() > 1) {
      MatInfo info;
      PetscCall(MatGetInfo(mat(), MAT_GLOBAL_SUM, &info));
      if ((info.nz_used + 8.0 * double(rows()->N)) * double(omega.rows()) > (info.nz_used + 16.0 * double(rows()->N)) * double(cols()->N))
        return Operator::SketchLeftTransposed(omega, x);
    }
    return SumByColumns(x, [&](SparseView a, View xt) { return omega.AddLeftSparse(rows()->rstart, a, xt); });
  }

  bool HasEntries() const override { return true; }

  PetscErrorCode Frobenius(PetscReal &norm) override
  {
    const auto part = [](SparseView a) { return FrobeniusNorm(ConstView(a.values, a.Nonzeros(), 1)); };
    return NormOfParts(std::hypot(part(own_), part(ghost_)), norm);
  }

private:
  bool Parallel() const { return cols()->size > 1; }

  PetscErrorCode Connect()
  {
    if (Parallel() && !connected_) PetscCall(exchange_.SetUp(cols(), ghosts_, ghost_columns_));
    connected_ = true;
    return PETSC_SUCCESS;
  }

  // x = the sum over ranks of what add(part, xt) makes of both parts of the local rows.
  template <typename Function>
  PetscErrorCode SumByColumns(View x, Function add)
  {
    Matrix own, ghost;
    PetscCall(Connect());
    PetscCall(own.AllocateZero(x.cols, x.rows));
    PetscCall(ghost.AllocateZero(x.cols, ghosts_));
    PetscCall(add(own_, own));
    PetscCall(add(ghost_, ghost));
    if (Parallel()) PetscCall(exchange_.AddToOwners(ghost, own));
    CopyTransposed(own, x);
    return PETSC_SUCCESS;
  }

  // The columns of the local rows that this rank owns, and the others, renumbered.
  SparseAccess own_;
  SparseAccess ghost_;
  const PetscInt *ghost_columns_ = nullptr;
  Index ghosts_ = 0;
  RowExchange exchange_;
  bool connected_ = false;
};

} // namespace

PetscErrorCode CreateAijOperator(Mat A, std::unique_ptr<Operator> &op)
{
  if (!IsAij(A)) return PETSC_SUCCESS;
  std::unique_ptr<AijOperator> aij;
  PetscCall(New<AijOperator>(aij, A));
  PetscCall(aij->Open());
  op = std::move(aij);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
