petscsketch_gtest(lra RANKS 1 2 3 4 LIBRARIES petscsketch)
target_sources(test_lra PRIVATE solver.cpp)
# The 2 x 3 process grid.
petscsketch_mpi_test(lra.grid.np6 6 $<TARGET_FILE:test_lra> --gtest_filter=Grid.*)
