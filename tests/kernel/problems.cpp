#include "kernel/problems.hpp"

namespace test {

Dense KernelByFormula(const Dense &x, const Dense &y, MatKernelType type, double sigma)
{
  Dense k(x.rows, y.rows);
  for (PetscInt j = 0; j < y.rows; ++j)
    for (PetscInt i = 0; i < x.rows; ++i) {
      double square = 0;
      for (PetscInt c = 0; c < x.cols; ++c) square += PetscSqr(double(PetscAbsScalar(x(i, c) - y(j, c))) / sigma);
      if (square > 1e6) continue;
      const double t = std::sqrt(square), s3 = std::sqrt(3.0) * t, s5 = std::sqrt(5.0) * t;
      if (type == MAT_KERNEL_RBF) k(i, j) = PetscReal(std::exp(-square));
      if (type == MAT_KERNEL_LAPLACIAN) k(i, j) = PetscReal(std::exp(-t));
      if (type == MAT_KERNEL_MATERN32) k(i, j) = PetscReal((1 + s3) * std::exp(-s3));
      if (type == MAT_KERNEL_MATERN52) k(i, j) = PetscReal((1 + s5 + s5 * s5 / 3) * std::exp(-s5));
    }
  return k;
}

MatHandle CreateKernel(const Dense &points, MatKernelType type, double sigma, Layout layout)
{
  MatHandle K;
  OK(MatCreateKernel(Distribute(points, layout, layout == Layout::Uneven ? Storage::Aij : Storage::Padded), type, PetscReal(sigma),
                     K.out()));
  return K;
}

PetscErrorCode CountedInnerProduct(PetscInt dim, const PetscScalar x[], const PetscScalar y[], PetscScalar *value, void *calls)
{
  *value = 0;
  for (PetscInt k = 0; k < dim; ++k) *value += x[k] * PetscConj(y[k]);
  ++*static_cast<double *>(calls);
  return PETSC_SUCCESS;
}

double TakeCount(double &calls)
{
  MPI_Allreduce(MPI_IN_PLACE, &calls, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  return std::exchange(calls, 0);
}

Dense RoundedCorrelations(PetscInt n, int decimals)
{
  Dense x = Random(60, 8, 1) * Random(8, n, 2) + PetscReal(0.5) * Random(60, n, 3);
  for (PetscInt j = 0; j < n; ++j) {
    const auto norm = PetscReal(Norm(Columns(x, j, 1)));
    for (PetscInt i = 0; i < x.rows; ++i) x(i, j) /= norm;
  }
  Dense c = Adjoint(x) * x;
  const double unit = std::pow(10.0, -decimals);
  for (PetscScalar &value : c.values) value += PetscReal(unit * std::round(PetscRealPart(value) / unit)) - PetscRealPart(value);
  return c;
}

LraHandle CreateLra(Mat A, const std::string &options)
{
  const Options given(options);
  LraHandle lra;
  OK(LRACreate(petscsketch::CommOf(A), lra.out()));
  OK(LRASetOperator(lra, A));
  OK(LRASetFromOptions(lra));
  return lra;
}

Eigenpairs Solve(LRA lra)
{
  Eigenpairs pairs;
  Mat U = nullptr;
  Vec S = nullptr;
  OK(LRASolve(lra));
  OK(LRAGetFactors(lra, &U, &S, nullptr));
  OK(LRAEstimateError(lra, &pairs.error));
  OK(LRAGetConvergedReason(lra, &pairs.reason));
  pairs.u = Gather(U);
  for (const PetscScalar value : Gather(S).values) pairs.values.push_back(PetscRealPart(value));
  return pairs;
}

} // namespace test
