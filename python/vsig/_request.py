"""A call with holes where a framework's arrays were.

PyTorch and JAX differentiate and map functions of a flat list of arrays, the *leaves*. A request
holds all the rest of a call, and knows where each leaf belongs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ._options import KernelOptions, SignatureOptions, checked

Place = tuple[Any, ...]
"""The keys and indices that lead from the arguments to a leaf."""

# The operands of `join`, `log` and `exp` go by these names too.
SIDES = ("X", "Y")
PARAMETERS = ("kernel", "static_kernel", "level_weights", "rbf_gamma")

SECOND_DERIVATIVE = (
    "vsig has no second derivatives; take finite differences of its gradients, which are exact"
)

_PLAIN = frozenset({bool, int, float, str, type(None)})


class Hole:
    """Stands for the leaf of this index."""

    __slots__ = ("index",)

    def __init__(self, index: int) -> None:
        self.index = index


class Request(NamedTuple):
    command: str
    arguments: Mapping[str, Any]
    """X, Y and the keywords, with the defaults of their plan."""
    places: list[Place]
    """Of the leaves, those of X first and those of Y next."""

    def filled(self, leaves: Sequence[Any]) -> dict[str, Any]:
        """The arguments, with these arrays in the holes."""
        arguments = dict(self.arguments)
        for name in {place[0] for place in self.places}:
            arguments[name] = _filled(arguments[name], leaves)
        return arguments

    def check_wanted(self, wanted: Iterable[int]) -> None:
        """Refuses if one of these leaves has no gradient."""
        for index in wanted:
            name = self.places[index][0]
            if name not in SIDES and name not in PARAMETERS:
                other_way = ", or multiply the paths" if name == "scale" else ""
                raise ValueError(
                    f"`{name}` has no gradient; detach it or stop its gradient{other_way}"
                )


def request_of(
    command: str, given: Mapping[str, Any], is_leaf: Callable[[Any], bool]
) -> tuple[Request, list[Any]]:
    """The request and its leaves. `given` has X, Y, the other positional arguments, and as
    `options` the caller's keywords.
    """
    arguments = {"X": None, "Y": None, **given}
    options = arguments.pop("options", None)
    if options:
        # The leaves keep the order in which they were given, whatever a plan adds.
        arguments |= options
        arguments |= checked(options, SignatureOptions if command == "signature" else KernelOptions)
    leaves: list[Any] = []
    places: list[Place] = []

    def hollowed(value: Any, place: Place) -> Any:
        if is_leaf(value):
            leaves.append(value)
            places.append(place)
            return Hole(len(leaves) - 1)
        if isinstance(value, list | tuple):
            items = [hollowed(item, (*place, index)) for index, item in enumerate(value)]
            return items if isinstance(value, list) else tuple(items)
        if type(value) not in _PLAIN and isinstance(value, Mapping):
            return {key: hollowed(item, (*place, key)) for key, item in value.items()}
        return value

    for name, value in arguments.items():
        if type(value) not in _PLAIN:
            arguments[name] = hollowed(value, (name,))
    return Request(command, arguments, places), leaves


def pair(X: Any, Y: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a kernel's function. Whether Y is X cannot be seen once both are leaves."""
    if "lengths" in options and Y is X:
        options = {"lengths_y": options["lengths"], **options}
    return {"X": X, "Y": Y, "options": options}


def _filled(value: Any, leaves: Sequence[Any]) -> Any:
    if isinstance(value, Hole):
        return leaves[value.index]
    if isinstance(value, (list, tuple)):
        return type(value)([_filled(item, leaves) for item in value])
    if isinstance(value, dict):
        return {key: _filled(item, leaves) for key, item in value.items()}
    return value
