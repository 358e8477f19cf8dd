"""A sketch and a sketched SVD from petsc4py and slepc4py. Run it with -dll_append /path/to/libpetscsketch.so."""

import sys

import numpy as np
import slepc4py

slepc4py.init(sys.argv)  # reads -dll_append, so it comes before PETSc is imported
from petsc4py import PETSc  # noqa: E402
from slepc4py import SLEPc  # noqa: E402

ROWS, COLUMNS, WANTED = 4000, 100, 5

# Every rank makes the same data, and keeps its own rows.
data = np.random.default_rng(0).standard_normal((ROWS, COLUMNS)) * 0.8 ** np.arange(COLUMNS)
A = PETSc.Mat().createDense(data.shape)
A.setUp()
first, last = A.getOwnershipRange()
A[first:last, :] = data[first:last].astype(PETSc.ScalarType)
A.assemble()

# The plugin's types are chosen by name.
S = PETSc.Mat().create()
S.setSizes((400, ROWS))
S.setType("blocksrht")
S.setFromOptions()
S.setUp()
ratio = S.matMult(A).norm() / np.linalg.norm(data)
PETSc.Sys.Print(f"|S A| / |A| = {ratio:.3f}")
if not 0.8 < ratio < 1.2:
    sys.exit("The sketch does not keep the norm")

svd = SLEPc.SVD().create()
svd.setOperators(A)
svd.setType("sketch")
svd.setDimensions(WANTED)
svd.setFromOptions()
svd.solve()
values = np.array([svd.getValue(k) for k in range(WANTED)])
exact = np.linalg.svd(data, compute_uv=False)[:WANTED]
PETSc.Sys.Print(f"singular values {values}\nfrom NumPy      {exact}")
if not np.allclose(values, exact, rtol=1e-4):
    sys.exit("The singular values differ from NumPy's")
