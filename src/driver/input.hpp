// The matrix and the right-hand side that the settings name, with a report of what was read.
#pragma once

#include "driver/report.hpp"

namespace petscsketch::driver {

// b may be null if the settings have no right-hand side.
PetscErrorCode LoadInput(const Settings &settings, Report &report, Mat *A, Vec *b);

} // namespace petscsketch::driver
