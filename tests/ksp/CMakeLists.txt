petscsketch_gtest(ksp RANKS 1 2 3 4 LIBRARIES petscsketch)
target_sources(test_ksp PRIVATE problems.cpp)
