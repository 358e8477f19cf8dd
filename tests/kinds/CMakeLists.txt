petscsketch_gtest(kinds RANKS 1 3 LIBRARIES petscsketch)
target_sources(test_kinds PRIVATE matrices.cpp)
