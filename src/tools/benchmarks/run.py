"""Runs the benchmarks, prints one table and writes JSON. Nothing else should run on the machine meanwhile."""
import argparse
import json
import os
import platform
import re
import sys
import time
from dataclasses import asdict
from pathlib import Path

import cases
from harness import Comparison, Harness, has_avx512


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    fields = dict(reversed(re.findall(r"^(model name|cpu family)\s*: (.*)$", info.read_text(), re.MULTILINE))) if info.exists() else {}
    return f"{fields.get('model name', platform.machine())} (family {fields.get('cpu family', 'unknown')})"


def describe(comparison: Comparison) -> str:
    words = {"speed-up": "{:.3g} x better than", "cost": "{:.3g} x", "limit": "{:.5g}"}[comparison.kind].format(comparison.ratio)
    if comparison.target is None:
        return f"{words} {comparison.peer}"
    verdict = "holds" if comparison.holds() else "MISSED"
    return f"{words} {comparison.peer} [{'>=' if comparison.kind == 'speed-up' else '<='} {comparison.target:.3g} {verdict}]"


def print_table(bench: Harness) -> None:
    print("CPU {cpu}, SIMD target {simd}, BLAS kernel {blas}\n".format(**bench.machine))
    print(f"{'':44}{'ranks':>5}{'seconds':>10}{'accuracy':>11}{'extra MB':>10}  ratios")
    for work in dict.fromkeys(result.work for result in bench.results):
        print(work)
        for result in (result for result in bench.results if result.work == work):
            accuracy = "failed" if result.accuracy > 1e299 else f"{result.accuracy:.5g}"
            row = f"  {result.name:42}{result.ranks:5}{result.seconds:10.4g}{accuracy:>11}{result.megabytes:10.1f}  "
            key = (work, result.name, result.ranks)
            ratios = [describe(item) for item in bench.comparisons if (item.work, item.ours, item.ranks) == key]
            print((row + f"\n{' ' * len(row)}".join(ratios)).rstrip())
    print("\nAgainst the strongest peer:")
    for item in bench.headlines():
        print(f"  {item.ratio:6.3g} x  {item.work}: {item.ours} against {item.peer}")


def write_report(bench: Harness) -> None:
    """After each case, so that a failure loses none of those before it."""
    report = dict(machine=bench.machine, results=[asdict(result) for result in bench.results],
                  headlines=[asdict(item) for item in bench.headlines()],
                  comparisons=[dict(asdict(item), holds=item.holds()) for item in bench.comparisons])
    (bench.build / "bench.json").write_text(json.dumps(report, indent=1) + "\n")


def match_instruction_sets() -> None:
    """The library takes the CPU's best instructions, so the peers' OpenBLAS must too. It reads this variable when NumPy is loaded."""
    if has_avx512() and os.environ.get("OPENBLAS_CORETYPE") != "SkylakeX":
        os.execve(sys.executable, [sys.executable, *sys.argv], dict(os.environ, OPENBLAS_CORETYPE="SkylakeX"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"), help="the build folder, which gets bench.json")
    parser.add_argument("--cases", nargs="*", choices=[*cases.ALL, "paper_scaling"], default=[*cases.ALL, "paper_scaling"])
    parser.add_argument("--ranks", nargs="+", type=int, help="by default 1, and for the main cases 2 as well")
    parser.add_argument("--launcher", default="mpiexec", help="a command that takes -n RANKS")
    parser.add_argument("--strong-rows", nargs="*", type=float, default=[], help="sizes for paper_scaling; the paper has 1e7 and 1e8")
    arguments = parser.parse_args()
    match_instruction_sets()

    bench = Harness(arguments.build.resolve(), arguments.launcher, {"cpu": cpu_name()})
    for name in arguments.cases:
        for ranks in arguments.ranks or [1, 2][:1 + (name in cases.ON_TWO_RANKS)]:
            start = time.monotonic()
            if name == "paper_scaling":
                cases.paper_scaling(bench, ranks, [int(rows) for rows in arguments.strong_rows])
            else:
                cases.ALL[name](bench, ranks)
            print(f"{name} on {ranks} rank(s) took {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True)
            write_report(bench)
    print_table(bench)
    print(f"\n{sum(not item.holds() for item in bench.comparisons)} targets missed; wrote {bench.build / 'bench.json'}")


if __name__ == "__main__":
    main()
