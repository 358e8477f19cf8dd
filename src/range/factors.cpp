#include "range/factors.hpp"

#include "dense/qr.hpp"

namespace petscsketch {

PetscErrorCode TruncatedSvd(const InnerProduct &inner, Matrix &a, Index rank, Factors &factors, Matrix &v)
{
  PetscCall(TallSvd(inner, a, rank, factors.s, v));
  a.KeepColumns(rank);
  factors.u = std::move(a);
  return factors.s.Allocate(rank);
}

} // namespace petscsketch
