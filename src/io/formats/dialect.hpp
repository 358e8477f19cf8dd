// How a table of numbers is written, as far as its first lines show.
#pragma once

#include "io/formats/text.hpp"

namespace petscsketch::io {

struct Dialect {
  char separator = ' ';
  Index first_line = 0;     // all lines above it are titles, headers or comments
  size_t fields = 0;        // in each row, with its name
  bool row_names = false;   // whether the first field is no data, as pandas and R write tables
  size_t header_fields = 0; // in the line right above the first row, or 0
  bool counts_up = false;   // whether the first row is 0, 1, 2, ..., the header that pandas gives an array
};

Dialect FindDialect(Bytes &bytes);

// Spreadsheets write an empty row as bare separators.
bool IsEmptyRow(std::string_view line);

// As ParseNumber(), but the decimal mark may also be a comma between digits.
std::optional<double> ParseCell(std::string_view field);

} // namespace petscsketch::io
