#!/usr/bin/env python3
"""Plots a spectrum (PREFIX_S.npy, or the program's JSON), the benchmark's bench.json, or the accuracy experiment's accuracy.json."""
import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure


def plot_spectrum(values: Any) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(range(1, len(values) + 1), values, ".-")
    axes.set(xlabel="index", ylabel="value", yscale="log" if max(values) > 0 else "linear")
    axes.grid(alpha=0.3)
    return figure


def plot_accuracy(curves: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for curve in curves:
        axes.plot(curve["ranks"], curve["errors"], label=f"block SRHT, l = {curve['sketch_size']}")
    for index, curve in enumerate(curves):
        axes.plot(curve["ranks"], curve["gaussian"], "kx", label=None if index else "Gaussian sketch in NumPy")
    axes.set(xlabel="rank k", ylabel="relative trace error", yscale="log")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    return figure


def plot_benchmark(report: dict[str, Any]) -> Figure:
    """One bar for each workload, against its strongest peer."""
    rows = report["headlines"]
    ranks = rows[0]["ranks"]
    figure = Figure(figsize=(10, 1 + 0.42 * len(rows)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(range(len(rows)), [item["ratio"] - 1 for item in rows], height=0.6, left=1,
                     color=["tab:blue" if item["ratio"] >= 1 else "tab:red" for item in rows])
    axes.bar_label(bars, [f"{item['ratio']:.2g}" for item in rows], padding=3)
    axes.set_yticks(range(len(rows)), [f"{item['work']}\n{item['ours']} against {item['peer']}" for item in rows], fontsize=8)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel=f"times faster than the peer, on {ranks} rank(s)", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlim(min(0.5, *(item["ratio"] / 2 for item in rows)), 2 * max(item["ratio"] for item in rows))
    axes.set_title("{cpu}, {simd}, BLAS kernel {blas}".format(**report["machine"]), fontsize=10)
    return figure


def plot(path: Path) -> Figure:
    if path.suffix == ".npy":
        values = np.load(path)
        if values.ndim != 1:
            raise ValueError("this is not a list of values; give PREFIX_S.npy")
        return plot_spectrum(values)
    data = json.loads(path.read_text())
    if "values" in data:
        return plot_spectrum(data["values"])
    if "curves" in data:
        return plot_accuracy(data["curves"])
    if data.get("headlines"):
        return plot_benchmark(data)
    raise ValueError("there is no spectrum and no benchmark in it")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path)
    parser.add_argument("output", help="a file name that ends in .png, .svg or .pdf")
    arguments = parser.parse_args()
    try:
        plot(arguments.input).savefig(arguments.output, dpi=100)
    except (OSError, ValueError) as error:
        parser.exit(1, f"Cannot plot {arguments.input}: {error}\n")


if __name__ == "__main__":
    main()
