// The Arnoldi process in a sketched inner product (Balabanov and Grigori, arXiv:2011.05090), with long vectors that are orthogonalized
// only as far as their sketches show to be needed.
#pragma once

#include "dense/growing_qr.hpp"
#include "dense/schur.hpp"
#include "krylov/embedding.hpp"
#include "krylov/relation.hpp"

namespace petscsketch {

// The relation Op V = [V, p] G holds to rounding for the stored columns W = [V, p], which are not orthogonal: a step usually takes only
// the last two out of its new vector. Their sketch has the factors Ω W = Q R. So W R^-1, the *white* basis, is orthonormal in the sketched
// product, and is never formed. R^-1 amplifies the rounding errors of the relation, and a few simulated errors go through every change of
// basis to show by how much. When that is too much, a step is *thorough*: it takes all columns out, in one read of the basis.
//
// A step makes two reductions. It needs more only for a deflation space, or if its vector all but vanishes without warning.
// The small matrices are the same on all ranks, to the last bit. Methods that take or give long vectors are collective.
class Arnoldi {
public:
  // y = Op x, for this rank's rows of one column.
  using Product = std::function<PetscErrorCode(ConstView x, View y)>;

  struct Settings {
    // The most columns in V.
    Index capacity = 0;
    // The strictness: by how much the errors of the relation may exceed those of an orthonormal basis. At 1, every step is thorough.
    PetscReal growth = 1;
    // Up to so many first steps are classical Gram-Schmidt, with no sketch. If there are any, memory is taken as the basis grows.
    Index plain_steps = 0;
    // The sketches are the source's streams from this one on.
    unsigned stream = 0;
  };

  // What became of a new vector. Unless it is independent, there is no p, and the next call must be Start().
  enum class Outcome { Independent, Dependent, NotFinite };

  // Without columns. The layout and the source must outlive it. Op is followed by the orthogonal projection off the deflation space, whose
  // columns must be orthonormal. That is in the true inner product, so that a new sketch does not change the operator.
  PetscErrorCode SetUp(PetscLayout rows, SketchSource &source, const Settings &settings, ConstView deflation = {});

  // While there is no p, makes it from x: at first, or to go on after a breakdown. Unless that is to be thorough, x keeps its part in V.
  PetscErrorCode Start(ConstView x, Outcome &outcome, bool thorough = true);
  // p joins V, and Op p gives the next. If that is dependent, V is invariant. If it is not finite, nothing has changed.
  PetscErrorCode Step(const Product &product, Outcome &outcome);

  // Changes the strictness from the next step on.
  void SetGrowth(PetscReal growth) { settings_.growth = growth; }

  MPI_Comm comm() const { return rows_->comm; }
  const KrylovRelation &relation() const { return relation_; }
  Index size() const { return relation_.size(); }
  Index active() const { return size() - frozen_; }
  Index length() const { return rows_->N; }
  Index capacity() const { return settings_.capacity; }
  bool Full() const { return size() >= capacity(); }
  // Whether the sketch is the identity, as for short vectors. The white basis is then truly orthonormal.
  bool exact() const { return sketched() && embedding_.rows() == rows_->N; }

  // The relation in the white basis: H, and under it the row s if there is a p. A pair (θ, y) of H has the sketched residual |s y|.
  PetscErrorCode Projection(Matrix &h) const;
  // out = the first y.rows white vectors, times y.
  PetscErrorCode Combine(ConstView y, View out) const;
  // A Krylov-Schur restart: V becomes the first count Schur vectors of H, or one fewer or more if that keeps a pair together.
  PetscErrorCode Truncate(const SchurForm &schur, Index count);
  // V becomes the white vectors times y, whose columns must be orthonormal, and is frozen: Projection() and Truncate() then see only the
  // active columns after it, whose relation holds but for a part along V. There is no p.
  PetscErrorCode Freeze(ConstView y);
  // A restart for a caller that keeps track of Op V itself: V becomes the first columns of W times mix, which should be orthonormal in the
  // sketched product. Its columns of G are left zero, and there is no p.
  PetscErrorCode Keep(ConstView mix);
  // After that, tells that the errors of Op V are gone or do not matter.
  void ForgetErrors();

  // The last new vector, as a combination of W.
  ConstView Expansion() const { return coefficients_.Rows(relation_.fixed(), qr_.size()); }
  // Ω W. Before there is a sketch, the coordinates in W stand in for it.
  ConstView Sketches() const { return sketches_.Columns(0, qr_.size()); }
  bool sketched() const { return embedding_.drawn(); }
  Embedding &embedding() { return embedding_; }
  // Takes a first or a fresh sketch. The steps do so when they need one, or see that it has lost a direction, and draws() then rises.
  PetscErrorCode Redraw(Embedding::Kind fastest = Embedding::Kind::Folded);
  unsigned draws() const { return draws_; }

private:
  PetscErrorCode Reserve(Index columns);
  PetscErrorCode Clear(Index sketch_rows, Index columns);
  PetscErrorCode Recombine(ConstView mix, ConstView coefficients);
  PetscErrorCode Resketch(bool &faithful);
  PetscErrorCode Orthogonalize(bool thorough, Outcome &outcome);
  PetscErrorCode Subtract(ConstView last, PetscReal &norm);
  PetscReal Amplification(ConstView reflected, PetscReal norm);
  void Append(ConstView sketch, PetscReal norm);
  View Basis() const { return relation_.All().Columns(relation_.fixed(), size() + relation_.pending()); }

  PetscLayout rows_ = nullptr;
  SketchSource *source_ = nullptr;
  Settings settings_;
  KrylovRelation relation_;
  Index frozen_ = 0;

  Embedding embedding_;
  unsigned draws_ = 0;
  Matrix sketches_;
  GrowingQR qr_;
  // The simulated errors of the products of the stored columns, and of the white ones.
  Matrix errors_, white_errors_;
  Index errors_drawn_ = 0;

  // Steps do not reach back beyond this column, the last thorough one: those before it are not orthogonal to it.
  Index window_start_ = 0;
  // How many of the next steps are to be thorough.
  Index thorough_steps_ = 0;
  // Before there is a sketch, a bound on the loss of orthogonality.
  PetscReal loss_ = 0;

  // Of the new vector: its coefficients in [F, W] and its own norm, its sketch, and Q^H times that.
  Matrix coefficients_, sketch_, reflected_;
};

} // namespace petscsketch
