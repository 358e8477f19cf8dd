#include "dense/exchange.hpp"

#include "sys/checks.hpp"

namespace petscsketch {
namespace {

// The MPI type of one row.
class RowType {
public:
  RowType() = default;
  RowType(const RowType &) = delete;
  RowType &operator=(const RowType &) = delete;
  ~RowType()
  {
    if (type_ != MPIU_REAL) MPI_Type_free(&type_);
  }

  PetscErrorCode Create(Index width)
  {
    int count = 0;
    PetscCall(Narrow(width * Index(sizeof(PetscScalar) / sizeof(PetscReal)), count));
    // PetscSF cannot add a derived type of one entry.
    if (count == 1) return PETSC_SUCCESS;
    PetscCallMPI(MPI_Type_contiguous(count, MPIU_REAL, &type_));
    PetscCallMPI(MPI_Type_commit(&type_));
    return PETSC_SUCCESS;
  }
  operator MPI_Datatype() const { return type_; }

private:
  MPI_Datatype type_ = MPIU_REAL;
};

} // namespace

PetscErrorCode RowExchange::SetUp(PetscLayout layout, Index count, const PetscInt *wanted)
{
  count_ = count;
  PetscCall(PetscSFCreate(layout->comm, graph_.out()));
  return PetscSFSetGraphLayout(graph_, layout, PetscInt(count), nullptr, PETSC_OWN_POINTER, wanted);
}

PetscErrorCode RowExchange::Fetch(ConstView owned, Matrix &fetched) const
{
  Matrix transposed;
  PetscCall(fetched.Allocate(owned.cols, count_));
  if (owned.cols == 0) return PETSC_SUCCESS;
  PetscCall(transposed.Allocate(owned.cols, owned.rows));
  CopyTransposed(owned, transposed);
  return FetchTransposed(transposed, fetched);
}

PetscErrorCode RowExchange::FetchTransposed(ConstView transposed, View fetched) const
{
  RowType row;
  PetscCall(row.Create(transposed.rows));
  PetscCall(PetscSFBcastBegin(graph_, row, transposed.data, fetched.data, MPI_REPLACE));
  return PetscSFBcastEnd(graph_, row, transposed.data, fetched.data, MPI_REPLACE);
}

PetscErrorCode RowExchange::AddToOwners(ConstView terms, View sums) const
{
  RowType row;
  if (terms.rows == 0) return PETSC_SUCCESS;
  PetscCall(row.Create(terms.rows));
  PetscCall(PetscSFReduceBegin(graph_, row, terms.data, sums.data, MPI_SUM));
  return PetscSFReduceEnd(graph_, row, terms.data, sums.data, MPI_SUM);
}

} // namespace petscsketch
