"""The keyword arguments. They carry the names of the command's options."""

from __future__ import annotations

import json
import operator
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict

from ._plan import Plan, remembered

KernelLike = Mapping[str, Any] | str | os.PathLike[str]
Basis = Literal["expanded", "words", "brackets"]


class CommonOptions(TypedDict, total=False):
    kernel: KernelLike
    device: str | int
    precision: str | None
    tolerance: float | None
    method: str | None
    order: int | None
    refine: int | None
    scale: float | Literal["auto"]
    basepoint: bool
    lead_lag: bool
    add_time: bool
    max_depth: int
    max_refine: int
    max_memory: int
    max_work: float
    max_search_work: float
    plan: Plan | None


class BatchOptions(CommonOptions, total=False):
    times: Any
    time_unit: str | None
    lengths: Any
    channels_first: bool | None
    missing: str | None
    unmeasured: float | None
    ties: str | None
    dt: float | None
    progress: bool


class KernelOptions(BatchOptions, total=False):
    times_y: Any
    lengths_y: Any
    nodes: int | None
    depth: int | None
    rbf_gamma: Any
    static_kernel: Mapping[str, Any] | str | None
    level_weights: Any
    levels: bool
    normalize: bool


class SignatureOptions(BatchOptions, total=False):
    prefixes: bool
    lag: float
    log: Basis | None
    window: int | None
    stride: int | None
    windows: Sequence[tuple[int, int]] | None


class PlanOptions(KernelOptions, SignatureOptions, total=False):
    pass


class StreamOptions(CommonOptions, total=False):
    lag: float
    stream_range: tuple[float, float] | None


_COUNTS = (
    *("depth", "nodes", "order", "refine", "window", "stride", "permutations", "seed"),
    *("max_depth", "max_refine", "max_memory"),
)
_COUNT_ENDS = dict.fromkeys(_COUNTS, 2**32) | {"max_memory": 2**63, "seed": 2**64}
# Each of these names the static kernel.
_LIFTS = ("rbf_gamma", "static_kernel")
# What a plan remembers. The rest is about one call's paths or its machine, or is in the plan.
_REMEMBERED = (
    *("kernel", "rbf_gamma", "static_kernel", "level_weights", "normalize"),
    *("depth", "lag", "prefixes", "method"),
    *("scale", "basepoint", "lead_lag", "add_time", "dt", "log", "window", "stride"),
    *("max_depth", "max_refine", "max_memory", "max_work", "max_search_work"),
)


def checked(options: Mapping[str, Any], kind: Any) -> Mapping[str, Any]:
    """A function's keywords, of this `kind`, with those of their plan as defaults."""
    names = kind.__optional_keys__
    for name in options.keys() - names:
        raise TypeError(f"unexpected keyword {name!r}; the keywords are {', '.join(sorted(names))}")
    plan = options.get("plan")
    if plan is None:
        return options
    if not isinstance(plan, Plan):
        raise TypeError(f"`plan` is {plan!r}; give what vsig.plan returned")
    defaults = {name: value for name, value in remembered(plan).items() if name in names}
    if options.get("times") is not None:
        defaults.pop("dt", None)
    if any(options.get(name) is not None for name in _LIFTS):
        defaults = {name: value for name, value in defaults.items() if name not in _LIFTS}
    return {**defaults, **options}


def plan_with_options(plan: str, options: Mapping[str, Any]) -> Plan:
    """The library's plan, with the keywords that it was made with."""
    given = {name: options[name] for name in _REMEMBERED if options.get(name) is not None}
    if "kernel" in given:
        given["kernel"] = kernel_text(given["kernel"])
    return Plan(json.dumps({**json.loads(plan), "options": given}, default=_as_lists))


def has_windows(options: Mapping[str, Any]) -> bool:
    return options.get("window") is not None or options.get("windows") is not None


def count(name: str, value: Any) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"`{name}` is {value!r}; give a whole number") from None
    if not 0 <= number < _COUNT_ENDS.get(name, 2**32):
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


def _static_kernel_text(options: Mapping[str, Any]) -> str:
    if options.get("rbf_gamma") is not None:
        raise ValueError("`rbf_gamma` is a `static_kernel` too; leave out one of them")
    lift = options["static_kernel"]
    if not isinstance(lift, str | Mapping):
        raise TypeError(
            f'`static_kernel` is {lift!r}; give a text such as "matern32:length=1", '
            "or a dictionary with `type`"
        )
    return lift if isinstance(lift, str) else json.dumps(lift, default=_as_lists)


def window_ends(windows: Any) -> list[tuple[int, int]]:
    try:
        pairs = [(start, stop) for start, stop in windows[:]]
    except (TypeError, ValueError):
        raise TypeError(
            "`windows` takes a list of (start, stop); for one length give `window`"
        ) from None
    return [(count("windows", start), count("windows", stop)) for start, stop in pairs]


def _weights(weights: Any) -> list[float]:
    listed = weights.split(",") if isinstance(weights, str) else weights
    try:
        return [float(weight) for weight in listed]
    except (TypeError, ValueError):
        raise TypeError(
            f"`level_weights` is {weights!r}; give a number for each level from 0 on"
        ) from None


def for_native(options: Mapping[str, Any]) -> dict[str, object]:
    """The options that are set, with values of the library's types."""
    native: dict[str, object] = {"device": "auto"}
    for name, value in options.items():
        if value is None:
            continue
        if name in _COUNT_ENDS:
            value = count(name, value)
        elif name == "kernel":
            value = kernel_text(value)
        elif name == "device":
            value = str(value)
        elif name == "static_kernel":
            value = _static_kernel_text(options)
        elif name == "windows":
            value = window_ends(value)
        elif name == "level_weights":
            value = _weights(value)
        elif name == "plan" and isinstance(value, Plan):
            value = value.to_json()
        elif name == "scale" and isinstance(value, str):
            if value != "auto":
                raise ValueError(f'`scale` is {value!r}; give a number or "auto"')
            name, value = "auto_scale", True
        native[name] = value
    return native
