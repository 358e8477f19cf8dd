// Errors, options, logs and distributed objects, for the tests.
#include "support/testing.hpp"

#include <fstream>
#include <numeric>
#include <sstream>
#include <unistd.h>

namespace test {
namespace {

PetscErrorCode KeepMessage(MPI_Comm, int, const char *, const char *, PetscErrorCode code, PetscErrorType type, const char *message,
                           void *kept)
{
  if (type == PETSC_ERROR_INITIAL && message) *static_cast<std::string *>(kept) = message;
  return code;
}

std::string FromRoot(std::string text)
{
  int length = int(text.size());
  MPI_Bcast(&length, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  text.resize(size_t(length));
  MPI_Bcast(text.data(), length, MPI_CHAR, 0, PETSC_COMM_WORLD);
  return text;
}

template <PetscErrorCode (*mult)(Mat, Vec, Vec)>
PetscErrorCode MultInner(Mat shell, Vec x, Vec y)
{
  Mat inner = nullptr;
  PetscCall(MatShellGetContext(shell, &inner));
  return mult(inner, x, y);
}

MatHandle WrapInShell(Mat inner)
{
  MatHandle shell;
  PetscInt m = 0, n = 0;
  OK(MatGetLocalSize(inner, &m, &n));
  OK(MatCreateShell(petscsketch::CommOf(inner), m, n, PETSC_DETERMINE, PETSC_DETERMINE, inner, shell.out()));
  OK(PetscObjectCompose(AsObject(shell.get()), "inner", AsObject(inner)));
  OK(petscsketch::SetShellOperation(shell, MATOP_MULT, MultInner<MatMult>));
  OK(petscsketch::SetShellOperation(shell, MATOP_MULT_TRANSPOSE, MultInner<MatMultTranspose>));
  return shell;
}

void FillDense(Mat A, const Dense &a, PetscInt padding)
{
  PetscInt first = 0, last = 0, ld = 0;
  PetscScalar *array = nullptr;
  OK(MatGetLocalSize(A, &last, nullptr));
  // A matrix without storage of its own takes any leading dimension; a vector composed with it owns the array.
  if (padding) {
    VecHandle storage;
    OK(VecCreateSeq(PETSC_COMM_SELF, (last + padding) * a.cols, storage.out()));
    OK(VecGetArray(storage, &array));
    std::fill_n(array, (last + padding) * a.cols, PetscScalar(NAN));
    OK(MatSeqDenseSetPreallocation(A, array));
    OK(MatMPIDenseSetPreallocation(A, array));
    OK(MatDenseSetLDA(A, last + padding));
    OK(VecRestoreArray(storage, &array));
    OK(PetscObjectCompose(AsObject(A), "storage", AsObject(storage.get())));
  }
  OK(MatSetUp(A));
  OK(MatGetOwnershipRange(A, &first, &last));
  OK(MatDenseGetLDA(A, &ld));
  OK(MatDenseGetArray(A, &array));
  for (PetscInt j = 0; j < a.cols; ++j)
    for (PetscInt i = first; i < last; ++i) array[i - first + size_t(j) * ld] = a(i, j);
  OK(MatDenseRestoreArray(A, &array));
}

void FillAij(Mat A, const Dense &a)
{
  PetscInt first = 0, last = 0, n = 0;
  OK(MatGetLocalSize(A, nullptr, &n));
  OK(MatSeqAIJSetPreallocation(A, n, nullptr));
  OK(MatMPIAIJSetPreallocation(A, n, nullptr, a.cols - n, nullptr));
  OK(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; ++i)
    for (PetscInt j = 0; j < a.cols; ++j)
      if (a(i, j) != PetscScalar(0)) OK(MatSetValue(A, i, j, a(i, j), INSERT_VALUES));
}

Dense Summed(MPI_Comm comm, Dense a)
{
  MPI_Allreduce(MPI_IN_PLACE, a.values.data(), int(a.values.size()), MPIU_SCALAR, MPIU_SUM, comm);
  return a;
}

} // namespace

int Rank(MPI_Comm comm)
{
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

int Size(MPI_Comm comm)
{
  int size = 0;
  MPI_Comm_size(comm, &size);
  return size;
}

testing::AssertionResult FailsWith(const std::function<PetscErrorCode()> &call, const std::string &text)
{
  std::string message;
  OK(PetscPushErrorHandler(KeepMessage, &message));
  const PetscErrorCode code = call();
  OK(PetscPopErrorHandler());
  const std::string on_root = FromRoot(message);
  if (code == PETSC_SUCCESS) return testing::AssertionFailure() << "the call succeeded";
  if (message.find(text) == std::string::npos) return testing::AssertionFailure() << "the message is: " << message;
  if (message != on_root) return testing::AssertionFailure() << "the message is: " << message << "\nbut on rank 0: " << on_root;
  return testing::AssertionSuccess();
}

int EventCount(const char *name)
{
  PetscLogEvent event = 0;
  PetscEventPerfInfo info;
  OK(PetscLogEventGetId(name, &event));
  OK(PetscLogEventGetPerfInfo(0, event, &info));
  return info.count;
}

Options::Options(std::string options) : options_(std::move(options))
{
  OK(PetscOptionsInsertString(nullptr, options_.c_str()));
}

Options::~Options()
{
  std::istringstream words(options_);
  for (std::string word; words >> word;)
    if (word.size() > 1 && word[0] == '-' && std::isalpha(word[1])) OK(PetscOptionsClearValue(nullptr, word.c_str()));
}

std::string ScratchPath(const std::string &name)
{
  return FromRoot(testing::TempDir() + "petscsketch-" + std::to_string(getpid()) + "-" + name);
}

std::string Printed(const std::function<PetscErrorCode(PetscViewer)> &view)
{
  const std::string path = ScratchPath("view.txt");
  PetscViewer viewer = nullptr;
  OK(PetscViewerASCIIOpen(PETSC_COMM_WORLD, path.c_str(), &viewer));
  OK(view(viewer));
  OK(PetscViewerDestroy(&viewer));
  std::ostringstream text;
  if (Rank() == 0) {
    text << std::ifstream(path).rdbuf();
    (void)std::remove(path.c_str());
  }
  return FromRoot(text.str());
}

PetscInt LocalSize(PetscInt size, Layout layout, MPI_Comm comm)
{
  const int ranks = Size(comm);
  std::vector<long long> ends{0};
  for (int rank = 0; rank < ranks; ++rank) {
    long long weight = 1;
    if (layout == Layout::Uneven) weight = 2 * rank * rank + 1;
    if (layout == Layout::WithEmpty && ranks > 1) weight = rank % 2;
    ends.push_back(ends.back() + weight);
  }
  return PetscInt(size * ends[Rank(comm) + 1] / ends.back() - size * ends[Rank(comm)] / ends.back());
}

MatHandle Distribute(const Dense &a, Layout layout, Storage storage, MPI_Comm comm)
{
  if (storage == Storage::Shell) return WrapInShell(Distribute(a, layout, Storage::Aij, comm));
  MatHandle A;
  OK(MatCreate(comm, A.out()));
  OK(MatSetSizes(A, LocalSize(a.rows, layout, comm), LocalSize(a.cols, layout, comm), a.rows, a.cols));
  OK(MatSetType(A, storage == Storage::Aij ? MATAIJ : MATDENSE));
  if (storage == Storage::Aij) FillAij(A, a);
  else FillDense(A, a, storage == Storage::Padded ? 3 : 0);
  OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  return A;
}

VecHandle DistributeColumn(const Dense &a, PetscInt j, Layout layout, MPI_Comm comm)
{
  VecHandle x;
  PetscInt first = 0, last = 0;
  PetscScalar *array = nullptr;
  OK(VecCreate(comm, x.out()));
  OK(VecSetSizes(x, LocalSize(a.rows, layout, comm), a.rows));
  OK(VecSetType(x, VECSTANDARD));
  OK(VecGetOwnershipRange(x, &first, &last));
  OK(VecGetArray(x, &array));
  for (PetscInt i = first; i < last; ++i) array[i - first] = a(i, j);
  OK(VecRestoreArray(x, &array));
  return x;
}

Dense Gather(Mat A)
{
  PetscInt m = 0, n = 0, first = 0, last = 0, ld = 0;
  const PetscScalar *array = nullptr;
  OK(MatGetSize(A, &m, &n));
  OK(MatGetOwnershipRange(A, &first, &last));
  OK(MatDenseGetLDA(A, &ld));
  Dense a(m, n);
  OK(MatDenseGetArrayRead(A, &array));
  for (PetscInt j = 0; j < n; ++j)
    for (PetscInt i = first; i < last; ++i) a(i, j) = array[i - first + size_t(j) * ld];
  OK(MatDenseRestoreArrayRead(A, &array));
  return Summed(petscsketch::CommOf(A), std::move(a));
}

Dense Gather(Vec x)
{
  PetscInt m = 0, first = 0, last = 0;
  const PetscScalar *array = nullptr;
  OK(VecGetSize(x, &m));
  OK(VecGetOwnershipRange(x, &first, &last));
  Dense a(m, 1);
  OK(VecGetArrayRead(x, &array));
  for (PetscInt i = first; i < last; ++i) a(i, 0) = array[i - first];
  OK(VecRestoreArrayRead(x, &array));
  return Summed(petscsketch::CommOf(x), std::move(a));
}

MatHandle CreateSketch(MatType type, PetscInt l, PetscInt n, PetscInt64 seed, Layout layout, MPI_Comm comm)
{
  MatHandle S;
  OK(MatCreate(comm, S.out()));
  OK(MatSetSizes(S, LocalSize(l, layout, comm), LocalSize(n, layout, comm), l, n));
  OK(MatSetType(S, type));
  OK(MatSketchSetSeed(S, seed));
  OK(MatSetFromOptions(S));
  OK(MatSetUp(S));
  return S;
}

} // namespace test
