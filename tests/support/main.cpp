// Runs GoogleTest under MPI. Rank 0 reports; the other ranks print only their failures.
#include <gtest/gtest.h>
#include <petscsketchsys.h>
#include <slepcsys.h>

namespace {

class FailurePrinter : public testing::EmptyTestEventListener {
  void OnTestPartResult(const testing::TestPartResult &result) override
  {
    if (result.failed()) std::cerr << "[rank " << PetscGlobalRank << "] " << result << '\n';
  }
};

} // namespace

int main(int argc, char **argv)
{
  testing::InitGoogleTest(&argc, argv);
  PetscCall(SlepcInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscSketchInitializePackage());
  if (PetscGlobalRank != 0) {
    testing::TestEventListeners &listeners = testing::UnitTest::GetInstance()->listeners();
    delete listeners.Release(listeners.default_result_printer());
    listeners.Append(new FailurePrinter);
  }
  const int failed = RUN_ALL_TESTS();
  PetscCall(SlepcFinalize());
  return failed;
}
