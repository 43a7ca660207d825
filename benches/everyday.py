"""Times whole Python calls with default options beside pysiglib at the same error.

A ratio is pysiglib's time over vsig's. pysiglib pays nothing for finding its cheapest setting,
nor for padding ragged paths. The exit status is 1 if vsig misses an error or refuses a shape.
"""

import argparse
import math
import os
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import torch
from everyday_calls import (
    Call,
    Reference,
    Settings,
    Walks,
    gradient_gap,
    with_pysiglib,
    with_vsig,
)
from shapes import KINDS, SETS, Shape, drawn

PEER_SETTINGS: dict[str, list[Settings]] = {
    "polynomial": [{"method": "polynomial", "order": order} for order in range(2, 11)],
    "finite_difference": [{"dyadic_order": order} for order in range(4)],
}
# Below this many seconds the peer may be faster without its threads.
SHORT_CALL = 0.02
# In a virtual machine, the first calls may wait for memory that the host has never handed out.
LEAST_CALLS = 3
# Neither side promises a tolerance for gradients. A larger gap than this is a fault in one.
MOST_GRADIENT_GAP = 0.02


@dataclass(frozen=True)
class Stopwatch:
    clock: Callable[[], float]
    patience: float

    def best(self, call: Call) -> float:
        """The fastest of the calls that fit in `patience` seconds, and of a few at least."""
        times: list[float] = []
        deadline = time.perf_counter() + self.patience
        while len(times) < LEAST_CALLS or time.perf_counter() < deadline:
            started = self.clock()
            call()
            times.append(self.clock() - started)
        return min(times)


@dataclass
class Comparison:
    shape: Shape
    our_seconds: float
    our_error: float
    peer_seconds: float = math.nan
    peer_error: float = math.nan
    peer_setting: str = ""
    gradient_gap: float = math.nan

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.our_seconds

    @property
    def is_wrong(self) -> bool:
        is_accurate = self.our_error <= self.shape.allowed_error
        return not is_accurate or self.gradient_gap > MOST_GRADIENT_GAP

    def __str__(self) -> str:
        notes = [self.peer_setting]
        if self.shape.is_step:
            notes.append(f"gradients {self.gradient_gap:.0e} apart")
        if self.peer_error > self.shape.allowed_error:
            notes.append("the peer misses the error")
        if self.is_wrong:
            notes.append("WRONG")
        cells = [
            self.shape.name,
            str(self.shape),
            f"{self.ratio:.2f}",
            f"{1e3 * self.our_seconds:.4g}",
            f"{1e3 * self.peer_seconds:.4g}",
            f"{self.our_error:.0e}",
            f"{self.peer_error:.0e}",
            ", ".join(filter(None, notes)),
        ]
        return f"| {' | '.join(cells)} |"


def cheapest_setting(shape: Shape, error_at: Callable[[Settings], float]) -> Settings:
    """The peer's first setting that meets the error, or after which rounding stops its gains."""
    if shape.is_signature or shape.peer_method is None:
        return {}
    errors: list[float] = []
    settings = PEER_SETTINGS[shape.peer_method]
    for setting in settings:
        errors.append(error_at(setting))
        if errors[-1] <= shape.allowed_error:
            return setting
    return next(
        own for own, error in zip(settings, errors, strict=True) if error <= 2 * min(errors)
    )


def finer_setting(method: str, setting: Settings) -> Settings:
    """The peer's next setting, if it has one. Its gradients err far more than its values."""
    settings = PEER_SETTINGS[method]
    return settings[min(settings.index(setting) + 1, len(settings) - 1)]


def compare(shape: Shape, stopwatch: Stopwatch, threads: int) -> Comparison:
    x = Walks.of(shape, seed=1)
    y = x if shape.is_signature else Walks.of(shape, seed=2)
    # The first call of each side gives its error, and warms it up.
    ours = with_vsig(shape, x, y)
    our_values, our_gradient = ours()
    our_seconds = stopwatch.best(ours)
    if shape.corner is not None:
        x, y = x.first(shape.corner), y.first(shape.corner)
        our_values = our_values[: shape.corner, : shape.corner]
    reference = Reference.of(shape, x, y)
    found = Comparison(shape, our_seconds, reference.error(our_values))
    if shape.peer_method is None:
        return found

    def peer(setting: Settings, jobs: int = threads) -> Call:
        return with_pysiglib(shape, x, y, setting | {"n_jobs": jobs})

    setting = cheapest_setting(shape, lambda own: reference.error(peer(own)()[0]))
    peer_values, peer_gradient = peer(setting)()
    seconds = stopwatch.best(peer(setting))
    if threads != 1 and (seconds < SHORT_CALL or shape.paths == 1):
        seconds = min(seconds, stopwatch.best(peer(setting, jobs=1)))
    found.peer_seconds = seconds * (shape.paths / len(x.padded)) ** 2
    found.peer_error = reference.error(peer_values)
    found.peer_setting = ", ".join(
        f"{name} {setting[name]}" for name in setting.keys() - {"method"}
    )
    if shape.is_step:
        if not shape.is_signature:
            _, peer_gradient = peer(finer_setting(shape.peer_method, setting))()
        found.gradient_gap = gradient_gap(x, our_gradient, peer_gradient)
    return found


def summary(title: str, comparisons: list[Comparison]) -> str:
    worst = min(comparisons, key=lambda own: own.ratio)
    mean = statistics.geometric_mean(own.ratio for own in comparisons)
    behind = sum(own.ratio < 1 for own in comparisons)
    return (
        f"- {title}: geometric mean {mean:.2f}, {behind} of {len(comparisons)} below 1, "
        f"worst {worst.ratio:.2f} ({worst.shape.name}: {worst.shape})"
    )


def run(shapes: list[Shape], stopwatch: Stopwatch, threads: int) -> bool:
    """Prints the table, and returns whether vsig was right on every shape."""
    print("| name | shape | ratio | vsig ms | pysiglib ms | vsig error | pysiglib error | notes |")
    print("|---" * 8 + "|")
    comparisons = []
    for shape in shapes:
        try:
            comparisons.append(compare(shape, stopwatch, threads))
            print(comparisons[-1], flush=True)
        except ValueError as refusal:
            print(f"| {shape.name} | {shape} | | | | | | REFUSED: {refusal} |", flush=True)
    print()
    rated = [own for own in comparisons if own.shape.peer_method is not None]
    for kind in KINDS:
        if of_kind := [own for own in rated if own.shape.kind == kind]:
            print(summary(kind, of_kind))
    if rated:
        print(summary("all", rated))
    return len(comparisons) == len(shapes) and not any(own.is_wrong for own in comparisons)


def parser() -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=__doc__)
    add = options.add_argument
    add("names", nargs="*", help=f"shapes such as gram-3 or L1, or the sets {', '.join(SETS)}")
    add("--seed", type=int, default=0, help="of the random shapes [default: 0]")
    add("--count", type=int, default=10, help="random shapes of each kind [default: 10]")
    add("--kinds", nargs="+", choices=KINDS, default=KINDS, help="[default: all]")
    add("--threads", type=int, help="for both sides [default: all]")
    add("--simd", choices=["avx2", "sse2"], help="cap vsig's instructions; the peer keeps its own")
    add("--cpu-time", action="store_true", help="for a busy machine, best with --threads 1")
    add("--seconds", type=float, default=0.3, help="to repeat each call for [default: 0.3]")
    add("--list", action="store_true", help="print the shapes and time nothing")
    return options


def named(name: str, seed: int) -> list[Shape]:
    """The shapes that a name on the command line stands for; none if it is unknown."""
    prefix, _, index = name.rpartition("-")
    for kind in KINDS:
        if kind == prefix and index.isdecimal():
            return [drawn(seed, kind, int(index))]
    return SETS.get(name) or [own for group in SETS.values() for own in group if own.name == name]


def main() -> None:
    arguments = parser().parse_args()
    shapes = []
    for name in arguments.names:
        shapes += named(name, arguments.seed) or parser().error(f"unknown shape {name}")
    if not shapes:
        indices = range(arguments.count)
        shapes = [drawn(arguments.seed, kind, index) for kind in KINDS for index in indices]
    shapes = [shape for shape in shapes if shape.kind in arguments.kinds]
    if arguments.list:
        print("\n".join(f"{shape.name}: {shape}" for shape in shapes))
        return
    # vsig reads both variables at its first call.
    if arguments.simd:
        os.environ["VSIG_SIMD"] = arguments.simd
    if arguments.threads:
        os.environ["RAYON_NUM_THREADS"] = str(arguments.threads)
        torch.set_num_threads(arguments.threads)
    # Some shapes have more channels than points, and are meant so.
    warnings.filterwarnings("ignore", ".*looks swapped")
    clock = time.process_time if arguments.cpu_time else time.perf_counter
    is_right = run(shapes, Stopwatch(clock, arguments.seconds), arguments.threads or -1)
    sys.exit(0 if is_right else 1)


if __name__ == "__main__":
    main()
