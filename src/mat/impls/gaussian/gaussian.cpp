// Independent normal entries of variance 1 / l: the sketch that the others are measured against.
#include "mat/impls/types.hpp"
#include "mat/interface/sketchmat.hpp"
#include "simd/random.hpp"

#include <petscsketchmat.h>

#include <cmath>

namespace petscsketch {
namespace {

class Gaussian : public Sketch {
public:
  PetscBool store = PETSC_FALSE;

  PetscErrorCode Entries(Index row, Index column, View out) override
  {
    const double scale = 1 / std::sqrt(double(rows()));
    for (Index j = 0; j < out.cols; ++j) {
      const RandomStream stream(seed(), Purpose::Gaussian, column + j);
      std::array<double, 2> pair{};
      for (Index i = 0; i < out.rows; ++i) {
        if (i == 0 || (row + i) % 2 == 0) pair = stream.NormalPair((row + i) / 2);
        out(i, j) = PetscReal(scale * pair[(row + i) % 2]);
      }
    }
    return PETSC_SUCCESS;
  }

  PetscErrorCode Localize(Index first, Index count) override
  {
    if (!store) return PETSC_SUCCESS;
    first_stored_ = first;
    PetscCall(stored_.Allocate(rows(), count));
    return Entries(0, first, stored_);
  }

  const char *Type() const override { return MATGAUSSIAN; }
  void CopyOptions(const Sketch &other) override { store = static_cast<const Gaussian &>(other).store; }

  PetscErrorCode SetFromOptions(Mat S, OptionItems PetscOptionsObject) const override
  {
    PetscBool keep = store;
    PetscCall(PetscOptionsBool("-mat_gaussian_store", "Keep the local columns in memory", "MatGaussianSetStore", keep, &keep, nullptr));
    return MatGaussianSetStore(S, keep);
  }

  PetscErrorCode Describe(PetscViewer ascii) const override
  {
    return PetscViewerASCIIPrintf(ascii, "entries %s\n", store ? "stored" : "generated in panels");
  }

protected:
  PetscErrorCode Draw() override
  {
    stored_ = Matrix();
    return PETSC_SUCCESS;
  }

  ConstView Stored(Index first) const override
  {
    const Index j = first - first_stored_;
    return j >= 0 && j < stored_.cols ? stored_.Columns(j, stored_.cols - j) : View();
  }

private:
  Matrix stored_;
  Index first_stored_ = 0;
};

} // namespace

PetscErrorCode NewGaussian(std::unique_ptr<Sketch> &sketch)
{
  return New<Gaussian>(sketch);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode MatGaussianSetStore(Mat S, PetscBool store)
{
  return SetSketchOption(S, &Gaussian::store, store, "The choice to store");
}

PetscErrorCode MatGaussianGetStore(Mat S, PetscBool *store)
{
  return GetSketchOption(S, &Gaussian::store, store);
}
