"""Requests while `torch.compile` reads the caller's code, and so this code too.

It is imported only then, since it loads the compiler.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.fx.experimental.symbolic_shapes import guard_scalar

from ._plan import Plan, remembered
from ._shapes import has_many_rows, may_lose_points
from ._torch_eager import eager
from ._torch_operators import parsed
from ._torch_transforms import transformed

_INFINITIES = {"inf": "1e999", "-inf": "-1e999"}

_outside_the_graph = torch.compiler.disable(eager)


@torch.compiler.allow_in_graph  # type: ignore[untyped-decorator]
def _in_the_graph(text: str, *leaves: Tensor) -> Any:
    request = parsed(text)
    return transformed(request, text, leaves)


def compiled(command: str, given: Mapping[str, Any], report: bool) -> Any:
    """The result as the caller gets it. A call that no graph can hold breaks the graph."""
    leaves: list[Tensor] = []
    strangers: list[Any] = []
    text = _literal((command, given), leaves, strangers)
    if report or strangers or not leaves or _has_unknown_shape(given.get("options", {})):
        return _outside_the_graph(command, given, report)
    return _in_the_graph(text, *leaves)


def _has_unknown_shape(options: Mapping[str, Any]) -> bool:
    plan = options.get("plan")
    if not has_many_rows({**remembered(plan), **options} if isinstance(plan, Plan) else options):
        return False
    lengths: list[Tensor] = []
    _literal(options.get("lengths"), lengths, [])
    return may_lose_points(options) or len(lengths) > 0


def _literal(value: Any, leaves: list[Tensor], strangers: list[Any]) -> str:
    """Python's text for a value. It collects the arrays, and what has no such text."""
    if isinstance(value, (Tensor, np.ndarray)):
        leaves.append(torch.as_tensor(value))
        return "..."
    if isinstance(value, (list, tuple)):
        items = "".join([_literal(item, leaves, strangers) + "," for item in value])
        return "[" + items + "]"
    if isinstance(value, dict):
        pairs = [f"{key!r}:{_literal(item, leaves, strangers)}," for key, item in value.items()]
        return "{" + "".join(pairs) + "}"
    if isinstance(value, Plan):
        return repr(value.to_json())
    if value is None or isinstance(value, (bool, str)):
        return repr(value)
    if isinstance(value, (int, float)):
        # The graph holds for this very number.
        number = repr(guard_scalar(value))
        if number != "nan":
            return _INFINITIES.get(number, number)
    strangers.append(value)
    return "None"
