# The library as its users get it: its headers, its exported names, and each way of building on an installed copy.

# Each public header compiles on its own, as strict C99 and as C++.
file(GLOB headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/include/*.h)
add_library(test_headers OBJECT)
foreach(header ${headers})
  foreach(extension c cpp)
    file(CONFIGURE OUTPUT ${header}.${extension} CONTENT "#include <${header}>\n")
    target_sources(test_headers PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${header}.${extension})
  endforeach()
endforeach()
set_target_properties(test_headers PROPERTIES C_EXTENSIONS OFF CXX_EXTENSIONS OFF)
target_include_directories(test_headers PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(test_headers PRIVATE petscsketch_petsc)
target_compile_options(test_headers PRIVATE -pedantic-errors -Werror $<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes>)

list(JOIN PETSCSKETCH_SANITIZER_FLAGS " " flags)
set(environment
  SOURCE=${PROJECT_SOURCE_DIR} BINARY=${PROJECT_BINARY_DIR} WORK=${CMAKE_CURRENT_BINARY_DIR}/work LIBDIR=${CMAKE_INSTALL_LIBDIR}
  VERSION=${PROJECT_VERSION} CMAKE=${CMAKE_COMMAND} MPIEXEC=${MPIEXEC_EXECUTABLE} CC=${CMAKE_C_COMPILER} "CFLAGS=${flags}"
  PETSC_PREFIX=${PETSCSKETCH_PETSC_PREFIX} SLEPC_PREFIX=${PETSCSKETCH_SLEPC_PREFIX})

function(install_test name fixture_property)
  petscsketch_test(install.${name} ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${name})
  set_property(TEST install.${name} APPEND PROPERTY ENVIRONMENT ${environment})
  set_property(TEST install.${name} PROPERTY ${fixture_property} installed)
endfunction()

install_test(into_destdir FIXTURES_SETUP)
foreach(name
    exports_only_the_declared_names
    is_versioned_and_never_unloaded
    plugin_path_serves_dll_append
    pkg_config_builds_c99
    cmake_package_builds_c
    makefile_fragment_builds_c
    subproject_has_no_tests
    wrong_petsc_dir_is_refused)
  install_test(${name} FIXTURES_REQUIRED)
endforeach()
if(petscsketch_fortran_command)
  list(FILTER petscsketch_fortran_command EXCLUDE REGEX "^-I")
  list(JOIN petscsketch_fortran_command " " fortran)
  list(APPEND environment "FC=${fortran}")
  install_test(pkg_config_builds_fortran FIXTURES_REQUIRED)
endif()
