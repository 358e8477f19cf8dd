// The inner product x^H B y in which the columns of a matrix are measured.
#pragma once

#include "dense/inner_product.hpp"
#include "lra/interface/numbering.hpp"
#include "operator/weighted.hpp"

namespace petscsketch {

// B is used only through its products and its diagonal. Like an Operator, this object must be destroyed before B is changed. All methods
// that return an error code are collective.
class Metric : NoCopy {
public:
  explicit Metric(MPI_Comm comm) : inner_(comm) {}

  // B is null for the Euclidean inner product. It and the numbering must suit the layout. sorted tells the order of the vectors to come.
  PetscErrorCode Open(Mat B, PetscLayout rows, const RowNumbering *numbering = nullptr, bool sorted = false);

  const InnerProduct &inner() const { return inner_; }
  bool euclidean() const { return inner_.euclidean(); }

  // Takes the fingerprint, a positive number that tells B from other matrices, on any number of ranks and in either order. It is 0 if there
  // is no B. An error unless B is Hermitian.
  PetscErrorCode Identify();
  double fingerprint() const { return fingerprint_; }
  bool Matches(double other) const;

  // This rank's part of a diagonal W with W^2 near B, or no columns if there is no B. A sketch of W A then keeps the norms that B gives,
  // within a factor that for a mass matrix does not depend on the mesh.
  PetscErrorCode Weights(Matrix &weights) const;

private:
  PetscErrorCode Apply(ConstView x, View bx) const;

  Mat B_ = nullptr;
  const RowNumbering *sorting_ = nullptr;   // if the vectors are sorted
  const RowNumbering *numbering_ = nullptr; // if they are not
  mutable SortedOperator op_;               // opened when it is first needed
  InnerProduct inner_;
  double fingerprint_ = 0;
};

// The singular values and right vectors of X c, from g = X^H B X. g is scaled to a unit diagonal first, so the error in its entry (i, j) is
// proportional to norms[i] norms[j], and short columns keep their relative accuracy. It may be slightly indefinite, and is split as
// positive^H positive - negative^H negative, of which the first part stands for X.
struct GramSvd {
  Array<PetscReal> values;
  Matrix vectors;
  Array<PetscReal> norms;
  Matrix negative; // times c
  bool definite = true;

  // On rank 0, from the upper triangle of a finite g, which is overwritten. An empty c stands for I.
  PetscErrorCode Compute(View g, ConstView c = {});
  // Gives all ranks the vectors. An error if B is indefinite on X c by more than rounding explains.
  PetscErrorCode Share(const InnerProduct &inner);
};

} // namespace petscsketch
