// Running an LRA and judging its result.
#pragma once

#include "support/testing.hpp"

namespace test {

using LraHandle = Handle<LRA, LRADestroy>;

inline const std::vector<std::string> lra_types{LRARSVD, LRANYSTROM, LRASINGLEVIEW};

LraHandle CreateLra(const std::string &type, const std::string &options, MPI_Comm comm = PETSC_COMM_WORLD);

struct Result {
  Dense u, v;
  std::vector<double> s;
  double estimate = 0;
  LRAConvergedReason reason = LRA_CONVERGED_ITERATING;

  Dense Product() const { return u * Diagonal(s) * Adjoint(v); }
};

// Solves, and checks that the values are falling and the factors orthonormal, U in the inner product root^H root if one is given.
Result Solve(LRA lra, const Dense *root = nullptr);
Result Solve(const std::string &type, const std::string &options, Mat A);
void ExpectSame(const Result &a, const Result &b, double tolerance);

PetscErrorCode Load(LRA lra, const std::string &path);
// The columns first to last - 1, or all.
void Append(LRA lra, const Dense &a, Layout layout = Layout::Even, PetscInt first = 0, PetscInt last = -1);
// With the sizes of a, which is not yet given.
LraHandle CreateStream(const std::string &type, const std::string &options, const Dense &a, Layout layout = Layout::Even);

// The mass matrix of linear elements on a mesh of [0, 1] whose cells grow by a factor of 1e4, with phases in a complex build.
struct Mesh {
  std::vector<double> points;
  Dense root; // upper bidiagonal, with mass = root^H root
  Dense mass;

  explicit Mesh(PetscInt m);
  // n snapshots of a front that crosses the mesh, whose values fall slowly, or of a spreading pulse, whose values fall fast.
  Dense Wave(PetscInt n) const;
  Dense Diffusion(PetscInt n) const;
};

// By subtraction in long double, twice.
Dense CenteredColumns(const Dense &a);
Dense CenteredRows(const Dense &a);
// The least relative error in the Frobenius norm for a matrix with these singular values.
double LeastError(const std::vector<double> &values, size_t rank);

// fast, polynomial, flat, clustered, low (of rank 6) or zero.
std::vector<double> Spectrum(const std::string &name, PetscInt size);
// With these singular values, and positive semidefinite and n x n if the type is nystrom.
Dense MatrixFor(const std::string &type, PetscInt m, PetscInt n, const std::vector<double> &values, bool coordinate = false);
// Relative to a, in the norm that the type measures.
double TrueError(const std::string &type, const Dense &a, const Dense &approximation);

} // namespace test
