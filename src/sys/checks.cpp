#include "sys/checks.hpp"

#include <array>
#include <cmath>
#include <cstdarg>
#include <cstdio>
#include <cstring>

#define NOT_ASSEMBLED "%s is not assembled; call MatAssemblyBegin() and MatAssemblyEnd() first"

namespace petscsketch {

PetscErrorCode CheckAll(MPI_Comm comm, bool ok, PetscErrorCode code, const char *format, ...)
{
  const int size = SizeOf(comm);
  int first = ok ? size : RankOf(comm);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == size) return PETSC_SUCCESS;
  // The failure may come from an interrupt, which it must not hide.
  PetscCall(CheckInterrupt());

  std::array<char, 1024> message{};
  va_list arguments;
  va_start(arguments, format);
  (void)std::vsnprintf(message.data(), message.size(), format, arguments);
  va_end(arguments);
  PetscCallMPI(MPI_Bcast(message.data(), int(message.size()), MPI_CHAR, first, comm));
  SETERRQ(comm, code, "%s", message.data());
}

PetscErrorCode OnAllRanks(MPI_Comm comm, bool &holds)
{
  int all = holds;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, comm));
  holds = all;
  return PETSC_SUCCESS;
}

PetscErrorCode CheckSameInteger(MPI_Comm comm, PetscInt64 value, const char *what)
{
  // The complement reverses the order and, unlike negation, cannot overflow.
  std::array<PetscInt64, 2> range{~value, value};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range.data(), 2, MPIU_INT64, MPI_MAX, comm));
  PetscCheck(~range[0] == range[1], comm, PETSC_ERR_ARG_WRONG,
             "%s differs between ranks, from %" PetscInt64_FMT " to %" PetscInt64_FMT "; give the same value on all", what, ~range[0],
             range[1]);
  return PETSC_SUCCESS;
}

PetscErrorCode CheckSameReal(MPI_Comm comm, PetscReal value, const char *what)
{
  std::array<double, 3> range{-double(value), double(value), std::isfinite(value) ? 0.0 : 1.0};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range.data(), 3, MPI_DOUBLE, MPI_MAX, comm));
  PetscCheck(range[2] == 0, comm, PETSC_ERR_FP, "%s is NaN or Inf", what);
  PetscCheck(-range[0] == range[1], comm, PETSC_ERR_ARG_WRONG, "%s differs between ranks, from %g to %g; give the same value on all", what,
             -range[0], range[1]);
  return PETSC_SUCCESS;
}

PetscErrorCode CheckSameNonnegative(MPI_Comm comm, PetscReal value, const char *what)
{
  PetscCall(CheckAll(comm, value >= 0 && std::isfinite(value), PETSC_ERR_ARG_OUTOFRANGE, "%s %g must be finite and not negative", what,
                     double(value)));
  return CheckSameReal(comm, value, what);
}

PetscErrorCode CheckSameScalar(MPI_Comm comm, PetscScalar value, const char *what)
{
  PetscCall(CheckSameReal(comm, PetscRealPart(value), what));
  if (PetscDefined(USE_COMPLEX)) PetscCall(CheckSameReal(comm, PetscImaginaryPart(value), what));
  return PETSC_SUCCESS;
}

PetscErrorCode CheckSameText(MPI_Comm comm, const char *text, const char *what)
{
  std::array<char, 128> first{};
  (void)std::snprintf(first.data(), first.size(), "%s", text);
  PetscCallMPI(MPI_Bcast(first.data(), int(first.size()), MPI_CHAR, 0, comm));
  return CheckAll(comm, std::strncmp(first.data(), text, first.size() - 1) == 0, PETSC_ERR_ARG_WRONG,
                  "%s differs between ranks, %s against %s; give the same on all", what, first.data(), text);
}

PetscErrorCode SetUpLayout(PetscLayout layout, const char *what)
{
  if (layout->setupcalled) return PETSC_SUCCESS;
  MPI_Comm comm = layout->comm;
  std::array<char, 128> name{};
  (void)std::snprintf(name.data(), name.size(), "The number of %s", what);
  PetscCall(CheckSameInteger(comm, layout->N, name.data()));
  // The local sizes in all, the ranks that leave theirs to PETSc, and those whose size is no size.
  std::array<PetscInt64, 3> sums{layout->n, layout->n == PETSC_DECIDE, layout->n < PETSC_DECIDE};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums.data(), 3, MPIU_INT64, MPI_SUM, comm));
  const bool decided = sums[1] == SizeOf(comm);
  PetscCheck(layout->N >= (decided ? 0 : PETSC_DETERMINE) && sums[2] == 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%s is negative or missing (%" PetscInt_FMT " in all)", name.data(), layout->N);
  PetscCheck(decided || sums[1] == 0, comm, PETSC_ERR_ARG_INCOMP, "The local number of %s is PETSC_DECIDE on some ranks only", what);
  PetscCheck(decided || layout->N < 0 || sums[0] == layout->N, comm, PETSC_ERR_ARG_SIZ,
             "The local numbers of %s add up to %" PetscInt64_FMT ", not to %" PetscInt_FMT, what, sums[0], layout->N);
  PetscInt total = 0;
  PetscCall(Narrow(sums[0], total));
  return PetscLayoutSetUp(layout);
}

PetscErrorCode CreateLayout(MPI_Comm comm, PetscInt local, PetscInt global, const char *what, LayoutHandle &layout)
{
  PetscCall(PetscLayoutCreate(comm, layout.out()));
  layout.get()->n = local;
  layout.get()->N = global;
  return SetUpLayout(layout, what);
}

PetscErrorCode CheckPointer(const void *pointer, const char *what)
{
  PetscCheck(pointer, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "%s is NULL", what);
  return PETSC_SUCCESS;
}

PetscErrorCode CheckObject(const void *object, PetscClassId classid, const char *what)
{
  PetscCall(CheckPointer(object, what));
  PetscClassId found = 0;
  PetscCall(PetscObjectGetClassId(static_cast<PetscObject>(const_cast<void *>(object)), &found));
  PetscCheck(found == classid, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "%s is an object of the wrong class", what);
  return PETSC_SUCCESS;
}

PetscErrorCode CheckSameComm(PetscObject a, const char *a_name, PetscObject b, const char *b_name)
{
  int relation = MPI_UNEQUAL;
  PetscCallMPI(MPI_Comm_compare(CommOf(a), CommOf(b), &relation));
  PetscCheck(relation == MPI_IDENT || relation == MPI_CONGRUENT, PETSC_COMM_SELF, PETSC_ERR_ARG_NOTSAMECOMM,
             "Different communicators: %s is on %d ranks and %s on %d; create both on the same one", a_name, SizeOf(CommOf(a)), b_name,
             SizeOf(CommOf(b)));
  return PETSC_SUCCESS;
}

PetscErrorCode CheckSameLayout(MPI_Comm comm, PetscLayout a, const char *a_name, PetscLayout b, const char *b_name)
{
  PetscCheck(a->N == b->N, comm, PETSC_ERR_ARG_SIZ, "Sizes differ: %" PetscInt_FMT " %s against %" PetscInt_FMT " %s", a->N, a_name, b->N,
             b_name);
  for (int rank = 0, size = SizeOf(comm); rank < size; ++rank) {
    const PetscInt in_a = a->range[rank + 1] - a->range[rank], in_b = b->range[rank + 1] - b->range[rank];
    PetscCheck(in_a == in_b, comm, PETSC_ERR_ARG_SIZ,
               "Layouts differ: rank %d owns %" PetscInt_FMT " %s against %" PetscInt_FMT " %s; create both with the same local size", rank,
               in_a, a_name, in_b, b_name);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode CheckAssembled(Mat A, const char *what)
{
  PetscCall(CheckObject(A, MAT_CLASSID, what));
  PetscCall(CheckAll(CommOf(A), IsAssembled(A), PETSC_ERR_ARG_WRONGSTATE, NOT_ASSEMBLED, what));
  return CheckAssembledHere(A, what);
}

bool IsAssembled(Mat A)
{
  PetscBool assembled = PETSC_FALSE;
  PetscLayout rows = nullptr, columns = nullptr;
  return !MatAssembled(A, &assembled) && assembled && !MatGetLayouts(A, &rows, &columns) && rows->range && columns->range;
}

PetscErrorCode CheckAssembledHere(Mat A, const char *what)
{
  PetscCall(CheckObject(A, MAT_CLASSID, what));
  PetscCheck(IsAssembled(A), CommOf(A), PETSC_ERR_ARG_WRONGSTATE, NOT_ASSEMBLED, what);
  MatFactorType factor = MAT_FACTOR_NONE;
  PetscCall(MatGetFactorType(A, &factor));
  PetscCheck(factor == MAT_FACTOR_NONE, CommOf(A), PETSC_ERR_ARG_WRONGSTATE, "%s is a factored matrix", what);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
