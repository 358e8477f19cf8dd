"""SLEPc's SVD tutorial ex14, unmodified, gives the values of trlanczos with the plugin."""
import re
import subprocess
import sys
import tempfile

mpiexec, ex14, write_matrix, plugin = sys.argv[1:]


def singular_values(ranks: int, path: str, method: str, *options: str) -> tuple[list[float], float, float]:
    command = [mpiexec, "-n", str(ranks), ex14, "-file", path, "-svd_nsv", "5", "-svd_max_it", "1000", "-svd_type", method, *options]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=120).stdout
    assert f"Solution method: {method}" in output and "CONVERGED_TOL" in output, output
    tolerance = float(re.findall(r"tol=([^,]+),", output)[0])
    rows = re.findall(r"^ +(\d+\.\d+) +([-+.e\d]+) *$", output, re.MULTILINE)[:5]
    assert len(rows) == 5, output
    return [float(value) for value, _ in rows], max(float(error) for _, error in rows), tolerance


with tempfile.TemporaryDirectory() as folder:
    for columns in (400, 250, 420):
        path = f"{folder}/matrix"
        subprocess.run([mpiexec, "-n", "1", write_matrix, "-columns", str(columns), "-file", f"binary:{path}"], check=True, timeout=120)
        expected, _, _ = singular_values(1, path, "trlanczos")
        for ranks in (1, 2):
            values, error, tolerance = singular_values(ranks, path, "sketch", "-dll_append", plugin)
            assert error <= 1.1 * tolerance, error
            # ex14 prints six decimals.
            assert all(abs(a - b) <= 1.5e-6 + tolerance * b for a, b in zip(values, expected)), (values, expected)
