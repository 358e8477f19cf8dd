// The MATSHELL that carries a Sketch.
#pragma once

#include "sketch/sketch.hpp"
#include "sys/checks.hpp"

namespace petscsketch {

struct SketchMat {
  std::unique_ptr<Sketch> sketch;
  PetscInt64 seed = 0;
  // The Mat is scale * sketch, after MatScale().
  PetscScalar scale = 1;
  bool drawn = false;
};

// The body of a type's constructor.
PetscErrorCode AttachSketch(Mat S, const char *type);
// Its part that gives S the products with vectors and matrices.
PetscErrorCode AttachProducts(Mat S);

// If the matrix S is no sketch, the first gives null and the second an error. Not collective.
SketchMat *FindSketchMat(Mat S);
PetscErrorCode GetSketchMat(Mat S, SketchMat *&context);

// The same, with layouts set up and the matrix drawn. Collective, but communicates only the first time.
PetscErrorCode GetDrawnSketchMat(Mat S, SketchMat *&context);

// To be called by the setter of an option, once it knows that S is a sketch.
PetscErrorCode InvalidateSketchMat(Mat S);

// The sketch of S if it has this type, and else null.
template <typename Type>
PetscErrorCode FindSketchOfType(Mat S, Type *&sketch)
{
  PetscCall(CheckObject(S, MAT_CLASSID, "The sketch"));
  const SketchMat *context = FindSketchMat(S);
  sketch = context ? dynamic_cast<Type *>(context->sketch.get()) : nullptr;
  return PETSC_SUCCESS;
}

// The body of the setter of an integer, Boolean or enumerated option of one type.
template <typename Type, typename Value>
PetscErrorCode SetSketchOption(Mat S, Value Type::*option, Value value, const char *what)
{
  Type *sketch = nullptr;
  PetscCall(FindSketchOfType(S, sketch));
  PetscCall(CheckSameInteger(CommOf(S), PetscInt64(value), what));
  if (!sketch || sketch->*option == value) return PETSC_SUCCESS;
  sketch->*option = value;
  return InvalidateSketchMat(S);
}

template <typename Type, typename Value>
PetscErrorCode GetSketchOption(Mat S, Value Type::*option, Value *value)
{
  Type *sketch = nullptr;
  PetscCall(FindSketchOfType(S, sketch));
  PetscCheck(sketch, CommOf(S), PETSC_ERR_ARG_WRONG, "The matrix is not of the type that has this option");
  PetscCall(CheckPointer(value, "The output argument"));
  *value = sketch->*option;
  return PETSC_SUCCESS;
}

} // namespace petscsketch
