// The block SRHT on SIMD vectors. Ω' is the range of columns of Ω that starts at first and fits the arguments.
#pragma once

#include "simd/blockplan.hpp"
#include "simd/target.hpp"

namespace petscsketch {

// Bytes of workspace, of any alignment, for the first two products and for the third. Only the type of precision counts.
Index SrhtLeftWorkspace(const BlockPlan &plan, Real precision);
Index SrhtRightWorkspace(const BlockPlan &plan, Index rows, Real precision);

// out = Ω' a
void SrhtLeft(const BlockPlan &plan, Index first, ConstRealView a, RealView out, void *workspace);
// out = Ω'^T y
void SrhtLeftTranspose(const BlockPlan &plan, Index first, ConstRealView y, RealView out, void *workspace);
// out = a Ω'^T, or out += a Ω'^T
void SrhtRight(const BlockPlan &plan, Index first, ConstRealView a, bool add, RealView out, void *workspace);

// The same source in single precision.
Index SrhtLeftWorkspace(const BlockPlan &plan, float precision);
Index SrhtRightWorkspace(const BlockPlan &plan, Index rows, float precision);
void SrhtLeft(const BlockPlan &plan, Index first, MatrixView<const float> a, MatrixView<float> out, void *workspace);
void SrhtRight(const BlockPlan &plan, Index first, MatrixView<const float> a, bool add, MatrixView<float> out, void *workspace);

} // namespace petscsketch
