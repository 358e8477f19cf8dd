// The block SRHT on SIMD vectors.
#pragma once

#include "simd/blockplan.hpp"
#include "simd/target.hpp"

namespace petscsketch {

// The products from the left, and that from the right. Each returns the bytes of workspace that it needs, of any alignment, and does
// nothing else if the workspace is null.
Index SrhtLeft(const BlockPlan &plan, const RangeProduct &product, ConstRealView in, RealView out, void *workspace);
Index SrhtRight(const BlockPlan &plan, const RangeProduct &product, ConstRealView in, RealView out, void *workspace);

// The same source in single precision.
Index SrhtLeft(const BlockPlan &plan, const RangeProduct &product, MatrixView<const float> in, MatrixView<float> out, void *workspace);
Index SrhtRight(const BlockPlan &plan, const RangeProduct &product, MatrixView<const float> in, MatrixView<float> out, void *workspace);

} // namespace petscsketch
