# A user's PETSc-style makefile.
include ${SLEPC_DIR}/lib/slepc/conf/slepc_common
include ${PREFIX}/share/petscsketch/petscsketch.mk

program: program.o
	${CLINKER} -o $@ $^ ${PETSCSKETCH_LIB}
