petscsketch_gtest(dense RANKS 1 3 4 LIBRARIES petscsketch_objects)
