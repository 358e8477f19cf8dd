petscsketch_gtest(slepc RANKS 1 2 3 4 LIBRARIES petscsketch)
