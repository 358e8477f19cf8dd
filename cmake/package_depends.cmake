# Read by CPack: asks dpkg which package has SLEPc's headers.
get_filename_component(header ${CPACK_PETSCSKETCH_SLEPC_PREFIX}/include/slepcconf.h REALPATH)
execute_process(COMMAND dpkg-query --search ${header} OUTPUT_VARIABLE owner RESULT_VARIABLE failed ERROR_QUIET)
if(failed)
  message(FATAL_ERROR "A .deb can only depend on a packaged SLEPc, which that in ${CPACK_PETSCSKETCH_SLEPC_PREFIX} is not. Use `make install`.")
endif()
string(REGEX MATCH "^[^:,]+" CPACK_DEBIAN_PACKAGE_DEPENDS "${owner}")
