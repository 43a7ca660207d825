"""The shapes of results, from those of the arguments. A compiler needs them ahead of the call.

The numbers of paths and points may be a compiler's symbols, so they only meet arithmetic.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _algebra_passes, _native
from ._options import count, has_windows, kernel_text
from ._request import Hole, Request

Shape = tuple[int, ...]

# The keywords whose values, and not only whose shapes, decide the shape of a result.
_OF_SHAPES = (
    *("depth", "levels", "log", "prefixes", "window", "stride", "channels", "basis"),
    *("basepoint", "lead_lag", "add_time", "channels_first"),
)
# Two letters have more words of this length than any memory holds.
_DEEPEST = 64


class Layout(NamedTuple):
    shape: Shape
    rows: list[int] | None = None
    """If the caller gets a list: the rows of each of its arrays."""


class _Side(NamedTuple):
    paths: int
    points: int | list[int]
    """Of all paths, or of each if they are a list."""
    channels: int


def has_many_rows(options: Mapping[str, Any]) -> bool:
    """Whether a path's signature has a row for each prefix or window."""
    return has_windows(options) or bool(options.get("prefixes"))


def may_lose_points(options: Mapping[str, Any]) -> bool:
    """Whether the values of the paths decide how many points they keep."""
    return options.get("missing") not in (None, "refuse") or options.get("ties") == "last"


def signature_layout(
    paths: int, points: int | list[int], width: int, options: Mapping[str, Any]
) -> Layout:
    """For paths of so many points. The library gives the rows of all paths in one matrix."""
    if not has_many_rows(options):
        return Layout((paths, width))
    if isinstance(points, list):
        rows = [rows_of_path(own, options) for own in points]
        return Layout((sum(rows), width), rows)
    return Layout((paths, rows_of_path(points, options) if paths else 0, width))


def rows_of_path(points: int, options: Mapping[str, Any]) -> int:
    """The signatures that a path of so many points has."""
    if options.get("windows") is not None:
        return len(options["windows"])
    if options.get("window") is not None:
        window = count("window", options["window"])
        stride = 1 if options.get("stride") is None else count("stride", options["stride"])
        # The library refuses a stride of 0, in its own words.
        return max((points - window) // max(stride, 1) + 1, 0)
    if not options.get("prefixes"):
        return 1
    points += bool(options.get("basepoint"))
    return 2 * points - 1 if options.get("lead_lag") else points


def layout(request: Request, shapes: Sequence[Shape]) -> Layout:
    """Of the result, for leaves of these shapes."""
    options = request.arguments
    for name in _OF_SHAPES:
        if isinstance(options.get(name), Hole):
            raise TypeError(f"`{name}` decides the shape of the result; give a plain Python value")
    if request.command in _algebra_passes.ALGEBRA:
        return Layout(_algebra_passes.shape(request, shapes))
    x = _side("X", options, shapes)
    if request.command == "signature":
        return _traced_signature_layout(request, x, shapes)
    y = x if options["Y"] is None else _side("Y", options, shapes)
    shape = {"gram": (x.paths, y.paths), "paired": (x.paths,), "score": (y.paths,), "mmd": ()}
    has_levels = options.get("levels") and options.get("depth") is not None
    levels = (count("depth", options["depth"]) + 1,) if has_levels else ()
    return Layout((*levels, *shape[request.command]))


def _traced_signature_layout(request: Request, x: _Side, shapes: Sequence[Shape]) -> Layout:
    options = dict(request.arguments)
    points = x.points
    if has_many_rows(options):
        if may_lose_points(options) or any(place[0] == "lengths" for place in request.places):
            raise ValueError(
                "the rows of these signatures depend on values, which a transformed or compiled "
                "function does not know; mend the paths beforehand, and give `lengths` as a list"
            )
        if options.get("lengths") is not None:
            points = np.atleast_1d(options["lengths"]).tolist()
        if options.get("windows") is not None:
            options["windows"] = range(shape_of(options["windows"], shapes)[0])
    letters = _letters(int(x.channels), options, shapes)
    width = _width(letters, count("depth", options["depth"]), options.get("log"))
    return signature_layout(x.paths, points, width, options)


def shape_of(value: Any, shapes: Sequence[Shape]) -> Shape:
    """Of an array, a hole, or lists of them, where the first item speaks for the rest."""
    if isinstance(value, Hole):
        return tuple(shapes[value.index])
    if isinstance(value, list | tuple) and value:
        return len(value), *shape_of(value[0], shapes)
    return tuple(np.shape(value))


def _side(name: str, options: Mapping[str, Any], shapes: Sequence[Shape]) -> _Side:
    def points_and_channels(shape: Shape) -> Shape:
        if len(shape) not in (1, 2):
            raise ValueError(
                f"{name} has a path of shape {shape}; a path has shape (points, channels) or "
                "(points,)"
            )
        if len(shape) == 1:
            return shape[0], 1
        return shape[::-1] if options.get("channels_first") else shape

    paths = options[name]
    if _is_listed(paths, shapes):
        each = [points_and_channels(shape_of(path, shapes)) for path in paths]
        return _Side(len(each), [points for points, _ in each], each[0][1] if each else 0)
    shape = shape_of(paths, shapes)
    if len(shape) == 3:
        return _Side(shape[0], *points_and_channels(shape[1:]))
    return _Side(1, *points_and_channels(shape))


def _is_listed(paths: Any, shapes: Sequence[Shape]) -> bool:
    """As `lists_arrays`, for paths with holes."""
    if not isinstance(paths, list | tuple) and getattr(paths, "dtype", None) != np.dtype(object):
        return False
    if not len(paths):
        return True
    least_axes = 2 if isinstance(paths[0], list | tuple) else 1
    return len(shape_of(paths[0], shapes)) >= least_axes


def mapped_letters(kernel: Any, shapes: Sequence[Shape]) -> int | None:
    """The letters that a kernel's maps give, if it has any."""
    if not isinstance(kernel, Mapping):
        kernel = json.loads(_native.describe(kernel_text(kernel or "classical")))
    if kernel.get("maps") is None:
        return None
    # Leading axes of length 1 may be left out.
    return int((1, 1, *shape_of(kernel["maps"], shapes))[-2])


def _letters(channels: int, options: Mapping[str, Any], shapes: Sequence[Shape]) -> int:
    transformed = channels * (2 if options.get("lead_lag") else 1) + bool(options.get("add_time"))
    return mapped_letters(options.get("kernel"), shapes) or transformed


def _width(letters: int, depth: int, log: str | None) -> int:
    is_lie = log in ("words", "brackets")
    if letters <= 1:
        return min(letters, depth) if is_lie else letters * depth + 1
    if depth > _DEEPEST:
        raise ValueError(f"`depth` is {depth}, which gives far too many words; lower it")
    if not is_lie:
        return sum(letters**level for level in range(depth + 1))
    # Each word is a power of a rotation of just one Lyndon word, whose length divides its own.
    lyndon: dict[int, int] = {}
    for length in range(1, depth + 1):
        powers = sum(part * words for part, words in lyndon.items() if length % part == 0)
        lyndon[length] = (letters**length - powers) // length
    return sum(lyndon.values())
