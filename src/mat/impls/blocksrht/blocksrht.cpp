// The block subsampled randomized Hadamard transform of Balabanov, Beaupère, Grigori and Lederer (arXiv:2210.11295), with blocks
// that follow the global index, permuted inputs and distinct rows. docs/reference/operator.md gives the reasons.
#include "mat/impls/blocktransform.hpp"
#include "mat/impls/types.hpp"
#include "mat/interface/shell.hpp"
#include "mat/interface/sketchmat.hpp"
#include "simd/srht.hpp"
#include "sys/citations.hpp"

#include <petscsketchmat.h>

namespace petscsketch {
namespace {

const char *const kernel_names[] = {"simd", "fftw", "MatBlockSRHTKernel", "MAT_BLOCKSRHT_KERNEL_", nullptr};

bool IsBlockSize(PetscInt64 r)
{
  return r == PETSC_DECIDE || (r >= 1 && r <= BlockTransform::largest_block && (r & (r - 1)) == 0);
}

class BlockSrht : public BlockTransform {
public:
  PetscInt block_size = PETSC_DECIDE;
  PetscBool permute = PETSC_TRUE;
  PetscBool replace = PETSC_FALSE;
  MatBlockSRHTKernel kernel = MAT_BLOCKSRHT_KERNEL_SIMD;

  BlockSrht() : BlockTransform(Kind::Hadamard) {}

  PetscErrorCode ApplySingle(bool right, Index first, ConstFloatView a, FloatView out, bool &done) override
  {
    done = kernel == MAT_BLOCKSRHT_KERNEL_SIMD;
    if (!done) return PETSC_SUCCESS;
    return ApplySimd({right ? Side::Right : Side::Left, {first, right ? a.cols : a.rows, plan().r}}, AsFloats(a), AsFloats(out));
  }

  const char *Type() const override { return MATBLOCKSRHT; }
  Parameters GetParameters() const override { return {{block_size, permute, replace}}; }

  bool SetParameters(const Parameters &parameters) override
  {
    if (!IsBlockSize(parameters.values[0])) return false;
    block_size = PetscInt(parameters.values[0]);
    permute = parameters.values[1] ? PETSC_TRUE : PETSC_FALSE;
    replace = parameters.values[2] ? PETSC_TRUE : PETSC_FALSE;
    return true;
  }

  void CopyOptions(const Sketch &other) override
  {
    Sketch::CopyOptions(other);
    kernel = static_cast<const BlockSrht &>(other).kernel;
  }

  PetscErrorCode SetFromOptions(Mat S, OptionItems PetscOptionsObject) const override
  {
    PetscInt size = block_size;
    PetscBool permuted = permute, replaced = replace;
    auto chosen = PetscEnum(kernel);
    PetscCall(PetscOptionsInt("-mat_blocksrht_block_size", "Size of the Hadamard blocks, a power of two; -1 to decide",
                              "MatBlockSRHTSetBlockSize", size, &size, nullptr));
    PetscCall(PetscOptionsBool("-mat_blocksrht_permute", "Permute the inputs of each block", "MatBlockSRHTSetPermute", permuted, &permuted,
                               nullptr));
    PetscCall(
        PetscOptionsBool("-mat_blocksrht_replace", "Sample rows with replacement", "MatBlockSRHTSetReplace", replaced, &replaced, nullptr));
    PetscCall(PetscOptionsEnum("-mat_blocksrht_kernel", "How the transforms are computed", "MatBlockSRHTSetKernel", kernel_names, chosen,
                               &chosen, nullptr));
    PetscCall(MatBlockSRHTSetBlockSize(S, size));
    PetscCall(MatBlockSRHTSetPermute(S, permuted));
    PetscCall(MatBlockSRHTSetReplace(S, replaced));
    return MatBlockSRHTSetKernel(S, MatBlockSRHTKernel(chosen));
  }

  PetscErrorCode Describe(PetscViewer ascii) const override
  {
    if (const Index r = plan().r ? plan().r : block_size; r > 0) PetscCall(PetscViewerASCIIPrintf(ascii, "block size: %d\n", int(r)));
    PetscCall(PetscViewerASCIIPrintf(ascii, "inputs %s, rows sampled %s replacement\n", permute ? "permuted" : "in order",
                                     replace ? "with" : "without"));
    if (kernel == MAT_BLOCKSRHT_KERNEL_FFTW) return PetscViewerASCIIPrintf(ascii, "kernel: fftw\n");
    return PetscViewerASCIIPrintf(ascii, "kernel: simd (%s)\n", SimdTargetName());
  }

protected:
  PetscErrorCode Draw() override
  {
    PetscCall(Cite(Paper::BlockSrht));
    return DrawPlan(block_size > 0 ? block_size : DefaultBlockSize(rows(), cols()), permute, replace);
  }

  PetscErrorCode Apply(const RangeProduct &product, ConstView in, View out) override
  {
    return kernel == MAT_BLOCKSRHT_KERNEL_FFTW ? BlockTransform::Apply(product, in, out) : ApplySimd(product, AsReal(in), AsReal(out));
  }

private:
  template <typename T>
  PetscErrorCode ApplySimd(const RangeProduct &product, MatrixView<const T> in, MatrixView<T> out)
  {
    const bool right = product.side == Side::Right;
    const Index vectors = right ? in.rows / parts : in.cols;
    const auto run = [&](void *space) {
      return right ? SrhtRight(plan(), product, in, out, space) : SrhtLeft(plan(), product, in, out, space);
    };
    if (vectors == 0) return PETSC_SUCCESS;
    // For a large operand the workspace is aligned to whole huge pages. That takes one page fault in place of hundreds, and physically
    // contiguous memory spreads evenly over the sets of the cache.
    const Index page = product.range.count * vectors >= huge_page ? huge_page : 1;
    PetscCall(workspace_.Allocate((CeilDiv(run(nullptr), page) + 1) * page));
    run(workspace_.data() + -reinterpret_cast<std::uintptr_t>(workspace_.data()) % size_t(page));
    return LogFlops(product.range, vectors);
  }

  Array<char> workspace_;
};

} // namespace

PetscErrorCode NewBlockSrht(std::unique_ptr<Sketch> &sketch)
{
  return New<BlockSrht>(sketch);
}

} // namespace petscsketch

using namespace petscsketch;

PetscErrorCode MatCreateBlockSRHT(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N, PetscInt64 seed, Mat *S)
{
  LayoutHandle rows, columns;
  MatHandle sketch;
  PetscFunctionBegin;
  PetscCall(CheckPointer(S, "The output argument"));
  PetscCall(PetscSketchInitializePackage());
  PetscCall(CreateLayout(comm, m, M, "rows of the sketch", rows));
  PetscCall(CreateLayout(comm, n, N, "columns of the sketch", columns));
  PetscCall(CreateSizedMat(rows, columns, sketch));
  PetscCall(MatSetType(sketch, MATBLOCKSRHT));
  PetscCall(MatSketchSetSeed(sketch, seed));
  PetscCall(MatSetUp(sketch));
  *S = sketch.release();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatBlockSRHTComputeSketchSize(PetscReal epsilon, PetscReal delta, PetscInt d, PetscInt n, PetscInt *l)
{
  PetscFunctionBegin;
  PetscCall(CheckPointer(l, "The output argument"));
  PetscCheck(epsilon > 0 && epsilon < 1 && delta > 0 && delta < 1, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "epsilon = %g and delta = %g must lie strictly between 0 and 1", double(epsilon), double(delta));
  PetscCheck(d >= 1 && d <= n, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The dimension d = %" PetscInt_FMT " is not between 1 and n = %" PetscInt_FMT, d, n);
  const double root = std::sqrt(double(d)) + 4 * std::sqrt(std::log(double(n) / double(delta)) + 6.3);
  const double bound = std::ceil(3.7 * PetscSqr(root / double(epsilon)) * std::log(5 * double(d) / double(delta)));
  PetscCheck(bound < double(std::numeric_limits<PetscInt>::max()), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The bound %g does not fit a PetscInt; raise epsilon", bound);
  *l = PetscInt(bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatBlockSRHTSetBlockSize(Mat S, PetscInt r)
{
  PetscFunctionBegin;
  PetscCall(CheckObject(S, MAT_CLASSID, "The sketch"));
  PetscCall(CheckAll(CommOf(S), IsBlockSize(r), PETSC_ERR_ARG_OUTOFRANGE,
                     "The block size %" PetscInt_FMT " is not a power of two between 1 and 2^30", r));
  PetscCall(SetSketchOption(S, &BlockSrht::block_size, r, "The block size"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatBlockSRHTGetBlockSize(Mat S, PetscInt *r)
{
  PetscFunctionBegin;
  PetscCall(GetSketchOption(S, &BlockSrht::block_size, r));
  const PetscInt l = RowLayout(S)->N, n = ColumnLayout(S)->N;
  if (*r == PETSC_DECIDE && l >= 0 && n >= 0) *r = PetscInt(BlockTransform::DefaultBlockSize(l, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatBlockSRHTSetPermute(Mat S, PetscBool permute)
{
  return SetSketchOption(S, &BlockSrht::permute, permute, "The choice to permute");
}

PetscErrorCode MatBlockSRHTGetPermute(Mat S, PetscBool *permute)
{
  return GetSketchOption(S, &BlockSrht::permute, permute);
}

PetscErrorCode MatBlockSRHTSetReplace(Mat S, PetscBool replace)
{
  return SetSketchOption(S, &BlockSrht::replace, replace, "The choice to sample with replacement");
}

PetscErrorCode MatBlockSRHTGetReplace(Mat S, PetscBool *replace)
{
  return GetSketchOption(S, &BlockSrht::replace, replace);
}

PetscErrorCode MatBlockSRHTSetKernel(Mat S, MatBlockSRHTKernel kernel)
{
  return SetSketchOption(S, &BlockSrht::kernel, kernel, "The kernel");
}

PetscErrorCode MatBlockSRHTGetKernel(Mat S, MatBlockSRHTKernel *kernel)
{
  return GetSketchOption(S, &BlockSrht::kernel, kernel);
}
