/* petscsketch: randomized sketching for PETSc and SLEPc. This header includes all the others. */
#ifndef PETSCSKETCH_H
#define PETSCSKETCH_H

#include <petscsketchbv.h>
#include <petscsketchkernel.h>
#include <petscsketchksp.h>
#include <petscsketchlra.h>
#include <petscsketchmat.h>
#include <petscsketchpc.h>
#include <petscsketchslepc.h>
#include <petscsketchsys.h>

#endif
