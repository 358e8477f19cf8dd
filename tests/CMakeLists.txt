find_package(GTest REQUIRED)

add_library(petscsketch_test_support STATIC support/main.cpp support/reference.cpp support/testing.cpp)
target_include_directories(petscsketch_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(petscsketch_test_support PUBLIC GTest::gtest PkgConfig::SLEPC MPI::MPI_CXX lapack blas)
target_compile_options(petscsketch_test_support PUBLIC -O1)
target_compile_definitions(petscsketch_test_support PUBLIC TESTS_SOURCE_DIR="${CMAKE_CURRENT_SOURCE_DIR}")

# Open MPI's settings; other MPIs ignore them.
set(PETSCSKETCH_TEST_ENVIRONMENT
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
  OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1)

# Runs a command under mpiexec, with a time-out.
function(petscsketch_mpi_test name ranks)
  add_test(NAME ${name} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${PETSCSKETCH_TEST_ENVIRONMENT}" TIMEOUT 600 PROCESSORS ${ranks})
endfunction()

# Builds the *_test.cpp files of the current folder into test_<name>, and runs that on each number of ranks.
function(petscsketch_gtest name)
  cmake_parse_arguments(ARG "" "" "RANKS;LIBRARIES" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
  add_executable(test_${name} ${sources})
  target_link_libraries(test_${name} PRIVATE petscsketch_test_support ${ARG_LIBRARIES})
  foreach(ranks ${ARG_RANKS})
    petscsketch_mpi_test(${name}.np${ranks} ${ranks} $<TARGET_FILE:test_${name}>)
  endforeach()
endfunction()

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite ${suites})
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
