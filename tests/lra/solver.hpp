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

// Solves, and checks that the factors are orthonormal and the values falling.
Result Solve(LRA lra);
Result Solve(const std::string &type, const std::string &options, Mat A);
void ExpectSame(const Result &a, const Result &b, double tolerance);

// fast, polynomial, flat, clustered, low (of rank 6) or zero.
std::vector<double> Spectrum(const std::string &name, PetscInt size);
// With these singular values, and positive semidefinite and n x n if the type is nystrom.
Dense MatrixFor(const std::string &type, PetscInt m, PetscInt n, const std::vector<double> &values, bool coordinate = false);
// Relative to a, in the norm that the type measures.
double TrueError(const std::string &type, const Dense &a, const Dense &approximation);

} // namespace test
