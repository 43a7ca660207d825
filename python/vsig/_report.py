"""What a call says about itself."""

from __future__ import annotations

import inspect
import warnings
from dataclasses import dataclass


class VsigWarning(UserWarning):
    """A reason to doubt a result, or something that a reader skipped."""


def warn(message: str) -> None:
    """Raises a warning at the line that called into this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(message, VsigWarning, stacklevel=level)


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
    scale: float = 1.0


# Pickles name the class, and the public name is the one that lasts.
Report.__module__ = VsigWarning.__module__ = "vsig"
