"""Times each row with its peer and with vsig, each in its own process, and checks both errors."""

import argparse
import multiprocessing
import re
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sides import SIDES
from workloads import DIFFERENCES, G1, G4, POLYNOMIALS, ROWS, STENCILS, Array, Row, Settings


@dataclass
class Timing:
    settings: Settings
    values: Array
    gradients: Array | None
    seconds: float
    # What the first call and its preparation took beyond that: imports and compiling.
    start_seconds: float
    megabytes: float
    error: float = np.nan

    def __str__(self) -> str:
        settings = ", ".join(
            f"{name} {value}" for name, value in self.settings.items() if name != "device"
        )
        measured = f"{self.seconds:.3g} | {self.error:.0e} | {self.megabytes:.0f}"
        return f"{measured} | {self.start_seconds:.1f} | {settings}"


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    # Linux's other counter includes the parent's peak.
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(found[1]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def measure(side: str, row: Row, settings: Settings) -> Timing:
    """The best of the calls in two seconds. A slow peer that is compiled ahead is called once."""
    started, seconds = time.perf_counter(), list[float]()
    call = SIDES[side](row, settings)
    prepared = time.perf_counter() - started
    while sum(seconds) < 2 or (len(seconds) < 2 and side != "tensordev"):
        started = time.perf_counter()
        values, gradients = call()
        seconds.append(time.perf_counter() - started)
    return Timing(
        settings,
        values,
        gradients,
        min(seconds),
        prepared + seconds[0] - min(seconds),
        peak_megabytes(),
    )


def measure_apart(side: str, row: Row, settings: Settings) -> Timing:
    """In a new process, whose peak memory is then that of the row."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, side, row, settings).result()


class Reference:
    """A far tighter solution by vsig in f64. The peer's error against it checks it in turn."""

    def __init__(self, row: Row) -> None:
        import vsig

        tight = {"device": "cpu", "tolerance": 1e-11}
        self.row, (self.values, self.gradients) = row, SIDES["vsig"](row, tight)()
        if row.depth:
            widths = [row.size[2] ** level for level in range(row.depth + 1)]
            levels = np.split(np.abs(self.values), np.cumsum(widths)[:-1], axis=1)
            self.sizes = np.repeat([level.max() for level in levels], widths)
        else:
            batches = row.walks(1), row.walks(2)
            diagonals = [
                vsig.paired(own, own, kernel=row.kernel, rbf_gamma=row.rbf_gamma, device="cpu")
                for own in batches
            ]
            self.sizes = np.sqrt(np.outer(*diagonals))

    def run(self, side: str, settings: Settings) -> Timing:
        timing = measure_apart(side, self.row, settings)
        timing.error = float((np.abs(timing.values - self.values) / self.sizes).max())
        if self.gradients is not None and timing.gradients is not None:
            off = np.abs(timing.gradients - self.gradients).max() / np.abs(self.gradients).max()
            if off > 0.1:
                print(
                    f"{self.row.name}: the gradient of {side} is off by {off:.0%}", file=sys.stderr
                )
        return timing

    def cheapest(self, side: str, candidates: list[Settings], error: float) -> Timing:
        """The first settings that meet the error, or else the last."""
        for settings in candidates:
            timing = self.run(side, settings)
            if timing.error <= error:
                break
        return timing


def table(rows: list[Row], devices: list[str]) -> None:
    print(
        "| row | side | ratio | seconds | error | peak MB | start-up seconds | settings |\n"
        + "|---" * 8
        + "|"
    )
    for row in rows:
        reference = Reference(row)
        peer = reference.cheapest(row.peer, row.peer_settings, row.error)
        print(f"| {row.name} | {row.peer} | | {peer} |", flush=True)
        for device in devices:
            # f32 need not do better than 1e-4.
            error = row.error if device == "cpu" else max(row.error, 1e-4)
            usable = [own for own in row.our_settings if own.get("tolerance", 1) >= error]
            ours = reference.cheapest("vsig", [own | {"device": device} for own in usable], error)
            missed = (
                "" if ours.error <= error and peer.error <= row.error else " (an error is missed)"
            )
            print(
                f"| | vsig {device} | {peer.seconds / ours.seconds:.1f}{missed} | {ours} |",
                flush=True,
            )


def plot(file: str, device: str) -> None:
    import matplotlib.pyplot as plt

    figure, pair = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    ours = [{"nodes": nodes, "device": device} for nodes in (1, 2, 3)]
    refined = [*DIFFERENCES, {"dyadic_order": 2}]
    curves: list[tuple[Row, str, list[tuple[str, str, list[Settings]]]]] = [
        (
            G1,
            "classical kernel, 64 x 64",
            [
                ("pysiglib", ", finite difference", refined),
                ("pysiglib", ", polynomial", POLYNOMIALS),
            ],
        ),
        (
            replace(G4, size=(8, 128, 3)),
            "two states, 8 x 8",
            [("tensordev", "", [STENCILS[0] | own for own in refined])],
        ),
    ]
    for axes, (row, title, peers) in zip(pair, curves, strict=True):
        reference = Reference(row)
        reference.values = SIDES["vsig"](row, {"device": "cpu", "nodes": 5})()[0]
        for side, method, candidates in [("vsig", f" on the {device}, 1 to 3 nodes", ours), *peers]:
            timings = [reference.run(side, settings) for settings in candidates]
            axes.loglog(
                [own.seconds for own in timings],
                [own.error for own in timings],
                "o-",
                label=side + method,
            )
        axes.set(title=f"{title} paths of 128 steps", xlabel="seconds", ylabel="error")
        axes.legend(fontsize=8)
    figure.savefig(file, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "rows", nargs="*", help=f"some of {', '.join(row.name for row in ROWS)} [default: all]"
    )
    parser.add_argument(
        "--device", action="append", help="cpu, gpu or an index; may be repeated [default: cpu]"
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw error against time instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - {row.name for row in ROWS}:
        parser.error(f"unknown rows: {', '.join(sorted(unknown))}")
    if arguments.plot:
        plot(arguments.plot, (arguments.device or ["cpu"])[0])
    else:
        table(
            [row for row in ROWS if row.name in arguments.rows or not arguments.rows],
            arguments.device or ["cpu"],
        )
