"""Runs variants of a method through petscsketch_bench, and keeps the results and their comparisons."""
import json
import os
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Optional


@dataclass
class Variant:
    name: str
    method: str
    options: str = ""
    trials: int = 1


@dataclass
class Result:
    work: str
    name: str
    ranks: int
    seconds: float
    megabytes: float
    accuracy: float
    settings: str
    iterations: int = 0


@dataclass
class Comparison:
    """Two figures from one run: a 'cost' is ours over the peer's, and a 'speed-up' the reverse. A 'limit' is a figure of ours alone."""
    work: str
    ours: str
    peer: str
    ranks: int
    kind: str
    ratio: float
    target: Optional[float]

    def holds(self) -> bool:
        return self.target is None or (self.ratio >= self.target if self.kind == "speed-up" else self.ratio <= self.target)


@dataclass
class Harness:
    build: Path
    launcher: str
    machine: dict[str, str] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)

    def run(self, work: str, ranks: int, problem: str, variants: list[Variant], blas: Optional[str] = None) -> list[Result]:
        """Each variant's best time. They share one process and take turns."""
        print(f"{work}, {ranks} rank(s) ...", file=sys.stderr, flush=True)
        environment = dict(os.environ, **({"OPENBLAS_CORETYPE": blas} if blas else {}))
        with tempfile.NamedTemporaryFile("w", dir=self.build, suffix=".variants") as listing:
            listing.writelines(f"{variant.method}|{variant.trials}|{variant.options} \n" for variant in variants)
            listing.flush()
            command = [*shlex.split(self.launcher), "-n", str(ranks), str(self.build / "bin" / "petscsketch_bench")]
            command += ["-variants", listing.name, *shlex.split(problem)]
            output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout
        lines = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
        if not blas:
            self.machine.update(simd=lines[0]["simd"], blas=lines[0]["blas"])
        results = [Result(work, variant.name, ranks, line["seconds"], line["megabytes"], line["accuracy"], variant.options,
                          line["iterations"]) for variant, line in zip(variants, lines)]
        self.results += results
        return results

    def compare(self, ours: Result, peer: Result, kind: str, target: Optional[float] = None, figure: str = "seconds") -> None:
        """Targets are set for one rank."""
        ratio = getattr(ours, figure) / getattr(peer, figure)
        name = peer.name if figure == "seconds" else f"{peer.name} ({figure})"
        target = target if peer.ranks == 1 else None
        self.comparisons.append(Comparison(ours.work, ours.name, name, ours.ranks, kind, ratio if kind == "cost" else 1 / ratio, target))

    def headlines(self) -> list[Comparison]:
        """For each workload, the speed-up in time of its first variant over the strongest peer, on the least number of ranks."""
        ranks = min((result.ranks for result in self.results), default=1)
        rows = []
        for work in dict.fromkeys(result.work for result in self.results):
            ratios = [item for item in self.comparisons if (item.work, item.kind, item.ranks) == (work, "speed-up", ranks)]
            if ratios := [item for item in ratios if item.ours == ratios[0].ours and not item.peer.endswith(")")]:
                rows.append(min(ratios, key=lambda item: item.ratio))
        return rows

    def limit(self, ours: Result, what: str, value: float, bound: float) -> None:
        self.comparisons.append(Comparison(ours.work, ours.name, what, ours.ranks, "limit", value, bound))


def has_avx512() -> bool:
    info = Path("/proc/cpuinfo")
    return info.exists() and "avx512f" in info.read_text()


def fastest(results: list[Result], accuracy: float) -> Result:
    """Among those that are accurate enough."""
    good = [result for result in results if result.accuracy <= accuracy]
    if not good:
        raise RuntimeError(f"No setting reaches the accuracy {accuracy}: {results}")
    return min(good, key=lambda result: result.seconds)
