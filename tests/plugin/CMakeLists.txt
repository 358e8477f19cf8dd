# Programs that know nothing of the library, and get it through -dll_append.
set(plugin -dll_append $<TARGET_FILE:petscsketch>)
add_executable(plugin_unlinked unlinked.c)
target_link_libraries(plugin_unlinked PRIVATE petscsketch_petsc m)
add_dependencies(plugin_unlinked petscsketch)

add_executable(plugin_lifecycle lifecycle.c)
target_link_libraries(plugin_lifecycle PRIVATE petscsketch m)

foreach(ranks 1 3)
  petscsketch_mpi_test(plugin.unlinked.np${ranks} ${ranks} $<TARGET_FILE:plugin_unlinked> ${plugin} -mat_type blocksrht)
  petscsketch_mpi_test(plugin.restart.np${ranks} ${ranks} $<TARGET_FILE:plugin_lifecycle> ${plugin} -cycles 20)
endforeach()
petscsketch_mpi_test(plugin.memory 1 $<TARGET_FILE:plugin_lifecycle> -cycles 1600)
# glibc counts the freed blocks in its per-thread cache as in use, and their number drifts.
set_property(TEST plugin.memory APPEND PROPERTY ENVIRONMENT GLIBC_TUNABLES=glibc.malloc.tcache_count=0)
petscsketch_mpi_test(plugin.help 1 $<TARGET_FILE:plugin_unlinked> ${plugin} -mat_type blocksrht -help)
set_tests_properties(plugin.help PROPERTIES PASS_REGULAR_EXPRESSION "-mat_sketch_seed.*-mat_blocksrht_block_size.*-mat_blocksrht_kernel")

# A source tree has the tutorials; Debian keeps them in a folder named after the release.
string(REGEX MATCH "^[0-9]+\\.[0-9]+" release "${SLEPC_VERSION}")
find_file(PETSCSKETCH_EX14 src/svd/tutorials/ex14.c NO_DEFAULT_PATH
  PATHS ${SLEPC_DIR} ${PETSCSKETCH_SLEPC_PREFIX}/share/slepc/examples /usr/share/slepc/${release}/share/slepc/examples)
function(slepc_tutorial class name)
  get_filename_component(sources ${PETSCSKETCH_EX14}/../../.. ABSOLUTE)
  add_executable(slepc_${name} ${sources}/${class}/tutorials/${name}.c)
  target_link_libraries(slepc_${name} PRIVATE petscsketch_petsc)
  target_compile_options(slepc_${name} PRIVATE -w -O0)
  set_target_properties(slepc_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
endfunction()

# One of SLEPc's EPS tutorials must pass its own error check, and print the values that the regular expression has.
function(slepc_eps_test name ranks values)
  slepc_tutorial(eps ${name})
  petscsketch_mpi_test(plugin.${name} ${ranks} $<TARGET_FILE:slepc_${name}> ${plugin} -eps_type sketch -terse ${ARGN})
  set_tests_properties(plugin.${name} PROPERTIES PASS_REGULAR_EXPRESSION "up to the required tolerance:\n *${values}")
endfunction()

if(PETSCSKETCH_EX14)
  # From the formula for the Laplacian on a grid. The second value of each is double, and the last has a deflation space.
  slepc_eps_test(ex2 2 "7\\.9963[0-9], 7\\.9907[0-9], 7\\.9907[0-9], 7\\.9851[0-9]" -n 72 -eps_nev 4)
  slepc_eps_test(ex13 1 "0\\.0405[0-9], 0\\.0996[0-9], 0\\.0996[0-9], 0\\.1587[0-9]" -eps_nev 4 -st_type sinvert -eps_target 0)
  slepc_eps_test(ex11 2 "0\\.0978[0-9], 0\\.0978[0-9], 0\\.1957[0-9]" -eps_nev 3)
  slepc_tutorial(svd ex14)
  add_executable(plugin_write_matrix write_matrix.c)
  target_link_libraries(plugin_write_matrix PRIVATE petscsketch_petsc)
  petscsketch_test(plugin.ex14 ${PETSCSKETCH_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/ex14.py
    ${MPIEXEC_EXECUTABLE} $<TARGET_FILE:slepc_ex14> $<TARGET_FILE:plugin_write_matrix> $<TARGET_FILE:petscsketch>)
else()
  petscsketch_skipped_test(plugin.ex14 "SLEPc's tutorials are not installed")
endif()
unset(PETSCSKETCH_EX14 CACHE)
