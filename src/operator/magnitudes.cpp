// Products with the magnitudes of the stored entries, which are read in place.
#include "operator/magnitudes.hpp"

#include "dense/exchange.hpp"
#include "dense/tall.hpp"
#include "operator/operator.hpp"

#include <algorithm>

namespace petscsketch {
namespace {

PetscErrorCode DenseMagnitudes(Mat A, bool adjoint, ConstView x, View y)
{
  ReadAccess a;
  Matrix whole; // the block that is as long as a row
  Fill(y, 0);
  PetscCall(a.Open(A));
  PetscCall(adjoint ? whole.AllocateZero(a.cols, x.cols) : GatherRows(ColumnLayout(A), x, whole));
  for (Index j = 0; j < a.cols; ++j)
    for (Index c = 0; c < x.cols; ++c) {
      const PetscScalar weight = whole(j, c);
      if (adjoint)
        for (Index i = 0; i < a.rows; ++i) whole(j, c) += PetscAbsScalar(a(i, j)) * x(i, c);
      else
        for (Index i = 0; i < a.rows; ++i) y(i, c) += PetscAbsScalar(a(i, j)) * weight;
    }
  if (!adjoint) return PETSC_SUCCESS;
  PetscCall(SumOverRanks(CommOf(A), whole));
  Copy(whole.Rows(ColumnLayout(A)->rstart, y.rows), y);
  return PETSC_SUCCESS;
}

// The columns of other ranks that this rank's rows use, in rising order.
PetscErrorCode FindGhosts(Mat A, Array<PetscInt> &ghosts)
{
  const PetscInt first = ColumnLayout(A)->rstart, end = ColumnLayout(A)->rend;
  for (int pass = 0; pass < 2 && ColumnLayout(A)->size > 1; ++pass) {
    Index count = 0;
    PetscCall(ForEachRow(A, [&](PetscInt, SparseRow row) -> PetscErrorCode {
      for (Index k = 0; k < row.count; ++k) {
        if (row.columns[k] >= first && row.columns[k] < end) continue;
        if (pass > 0) ghosts[count] = row.columns[k];
        ++count;
      }
      return PETSC_SUCCESS;
    }));
    PetscCall(ghosts.Allocate(count));
  }
  std::sort(ghosts.begin(), ghosts.end());
  return ghosts.Allocate(std::unique(ghosts.begin(), ghosts.end()) - ghosts.begin());
}

// y = F x or F^T x, where F has function(entry) for each stored entry. An SBAIJ matrix stores its upper triangle, each entry of which acts
// in both directions.
template <typename Function>
PetscErrorCode MultMapped(Mat A, bool adjoint, ConstView x, View y, Function function)
{
  PetscBool known = PETSC_FALSE, hermitian = PETSC_FALSE;
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  Fill(y, 0);
  const bool upper = IsOfBaseType(A, MATSEQSBAIJ, MATMPISBAIJ), forward = upper || !adjoint, backward = upper || adjoint;
  const Index first_row = RowLayout(A)->rstart, first = ColumnLayout(A)->rstart, own = ColumnLayout(A)->n;
  if (upper) PetscCall(MatGetRowUpperTriangular(A));
  const Finally restore([&] { (void)(upper && MatRestoreRowUpperTriangular(A)); });
  Array<PetscInt> ghosts;
  RowExchange exchange;
  Matrix fetched, sums; // transposed: a column for each ghost, and for each own column and then each ghost
  PetscCall(FindGhosts(A, ghosts));
  PetscCall(exchange.SetUp(ColumnLayout(A), ghosts.size(), ghosts.data()));
  if (forward) PetscCall(exchange.Fetch(x, fetched));
  if (backward) PetscCall(sums.AllocateZero(x.cols, own + ghosts.size()));
  PetscCall(ForEachRow(A, [&](PetscInt i, SparseRow row) -> PetscErrorCode {
    for (Index k = 0; k < row.count; ++k) {
      const PetscInt j = row.columns[k];
      if (upper && j < i) continue;
      const PetscScalar entry = function(row.values[k]), mirrored = known && hermitian ? PetscConj(entry) : entry;
      const Index place =
          j >= first && j < first + own ? j - first : own + (std::lower_bound(ghosts.begin(), ghosts.end(), j) - ghosts.begin());
      for (Index c = 0; c < x.cols; ++c) {
        if (forward) y(i - first_row, c) += entry * (place < own ? x(place, c) : fetched(c, place - own));
        if (backward && !(upper && j == i)) sums(c, place) += mirrored * x(i - first_row, c);
      }
    }
    return PETSC_SUCCESS;
  }));
  if (!backward) return PETSC_SUCCESS;
  PetscCall(exchange.AddToOwners(sums.Columns(own, ghosts.size()), sums.Columns(0, own)));
  for (Index c = 0; c < x.cols; ++c)
    for (Index j = 0; j < own; ++j) y(j, c) += sums(c, j);
  return PETSC_SUCCESS;
}

} // namespace

bool IsStoredSparse(Mat A)
{
  return IsAij(A) || IsOfBaseType(A, MATSEQBAIJ, MATMPIBAIJ) || IsOfBaseType(A, MATSEQSBAIJ, MATMPISBAIJ);
}

PetscErrorCode SquaredNorms(Mat A, bool of_columns, View squares)
{
  Matrix ones;
  PetscCall(ones.Allocate((of_columns ? RowLayout(A) : ColumnLayout(A))->n, 1));
  Fill(ones, 1);
  return MultMapped(A, of_columns, ones, squares, [](PetscScalar entry) {
    return entry == PetscScalar(0) ? 0 : std::max(PetscSqr(PetscAbsScalar(entry)), std::numeric_limits<PetscReal>::min());
  });
}

PetscErrorCode Operator::MultMagnitudes(bool adjoint, ConstView x, View y, bool &known)
{
  known = IsDense(mat_) || IsStoredSparse(mat_);
  // PETSc has many products for a blocked type, so one that the user has replaced shows only in its result.
  if (known && !IsDense(mat_) && !IsAij(mat_)) {
    const auto product = [&](ConstView in, View out) { return MultMapped(mat_, false, in, out, [](PetscScalar entry) { return entry; }); };
    if (!is_its_entries_.has_value()) PetscCall(AgreesWithMatMult(false, 1, product, known));
    is_its_entries_ = known = is_its_entries_.value_or(known);
  }
  if (!known) return PETSC_SUCCESS;
  Matrix sizes;
  PetscCall(sizes.Assign(x));
  for (Index t = 0; t < x.rows * x.cols; ++t) sizes.data[t] = PetscAbsScalar(sizes.data[t]);
  if (IsDense(mat_)) return DenseMagnitudes(mat_, adjoint, sizes, y);
  return MultMapped(mat_, adjoint, sizes, y, [](PetscScalar entry) { return PetscAbsScalar(entry); });
}

} // namespace petscsketch
