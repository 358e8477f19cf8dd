"""Small non-Hermitian models, their dense reference, and a solve that keeps complex values. Only the last uses the library."""
import re

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp

import models
from solvers import Outcome, PETSc, captured, create, options, whole


def brusselator(n, anisotropy=0.7):
    """The Jacobian of a reaction with diffusion. Without anisotropy, most values are double."""
    second = -models.second_difference(n) * (n + 1) ** 2 / 0.51302**2
    diffusion, one = sp.kronsum(second, anisotropy * second), sp.identity(n * n)
    return sp.bmat([[0.008 * diffusion + 4.45 * one, 4 * one], [-5.45 * one, 0.004 * diffusion - 4 * one]]), None


def brusselator_values(n, anisotropy=0.7):
    line = -4 * np.sin(np.arange(1, n + 1) * np.pi / 2 / (n + 1)) ** 2 * (n + 1) ** 2 / 0.51302**2
    modes = (line[:, None] + anisotropy * line).ravel()
    return np.linalg.eigvals(np.array([[4.45, 4], [-5.45, -4]]) + modes[:, None, None] * np.diag([0.008, 0.004])).ravel()


def random_walk(n):
    rng, rows = np.random.default_rng(0), np.repeat(np.arange(n), 6)
    steps = sp.csr_matrix((rng.random(6 * n), (rows, (rows + np.round(3 * rng.standard_cauchy(6 * n)).astype(int) + 1) % n)), (n, n))
    return (sp.diags(1 / steps.sum(1).A1) @ steps).T, None


def convection(n, speed, zero_rows=False):
    """Bilinear elements. With zero_rows the boundary is fixed as MatZeroRows() does it, which makes B singular."""
    k, m, c = models.linear_elements(n)
    a = 0.83 * sp.kron(k, m) + sp.kron(m, k) / 0.83 + speed * (sp.kron(c.T, m) + 0.6 * sp.kron(m, c.T))
    b, fixed = sp.kron(m, m).tocsr(), models.membrane(n).fixed
    if zero_rows:
        return sp.diags(1.0 * ~fixed) @ a + sp.diags(1.0 * fixed), sp.diags(1.0 * ~fixed) @ b
    return a.tocsr()[~fixed][:, ~fixed], b[~fixed][:, ~fixed]


def oseen(n, speed):
    """Stokes's equations with a drift. (n - 1)^2 values are finite, and the others form chains of two."""
    stokes = models.stokes(n)
    moving = sp.diags(1.0 * (stokes.mass.diagonal() > 0))
    drift = sp.diags([-1.0, 1], [-1, 1], moving.shape)
    return stokes.stiffness + speed / n * moving @ drift @ moving, stokes.mass


def damped(n):
    """A bar with one dashpot, as a system of first order."""
    k, m, _ = (matrix[1:-1, 1:-1] for matrix in models.linear_elements(n))
    dashpot = sp.diags(0.8 * (np.arange(n - 1) == n // 3)) + 1e-3 * k
    return sp.bmat([[None, m], [-1.0 * k, -dashpot]]), sp.block_diag([m, m])


def scattered(n):
    """Its values fill a disc, with a few outside."""
    rng = np.random.default_rng(n)
    return sp.random(n, n, min(1, 8 / n), random_state=n, data_rvs=rng.standard_normal) + sp.diags(8 * rng.random(n) ** 20), None


def planted(seed, n=300):
    """A sparse matrix that is far from normal, and its values: real or conjugate, and a third of them double or triple."""
    rng, blocks, values = np.random.default_rng(seed), [], []
    for real in -0.3 - np.cumsum(rng.exponential(1, n // 2)):
        turn, copies = 3 * rng.random() * (rng.random() < 0.3), rng.choice([1, 1, 1, 1, 2, 3])
        blocks += copies * [[[real, turn], [-turn, real]] if turn else [[real]]]
        values += copies * ([real + 1j * turn, real - 1j * turn] if turn else [real])
    a, n = sp.block_diag(blocks), len(values)
    for _ in range(2):
        rows, columns = rng.permutation(n)[:n // 2 * 2].reshape(2, -1)
        shear = sp.csr_matrix((rng.standard_normal(n // 2), (rows, columns)), (n, n))
        a = (sp.identity(n) + shear) @ a @ (sp.identity(n) - shear)
    return a, np.array(values, complex)


def reference(a, b, finite=None):
    """The finite values, and for each what a residual of 1, in the unit of the values, may move it by."""
    b = np.identity(a.shape[0]) if b is None else b.toarray()
    values, left, right = sl.eig(a.toarray(), b, left=True)
    keep = np.argsort(abs(values))[:finite or np.isfinite(values).sum()]
    image = b @ right[:, keep]
    seen = left[:, keep] * b.any(1)[:, None]
    return values[keep], sl.norm(seen, axis=0) * sl.norm(image, axis=0) / abs((seen.conj() * image).sum(0))


def general(a, b, text, kind="sketch"):
    return create(a, b, f"-eps_{'' if b is None or 'pos_gen' in text else 'gen_'}non_hermitian {text}", kind)


def finish(solver, text=""):
    """All converged pairs. The products are those that the viewer gives, on rank 0, or for the peer those that PETSc logs."""
    applied = PETSc.Log.Event("STApply")
    before = applied.getPerfInfo()["count"]
    with options(text):
        solver.solve()
    x, y = solver.getOperators()[0].createVecs()
    pairs = [(solver.getEigenpair(i, x, y), whole(x) + 1j * whole(y)) for i in range(solver.getConverged())]
    with captured() as view:
        solver.view()
    ours = re.search(r"(\d+) products", view[0])
    return Outcome(solver.getConvergedReason(), np.array([value for value, _ in pairs], complex), np.array([x for _, x in pairs]).T,
                   int(ours[1]) if ours else applied.getPerfInfo()["count"] - before, solver.getIterationNumber(), view[0])


def solve(a, b, text, kind="sketch"):
    solver = general(a, b, text, kind)
    try:
        return finish(solver, text)
    finally:
        solver.destroy()
