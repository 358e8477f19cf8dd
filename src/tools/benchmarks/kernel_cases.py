"""The benchmarks of kernel matrices that are never stored. Each time includes the creation of the matrix from its points."""
import kernel_peers
import peers
from harness import Harness, Variant, fastest
from peers import FASHION


def pivoted(bench: Harness, ranks: int, n: int, dtype: str, trials: int, blocks: tuple[int, ...], target: float) -> None:
    """Both sides are given the points in the precision that they work in."""
    common = "-kernel_sigma 100 -lra_rank 200 -lra_sketch_size 1000" + " -float32 -lra_precision single" * (dtype == "float32")
    work = f"rank 200 of the kernel of {n} images in {dtype}"
    variants = [Variant("LRA rpcholesky", "kernel_lra", f"{common} -lra_type rpcholesky", trials)]
    variants += [Variant("LRA nystrom", "kernel_lra", f"{common} -lra_type nystrom")] if (n, ranks) == (16384, 1) else []
    ours, *sketched = bench.run(work, ranks, f"-file {FASHION} -rows {n}", variants)
    for nystrom in sketched:
        bench.compare(ours, nystrom, "speed-up")
    if ranks == 1:
        images = peers.load_images(FASHION, n).astype(dtype, copy=False)
        bench.results += kernel_peers.pivoted_cholesky(work, lambda: kernel_peers.rbf_rows(images, 100), n, 200, 1000, blocks)
    if numpy := [result for result in bench.results if result.work == work and result.name.startswith("NumPy")]:
        peer = fastest(numpy, 1)
        bench.limit(ours, "error over the peer's", ours.accuracy / peer.accuracy, 1.02)
        bench.compare(ours, peer, "speed-up", target)


def rpcholesky(bench: Harness, ranks: int) -> None:
    pivoted(bench, ranks, 16384, "float64", 3, (250, 500), 2)
    pivoted(bench, ranks, 60000, "float64", 1, (500,), 2)


def rpcholesky_single(bench: Harness, ranks: int) -> None:
    pivoted(bench, ranks, 60000, "float32", 2, (250, 500), 1.1)


def kernel_product(bench: Harness, ranks: int) -> None:
    """The peer is the rectangular matrix between two copies of the points, which evaluates every pair twice."""
    common = "-kernel_sigma 10 -block 32"
    variants = [Variant("every pair once", "kernel_product", common, 2),
                Variant("every pair twice", "kernel_product", f"{common} -rectangular")]
    ours, twice = bench.run("kernel of 8192 images times 32 vectors", ranks, f"-file {FASHION} -rows 8192", variants)
    bench.limit(ours, "difference of the norms", abs(ours.accuracy / twice.accuracy - 1), 1e-8)
    bench.compare(ours, twice, "speed-up", 1.5)


def kernel_scaling(bench: Harness, ranks: int) -> None:
    options = "-kernel_sigma 3 -lra_type rpcholesky -lra_rank 100 -lra_sketch_size 500"
    small, large = (bench.run("500 columns of a kernel in 10 dimensions", ranks, f"-rows {n} -columns 10",
                              [Variant(f"n = {n}", "kernel_lra", options)])[0] for n in (10 ** 5, 5 * 10 ** 5))
    bench.compare(large, small, "cost", 6)
    bench.limit(large, "memory over the factor's", large.megabytes / (250 * 8 / ranks), 1.3)


ALL = {case.__name__: case for case in (rpcholesky, rpcholesky_single, kernel_product, kernel_scaling)}
