"""One call into the library, with its report, warnings and progress bar."""

from __future__ import annotations

import json
import sys
import time
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from . import _native
from ._inputs import are_ready, batch_of, sides
from ._options import for_native
from ._paths import Array, Batch
from ._report import Report, VsigWarning


class Outcome(NamedTuple):
    values: Array
    notes: _native.Notes
    x_gradients: list[Array]
    y_gradients: list[Array]
    parameter_gradients: dict[str, Array]

    @property
    def report(self) -> Report:
        return Report(**json.loads(self.notes.report()))

    @property
    def plan(self) -> str:
        """The plan that ran, as the library's JSON."""
        return self.notes.plan()


class _Bar:
    WIDTH = 40

    def __init__(self) -> None:
        self.started = time.monotonic()

    def __call__(self, fraction: float) -> None:
        done = ("#" * round(fraction * self.WIDTH)).ljust(self.WIDTH)
        seconds = time.monotonic() - self.started
        print(f"\r[{done}] {fraction:4.0%} {seconds:.0f} s", end="", file=sys.stderr, flush=True)


def batches(X: Any, Y: Any, options: Mapping[str, Any]) -> tuple[Batch, Batch | None]:
    if are_ready(X, Y, options):
        return Batch(X, None), None if Y is None else Batch(Y, None)
    x, *y = [batch_of(side, options) for side in sides(X, Y, options)]
    return x, y[0] if y else None


def call_quietly(
    command: str,
    x: Batch,
    y: Batch | None,
    options: Mapping[str, Any],
) -> Outcome:
    dt = options.get("dt")
    return call_natively(command, x.native(dt), None if y is None else y.native(dt), options)


def call_natively(
    command: str,
    x: _native.Paths,
    y: _native.Paths | None,
    options: Mapping[str, Any],
    reverse: tuple[Array, list[str]] | None = None,
) -> Outcome:
    """`reverse` has a cotangent, as a matrix, and the parameters that get gradients."""
    bar = _Bar() if options.get("progress") else None
    try:
        found = _native.compute(command, x, y, for_native(options), reverse, bar)
        if bar:
            bar(1.0)
    finally:
        if bar:
            print(file=sys.stderr)
    return Outcome(*found)


def call(command: str, x: Batch, y: Batch | None, options: Mapping[str, Any]) -> Outcome:
    """Raises the report's warnings, at the line that called the function that calls this."""
    outcome = call_quietly(command, x, y, options)
    for warning in outcome.notes.warnings():
        warnings.warn(warning, VsigWarning, stacklevel=3)
    return outcome


def following(options: Mapping[str, Any], outcome: Outcome) -> dict[str, Any]:
    """The options that follow an outcome's plan, for its own paths or some of them."""
    return {**options, "plan": outcome.plan, "unchecked": True}
