#include "krylov/terms.hpp"

#include "dense/random.hpp"
#include "dense/tall.hpp"

#include <array>
#include <numeric>

namespace petscsketch {
namespace {

// The size of the smaller rows, given the product with a random vector: a tenth of its nonzero entries are below that, to a factor of 2.
PetscErrorCode SmallRows(MPI_Comm comm, ConstView product, PetscReal &size)
{
  constexpr int lowest = std::numeric_limits<PetscReal>::min_exponent - 1,
                exponents = std::numeric_limits<PetscReal>::max_exponent - lowest;
  std::array<PetscInt64, exponents> counts{};
  for (Index i = 0; i < product.rows; ++i)
    if (const PetscReal entry = PetscAbsScalar(product(i, 0)); std::isnormal(entry)) ++counts[std::ilogb(entry) - lowest];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts.data(), exponents, MPIU_INT64, MPI_SUM, comm));
  std::partial_sum(counts.begin(), counts.end(), counts.begin());
  const PetscInt64 tenth = CeilDiv(counts.back(), 10);
  size = std::ldexp(PetscReal(2), lowest + int(std::lower_bound(counts.begin(), counts.end(), tenth) - counts.begin()));
  return PETSC_SUCCESS;
}

} // namespace

// It is the norm of |A| |x| where the entries are known. Elsewhere, giving the entries of x random signs prevents the cancellation.
PetscErrorCode SizeOfTerms(Operator &A, ConstView x, bool adjoint, Array<PetscReal> &sizes, Index &products)
{
  Matrix product, inputs;
  Array<PetscReal> lengths;
  PetscReal least = 0;
  bool known = false;
  PetscCall(product.Allocate((adjoint ? A.cols() : A.rows())->n, x.cols + 1));
  PetscCall(A.MultMagnitudes(adjoint, x, product.Columns(1, x.cols), known));
  PetscCall(inputs.Allocate(x.rows, products = known ? 1 : x.cols + 1));
  FillUniform(0, 0, (adjoint ? A.rows() : A.cols())->rstart, inputs.Columns(0, 1));
  for (Index j = 1; j < products; ++j)
    for (Index i = 0; i < x.rows; ++i) inputs(i, j) = x(i, j - 1) * std::copysign(PetscReal(1), PetscRealPart(inputs(i, 0)));
  PetscCall(adjoint ? A.MultAdjoint(inputs, product.Columns(0, products)) : A.Mult(inputs, product.Columns(0, products)));
  PetscCall(SmallRows(A.comm(), product, least));
  PetscCall(ColumnNorms(A.comm(), product.Columns(1, x.cols), sizes));
  PetscCall(ColumnNorms(A.comm(), x, lengths));
  for (Index j = 0; j < x.cols; ++j) sizes[j] = std::max(sizes[j], least * lengths[j]);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
