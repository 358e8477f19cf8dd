#pragma once

namespace petscsketch {

// Whether PETSc's BLAS is set to run on several threads, as far as it is one of those that tell.
bool BlasIsThreaded();

} // namespace petscsketch
