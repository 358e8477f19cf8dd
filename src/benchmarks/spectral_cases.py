"""The benchmarks of the SVD and EPS types on sparse matrices, shells, mass matrices and dense matrices, all to a tolerance of 1e-8."""
from typing import Optional

from harness import Harness, Result, Variant, fastest

SVD = "-residuals -svd_tol 1e-8 -svd_implicittranspose -bv_orthog_block chol -svd_type"
SVD_PEERS = {"cross": "cross", "trlanczos": "trlanczos -svd_trlanczos_oneside", "cross, explicit": "cross -svd_cross_explicitmatrix"}


def svd_variants(count: int, trials: int, peers: list[str]) -> list[Variant]:
    ours = Variant(f"SVD sketch, {count}", "svd", f"{SVD} sketch -svd_nsv {count}", max(trials, 2))
    return [ours] + [Variant(f"SLEPc {name}, {count}", "svd", f"{SVD} {SVD_PEERS[name]} -svd_nsv {count}", trials) for name in peers]


def eps_variants(count: int, trials: int, options: str, peers: list[str]) -> list[Variant]:
    common = f"-eps_tol 1e-8 -eps_nev {count} {options}"
    ours = Variant(f"EPS sketch, {count}", "modes", f"{common} -eps_type sketch", trials)
    return [ours] + [Variant(f"SLEPc Krylov-Schur, {count} {peer}".strip(), "modes", f"{common} {peer}", trials) for peer in peers]


def judge(bench: Harness, results: list[Result], target: Optional[float], figure: str = "seconds") -> None:
    """The first against the fastest of the others, even if that one has missed the tolerance."""
    ours, *peers = results
    bench.limit(ours, "largest relative residual", ours.accuracy, 1e-8)
    if peers:
        bench.compare(ours, fastest(peers, 1), "speed-up", target, figure)


def documents(bench: Harness, ranks: int) -> None:
    work = "sparse documents, 200000 x 50000"
    few, many = svd_variants(10, 3, ["cross", "trlanczos"]), svd_variants(100, 1, ["cross"] if ranks == 1 else [])
    results = bench.run(work, ranks, "-input documents", few + many)
    judge(bench, results[:len(few)], 2)
    judge(bench, results[len(few):], 2)
    if ranks == 1:
        variant = Variant("SVD sketch, 10, ten times the size", "svd", few[0].options)
        large, = bench.run(work, 1, "-input documents -rows 2000000", [variant])
        bench.compare(large, results[0], "cost")
        bench.compare(large, results[0], "cost", None, "megabytes")


def hashed(bench: Harness, ranks: int) -> None:
    results = bench.run("sparse hashed features, 330 x 10^6", ranks, "-input hashed", svd_variants(20, 2, ["cross"]))
    judge(bench, results, 1)
    bench.compare(results[0], results[1], "cost", 1.5, "megabytes")


def hessian(bench: Harness, ranks: int) -> None:
    for count in (20, 100):
        variants = eps_variants(count, 1, "-count_products", ["", f"-eps_ncv {count * 3 // 2}"])
        ours, *peers = bench.run(f"a shell with values 1 / j^2, {count} of them", ranks, "-input hessian", variants)
        judge(bench, [ours], None)
        bench.compare(ours, min(peers, key=lambda peer: peer.iterations), "cost", 1.5, "iterations")


def laplacian(bench: Harness, ranks: int) -> None:
    variants = eps_variants(10, 2, "", ["", "-eps_ncv 40"])
    judge(bench, bench.run("sparse anisotropic Laplacian, 22500^2", ranks, "-input laplacian", variants), 1 / 1.5)


def modes(bench: Harness, ranks: int) -> None:
    """The factorization is timed too. CHOLMOD's is the fastest on one rank, and works on no more."""
    solver = "cholmod" if ranks == 1 else "mumps"
    options = f"-mass -st_type sinvert -eps_target 0 -st_pc_type cholesky -st_pc_factor_mat_solver_type {solver}"
    judge(bench, bench.run("lowest modes of 250000 finite elements", ranks, "-input stiffness", eps_variants(20, 1, options, [""])), 1)


def pulse(bench: Harness, ranks: int) -> None:
    judge(bench, bench.run("snapshots of a pulse, 500000 x 400", ranks, "-input pulse", svd_variants(50, 1, ["cross, explicit"])), 2)


def slow_spectrum(bench: Harness, ranks: int) -> None:
    variants = svd_variants(100, 1, ["cross"] if ranks == 1 else [])
    judge(bench, bench.run("dense 6000^2 with values 1 / sqrt(j)", ranks, "-input slow", variants), 3)


ALL = {case.__name__: case for case in (documents, hashed, hessian, laplacian, modes, pulse, slow_spectrum)}
