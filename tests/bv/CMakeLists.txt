petscsketch_gtest(bv RANKS 1 2 3 4 LIBRARIES petscsketch)
target_sources(test_bv PRIVATE counter.cpp)
set_source_files_properties(counter.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
