"""Plans, which let many calls share one search for settings."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from . import _native


class Plan:
    """All that decides the numbers of a call. `vsig.plan` makes one, and calls take it as `plan=`.

    It remembers the keywords that it was made with, as the defaults of those calls. The paths and
    the kernel's parameters may change from call to call. Where the plan then misses its tolerance a
    little the call warns, and where it misses it by far the call raises a ValueError.
    """

    def __init__(self, text: str) -> None:
        self._scale = _native.planned_scale(text)
        self._text = text
        self._options: Mapping[str, Any] = json.loads(text).get("options", {})

    @classmethod
    def from_json(cls, text: str) -> Plan:
        """Reads what `to_json` wrote, here or in Rust."""
        return cls(text)

    def to_json(self) -> str:
        """The plan in the format that every later release reads."""
        return self._text

    @property
    def scale(self) -> float:
        """The factor by which the points were multiplied, also if it was chosen automatically."""
        return self._scale

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and json.loads(self._text) == json.loads(other._text)

    def __hash__(self) -> int:
        return hash(self._scale)

    def __repr__(self) -> str:
        return f"vsig.Plan({self._text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self._text,)


# Pickles name the class, and the public name is the one that lasts.
Plan.__module__ = "vsig"


def remembered(plan: Plan) -> Mapping[str, Any]:
    """The keywords that a plan was made with."""
    return plan._options
