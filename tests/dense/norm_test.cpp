#include "dense/matrix.hpp"
#include "support/testing.hpp"

TEST(FrobeniusNorm, KeepsItsDigitsOverMillionsOfEqualEntries)
{
  petscsketch::Matrix a;
  OK(a.Allocate(1 << 22, 1));
  Fill(a, PetscReal(0.3));
  EXPECT_NEAR(FrobeniusNorm(a) / (2048 * PetscReal(0.3)), 1, 32 * test::eps);
}
