# The EPS type as a drop-in for SLEPc's default, through slepc4py, with SciPy for the models and their exact values.
execute_process(COMMAND ${PETSCSKETCH_PYTHON} -c "import numpy, scipy" RESULT_VARIABLE lacks_modules OUTPUT_QUIET ERROR_QUIET)
petscsketch_petsc_has(PETSC_USE_REAL_DOUBLE double)
if(lacks_modules OR NOT PETSCSKETCH_PYTHON_PATH OR PETSCSKETCH_SANITIZE OR NOT double)
  petscsketch_skipped_test(dropin "it needs slepc4py in double precision, NumPy and SciPy, and a library without sanitizers")
  return()
endif()

function(dropin_test name ranks script)
  petscsketch_mpi_test(dropin.${name}.np${ranks} ${ranks} ${PETSCSKETCH_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${ARGN})
  set_property(TEST dropin.${name}.np${ranks} APPEND PROPERTY
    ENVIRONMENT PYTHONPATH=${PETSCSKETCH_PYTHON_PATH} PLUGIN=$<TARGET_FILE:petscsketch>)
endfunction()

dropin_test(cases 1 cases_test.py)
dropin_test(cases 3 cases_test.py Boundaries Slepc States Svd Tests)
dropin_test(flows 1 flows_test.py)
dropin_test(flows 3 flows_test.py Copies Spaces)
dropin_test(flow_sweep 1 flow_sweep.py 0 50)
dropin_test(flow_sweep 2 flow_sweep.py 50 56)
dropin_test(sweep 1 sweep.py 0 80)
dropin_test(sweep 2 sweep.py 80 90)
dropin_test(sweep 4 sweep.py 90 96)
