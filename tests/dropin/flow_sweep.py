"""The sweep of sweep.py for problems that are not declared Hermitian.   Usage: flow_sweep.py FIRST_SEED END_SEED [-v]

Even seeds draw a non-Hermitian model, and odd ones a Hermitian problem of that sweep. It fails on a claim that is no eigenvalue, on a loss
to the peer, on over three times its products, and on a time-out. Where the peer passes over a value too, that is only counted.
Products are not compared where only ours meets the tolerance."""
import collections
import dataclasses
import faulthandler
import functools
import itertools
import sys

import numpy as np

import flows
import sweep
from solvers import COMM, EPS, FAILURES, Outcome, PETSc, direct

PHYSICS = [(flows.brusselator, 9), (flows.brusselator, 14), (flows.brusselator, 13, 1), (flows.random_walk, 120), (flows.random_walk, 400),
           (flows.convection, 12, 3), (flows.convection, 18, 10), (flows.convection, 14, 6, True), (flows.oseen, 4, 5),
           (flows.oseen, 9, 20), (flows.damped, 60), (flows.scattered, 300), (flows.scattered, 30), (flows.scattered, 5),
           (flows.scattered, 1)]
ORDERS = {"largest_magnitude": lambda x: -abs(x), "largest_real": lambda x: -x.real, "smallest_real": lambda x: x.real,
          "largest_imaginary": lambda x: -abs(x.imag) if PETSc.ScalarType == PETSc.RealType else -x.imag}
FAILURE_NUMBERS = itertools.count()


@functools.lru_cache(None)
def built(recipe):
    a, b = recipe[0](*recipe[1:])
    return (a, b, *flows.reference(a, b, (recipe[1] - 1) ** 2 if recipe[0] is flows.oseen else None))


def draw_flow(seed):
    rng = np.random.default_rng(seed)
    recipe = PHYSICS[rng.integers(len(PHYSICS))]
    a, b, values, conditions = built(recipe)
    stiff, heavy = 10 ** rng.uniform(-15, 15, 2) if rng.random() < 0.7 else (1, 1)
    a, b, values = stiff * a, None if b is None else heavy * b, values * stiff / (1 if b is None else heavy)
    inverse = len(values) < a.shape[0] or rng.random() < 0.45
    if inverse:
        near = values[rng.integers(min(len(values), 20))]
        target = float(rng.choice([0, near.real * rng.uniform(0.5, 1.5), near.real + abs(near) * 10 ** rng.uniform(-9, -2)]))
        kind = "cayley" if target and rng.random() < 0.2 else "sinvert"
        order, key = f"-st_type {kind} -eps_target {target}", lambda x: abs(x - target)
    else:
        name = rng.choice(list(ORDERS)[:3 if recipe[0] is flows.convection else 4])
        order, key = f"-eps_{name}" + (f" -st_shift {abs(values).mean()}" if rng.random() < 0.15 else ""), ORDERS[name]
    wanted = min(int(rng.choice([1, 1, 2, 3, 4, 6, 10, 20])), a.shape[0])
    test = rng.choice(["rel", "rel", "rel", "abs", "norm"]) + rng.choice(["", "", "", " -eps_true_residual"])
    tolerance = rng.choice([1e-6, 1e-8, 1e-8, 1e-10, 1e-12])
    solver = direct("umfpack" if PETSc.Sys.hasExternalPackage("suitesparse") else "mumps") if inverse or b is not None else ""
    if recipe[0] is flows.convection and len(recipe) == 3 and (not inverse or target == 0) and rng.random() < 0.5:
        solver = f"-st_ksp_type gmres -st_pc_type bjacobi -st_ksp_rtol {rng.choice([1e-9, 1e-12])}"
    size = f"-eps_ncv {2 * wanted + rng.integers(8, 40)}" if rng.random() < 0.25 else ""
    text = f"{order} -eps_nev {wanted} {size} -eps_tol {tolerance} -eps_conv_{test} -eps_max_it 300 {solver}"
    text += f" -eps_sketch_mat_sketch_seed {seed}"
    ranks, top = np.argsort(key(values), kind="stable"), abs(values).max()
    problem = sweep.Problem(f"{recipe[0].__name__} {recipe[1:]}, units {stiff:.0e} {heavy:.0e}", a, b, text, wanted, values[ranks], key,
                            tolerance, 100 * EPS * top, 0 if inverse or test.startswith("rel") else tolerance * top)
    return problem, conditions[ranks]


def draw(seed):
    """The problem, and the condition of each value."""
    if seed % 2 == 0:
        return draw_flow(seed)
    problem = sweep.draw(seed)
    return dataclasses.replace(problem, values=problem.values + 0j, key=lambda x: problem.key(x.real)), np.ones(len(problem.values))


def errors(problem, conditions, outcome, least=1e-6):
    """Over what is allowed: how far the worst value is from any eigenvalue, and from the place in the order that is due.

    The error of a value is linear in its residual, and so in the tolerance of an inner solver."""
    found = outcome.values[:problem.wanted]
    if len(found) > len(problem.values) or not np.isfinite(found).all():
        return np.inf, np.inf
    inner = 100 * float(problem.options.partition("-st_ksp_rtol")[2].split()[0]) if "-st_ksp_rtol" in problem.options else 0
    sizes = abs(problem.values) + (problem.key(problem.values) if "target" in problem.options else 0)
    allowed = np.maximum(least, conditions * max(10 * problem.tolerance, inner)) * sizes + conditions * (problem.rounding + problem.allowed)
    due = slice(len(found))
    return ((abs(found[:, None] - problem.values) / allowed).min(1).max(initial=0),
            (abs(problem.key(found) - problem.key(problem.values[due])) / allowed[due]).max(initial=0))


def attempt(problem, kind):
    """A factorization or an inner solver that fails is an error of PETSc's, under either solver."""
    try:
        return flows.solve(problem.a, problem.b, problem.options, kind)
    except FAILURES as failure:
        # An error inside a product leaves its event open, and PETSc would count no more of them. Each stage has its own events.
        PETSc.Log.Stage(f"after failure {next(FAILURE_NUMBERS)}").push()
        return Outcome(view=str(failure))


def verdict(problem, conditions, ours, peer):
    def is_right(outcome):
        return len(outcome.values) >= min(problem.wanted, len(problem.values)) and max(errors(problem, conditions, outcome)) <= 1
    wrong, misplaced = errors(problem, conditions, ours)
    if wrong > 1 or (ours.reason > 0 and len(ours.values) < problem.wanted):
        return "FAILED: a wrong claim"
    if not is_right(peer):
        return "only ours is right" if is_right(ours) else "both fail, and ours passes over a value" if misplaced > 1 else "both fail"
    if not is_right(ours):
        return "FAILED: a loss to the peer"
    if errors(problem, conditions, peer, 0)[0] > 1 >= errors(problem, conditions, ours, 0)[0]:
        return "both are right, but only ours to the tolerance"
    # Only rank 0 is told our products.
    if COMM.size == 1 and ours.products > sweep.MOST_PRODUCTS_OVER_PEER * peer.products:
        return "FAILED: too many products"
    return "both are right"


def main():
    counts, ratios, peer_wrong = collections.Counter(), [], 0
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        faulthandler.dump_traceback_later(sweep.SECONDS_FOR_A_PROBLEM, exit=True)
        problem, conditions = draw(seed)
        ours, peer = attempt(problem, "sketch"), attempt(problem, "krylovschur")
        result = verdict(problem, conditions, ours, peer)
        counts[result] += 1
        peer_wrong += errors(problem, conditions, peer)[0] > 1
        if result == "both are right":
            ratios.append(ours.products / peer.products)
        if result.startswith("FAILED") or ("-v" in sys.argv and "right" not in result):
            summaries = (f"reason {o.reason}, {len(o.values)} values, errors {'%.1g %.1g' % errors(problem, conditions, o)}, "
                         f"{o.products} products" for o in (ours, peer))
            PETSc.Sys.Print(f"{seed} {result}. {problem.name}: {' '.join(problem.options.split()[:-2])}\n    {'; peer: '.join(summaries)}")
    faulthandler.cancel_dump_traceback_later()
    PETSc.Sys.Print(f"{dict(counts)}; claims of the peer that are no eigenvalues: {peer_wrong}; products over the peer's: "
                    f"median {np.median(ratios):.2f}, most {max(ratios, default=0):.2f}")
    return any(result.startswith("FAILED") for result in counts)


if __name__ == "__main__":
    sys.exit(main())
