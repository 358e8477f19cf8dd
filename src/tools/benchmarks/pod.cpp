// POD of snapshots that are made on the fly, on a graded mesh. pod_cases.py has the same snapshots, for the peer and the least errors.
#include "dense/blas.hpp"
#include "dense/tall.hpp"
#include "lra/interface/metric.hpp"
#include "tools/benchmarks/bench.hpp"

#include <cmath>

namespace petscsketch::bench {
namespace {

// -unknowns, -snapshots, -diffusion in place of the travelling front, and -mass for the inner product.
class Simulation {
public:
  const PetscInt m = IntegerOption("-unknowns", 1), n = IntegerOption("-snapshots", 1);
  LayoutHandle rows;
  MatHandle mass;

  PetscErrorCode SetUp()
  {
    PetscCall(CreateLayout(PETSC_COMM_WORLD, PETSC_DECIDE, m, "rows", rows));
    PetscCall(points_.Allocate(rows.get()->n));
    for (Index i = 0; i < points_.size(); ++i) points_[i] = Point(rows.get()->rstart + i);
    return HasOption("-mass") ? AssembleMass() : PetscErrorCode(PETSC_SUCCESS);
  }

  void Snapshots(Index first, View out) const
  {
    for (Index j = 0; j < out.cols; ++j) {
      const double t = double(first + j + 1) / n;
      std::transform(points_.begin(), points_.end(), out.Column(j), [&](double x) {
        const double z = (t - x) / 0.004;
        return diffusion_ ? std::exp(-PetscSqr(x - 0.3) / (0.4 * t)) / std::sqrt(t) : 1 + z / (1 + std::abs(z));
      });
    }
  }

private:
  // The last cell is 100 times as long as the first.
  double Point(Index i) const { return (std::pow(100.0, double(std::clamp<Index>(i, 0, m - 1)) / (m - 1)) - 1) / 99; }

  PetscErrorCode AssembleMass()
  {
    PetscLayout layout = rows;
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, layout->n, layout->n, m, m, 3, nullptr, 1, nullptr, mass.out()));
    for (PetscInt i = layout->rstart; i < layout->rend; ++i) {
      const double before = Point(i) - Point(i - 1), after = Point(i + 1) - Point(i);
      const PetscInt columns[] = {i - 1, i, i + 1 < m ? i + 1 : -1};
      const PetscScalar values[] = {before / 6, (before + after) / 3, after / 6};
      PetscCall(MatSetValues(mass, 1, &i, 3, columns, values, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(mass, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(mass, MAT_FINAL_ASSEMBLY);
  }

  const bool diffusion_ = HasOption("-diffusion");
  Array<double> points_;
};

PetscErrorCode ProjectionError(const Simulation &simulation, LRA lra, double &error)
{
  constexpr Index width = 32;
  Metric metric(PETSC_COMM_WORLD);
  Mat U = nullptr;
  ReadAccess u;
  Matrix block, coefficients;
  Array<PetscReal> norms;
  double lost = 0, kept = 0;
  PetscCall(metric.Open(simulation.mass, simulation.rows));
  PetscCall(LRAGetFactors(lra, &U, nullptr, nullptr));
  PetscCall(u.Open(U));
  for (Index j = 0; j < simulation.n; j += width) {
    PetscCall(block.Allocate(u.rows, std::min(width, simulation.n - j)));
    simulation.Snapshots(j, block);
    PetscCall(InnerProducts(metric.inner(), u, block, coefficients));
    PetscCall(Gemm(-1, Op::None, u, Op::None, coefficients, 1, block));
    PetscCall(ColumnNorms(metric.inner(), block, norms));
    kept += PetscSqr(FrobeniusNorm(coefficients));
    for (const PetscReal norm : norms) lost += PetscSqr(norm);
  }
  error = std::sqrt(lost / (lost + kept));
  return PETSC_SUCCESS;
}

PetscErrorCode CreateSolver(const Simulation &simulation, Handle<LRA, LRADestroy> &lra)
{
  PetscCall(LRACreate(PETSC_COMM_WORLD, lra.out()));
  PetscCall(LRASetInnerProduct(lra, simulation.mass));
  return LRASetFromOptions(lra);
}

} // namespace

PetscErrorCode StoredPod(Mat /*A*/, Meter &meter)
{
  Simulation simulation;
  Handle<LRA, LRADestroy> lra;
  Matrix entries;
  MatHandle snapshots;
  PetscCall(simulation.SetUp());
  PetscCall(entries.Allocate(simulation.rows.get()->n, simulation.n));
  simulation.Snapshots(0, entries);
  PetscCall(WrapDense(simulation.rows, entries, snapshots.out()));
  meter.Start();
  PetscCall(CreateSolver(simulation, lra));
  PetscCall(LRASetOperator(lra, snapshots));
  PetscCall(LRASolve(lra));
  meter.Stop();
  return HasOption("-error") ? ProjectionError(simulation, lra, meter.accuracy) : PetscErrorCode(PETSC_SUCCESS);
}

PetscErrorCode StreamedPod(Mat /*A*/, Meter &meter)
{
  Simulation simulation;
  Handle<LRA, LRADestroy> lra;
  VecHandle x;
  PetscReal estimate = 0;
  double simulating = 0;
  PetscCall(simulation.SetUp());
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, simulation.rows.get()->n, simulation.m, x.out()));
  meter.Start();
  PetscCall(CreateSolver(simulation, lra));
  PetscCall(LRASetSizes(lra, PETSC_DECIDE, PETSC_DECIDE, simulation.m, simulation.n));
  for (PetscInt j = 0; j < simulation.n; ++j) {
    WriteAccess entries;
    simulating -= MPI_Wtime();
    PetscCall(entries.Open(x));
    simulation.Snapshots(j, entries);
    entries.Close();
    simulating += MPI_Wtime();
    PetscCall(LRAAppendColumn(lra, x));
  }
  PetscCall(LRASolve(lra));
  PetscCall(LRAEstimateError(lra, &estimate));
  meter.Stop();
  meter.seconds = (meter.seconds - simulating) / simulation.n;
  meter.accuracy = estimate;
  return HasOption("-error") ? ProjectionError(simulation, lra, meter.accuracy) : PetscErrorCode(PETSC_SUCCESS);
}

} // namespace petscsketch::bench
