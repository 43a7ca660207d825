"""The keyword arguments. They carry the names of the command's options."""

from __future__ import annotations

import json
import operator
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypedDict

KernelLike = Mapping[str, Any] | str | os.PathLike[str]


class CommonOptions(TypedDict, total=False):
    kernel: KernelLike
    device: str | int
    precision: str | None
    tolerance: float | None
    method: str | None
    order: int | None
    refine: int | None
    scale: float
    lead_lag: bool
    add_time: bool
    max_depth: int
    max_refine: int
    max_memory: int
    max_work: float
    max_search_work: float


class BatchOptions(CommonOptions, total=False):
    times: Any
    dt: float | None
    progress: bool


class KernelOptions(BatchOptions, total=False):
    times_y: Any
    nodes: int | None
    depth: int | None
    rbf_gamma: Any
    normalize: bool


class SignatureOptions(BatchOptions, total=False):
    prefixes: bool
    lag: float


class StreamOptions(CommonOptions, total=False):
    lag: float
    stream_range: tuple[float, float] | None


_ALL = KernelOptions.__optional_keys__ | SignatureOptions.__optional_keys__ | StreamOptions.__optional_keys__
_COUNTS = ("depth", "nodes", "order", "refine", "max_depth", "max_refine", "max_memory")


def check_names(options: Mapping[str, object], kind: Any) -> None:
    for name in options.keys() - kind.__optional_keys__:
        raise TypeError(f"unexpected keyword {name!r}; the keywords are {', '.join(sorted(kind.__optional_keys__))}")


def count(name: str, value: Any) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"`{name}` is {value!r}; give a whole number") from None
    if not 0 <= number < (2**63 if name == "max_memory" else 2**32):
        raise ValueError(f"`{name}` is {number}, which is negative or far too large")
    return number


def _as_lists(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if not hasattr(value, "tolist"):
        raise TypeError(f"the kernel holds {value!r}; it takes numbers, lists and arrays")
    return value.tolist()


def kernel_text(kernel: KernelLike) -> str:
    if isinstance(kernel, os.PathLike) or (isinstance(kernel, str) and kernel.endswith(".json")):
        return Path(kernel).read_text(encoding="utf-8-sig")
    return kernel if isinstance(kernel, str) else json.dumps(kernel, default=_as_lists)


def for_native(options: Mapping[str, Any]) -> dict[str, object]:
    complete: dict[str, Any] = dict.fromkeys(_ALL) | dict(options)
    complete |= {name: count(name, complete[name]) for name in _COUNTS if complete[name] is not None}
    complete["kernel"] = kernel_text("classical" if complete["kernel"] is None else complete["kernel"])
    complete["device"] = "auto" if complete["device"] is None else str(complete["device"])
    return complete
