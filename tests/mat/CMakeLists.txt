petscsketch_gtest(mat RANKS 1 2 3 4 LIBRARIES petscsketch PkgConfig::KERNELS ${CMAKE_DL_LIBS})
target_sources(test_mat PRIVATE formula.cpp)
target_include_directories(test_mat SYSTEM PRIVATE ${PETSCSKETCH_RANDOM123_INCLUDE_DIR})
