// What the tests share: whole matrices on every rank with plain reference algebra, and their distributed counterparts.
// Nothing here uses the library's own algebra or random numbers.
#pragma once

#include "sys/handle.hpp"

#include <gtest/gtest.h>
#include <petscsketch.h>

#include <functional>
#include <random>
#include <string>
#include <vector>

// A failure on one rank must not leave the others waiting, so an unexpected error ends the run.
#define OK(...) PetscCallAbort(PETSC_COMM_WORLD, __VA_ARGS__)

// That the call fails on this rank, with a message that contains the text and is the same on all ranks.
#define EXPECT_ERROR(call, text) EXPECT_TRUE(::test::FailsWith([&] { return call; }, text))

namespace test {

using petscsketch::AsObject;
using petscsketch::Handle;
using petscsketch::MatHandle;
using petscsketch::VecHandle;

constexpr double eps = PETSC_MACHINE_EPSILON;
constexpr bool single_precision = sizeof(PetscReal) == sizeof(float);

int Rank(MPI_Comm comm = PETSC_COMM_WORLD);
int Size(MPI_Comm comm = PETSC_COMM_WORLD);

testing::AssertionResult FailsWith(const std::function<PetscErrorCode()> &call, const std::string &text);

// How often a log event has run on this rank.
int EventCount(const char *name);

// Puts options, as on a command line, in the database while it lives.
class Options {
public:
  explicit Options(std::string options);
  Options(const Options &) = delete;
  Options &operator=(const Options &) = delete;
  ~Options();

private:
  std::string options_;
};

// What a view function prints to an ASCII viewer.
std::string Printed(const std::function<PetscErrorCode(PetscViewer)> &view);

// A path for a scratch file, the same on all ranks.
std::string ScratchPath(const std::string &name);

struct Dense {
  PetscInt rows = 0;
  PetscInt cols = 0;
  std::vector<PetscScalar> values;

  Dense() = default;
  Dense(PetscInt m, PetscInt n) : rows(m), cols(n), values(size_t(m) * size_t(n)) {}
  PetscScalar &operator()(PetscInt i, PetscInt j) { return values[size_t(i) + size_t(j) * size_t(rows)]; }
  PetscScalar operator()(PetscInt i, PetscInt j) const { return values[size_t(i) + size_t(j) * size_t(rows)]; }
};

Dense operator*(const Dense &a, const Dense &b);
Dense operator*(PetscScalar factor, Dense a);
Dense operator+(Dense a, const Dense &b);
Dense operator-(Dense a, const Dense &b);
Dense Transpose(const Dense &a);
Dense Adjoint(const Dense &a);
Dense Columns(const Dense &a, PetscInt first, PetscInt count);
Dense Identity(PetscInt m, PetscInt n);
Dense Diagonal(const std::vector<double> &values);
// Frobenius norms, safe from overflow: |a|, |a - b| / |b| (|a| if b is zero), and the largest entry of a^H a - I.
double Norm(const Dense &a);
double RelativeError(const Dense &a, const Dense &b);
double OrthogonalityError(const Dense &a);

// Standard normal entries, complex in a complex build; RandomSparse() keeps each with the given probability.
Dense Random(PetscInt m, PetscInt n, unsigned seed);
Dense RandomSparse(PetscInt m, PetscInt n, double density, unsigned seed);
// By LAPACK.
Dense Orthonormalize(Dense a);
std::vector<double> SingularValues(Dense a);
// 1, ratio, ratio^2, ...
std::vector<double> Geometric(PetscInt size, double ratio);
// An m x n matrix with these singular values and random singular vectors.
Dense Planted(PetscInt m, PetscInt n, const std::vector<double> &values, unsigned seed);

enum class Layout {
  Even,
  Uneven,   // shares that grow with the rank
  WithEmpty // every other rank, from rank 0, owns nothing
};
inline const std::vector<Layout> all_layouts{Layout::Even, Layout::Uneven, Layout::WithEmpty};
PetscInt LocalSize(PetscInt size, Layout layout, MPI_Comm comm = PETSC_COMM_WORLD);

enum class Storage {
  Dense,
  Padded, // dense, with a leading dimension above the number of rows, and NaN in the gap
  Aij,
  Shell // has only MatMult() and MatMultTranspose()
};
MatHandle Distribute(const Dense &a, Layout layout = Layout::Even, Storage storage = Storage::Dense, MPI_Comm comm = PETSC_COMM_WORLD);
VecHandle DistributeColumn(const Dense &a, PetscInt j, Layout layout = Layout::Even, MPI_Comm comm = PETSC_COMM_WORLD);
// Of a dense matrix or a vector.
Dense Gather(Mat A);
Dense Gather(Vec x);

// An l x n sketch of the given type that is set up from the options database.
MatHandle CreateSketch(MatType type, PetscInt l, PetscInt n, PetscInt64 seed, Layout layout = Layout::Even,
                       MPI_Comm comm = PETSC_COMM_WORLD);

} // namespace test
