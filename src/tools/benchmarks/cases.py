"""The benchmarks, with their targets. docs/performance.md describes the method."""
from typing import Optional

import kernel_cases
import kernel_peers
import least_squares_cases
import numpy as np
import peers
import pod_cases
import python_package
import sketch_cases
import snapshot_cases
import spectral_cases
import system_cases
from harness import Harness, Result, Variant, fastest, has_avx512
from peers import FASHION

PAPERS_WAY = "-warm -mat_blocksrht_kernel fftw -mat_blocksrht_permute 0 -mat_blocksrht_replace 1 -mat_blocksrht_block_size"
TUNED = "-svd_implicittranspose -bv_orthog_block chol"


def instruction_sets(ranks: int) -> list[tuple[Optional[str], str, str]]:
    """The CPU's best and, if that is AVX-512, AVX2 too: OpenBLAS's kernel, the library's option, and the end of a name."""
    return [(None, "", "")] + [("Haswell", "-avx2", ", both on AVX2")] * (ranks == 1 and has_avx512())


def sketch_pair(bench: Harness, work: str, ranks: int, problem: str, method: str, size: int, targets: tuple[float, float],
                trials: int) -> list[Result]:
    """The targets are in reads, with AVX-512 and without it."""
    variants = [Variant("blocksrht", method, f"-l {size}", trials), Variant("blocksrht on AVX2", method, f"-l {size} -avx2", trials)]
    ours, avx2, read = sketch_cases.against_read(bench, work, ranks, problem, variants)
    bench.compare(ours, read, "cost", targets[0 if bench.machine["simd"].startswith("AVX3") else 1])
    bench.compare(avx2, read, "cost", targets[1])
    earlier = [result for result in bench.results if result.work == work and result.ranks == 1][:3]
    if ranks == 2 and earlier:
        bench.compare(ours, earlier[0], "speed-up", min(1.7, earlier[2].seconds / read.seconds))
        bench.comparisons[-1].peer = "itself on one rank"
    return [ours, avx2]


def left(bench: Harness, ranks: int) -> None:
    work, rows, share = "Omega V, 10^6 x 200, l = 2000", 10 ** 6, 20
    ours, avx2 = sketch_pair(bench, work, ranks, f"-rows {rows} -columns 200", "left", 2000, (2.2, 2.8), 15)
    bench.limit(ours, "extra MB on a rank", ours.megabytes, 16)
    if ranks > 1:
        return
    block = 1 << (rows - 1).bit_length()
    variants = [Variant("FFTW, one block a rank", "left", f"-l 2000 {PAPERS_WAY} {block}")]
    fftw, = bench.run(work, ranks, f"-rows {rows} -columns 200 -local_rows {block}", variants)
    bench.compare(ours, fftw, "speed-up", 10)
    bench.compare(avx2, fftw, "speed-up", 8)
    # The stored Gaussian would take 16 GB, so it gets a share of the rows. Its norms show whether a BLAS kernel computes correctly.
    for suffix, option in (("", "-petscsketch_simd_products 0"), (", own product", "")):
        variant = Variant(f"stored Gaussian{suffix}, scaled", "left", f"-l 2000 -warm -mat_type gaussian -mat_gaussian_store {option}", 2)
        gaussian, = bench.run(work, ranks, f"-rows {rows // share} -columns 200", [variant])
        gaussian.seconds *= share
        if gaussian.accuracy < 0.01:
            bench.compare(ours, gaussian, "speed-up", 50)


def right(bench: Harness, ranks: int) -> None:
    sketch_pair(bench, "A Omega^T, 16384^2, l = 1000", ranks, "-rows 16384 -columns 16384", "right", 1000, (3.5, 5), 7)


def vector(bench: Harness, ranks: int) -> None:
    sketch_pair(bench, "Omega x, 10^7, l = 2000", ranks, "-rows 10000000", "vector", 2000, (5, 5), 15)


def scale(bench: Harness, ranks: int) -> None:
    if ranks > 1:
        return
    work = "Omega V, n x 50"
    sizes = [Variant(f"n = 10^6, l = {size}", "left", f"-l {size}", 15) for size in (200, 2000, 4000)]
    small, middle, large = bench.run(work, 1, "-rows 1000000 -columns 50", sizes)
    long, = bench.run(work, 1, "-rows 10000000 -columns 50", [Variant("n = 10^7, l = 2000", "left", "-l 2000", 5)])
    bench.compare(large, small, "cost", 1.5)
    bench.compare(long, middle, "cost", 11)
    bench.limit(long, "extra MB on a rank", long.megabytes, 16)


def svd(bench: Harness, ranks: int) -> None:
    """python_svd has scikit-learn as its peer."""
    images = peers.load_images(FASHION, 60000)
    values = peers.singular_values(images)
    optimum = float(np.linalg.norm(values[100:]) / np.linalg.norm(values))
    sizes = peers.least_sketch_sizes(values, 100, 1.01)
    fixed = "-svd_nsv 100 -svd_conv_maxit -svd_max_it"
    for blas, option, suffix in instruction_sets(ranks):
        work = f"rank 100 of Fashion-MNIST{suffix}"
        variants = [Variant("LRA rsvd", "lra", f"-lra_rank 100 {option}", 5),
                    Variant("SVD sketch, one iteration", "svd", f"-svd_type sketch {fixed} 1 {option}", 5)]
        settings = [f"-svd_type randomized {fixed} {its + 1} -svd_ncv {size} {TUNED}" for its, size in sizes.items() if its < 3]
        variants += [Variant("SLEPc randomized, tuned BV", "svd", options, 2) for options in settings]
        results = bench.run(work, ranks, f"-file {FASHION}", variants, blas)
        for result in results:
            result.accuracy /= optimum
        for ours in results[:2]:
            bench.limit(ours, "error over the optimum", ours.accuracy, 1.01)
            bench.compare(ours, fastest(results[2:], 1.01), "speed-up", 4)


def gram(bench: Harness, ranks: int) -> None:
    """With so few columns, the strongest peer is no randomized method. Each side is given the images in the precision that it works in."""
    images = peers.load_images(FASHION, 60000)
    values = peers.singular_values(images)
    for dtype, options, target in (("float64", "", 2), ("float32", "-float32 -lra_precision single", 1.5)):
        work = f"rank 100 of Fashion-MNIST in {dtype}"
        results = bench.run(work, ranks, f"-file {FASHION}", [Variant("LRA rsvd", "lra", f"-lra_rank 100 {options}", 4)])
        if ranks == 1:
            results.append(peers.gram_svd(work, images.astype(dtype, copy=False), 100))
            bench.results.append(results[1])
            bench.compare(results[0], results[1], "speed-up", target)
        for result in results:
            result.accuracy /= float(np.linalg.norm(values[100:]) / np.linalg.norm(values))
        bench.limit(results[0], "error over the optimum", results[0].accuracy, 1.01)


def converged(bench: Harness, ranks: int) -> None:
    """SLEPc's other settings and types take 4 to 5 times as long as this one."""
    for blas, option, suffix in instruction_sets(ranks):
        common = f"-residuals -svd_nsv 100 -svd_tol 1e-8 {option} -svd_type"
        variants = [Variant("SVD sketch", "svd", f"{common} sketch", 3),
                    Variant("SLEPc cross, explicit and tuned BV", "svd", f"{common} cross -svd_cross_explicitmatrix {TUNED}", 3)]
        ours, peer = bench.run(f"100 triplets of Fashion-MNIST to 1e-8{suffix}", ranks, f"-file {FASHION}", variants, blas)
        bench.limit(ours, "largest relative residual", ours.accuracy, 1e-8)
        bench.compare(ours, fastest([peer], 1e-7), "speed-up", 2)


def nystrom(bench: Harness, ranks: int) -> None:
    """Krylov-Schur gives the least error. It is slow, so it runs on one rank only."""
    work = "rank 200 of a stored 8192^2 kernel"
    variants = [Variant("LRA nystrom", "lra", "-lra_type nystrom -lra_rank 200", 3),
                Variant("LRA rpcholesky", "lra", "-lra_type rpcholesky -lra_rank 200", 3)]
    variants += [Variant("SLEPc Krylov-Schur", "eps", "-eps_nev 200 -eps_ncv 400")] * (ranks == 1)
    ours, pivoted, *others = bench.run(work, ranks, f"-file {FASHION} -rows 8192 -sigma 100", variants)
    if ranks > 1:
        return
    kernel = kernel_peers.rbf_rows(peers.load_images(FASHION, 8192), 100)(np.arange(8192), False)
    others.append(peers.gaussian_nystrom(work, kernel, 200, 1000))
    others += kernel_peers.pivoted_cholesky(work, lambda: kernel_peers.stored_rows(kernel), 8192, 200, 1000, (250,))
    bench.results += others[1:]
    optimum = others[0].accuracy
    for result in (ours, pivoted, *others):
        result.accuracy /= optimum
    bench.limit(ours, "error over the optimum", ours.accuracy, 1.03)
    for peer, target in zip(others, (20, 6, None)):
        bench.compare(ours, peer, "speed-up", target)
        bench.compare(pivoted, peer, "speed-up")


def qr(bench: Harness, ranks: int) -> None:
    variants = [Variant("BVOrthogonalizeSketched", "qr", "-sketched", 5)]
    kinds = ["gs", "chol", "tsqr", "tsqrchol", "svqb"] if ranks == 1 else ["gs"]
    variants += [Variant(f"BVOrthogonalize {kind}", "qr", f"-bv_orthog_block {kind}") for kind in kinds]
    ours, *others = bench.run("QR, 500000 x 100, condition 1e12", ranks, "-rows 500000 -columns 100 -condition 1e12", variants)
    bench.limit(ours, "error", ours.accuracy, 1e-13)
    bench.compare(ours, fastest(others, 1e-12), "speed-up", 4)


def ridge(bench: Harness, ranks: int) -> None:
    common = "-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol 1e-6 -pc_type"
    variants = [Variant("CG with nystrom", "ridge", f"{common} nystrom -pc_nystrom_shift 0.01", 2),
                Variant("CG", "ridge", f"{common} none")]
    ours, plain = bench.run("kernel ridge regression, 8192 images", ranks, f"-file {FASHION} -rows 8192 -sigma 10 -shift 0.01", variants)
    bench.compare(ours, plain, "speed-up", 5, "iterations")
    bench.compare(ours, plain, "speed-up", 1)


def paper_scaling(bench: Harness, ranks: int, strong_rows: list[int]) -> None:
    """The paper's experiments on Omega V with 200 columns and l = 2000: 10^5 rows on each rank, and a fixed number in all."""
    for work, rows in [("weak scaling", ranks * 10 ** 5)] + [(f"strong scaling, n = {rows}", rows) for rows in strong_rows]:
        variants = [Variant("blocksrht", "left", "-l 2000", 5)]
        ours, read = sketch_cases.against_read(bench, work, ranks, f"-rows {rows} -columns 200", variants)
        bench.compare(ours, read, "cost")


ALL = {case.__name__: case for case in (left, right, vector, scale, sketch_cases.sparsesign, svd, gram, converged,
                                        nystrom, qr, ridge, pod_cases.pod, snapshot_cases.pod_file)}
ALL.update(kernel_cases.ALL)
ALL.update(least_squares_cases.ALL)
ALL.update(spectral_cases.ALL)
ALL.update(system_cases.ALL)
ALL.update(python_svd=python_package.python_svd)
ON_TWO_RANKS = {"left", "vector", "least_squares", "laplacian", "rightmost", "convection", "hard_systems", "easy_system", "paper_scaling"}
