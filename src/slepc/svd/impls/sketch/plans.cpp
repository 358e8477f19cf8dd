#include "slepc/svd/impls/sketch/plans.hpp"

#include "dense/blas.hpp"
#include "dense/qr.hpp"
#include "dense/tall.hpp"
#include "krylov/costs.hpp"
#include "krylov/filter.hpp"
#include "krylov/singular.hpp"
#include "range/compressed.hpp"
#include "range/gram.hpp"

namespace petscsketch {
namespace {

// A sketch has so many rows for each value that is examined, and then gives those values within a factor of about 2.
constexpr Index rows_per_value = 4;
// The block into which a sketch's vectors are folded, the widest that BlockWidth() gives a dense matrix.
constexpr Index folded_width = 16;
// Squares that fall by this much beyond the wanted ones let a block from a sketch converge in a step or two.
constexpr double steep_fall = 1e6;

// How many singular values of a sketch or a sample are examined to see how fast the spectrum falls beyond the wanted ones.
Index SketchRows(const SvdJob &job)
{
  return std::min<Index>(2 * (job.control.wanted + spare_vectors), job.A.Short()->N);
}

bool HasGram(const SvdJob &job)
{
  return job.largest && !job.A.adjoint() && IsDense(job.A.base().mat());
}

// A start from a sketch or from the Gram matrix replaces the user's guess. If start is empty, the guess is used.
PetscErrorCode Iterate(SvdJob &job, SVDSketchPlan plan, ConstView start = {})
{
  const bool squared = plan == SVD_SKETCH_PLAN_LANCZOS || plan == SVD_SKETCH_PLAN_FILTERED;
  SingularProblem square(job.A, job.largest, job.left);
  BidiagonalProblem bidiagonal(job.A, job.largest, job.left);
  Eigenproblem &problem = squared ? square : bidiagonal;
  EstimateProducts(job.A.base(), true, job.control, problem);
  problem.seed = job.seed;
  LanczosSettings settings{start.cols ? start : job.guess, start.cols > 0};
  if (plan == SVD_SKETCH_PLAN_FILTERED) settings.most_degree = std::max(least_degree, DegreeThatPays(problem, job.control.followed));
  settings.has_fallback = squared;
  return RunLanczos(problem, job.control, settings, job.pairs, job.record);
}

// Ends a plan that needs no iteration.
PetscErrorCode ReportAtOnce(SvdJob &job, Index width, const Array<PetscReal> &estimates)
{
  Verdict verdict = Verdict::Continue;
  job.record.iterations = 1;
  job.record.width = job.record.capacity = width;
  PetscCall(job.control.Stop(1, job.control.wanted, verdict));
  PetscCall(job.control.Report(1, job.control.wanted, job.pairs.values, estimates));
  return job.pairs.values.Allocate(job.control.wanted);
}

// For -svd_conv_maxit: block Krylov on the user's guess and a start from a sketch, with one product in each iteration.
PetscErrorCode RunFixed(SvdJob &job)
{
  SolverControl &control = job.control;
  const Index n = job.A.Short()->N;
  BlockPasses passes(job.A, job.A.comm());
  Matrix sketched, start, storage, unused;
  PetscCall(StartBasis(job.A, job.source, control.wanted, job.one_projection ? control.followed : WideBlock(control, n), sketched));
  PetscCall(start.Allocate(sketched.rows, job.guess.cols + sketched.cols));
  Copy(job.guess, start);
  Copy(sketched, start.Columns(job.guess.cols, sketched.cols));
  start.KeepColumns(job.record.width = std::min(start.cols, n));
  if (job.guess.cols) PetscCall(TallQR(job.A.comm(), start, unused));

  // A single product is made in the solver's own U. Otherwise the basis restarts only after more passes than this mode is meant for.
  constexpr Index least_blocks = 5, least_columns = 256;
  job.record.capacity = job.one_projection ? start.cols : std::min(std::max(least_blocks * start.cols, least_columns), n);
  if (!job.one_projection) PetscCall(storage.Allocate(job.left.rows, job.record.capacity));
  PetscCall(passes.Begin(start, job.one_projection ? job.left.Columns(0, start.cols) : storage));
  for (Verdict verdict = Verdict::Continue; verdict == Verdict::Continue;) {
    const bool first = job.record.iterations == 0, multiplies = first || !passes.Exhausted();
    if (multiplies && !first) PetscCall(passes.Step());
    job.record.passes += multiplies;
    job.record.products += multiplies ? passes.newest() : 0;
    PetscCall(control.Stop(++job.record.iterations, 0, verdict));
    const bool last = verdict != Verdict::Continue;
    PetscCall(last ? passes.Finish(control.wanted, job.pairs.values, job.pairs.vectors) : passes.Values(job.pairs.values));
    PetscCall(control.Report(job.record.iterations, last ? control.wanted : 0, job.pairs.values, {}));
  }
  if (!job.one_projection) Copy(storage.Columns(0, control.wanted), job.left);
  return job.pairs.values.Allocate(control.wanted);
}

// Whether the wanted triplets have converged, given bounds on their residuals.
PetscErrorCode BoundsPass(SvdJob &job, const Array<PetscReal> &values, const Array<PetscReal> &bounds, Array<PetscReal> &estimates,
                          bool &pass)
{
  pass = true;
  PetscCall(estimates.Allocate(job.control.wanted));
  for (Index i = 0; i < job.control.wanted; ++i) {
    PetscCall(job.control.Estimate(values[i], bounds[i], estimates[i]));
    pass = pass && (estimates[i] < job.control.tolerance ||
                    (job.control.AcceptsFloor(values[i], values[0]) && bounds[i] <= rounding_floor * values[0]));
  }
  return Broadcast(job.A.comm(), pass);
}

// For a basis that should already span the wanted right vectors. One product with the basis gives the triplets, and one with their left
// vectors gives the residuals. If those fail the test, the iteration starts from the basis.
PetscErrorCode FinishFromBasis(SvdJob &job, SVDSketchPlan plan, ConstView basis)
{
  const Index wanted = job.control.wanted;
  if (!job.control.stops_at_wanted) return Iterate(job, plan, basis);
  Matrix image, small;
  Array<PetscReal> bounds, estimates;
  bool pass = false;
  PetscCall(image.Allocate(job.left.rows, basis.cols));
  PetscCall(job.A.Forward(basis, image));
  PetscCall(TallSvd(job.A.comm(), image, wanted, job.pairs.values, small));
  PetscCall(Rotate(basis, small, wanted, job.pairs.vectors));
  job.record.passes += 1;
  job.record.products += basis.cols;
  Copy(image.Columns(0, wanted), job.left);
  image = Matrix();
  PetscCall(image.Allocate(basis.rows, wanted));
  PetscCall(job.A.Backward(job.left.Columns(0, wanted), image));
  PetscCall(ResidualNorms(job.A.comm(), image, job.pairs.vectors, job.pairs.values, bounds));
  // The other residual, A v - σ u, is zero but for rounding errors. Those of the small SVD are the largest, and are alike in both
  // residuals. They are taken to be a fifth of the floor at least.
  const PetscReal floor = rounding_floor * job.pairs.values[0], least = floor / 5;
  for (PetscReal &bound : bounds) bound = std::hypot(bound, std::clamp(bound, least, floor));
  PetscCall(BoundsPass(job, job.pairs.values, bounds, estimates, pass));
  return pass ? ReportAtOnce(job, basis.cols, estimates) : Iterate(job, plan, basis);
}

// Starts from as many leading singular vectors of a sketch as converge in a step or two. If the sketch's values fall too slowly for that,
// it iterates on a narrow block of their random combinations.
PetscErrorCode RunSketch(SvdJob &job)
{
  Matrix sketch, unused, folded;
  Array<PetscReal> values;
  const Index rows = SketchRows(job);
  PetscCall(SketchLongSide(job.A, job.source, std::min<Index>(rows_per_value * rows, job.A.Short()->N), range_role, sketch));
  PetscCall(TallSvd(job.A.comm(), sketch, rows, values, unused));
  PetscCall(values.Allocate(rows));
  if (const Index width = WidthThatFinishes(values, job.control))
    return FinishFromBasis(job, SVD_SKETCH_PLAN_SKETCH, sketch.Columns(0, width));
  PetscCall(FoldVectors(job.seed, sketch.Columns(0, rows), folded_width, folded));
  return Iterate(job, SVD_SKETCH_PLAN_SKETCH, folded);
}

// Takes the right vectors from A^H A. If bounds on its rounding errors meet the tolerance, one product for the left vectors finishes the
// solve. Otherwise the residuals are measured.
PetscErrorCode RunGram(SvdJob &job, SVDSketchPlan &plan)
{
  const Index wanted = job.control.wanted;
  GramTriplets gram(job.A, wanted);
  Matrix start;
  Array<PetscReal> bounds, estimates;
  bool pass = job.control.stops_at_wanted;
  PetscCall(gram.Start(WideBlock(job.control, job.A.Short()->N), start));
  if (start.cols == 0) {
    plan = SVD_SKETCH_PLAN_SKETCH;
    return RunSketch(job);
  }
  PetscCall(gram.BoundResiduals(start, {}, bounds));
  if (pass) PetscCall(BoundsPass(job, gram.values(), bounds, estimates, pass));
  if (pass) PetscCall(gram.FormLeftVectors(start, job.left.Columns(0, wanted), bounds));
  if (pass) PetscCall(BoundsPass(job, gram.values(), bounds, estimates, pass));
  if (!pass) return FinishFromBasis(job, plan, start);
  PetscCall(job.pairs.vectors.Assign(start.Columns(0, wanted)));
  PetscCall(job.pairs.values.Allocate(wanted));
  std::copy_n(gram.values().data(), wanted, job.pairs.values.data());
  job.record.passes += 1;
  job.record.products += wanted;
  return ReportAtOnce(job, wanted, estimates);
}

} // namespace

PetscErrorCode ChooseSvdPlan(const SvdJob &job, SVDSketchPlan &plan)
{
  if (job.fixed_passes && plan == SVD_SKETCH_PLAN_AUTO) plan = SVD_SKETCH_PLAN_SKETCH;
  MPI_Comm comm = job.A.comm();
  PetscCheck(!job.fixed_passes || plan == SVD_SKETCH_PLAN_SKETCH, comm, PETSC_ERR_SUP, "-svd_conv_maxit runs the plan sketch only");
  PetscCheck(job.largest || plan != SVD_SKETCH_PLAN_SKETCH, comm, PETSC_ERR_SUP,
             "The plan sketch, which -svd_conv_maxit runs, finds only the largest singular values");
  PetscCheck(HasGram(job) || plan != SVD_SKETCH_PLAN_GRAM, comm, PETSC_ERR_SUP,
             "The plan gram finds only the largest singular values, of a dense matrix that is not wide");
  if (plan != SVD_SKETCH_PLAN_AUTO) return PETSC_SUCCESS;

  const SolverControl &control = job.control;
  SingularProblem problem(job.A, job.largest, {});
  EstimateProducts(job.A.base(), true, control, problem);
  plan = DegreeThatPays(problem, control.followed) >= least_degree ? SVD_SKETCH_PLAN_FILTERED : SVD_SKETCH_PLAN_LANCZOS;
  if (!job.largest || !IsDense(job.A.base().mat())) return PETSC_SUCCESS;

  // Working with A^H A leaves the last wanted value σ_k a relative residual of about eps (σ_1 / σ_k)^2, here with a margin.
  constexpr PetscReal squaring_error = 10 * PETSC_MACHINE_EPSILON;
  Array<PetscReal> squares;
  const Index rows = SketchRows(job);
  PetscCall(SampleSquares(job.A, rows, squares));
  const PetscReal last = squares[control.wanted - 1];
  const bool survives = SurvivesSquaring(last, squares[0]), falls = rows < job.A.Short()->N && squares[rows - 1] <= last / steep_fall;
  if (survives && HasGram(job) && GramPays(job.A, WideBlock(job.control, job.A.Short()->N))) plan = SVD_SKETCH_PLAN_GRAM;
  else if (!survives || falls) plan = SVD_SKETCH_PLAN_SKETCH;
  else if (control.tolerance * last < squaring_error * squares[0]) plan = SVD_SKETCH_PLAN_BIDIAGONAL;
  return PETSC_SUCCESS;
}

PetscErrorCode RunSvdPlan(SvdJob &job, SVDSketchPlan &plan)
{
  job.record.passes = plan == SVD_SKETCH_PLAN_GRAM || plan == SVD_SKETCH_PLAN_SKETCH;
  if (plan == SVD_SKETCH_PLAN_GRAM) return RunGram(job, plan);
  if (plan == SVD_SKETCH_PLAN_SKETCH) return job.fixed_passes ? RunFixed(job) : RunSketch(job);
  PetscCall(Iterate(job, plan));
  if (plan == SVD_SKETCH_PLAN_FILTERED && job.record.degree == 1) plan = SVD_SKETCH_PLAN_LANCZOS;
  if (!job.record.BrokeDown() || plan == SVD_SKETCH_PLAN_BIDIAGONAL) return PETSC_SUCCESS;
  plan = SVD_SKETCH_PLAN_BIDIAGONAL;
  job.record.degree = 1;
  return Iterate(job, plan);
}

} // namespace petscsketch
