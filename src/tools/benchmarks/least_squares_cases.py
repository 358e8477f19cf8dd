"""Least squares against LAPACK's dgels and a Householder QR in row blocks that fit the cache, and against PETSc's LSQR."""
from harness import Harness, Result, Variant, fastest

SKETCHLS = "-ksp_type sketchls"


def blocked_qr(settings: list[tuple[int, int]], trials: int) -> list[Variant]:
    """Each setting is the rows of a block and the columns of a panel."""
    return [Variant(f"blocked QR, {rows} x {panel}", "tpqrt", f"-block_rows {rows} -panel {panel}", trials) for rows, panel in settings]


def compare(bench: Harness, ours: Result, peers: list[Result], target: float) -> None:
    """With the fastest peer for time, and with the last, dgels, for the forward error."""
    bench.compare(ours, peers[-1], "cost", 10, "accuracy")
    bench.compare(ours, fastest(peers, 10 * peers[-1].accuracy), "speed-up", target)


def least_squares(bench: Harness, ranks: int) -> None:
    work = "least squares, 500000 x 500, condition 1e6"
    variants = [Variant("sketchls", "ksp", SKETCHLS, 3),
                Variant("sketchls, solve", "ksp", f"-residuals {SKETCHLS} -ksp_sketchls_method solve", 3)]
    variants += [*blocked_qr([(1024, 32)], 1), Variant("LAPACK dgels", "gels")] if ranks == 1 else []
    iterated, rough, *_ = bench.run(work, ranks, "-rows 500000 -columns 500 -condition 1e6", variants)
    bench.limit(rough, "residual over the optimum", rough.accuracy, 1.1)
    if peers := [result for result in bench.results if result.work == work and not result.name.startswith("sketchls")]:
        compare(bench, iterated, peers, 3)
        bench.compare(iterated, peers[-1], "speed-up", 4)
        bench.compare(rough, peers[-1], "speed-up", 20)


def least_squares_shapes(bench: Harness, ranks: int) -> None:
    """The rows, the columns, the right-hand sides, the blocked QR's settings, the peers' trials and the target."""
    if ranks > 1:
        return
    shapes: list[tuple[int, int, int, list[tuple[int, int]], int, int]]
    shapes = [(1000000, 20, 1, [(2048, 2), (2048, 4), (4096, 4), (2048, 8)], 3, 1),
              (200000, 100, 1, [(1024, 4), (512, 8), (1024, 8), (1024, 16)], 2, 1),
              (20000, 2000, 1, [(1024, 64)], 1, 1),
              (131072, 500, 1, [(1024, 32)], 1, 1),
              *[(50000, 200, sides, [(512, 8), (1024, 32)], 2, 1) for sides in (1, 10, 200)],
              (500, 100000, 1, [], 1, 3)]
    for rows, columns, sides, settings, trials, target in shapes:
        work = f"least squares, {rows} x {columns}" + (f", {sides} right-hand sides" if sides > 1 else "")
        variants = [Variant("sketchls", "ksp", SKETCHLS, trials + 1), *blocked_qr(settings, trials),
                    Variant("LAPACK dgels", "gels", "", trials)]
        ours, *peers = bench.run(work, 1, f"-rows {rows} -columns {columns} -sides {sides} -condition 1e6", variants)
        compare(bench, ours, peers, target)


def least_squares_conditions(bench: Harness, ranks: int) -> None:
    """Beyond the reach of the Gram matrix. The goal is 5."""
    for condition in ("1e8", "1e10") if ranks == 1 else ():
        variants = [Variant("sketchls", "ksp", SKETCHLS, 2), *blocked_qr([(1024, 16), (1024, 32)], 1)]
        ours, *peers = bench.run(f"least squares, 400000 x 400, condition {condition}", 1,
                                 f"-rows 400000 -columns 400 -condition {condition} -fit", variants)
        compare(bench, ours, peers, 2.5)


def lsqr(tolerances: list[str], trials: int, options: str = "") -> list[Variant]:
    """As it is, and with its columns scaled by Jacobi's preconditioner on the normal matrix."""
    return [Variant(f"lsqr{name}, rtol {rtol}", "ksp", f"-ksp_type lsqr -ksp_rtol {rtol} {pc} {options}", trials)
            for name, pc in (("", "-pc_type none"), (" with jacobi", "-pc_type jacobi -normal_pmat")) for rtol in tolerances]


def least_squares_sparse(bench: Harness, ranks: int) -> None:
    """Where LSQR is at its best, the goal is to be as fast. Where it is not, the goal is 30."""
    if ranks > 1:
        return
    for work, problem in (("sparse least squares, 50000 x 5000", "-scattered -rows 50000 -columns 5000"),
                          ("a field from its gradients, 20164 unknowns", "-gradients 142")):
        # The first run's memory includes the pages of the code. Making the problem has already loaded those of LSQR.
        variants = [Variant("sketchls, first run", "ksp", SKETCHLS), Variant("sketchls", "ksp", SKETCHLS, 4),
                    Variant("sketchls, rtol 1e-8", "ksp", f"{SKETCHLS} -ksp_rtol 1e-8", 4),
                    *lsqr([f"1e-{digits}" for digits in (6, 7, 8, 9, 14, 15, 16)], 3)]
        _, full, loose, *peers = bench.run(work, 1, problem, variants)
        for ours in (full, loose):
            accuracy = 3 * max(ours.accuracy, min(peer.accuracy for peer in peers))
            for kind in (peers[:len(peers) // 2], peers[len(peers) // 2:]):
                bench.compare(ours, fastest(kind, accuracy), "cost", 1.3)
                bench.compare(ours, fastest(kind, accuracy), "cost", 2, "megabytes")
    # LSQR does not converge here, so the speed-up is over the time at which it is stopped.
    variants = [Variant("sketchls", "ksp", SKETCHLS, 2), lsqr(["1e-16"], 1, "-ksp_max_it 1000 -ksp_error_if_not_converged 0")[-1]]
    ours, peer = bench.run("sparse least squares, 1000000 x 500, condition 1e8", 1,
                           "-scattered -rows 1000000 -columns 500 -condition 1e8 -fit", variants)
    bench.compare(ours, peer, "cost", 1, "accuracy")
    bench.compare(ours, peer, "speed-up", 10)


ALL = {case.__name__: case for case in (least_squares, least_squares_shapes, least_squares_conditions, least_squares_sparse)}
