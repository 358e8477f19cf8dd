petscsketch_test(docs.checkers ${PETSCSKETCH_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/checkers_test.py -v)
petscsketch_test(docs.citations ${PETSCSKETCH_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/citations_test.py ${PROJECT_BINARY_DIR})

# The commands of the manual find the program, the tutorials, the plugin and Python as they would after an installation.
file(GENERATE OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/run.sh CONTENT "
export PATH=\"$<TARGET_FILE_DIR:petscsketch_program>:${PROJECT_BINARY_DIR}/tutorials:$PATH\"
export PYTHONPATH=\"${PROJECT_BINARY_DIR}/python\" PYTHONDONTWRITEBYTECODE=1 plugin=\"$<TARGET_LINKER_FILE:petscsketch>\"
python3() { command \"${PETSCSKETCH_PYTHON}\" \"$@\"; }
mpiexec() { command \"${MPIEXEC_EXECUTABLE}\" \"$@\"; }
export -f python3 mpiexec
python3 \"${CMAKE_CURRENT_SOURCE_DIR}/console.py\" \"$1\"
")

petscsketch_petsc_has(PETSC_USE_COMPLEX complex)
petscsketch_petsc_has(PETSC_USE_REAL_DOUBLE double)
file(GLOB_RECURSE pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/*.md)
foreach(page ${PROJECT_SOURCE_DIR}/README.md ${pages})
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${page})
  string(REGEX REPLACE "^docs/|\\.md$" "" name ${name})
  string(REPLACE / . name ${name})
  file(STRINGS ${page} blocks REGEX "^```console$")
  if(blocks AND double AND NOT complex)
    petscsketch_test(docs.${name} bash ${CMAKE_CURRENT_BINARY_DIR}/run.sh ${page})
  elseif(blocks)
    petscsketch_skipped_test(docs.${name} "the page shows the output for real double precision")
  endif()
endforeach()
