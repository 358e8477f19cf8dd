// The sketch types. Each function gives one with its default options.
#pragma once

#include "sketch/sketch.hpp"

namespace petscsketch {

PetscErrorCode NewBlockSrht(std::unique_ptr<Sketch> &sketch);
PetscErrorCode NewBlockSrtt(std::unique_ptr<Sketch> &sketch);
PetscErrorCode NewGaussian(std::unique_ptr<Sketch> &sketch);
PetscErrorCode NewRademacher(std::unique_ptr<Sketch> &sketch);
PetscErrorCode NewSparseSign(std::unique_ptr<Sketch> &sketch);

// By name; sketch is left empty if there is no such type.
PetscErrorCode NewSketch(const char *type, std::unique_ptr<Sketch> &sketch);
// A sketch of the same type and options, which is not yet set up.
PetscErrorCode CloneSketch(const Sketch &original, std::unique_ptr<Sketch> &copy);

} // namespace petscsketch
