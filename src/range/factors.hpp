// A low-rank approximation in factored form.
#pragma once

#include "dense/inner_product.hpp"

namespace petscsketch {

// The streams of a solver's SketchSource. Saved streams depend on these numbers.
enum SketchRole : unsigned { range_role = 0, corange_role = 1, left_core_role = 2, right_core_role = 3, probe_role = 4 };

// A ≈ u diag(s) v^H, with this rank's rows of u and v. A Hermitian approximation leaves v without columns.
struct Factors {
  Matrix u;
  Matrix v;
  Array<PetscReal> s;
  // The relative level below which A was found to be noise.
  double noise = 0;

  ConstView Right() const { return v.cols ? v : u; }
};

// The leading rank triplets of the tall block a, whose storage goes to factors.u. The small v is replicated.
PetscErrorCode TruncatedSvd(const InnerProduct &inner, Matrix &a, Index rank, Factors &factors, Matrix &v);

} // namespace petscsketch
