petscsketch_gtest(kernel RANKS 1 2 3 4 LIBRARIES petscsketch)
target_sources(test_kernel PRIVATE problems.cpp)
