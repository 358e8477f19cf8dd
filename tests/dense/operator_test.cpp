// What the solvers rely on of an Operator, and of the exchange of rows behind it.
#include "dense/exchange.hpp"
#include "operator/operator.hpp"
#include "support/testing.hpp"

using namespace test;
using petscsketch::ConstView;
using petscsketch::Matrix;
using petscsketch::Operator;

namespace {

Dense Magnitudes(Dense a)
{
  for (PetscScalar &value : a.values) value = PetscAbsScalar(value);
  return a;
}

ConstView LocalRows(const Dense &a, PetscLayout layout)
{
  return ConstView(a.values.data(), a.rows, a.cols).Rows(layout->rstart, layout->n);
}

void ExpectMagnitudes(Mat A, const Dense &a)
{
  std::unique_ptr<Operator> op;
  OK(CreateOperator(A, op));
  for (const bool adjoint : {false, true}) {
    const Dense x = Random(adjoint ? a.rows : a.cols, 3, 5), expected = Magnitudes(adjoint ? Transpose(a) : a) * Magnitudes(x);
    PetscLayout from = adjoint ? op->rows() : op->cols(), to = adjoint ? op->cols() : op->rows();
    Matrix y;
    bool known = false;
    OK(y.Allocate(to->n, x.cols));
    OK(op->MultMagnitudes(adjoint, LocalRows(x, from), y, known));
    ASSERT_TRUE(known);
    Add(-1, LocalRows(expected, to), y);
    EXPECT_LE(MaxAbs(y), 10 * eps * Norm(expected)) << adjoint;
  }
}

MatHandle Blocked(const Dense &a, MatType type, Layout layout)
{
  MatHandle A;
  PetscInt first = 0, last = 0;
  OK(MatCreate(PETSC_COMM_WORLD, A.out()));
  OK(MatSetSizes(A, 2 * LocalSize(a.rows / 2, layout), 2 * LocalSize(a.cols / 2, layout), a.rows, a.cols));
  OK(MatSetBlockSize(A, 2));
  OK(MatSetType(A, type));
  OK(MatSetUp(A));
  OK(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; ++i)
    for (PetscInt j = type == std::string(MATSBAIJ) ? i : 0; j < a.cols; ++j)
      if (a(i, j) != PetscScalar(0)) OK(MatSetValue(A, i, j, a(i, j), INSERT_VALUES));
  OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  return A;
}

TEST(Operator, MultipliesByTheMagnitudesOfStoredEntries)
{
  // PETSc's MatMult() is wrong for an SBAIJ matrix that lacks diagonal blocks.
  const Dense a = RandomSparse(30, 22, 0.2, 1), half = RandomSparse(22, 22, 0.1, 2), symmetric = half + Transpose(half) + Identity(22, 22);
  for (const Layout layout : all_layouts) {
    for (const MatHandle &A : {Distribute(a, layout, Storage::Padded), Distribute(a, layout, Storage::Aij), Blocked(a, MATBAIJ, layout)}) {
      MatHandle transposed;
      OK(MatCreateTranspose(A, transposed.out()));
      ExpectMagnitudes(A, a);
      ExpectMagnitudes(transposed, Transpose(a));
    }
    ExpectMagnitudes(Blocked(symmetric, MATSBAIJ, layout), symmetric);
  }
  const MatHandle shell = Distribute(a, Layout::Even, Storage::Shell);
  bool known = true;
  OK(Operator(shell).MultMagnitudes(false, {}, {}, known));
  EXPECT_FALSE(known);
}

TEST(Operator, KnowsNoMagnitudesOfAMatrixWhoseProductWasReplaced)
{
  const Dense half = RandomSparse(22, 22, 0.1, 2), a = half + Transpose(half) + Identity(22, 22), x = Random(22, 1, 3);
  for (const MatType type : {MATAIJ, MATBAIJ, MATSBAIJ}) {
    const MatHandle A = Blocked(a, type, Layout::WithEmpty);
    PetscErrorCode (*const identity)(Mat, Vec, Vec) = [](Mat, Vec in, Vec out) { return VecCopy(in, out); };
    OK(MatSetOperation(A, MATOP_MULT, reinterpret_cast<petscsketch::AnyOperation>(identity)));
    std::unique_ptr<Operator> op;
    Matrix y;
    OK(CreateOperator(A, op));
    OK(y.Allocate(op->rows()->n, 1));
    for (const bool adjoint : {false, true}) {
      bool known = true;
      OK(op->MultMagnitudes(adjoint, LocalRows(x, op->cols()), y, known));
      EXPECT_FALSE(known) << type;
    }
  }
}

// Offsets beyond 32 bits would take 16 GB, so the limit is lowered. Each rank wants all rows, in reverse.
TEST(RowExchange, MovesWideRowsInPiecesThatKeepTheOffsetsInRange)
{
  const Dense a = Random(12, 7, 1);
  const MatHandle A = Distribute(a, Layout::WithEmpty);
  PetscLayout rows = petscsketch::RowLayout(A);
  const std::vector<PetscInt> wanted{11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0};
  for (const petscsketch::Index limit : {10, 24 * Size(), 72 * Size(), 10000}) {
    petscsketch::RowExchange exchange(limit);
    Matrix fetched, sums;
    OK(exchange.SetUp(rows, 12, wanted.data()));
    if (limit < 12) {
      EXPECT_ERROR(exchange.Fetch(LocalRows(a, rows), fetched), "too many for PETSc's indices");
      continue;
    }
    OK(exchange.Fetch(LocalRows(a, rows), fetched));
    OK(sums.Allocate(a.cols, rows->n));
    Fill(sums, 1);
    OK(exchange.AddToOwners(fetched, sums));
    for (PetscInt j = 0; j < a.cols; ++j) {
      for (PetscInt i = 0; i < a.rows; ++i) EXPECT_EQ(fetched(j, i), a(wanted[i], j));
      for (PetscInt i = 0; i < rows->n; ++i)
        EXPECT_LE(PetscAbsScalar(sums(j, i) - PetscReal(1) - PetscReal(Size()) * a(rows->rstart + i, j)), 50 * eps);
    }
  }
}

} // namespace
