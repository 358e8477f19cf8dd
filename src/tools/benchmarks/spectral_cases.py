"""The benchmarks of the SVD and EPS types on sparse matrices, shells, mass matrices and dense matrices, all to a tolerance of 1e-8."""
from typing import Optional

from harness import Harness, Result, Variant, fastest

SVD = "-residuals -svd_tol 1e-8 -svd_implicittranspose -bv_orthog_block chol -svd_type"
SVD_PEERS = {"cross": "cross", "trlanczos": "trlanczos -svd_trlanczos_oneside", "cross, explicit": "cross -svd_cross_explicitmatrix"}


def svd_variants(count: int, trials: int, peers: list[str]) -> list[Variant]:
    ours = Variant("SVD sketch", "svd", f"{SVD} sketch -svd_nsv {count}", max(trials, 2))
    return [ours] + [Variant(f"SLEPc {name}", "svd", f"{SVD} {SVD_PEERS[name]} -svd_nsv {count}", trials) for name in peers]


def eps_variants(count: int, trials: int, options: str, peers: list[str]) -> list[Variant]:
    common = f"-eps_tol 1e-8 -eps_nev {count} {options}"
    ours = Variant("EPS sketch", "modes", f"{common} -eps_type sketch", trials)
    return [ours] + [Variant(f"SLEPc Krylov-Schur {peer}".strip(), "modes", f"{common} {peer}", trials) for peer in peers]


def judge(bench: Harness, results: list[Result], target: Optional[float], figure: str = "seconds") -> None:
    """The first against the fastest of the others, even if that one has missed the tolerance."""
    ours, *peers = results
    bench.limit(ours, "largest relative residual", ours.accuracy, 1e-8)
    if peers:
        bench.compare(ours, fastest(peers, 1), "speed-up", target, figure)


def documents(bench: Harness, ranks: int) -> None:
    work, variants = "10 triplets of sparse documents", svd_variants(10, 3, ["cross", "trlanczos"])
    few = bench.run(work, ranks, "-input documents", variants)
    judge(bench, few, 2)
    judge(bench, bench.run("100 triplets of sparse documents", ranks, "-input documents", svd_variants(100, 1, ["cross"])), 2)
    if ranks == 1:
        large, = bench.run(work, 1, "-input documents -rows 1000000", [Variant("five times the size", "svd", variants[0].options)])
        bench.compare(large, few[0], "cost")
        bench.compare(large, few[0], "cost", None, "megabytes")


def hashed(bench: Harness, ranks: int) -> None:
    results = bench.run("20 triplets of sparse hashed features", ranks, "-input hashed", svd_variants(20, 2, ["cross"]))
    judge(bench, results, 1)
    bench.compare(results[0], results[1], "cost", 1.5, "megabytes")


def hessian(bench: Harness, ranks: int) -> None:
    for count in (20, 100):
        variants = eps_variants(count, 3, "", ["", f"-eps_ncv {count * 3 // 2}"])
        ours, *peers = bench.run(f"{count} eigenpairs of a shell", ranks, "-input hessian", variants)
        judge(bench, [ours, *peers], None)
        bench.compare(ours, min(peers, key=lambda peer: peer.iterations), "cost", 1.5, "iterations")


def hessian_pencil(bench: Harness, ranks: int) -> None:
    """Both test the transformed problem. The residual of the pencil itself is shown, which this B keeps above 5e-10."""
    for tolerance in (1e-6, 1e-8, 1e-10) if ranks == 1 else ():
        variants = eps_variants(50, 1, f"-prior -eps_largest_real -eps_tol {tolerance}", [""])
        ours, peer = bench.run(f"50 eigenpairs of a Hessian and its prior, to {tolerance}", ranks, "-input misfit", variants)
        bench.compare(ours, peer, "speed-up")
        bench.compare(ours, peer, "cost", 1.25, "iterations")


def spin_chain(bench: Harness, ranks: int) -> None:
    for count, wider, target in ((1, [8, 30], 1), (10, [40], 1.5)):
        peers = [""] + [f"-eps_ncv {size}" for size in wider if ranks == 1]
        variants = eps_variants(count, 2, "-eps_smallest_real", peers)
        judge(bench, bench.run(f"{count} lowest of a chain of 18 spins", ranks, "-input spins", variants), target)


def laplacian(bench: Harness, ranks: int) -> None:
    variants = eps_variants(10, 2, "", ["", "-eps_ncv 40"])
    judge(bench, bench.run("10 eigenpairs of a sparse Laplacian", ranks, "-input laplacian", variants), 1 / 1.5)


def modes(bench: Harness, ranks: int) -> None:
    """The factorization is timed too. CHOLMOD's is the fastest on one rank, and works on no more."""
    solver = "cholmod" if ranks == 1 else "mumps"
    options = f"-mass -st_type sinvert -eps_target 0 -st_pc_type cholesky -st_pc_factor_mat_solver_type {solver}"
    judge(bench, bench.run("20 modes of 250000 finite elements", ranks, "-input stiffness", eps_variants(20, 1, options, [""])), 1)


def rightmost(bench: Harness, ranks: int) -> None:
    """Krylov-Schur has the better of two bases, which is slow to find. It takes over a minute, so it runs on one rank only."""
    for work, name, size, target in (("a brusselator", "brusselator", 60, 2), ("a random walk", "walk", 40, 1)):
        variants = eps_variants(10, 1, "-eps_non_hermitian -eps_largest_real", [f"-eps_ncv {size}"] if ranks == 1 else [])
        judge(bench, bench.run(f"10 rightmost values of {work}", ranks, f"-input {name}", variants), target)


def convection(bench: Harness, ranks: int) -> None:
    """The factorization is timed too. The peer's residuals miss the tolerance, unless its basis is so large that it never restarts."""
    solver = "umfpack" if ranks == 1 else "mumps"
    options = f"-mass -eps_gen_non_hermitian -st_type sinvert -eps_target 0 -st_pc_factor_mat_solver_type {solver}"
    variants = eps_variants(10, 3 if ranks == 1 else 1, options, ["", "-eps_ncv 47"] if ranks == 1 else [""])
    ours, *peers = bench.run("10 values of a flow with a mass matrix", ranks, "-input convection", variants)
    judge(bench, [ours, peers[0]], 1)
    for peer in peers[1:]:
        bench.compare(ours, peer, "speed-up", 1)


def pulse(bench: Harness, ranks: int) -> None:
    judge(bench, bench.run("50 triplets of 500000 x 400 snapshots", ranks, "-input pulse", svd_variants(50, 1, ["cross, explicit"])), 2)


def slow_spectrum(bench: Harness, ranks: int) -> None:
    variants = svd_variants(100, 1, ["cross"] if ranks == 1 else [])
    judge(bench, bench.run("100 triplets of a dense 6000^2 matrix", ranks, "-input slow", variants), 3)


ALL = {case.__name__: case for case in (documents, hashed, hessian, hessian_pencil, spin_chain, laplacian, modes, pulse,
                                        slow_spectrum, rightmost, convection)}
