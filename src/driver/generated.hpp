// The points of -generate.
#pragma once

#include "io/formats/reader.hpp"

namespace petscsketch::driver {

std::unique_ptr<io::Reader> GeneratePoints(Index count);

} // namespace petscsketch::driver
