"""One call into the library, with its report, warnings and progress bar."""

from __future__ import annotations

import json
import sys
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from . import _native
from ._options import for_native
from ._paths import Array, Batch


class VsigWarning(UserWarning):
    """A reason to doubt a result, or something that a reader skipped."""


@dataclass(frozen=True)
class Report:
    """The device and the settings that a call used. A field that does not apply is None."""

    device: str
    precision: str
    method: str
    nodes: int | None
    order: int | None
    refine: int
    depth: int | None
    states: int | None
    tolerance: float | None
    error_estimate: float | None
    compute_seconds: float
    compile_seconds: float
    warnings: list[str]


class Outcome(NamedTuple):
    values: Array
    report: Report
    x_gradients: list[Array]
    y_gradients: list[Array]
    parameter_gradients: dict[str, Array]


class _Bar:
    WIDTH = 40

    def __init__(self) -> None:
        self.started = time.monotonic()

    def __call__(self, fraction: float) -> None:
        done = ("#" * round(fraction * self.WIDTH)).ljust(self.WIDTH)
        print(
            f"\r[{done}] {fraction:4.0%} {time.monotonic() - self.started:.0f} s", end="", file=sys.stderr, flush=True
        )


def batches(X: Any, Y: Any, options: Mapping[str, Any]) -> tuple[Batch, Batch | None]:
    """Y has the times of X, unless it is given its own."""
    times = options.get("times")
    return Batch.of(X, times), None if Y is None else Batch.of(Y, options.get("times_y", times), "Y")


def call(
    command: str,
    x: Batch,
    y: Batch | None,
    options: Mapping[str, Any],
    reverse: tuple[Array, list[str]] | None = None,
) -> Outcome:
    if y is None and command in ("paired", "mmd"):
        raise TypeError(f"{command} needs a second batch of paths, Y")
    dt, bar = options.get("dt"), _Bar() if options.get("progress") else None
    native_x, native_y = x.native(dt), None if y is None else y.native(dt)
    try:
        values, text, of_x, of_y, of_kernel = _native.compute(
            command, native_x, native_y, for_native(options), reverse, bar
        )
        if bar:
            bar(1.0)
    finally:
        if bar:
            print(file=sys.stderr)
    report = Report(**json.loads(text))
    for warning in report.warnings if reverse is None else ():
        warnings.warn(warning, VsigWarning, stacklevel=3)
    return Outcome(values, report, of_x, of_y, of_kernel)


def fixed(options: Mapping[str, Any], report: Report) -> dict[str, Any]:
    """The options that repeat a report's settings on other paths."""
    pinned = {**options, "precision": report.precision, "method": report.method}
    if report.nodes is None and report.order is None:
        return pinned
    return pinned | {"nodes": report.nodes, "order": report.order, "refine": report.refine, "tolerance": None}


def prefix_rows(batch: Batch, options: Mapping[str, Any]) -> list[int]:
    """The points of each path after the transforms."""
    return [2 * len(path) - 1 if options.get("lead_lag") else len(path) for path in batch.points]
