#include "driver/input.hpp"

#include <Random123/threefry.h>

#include <cstdint>

namespace petscsketch::driver {
namespace {

// Points with the size and range of MNIST's images. Each is one of ten centres, plus a random multiple of each of a few directions
// that belong to that centre, plus noise. Every number is a function of its indices, so the ranks do not matter.
class GeneratedPoints : public io::Reader {
public:
  explicit GeneratedPoints(Index count)
  {
    description_.format = "generated points";
    description_.rows = count;
    description_.cols = dimension;
  }

  void Read(io::RowRange rows, io::Sink &sink) override
  {
    std::vector<double> shapes(size_t(clusters * terms * dimension)), point(dimension);
    for (size_t k = 0; k < shapes.size(); ++k) shapes[k] = Uniform(Stream::Shapes, 0, Index(k));
    for (Index i = rows.begin; i < rows.end; ++i) {
      for (Index j = 0; j < dimension; ++j) point[size_t(j)] = 127.5 + 4 * Uniform(Stream::Noise, i, j);
      for (Index term = 0; term < terms; ++term) {
        const double weight = term == 0 ? 64 : 20 * Uniform(Stream::Weights, i, term) / double(term);
        const double *shape = &shapes[size_t((i % clusters * terms + term) * dimension)];
        for (Index j = 0; j < dimension; ++j) point[size_t(j)] += weight * shape[j];
      }
      sink.Put({i, 0, 1, dimension, point.data()});
    }
  }

private:
  static constexpr Index dimension = 784, clusters = 10, terms = 11;
  enum class Stream { Shapes, Weights, Noise };

  // In [-1, 1).
  static double Uniform(Stream stream, Index i, Index j)
  {
    const threefry2x64_ctr_t counter{{std::uint64_t(i), std::uint64_t(j)}};
    const threefry2x64_key_t key{{std::uint64_t(stream), 0}};
    return double(threefry2x64(counter, key).v[0] >> 11U) * 0x1p-52 - 1;
  }
};

Json ReportSource(const std::string &label, const std::string &path, const io::Description &found)
{
  PrintRow(label, io::Join(path, path.empty() ? "" : ": ", found.rows, " x ", found.cols, ", ", found.format));
  const io::SkippedLines &skipped = found.skipped;
  if (skipped.count > 0) {
    std::string numbers;
    for (const Index line : skipped.first) numbers += io::Join(numbers.empty() ? "" : ", ", line);
    const Index more = skipped.count - Index(skipped.first.size());
    PrintRow("skipped lines", io::Join(numbers, more > 0 ? io::Join(" and ", more, " more") : "", " (headers, comments or empty)"));
  }
  Json source;
  if (!path.empty()) source.Add("file", path);
  return source.Add("format", found.format).Add("rows", found.rows).Add("columns", found.cols).Add("skipped_lines", skipped.count);
}

PetscErrorCode ReportMatrix(const Settings &settings, Mat A, bool sparse, Report &report)
{
  PetscInt m = 0, n = 0;
  MatInfo info{};
  PetscCall(MatGetSize(A, &m, &n));
  if (sparse) PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  const double divisor = settings.load.divide_by;
  PrintRow(settings.kernel ? "points" : "matrix",
           io::Join(m, " x ", n, sparse ? io::Join(", sparse with ", Index(info.nz_used), " nonzeros") : ", dense",
                    divisor != 1 ? io::Join(", divided by ", divisor) : "", settings.center ? ", centered" : ""));
  report.json.Add("rows", m).Add("columns", n).Add("sparse", sparse).Add("divide_by", divisor);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode LoadInput(const Settings &settings, Report &report, Mat *A, Vec *b)
{
  io::Description found;
  if (settings.generate > 0) {
    GeneratedPoints points(settings.generate);
    PetscCall(io::LoadMatrix(PETSC_COMM_WORLD, "-generate", points, settings.load, A));
    found = points.description();
  } else {
    PetscCall(io::LoadMatrix(PETSC_COMM_WORLD, settings.file, settings.load, A, &found));
  }
  PetscCall(report.Start());
  report.json.Add("input", ReportSource("input", settings.file, found));
  PetscCall(ReportMatrix(settings, *A, found.sparse, report));
  if (settings.rhs.empty()) return PETSC_SUCCESS;

  io::Description rhs;
  PetscCall(io::LoadRightHandSide(settings.rhs, *A, found.rows, b, &rhs));
  report.json.Add("rhs", ReportSource("right-hand side", settings.rhs, rhs));
  return PETSC_SUCCESS;
}

} // namespace petscsketch::driver
