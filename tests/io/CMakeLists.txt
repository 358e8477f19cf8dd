petscsketch_gtest(io RANKS 1 2 3 4 LIBRARIES petscsketch_io petscsketch)
