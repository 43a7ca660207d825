"""Draws the output of the `validation` example. Usage: plot_validation.py RESULTS.json FOLDER"""

import json
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np


def against_refinement(axes: Any, curves: list[Any], title: str) -> None:
    for curve in curves:
        axes.semilogy(curve["errors"], "o-", label=f"{curve['name']} ({curve['slope']:.2f})")
    axes.set(
        title=title, xlabel="refinement", ylabel="error", xticks=range(len(curves[0]["errors"]))
    )
    axes.legend(
        title="slope in brackets",
        fontsize=8,
        title_fontsize=8,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )


def against_time(axes: Any, curves: list[Any], title: str) -> None:
    for curve in curves:
        axes.loglog(curve["seconds"], curve["errors"], "o-", label=curve["name"])
    axes.set(title=title, xlabel="seconds", ylabel="error")
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def against_work(axes: Any, points: list[Any], name: str) -> None:
    for q in (1, 2):
        work, seconds = np.array(
            [
                (own["work"], own["seconds"])
                for own in points
                if (own["name"], own["q"]) == (name, q)
            ]
        ).T
        slope = np.polyfit(np.log(work), np.log(seconds), 1)[0]
        (dots,) = axes.loglog(work, seconds, "o", markersize=4, label=f"q = {q} ({slope:.2f})")
        ends = np.array([work.min(), work.max()])
        axes.loglog(
            ends, ends * np.exp(np.log(seconds / work).mean()), "--", color=dots.get_color()
        )
    axes.set(title=name, xlabel="predicted work", ylabel="seconds")
    axes.legend(fontsize=8)


def main(results: Any, folder: Path) -> None:
    figure, grid = plt.subplots(2, 2, figsize=(12, 7), layout="constrained")
    for (left, right), own in zip(grid, results["general"], strict=True):
        against_refinement(left, own["curves"], f"beta = {own['beta']}")
        against_time(right, [*own["curves"], own["sum"]], f"beta = {own['beta']}")
    figure.savefig(folder / "validation-general.png", dpi=80)

    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 3.8), layout="constrained")
    against_refinement(left, results["euler"], "Euler's scheme")
    against_refinement(right, results["stencils"], "signature kernel")
    figure.savefig(folder / "validation-state-space.png", dpi=80)

    names = list(dict.fromkeys(point["name"] for point in results["costs"]))
    figure, row = plt.subplots(1, len(names), figsize=(14, 3.2), layout="constrained")
    for axes, name in zip(row, names, strict=True):
        against_work(axes, results["costs"], name)
    figure.savefig(folder / "validation-costs.png", dpi=80)


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()), Path(sys.argv[2]))
