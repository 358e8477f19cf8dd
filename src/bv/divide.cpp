#include "bv/divide.hpp"

#include "dense/blas.hpp"

#include <algorithm>

namespace petscsketch {

PetscErrorCode DivideByTriangle(View basis, Index known, ConstView t, View gram)
{
  const Index added = basis.cols - known, step = std::max<Index>(512, (Index(1) << 16) / basis.cols / 64 * 64);
  Fill(gram, 0);
  for (Index i = 0; i < basis.rows; i += step) {
    const View rows = basis.Rows(i, std::min(step, basis.rows - i)), w = rows.Columns(known, added);
    PetscCall(Gemm(-1, Op::None, rows.Columns(0, known), Op::None, t.Block(0, known, known, added), 1, w));
    PetscCall(SolveUpperRight(t.Block(known, known, added, added), w));
    PetscCall(Gram(rows, 1, gram));
  }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
