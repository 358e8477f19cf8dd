#include "range/defects.hpp"

#include <cmath>

namespace petscsketch {
namespace {

// A defect is well below a value if it is at most this share of it.
constexpr double well_below = 0.1;
// A defect above this share of the largest value is not noise, unless the user asked for an accuracy that is coarser still.
constexpr double largest_noise = 5e-3;

} // namespace

PetscErrorCode CheckDefects(MPI_Comm comm, const Defects &defects, const Array<PetscReal> &values, const NystromDemand &demand)
{
  const Index returned = demand.returned < 0 ? values.size() : std::min(demand.returned, values.size());
  const double largest = values.size() ? values[0] : 0, least = returned ? values[returned - 1] : 0;
  // Rounding the entries to five or six digits leaves a defect below this. Such a matrix is accepted even if the least values that were
  // asked for are smaller than the defect.
  const double rounding = std::cbrt(double(PETSC_MACHINE_EPSILON)) * defects.trace * defects.magnified;
  const double allowed =
      std::max(std::min(std::max(rounding, well_below * least), largest_noise * largest), well_below * demand.accuracy * largest);
  const double defect = std::max(defects.asymmetry, defects.indefiniteness);
  // Asymmetric noise makes a matrix indefinite too, and is then the cause to name.
  const bool hermitian = defects.asymmetry < well_below * defect;
  PetscCheck(defect <= allowed, comm, PETSC_ERR_ARG_WRONG,
             "The matrix is %s by about %.1e, beside wanted eigenvalues from %.1e down to %.1e. This method needs a positive semidefinite "
             "matrix; use rsvd or another solver, or if the defect is noise ask for fewer values or a lower accuracy",
             hermitian ? "indefinite: it reaches below zero" : "not Hermitian: it differs from its adjoint", defect, largest, least);
  return PETSC_SUCCESS;
}

} // namespace petscsketch
