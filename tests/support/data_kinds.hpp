// The kinds of data that people bring, as seeded matrices for the sweeps of all solvers.
#pragma once

#include "support/testing.hpp"

namespace test {

enum class DataKind {
  Flat,             // singular values between 1 and 0.9
  Stepped,          // four groups of equal singular values, a factor of 30 apart
  FastFalling,      // singular values that fall below the rounding errors halfway
  ColumnUnits,      // independent columns, in units that span 30 orders (12 in single precision)
  RedundantColumns, // a zero column, a copy, and a sum of two others
  RedundantInUnits, // those, in such units
  ConstantColumns,  // an intercept, a second constant, and timestamps, which are nearly constant
  Outliers,         // a few entries 1e4 to 1e12 times the rest (to 1e6 in single precision)
  Rounded           // the fast-falling matrix, saved with five digits
};
inline const std::vector<DataKind> all_data_kinds{DataKind::Flat,
                                                  DataKind::Stepped,
                                                  DataKind::FastFalling,
                                                  DataKind::ColumnUnits,
                                                  DataKind::RedundantColumns,
                                                  DataKind::RedundantInUnits,
                                                  DataKind::ConstantColumns,
                                                  DataKind::Outliers,
                                                  DataKind::Rounded};

const char *NameOf(DataKind kind);

// An m x n matrix, with m and n at least 6. The seed also decides which columns and entries are the special ones.
Dense DataOfKind(DataKind kind, PetscInt m, PetscInt n, unsigned seed);

// a with each column that is not zero scaled to norm 1.
Dense WithUnitColumns(Dense a);

// Each entry rounded to a whole multiple of unit.
Dense RoundedTo(Dense a, double unit);

} // namespace test
