"""A POD basis of the heat equation in DOLFINx, orthonormal in the mass matrix and built while the equation is solved.

Run it with: mpiexec -n 2 python3 dolfinx_pod.py
"""
import sys

import numpy as np
import petscsketch
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from mpi4py import MPI
from petsc4py import PETSc

STEPS, DT = 100, 2e-4

# The cells crowd towards one corner, so a basis that ignored the mass matrix would give that corner too much weight.
domain = mesh.create_unit_square(MPI.COMM_WORLD, 24, 24)
domain.geometry.x[:] **= 2
space = getattr(fem, "functionspace", fem.FunctionSpace)(domain, ("Lagrange", 1))  # the name depends on the release
trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
mass = assemble_matrix(fem.form(ufl.inner(trial, test) * ufl.dx))
step = assemble_matrix(fem.form((ufl.inner(trial, test) + DT * ufl.inner(ufl.grad(trial), ufl.grad(test))) * ufl.dx))
mass.assemble()
step.assemble()

solver = PETSc.KSP().create(domain.comm)
solver.setOperators(step)
solver.setTolerances(rtol=1e-12)

pod = petscsketch.LRA().create(domain.comm)
pod.setType(petscsketch.LRA.Type.INCREMENTAL)
pod.setInnerProduct(mass)
pod.setEnergy(1 - 1e-8)
pod.setFromOptions()

start = fem.Function(space)
start.interpolate(lambda x: np.exp(-((x[0] - 0.3) ** 2 + (x[1] - 0.4) ** 2) / 0.01))
u, work = mass.createVecs()
u.array[:] = start.x.array[:u.getLocalSize()]
for _ in range(STEPS):
    mass.mult(u, work)
    solver.solve(work, u)
    pod.appendColumn(u)
pod.solve()

# The projection of the last state on the basis is U U^T M u, and its error is measured in the L2 norm.
U, _, _ = pod.getFactors()
coefficients, rest = U.createVecs()
mass.mult(u, work)
U.multTranspose(work, coefficients)
U.mult(coefficients, rest)
rest.axpy(-1, u)
error = np.sqrt(abs(rest.dot(mass * rest) / u.dot(work)))
PETSc.Sys.Print(f"{pod.getRank()} modes of {STEPS} snapshots give the last state to {error:.1e}")
if not error < 1e-3:
    sys.exit("That is more than 1e-3")
