"""The program's POD of an HDF5 file, which it streams. The file is in the build folder for a while, and is read from the system's cache."""
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pod_cases
from harness import Harness, Result
from pod_cases import RANK, UNKNOWNS

FLOW, STEPS, TRIALS = "travelling wave", 1000, 2


def write(path: Path, unknowns: int, steps: int) -> None:
    import h5py
    x = pod_cases.mesh(unknowns)
    with h5py.File(path, "w") as file:
        data = file.create_dataset("u", (steps, unknowns), float)
        for j in range(steps):
            data[j] = pod_cases.snapshot(x, (j + 1) / steps, FLOW)
    with open(path, "rb") as written:
        os.fsync(written.fileno())


def program(bench: Harness, work: str, name: str, path: Path, ranks: int) -> Result:
    """The time from the first option to the last result, and the peak of the whole process, or of the largest of several."""
    results = path.with_suffix(".json")
    launcher = [*shlex.split(bench.launcher), "-n", str(ranks)]
    options = ["-snapshots", str(path), "-lra_rank", str(RANK), "-json", str(results)]
    # A child's peak starts as its parent's memory, so a small parent does the measuring.
    peak = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-c", peak, *launcher, str(bench.build / "bin" / "petscsketch"), *options]
    kilobytes = int(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split()[-1])
    found = json.loads(results.read_text())
    return Result(work, name, ranks, found["seconds"]["total"], kilobytes * 1024 / 1e6, found["error"], "all of the process")


def peers(work: str, path: Path) -> tuple[Result, Result]:
    """Reading alone, and NumPy's incremental SVD, for which h5py reads each step straight into its place."""
    import h5py
    with h5py.File(path) as file:
        data, column = file["u"], np.zeros(UNKNOWNS)
        start = time.perf_counter()
        for j in range(STEPS):
            data.read_direct(column, j)
        reading = time.perf_counter() - start
        _, seconds = pod_cases.numpy_incremental(UNKNOWNS, STEPS, FLOW, False, read=lambda j, place: data.read_direct(place, j))
    return (Result(work, "reading with h5py", 1, reading, 8e-6 * UNKNOWNS, 0, ""),
            Result(work, "h5py and NumPy incremental SVD, Gram", 1, seconds * STEPS, 90 * 8e-6 * UNKNOWNS, 0, "30 kept"))


def growth(bench: Harness, path: Path) -> None:
    """V has a number for each step and each of the 32 vectors that are kept, and a solve makes a few copies of it."""
    unknowns, runs = 10000, []
    for steps in (STEPS, 10 * STEPS):
        write(path, unknowns, steps)
        runs.append(program(bench, f"POD of an HDF5 file, {unknowns} unknowns", f"petscsketch, {steps} steps", path, 1))
    bench.results += runs
    bench.limit(runs[1], "numbers of memory for a further step", (runs[1].megabytes - runs[0].megabytes) * 1e6 / 8 / (9 * STEPS), 256)


def pod_file(bench: Harness, ranks: int) -> None:
    work = f"POD of an HDF5 file of 4 GB, {UNKNOWNS} x {STEPS}"
    with tempfile.TemporaryDirectory(dir=bench.build) as folder:
        path = Path(folder, "snapshots.h5")
        write(path, UNKNOWNS, STEPS)
        trials = []
        for _ in range(TRIALS):
            ours = program(bench, work, "petscsketch -snapshots", path, ranks)
            if ranks > 1:
                bench.results.append(ours)
                return
            bench.run(work, 1, "-rows 2", [pod_cases.variant("incremental", UNKNOWNS, STEPS, label=", from memory")])
            in_memory = bench.results.pop()
            in_memory.seconds *= STEPS
            trials.append((ours, in_memory, *peers(work, path)))
        ours, in_memory, reading, peer = best = [min(results, key=lambda result: result.seconds) for results in zip(*trials)]
        bench.results += best
        bench.limit(ours, "snapshots of memory", max(trial[0].megabytes for trial in trials) / (8e-6 * UNKNOWNS), 120)
        bench.limit(ours, "time over reading plus the stream from memory", ours.seconds / (reading.seconds + in_memory.seconds), 1.15)
        bench.compare(ours, peer, "speed-up", 1.8)
        growth(bench, path)
