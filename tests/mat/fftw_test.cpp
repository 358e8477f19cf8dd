// Sketches that go through FFTW, in a program that uses FFTW too or has another library in its place.
#include "mat/formula.hpp"

#include <dlfcn.h>
#include <fftw3.h>
#include <malloc.h>

using namespace test;

namespace {

constexpr PetscInt length = 4000;
bool exports_wisdom = true;
int refused_exports = 0;

char *ExportWisdom(const char *name)
{
  refused_exports += !exports_wisdom;
  return exports_wisdom ? reinterpret_cast<char *(*)()>(dlsym(RTLD_NEXT, name))() : nullptr;
}

void ExpectProduct(Mat S, MatType type)
{
  const Dense a = Random(length, 2, 1);
  MatHandle C;
  OK(MatSketchApplyLeft(S, Distribute(a), MAT_INITIAL_MATRIX, C.out()));
  EXPECT_LE(RelativeError(Gather(C), SketchByFormula(type, 9, length, 8) * a), 100 * eps);
}

void EndAllPlans()
{
#if defined(PETSC_HAVE_FFTW)
  const PetscInt size = 16;
  MatHandle transform;
  OK(MatCreateFFT(PETSC_COMM_SELF, 1, &size, MATFFTW, transform.out()));
#else
  single_precision ? fftwf_cleanup() : fftw_cleanup();
#endif
}

} // namespace

// These stand in for FFTW's own, and can act as those of MKL's interface do.
char *fftw_export_wisdom_to_string()
{
  return ExportWisdom(__func__);
}

char *fftwf_export_wisdom_to_string()
{
  return ExportWisdom(__func__);
}

TEST(Fftw, ASketchOutlivesAMatFftwWhoseDestructionEndsAllPlans)
{
  const Options options("-mat_blocksrht_kernel fftw");
  // Freed memory is overwritten, since a plan that has ended could otherwise still work.
  mallopt(M_PERTURB, 0xa5);
  for (const MatType type : {MATBLOCKSRTT, MATBLOCKSRHT}) {
    const MatHandle S = CreateSketch(type, 9, length, 8);
    for (int round = 0; round < 3; ++round) {
      ExpectProduct(S, type);
      EndAllPlans();
    }
  }
  mallopt(M_PERTURB, 0);
}

TEST(Fftw, AnInterfaceWithoutWisdomServes)
{
  exports_wisdom = false;
  ExpectProduct(CreateSketch(MATBLOCKSRTT, 9, length, 8), MATBLOCKSRTT);
  exports_wisdom = true;
  EXPECT_GT(refused_exports, 0);
}
