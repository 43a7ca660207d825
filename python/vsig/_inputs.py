"""The keywords that say how to take arrays: their axes, their lengths, their times and gaps."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._frames import column_array, has_date_index, is_pandas
from ._options import has_windows
from ._padded import Lengths, Padded
from ._paths import Array, Batch, is_batch_array, lists_arrays
from ._reading import reader_options
from ._report import warn
from ._times import from_start, time_array

# The keywords that the library's reader applies.
_RULES = ("missing", "unmeasured", "ties")
# These are used up once the paths are a batch.
ARRAY_KEYWORDS = (
    *("times", "times_y", "lengths", "lengths_y", "channels_first", "time_unit"),
    *_RULES,
)
_ARRAY_KEYWORDS = frozenset(ARRAY_KEYWORDS)
# With fewer channels than this, even very short paths are plausible.
_MANY_CHANNELS = 12
# Data seldom has more channels than this, so that many points are no channels in the wrong place.
_FEW_POINTS = 64

Clock = Callable[[list[NDArray[Any]]], list[Array]]


class Side(NamedTuple):
    """X or Y as the caller gave it."""

    name: str
    paths: Any
    times: Any
    lengths: Any


def sides(X: Any, Y: Any, options: Mapping[str, Any]) -> list[Side]:
    """Y has the times of X, unless it is given its own. It has the lengths of X if it is X."""
    x = Side("X", X, options.get("times"), options.get("lengths"))
    if Y is None:
        return [x]
    lengths = options.get("lengths_y", x.lengths if Y is X else None)
    return [x, Side("Y", Y, options.get("times_y", x.times), lengths)]


def are_ready(X: Any, Y: Any, options: Mapping[str, Any]) -> bool:
    """Whether both are plain batches that raise no doubt, which spares a small call all else."""
    is_ready = _is_ready(X) and (Y is None or _is_ready(Y))
    return is_ready and _ARRAY_KEYWORDS.isdisjoint(options)


def _is_ready(paths: Any) -> bool:
    return is_batch_array(paths) and not _looks_swapped(*paths.shape[1:])


def _looks_swapped(points: int, channels: int) -> bool:
    return channels >= _MANY_CHANNELS and channels > 2 * points and points <= _FEW_POINTS


def batch_of(side: Side, options: Mapping[str, Any]) -> Batch:
    """The paths as the library takes them, with a warning if they look misunderstood."""
    batch = arranged(side, options)
    warn_of_doubts(side, batch, options)
    return mended(batch, options)


def arranged(side: Side, options: Mapping[str, Any], clock: Clock | None = None) -> Batch:
    """Turns the axes, cuts off padding and makes the times floats. The points are views."""
    batch = Batch.of(side.paths, name=side.name)
    if _ARRAY_KEYWORDS.isdisjoint(options) and side.times is None and side.lengths is None:
        return batch
    points = batch.points
    if options.get("channels_first"):
        points = _turned(side.paths, points)
    times = None if side.times is None else _time_lists(side, len(points))
    lengths = _lengths(side, points, options)
    if lengths is not None:
        if times is not None and len(times) == len(points):
            # Times may be padded as their paths are, or not.
            times = [
                own[:length] if len(own) == len(path) else own
                for own, path, length in zip(times, points, lengths, strict=True)
            ]
        points = _cut(points, lengths)
    unit = options.get("time_unit")
    if times is None:
        if unit is not None and options.get("times") is None and options.get("times_y") is None:
            raise ValueError("`time_unit` is for dates and durations; give `times` too")
        return Batch(points, None)
    return Batch(points, clock(times) if clock else _floats(times, unit))


def _turned(given: Any, points: Any) -> Any:
    """Swaps points and channels, but not for a path that was given with a single axis."""
    if isinstance(points, list):
        pairs = zip(given, points, strict=True)
        return [path.T if np.ndim(own) > 1 else path for own, path in pairs]
    return points.swapaxes(1, 2) if np.ndim(given) > 1 else points


def _cut(points: Any, lengths: Lengths) -> Any:
    if isinstance(points, np.ndarray) and len(points):
        return Padded(points, lengths)
    return [path[:length] for path, length in zip(points, lengths.tolist(), strict=True)]


def _frames(paths: Any) -> list[Any]:
    return list(paths) if lists_arrays(paths, 2) else [paths]


def _time_lists(side: Side, paths: int) -> list[NDArray[Any]]:
    times = side.times
    if isinstance(times, str):
        frames = _frames(side.paths)
        if times != "index" or not all(map(is_pandas, frames)):
            raise ValueError(
                f'`times` is {times!r}; give numbers, dates or durations, or "index" if '
                f"{side.name} is a pandas frame or a list of them"
            )
        times = [frame.index for frame in frames]
    times = column_array(times)
    if lists_arrays(times, 1):
        lists = [time_array(own) for own in times]
    else:
        shared = time_array(times)
        lists = list(shared) if shared.ndim == 2 else [shared] * paths
    if any(own.ndim != 1 for own in lists):
        raise ValueError("times must be one list of numbers for all paths, or one for each path")
    return lists


def _floats(lists: list[NDArray[Any]], unit: str | None) -> list[Array]:
    if lists and all(own is lists[0] for own in lists):
        return [from_start(lists[0], unit)] * len(lists)
    return [from_start(own, unit) for own in lists]


def _lengths(side: Side, points: Any, options: Mapping[str, Any]) -> Lengths | None:
    """The points to keep of each path, if any may be padding."""
    trims = options.get("missing") not in (None, "refuse")
    if side.lengths is None and not trims:
        return None
    padded = np.full(len(points), Batch(points, None).lengths(), np.uintp)
    lengths = padded if side.lengths is None else _checked_lengths(side, padded)
    if trims:
        lengths = np.fromiter(map(_unpadded, _cut(points, lengths)), np.uintp)
    is_whole = side.lengths is None and np.array_equal(lengths, padded)
    return None if is_whole else lengths


def _checked_lengths(side: Side, padded: Lengths) -> Lengths:
    keyword = "lengths" if side.name == "X" else "lengths_y"
    lengths = np.atleast_1d(np.asarray(column_array(side.lengths)))
    if lengths.size and lengths.dtype.kind not in "iu":
        raise TypeError(f"`{keyword}` has the dtype {lengths.dtype}; give whole numbers")
    if lengths.shape != (len(padded),):
        raise ValueError(
            f"`{keyword}` has shape {lengths.shape}, and {side.name} has {len(padded)} paths; "
            "give one length a path"
        )
    is_outside = (lengths < 1) | (lengths > padded)
    if is_outside.any():
        path = is_outside.argmax()
        length, most = lengths[path], padded[path]
        raise ValueError(f"`{keyword}` is {length} for path {path}; give 1 to {most}")
    return lengths.astype(np.uintp)


def _unpadded(path: Array) -> int:
    """The points up to the last that has a value, or all if none has."""
    measured = np.flatnonzero(~np.isnan(path).all(axis=1))
    return int(measured[-1]) + 1 if measured.size else len(path)


def warn_of_doubts(side: Side, batch: Batch, options: Mapping[str, Any]) -> None:
    if not len(batch):
        return
    is_listed = isinstance(side.paths, list | tuple)
    first = side.paths[0] if is_listed else side.paths
    if side.times is None and options.get("dt") is None and has_date_index(first):
        warn(
            f'the dates in the index of {side.name} are ignored; use them (`times`="index"), '
            "or say that the points are evenly spaced (`dt`)"
        )
    points, channels = batch.points[0].shape
    # A keyword that was given, true or false, shows that the caller has thought of it.
    if not _looks_swapped(points, channels) or options.get("channels_first") is not None:
        return
    if all(channels > 2 * len(path) for path in batch.points):
        warn(
            f"{side.name} was read as paths of {points} points and {channels} channels, which "
            "looks swapped; say whether it is (`channels_first`=True or False)"
        )


def needs_mending(options: Mapping[str, Any]) -> bool:
    given = options.keys() & _RULES
    return bool(given) and any(options[name] not in (None, "refuse") for name in given)


def mended(batch: Batch, options: Mapping[str, Any]) -> Batch:
    """Applies the rules for missing values and ties, by the reader of files."""
    if not needs_mending(options) or not len(batch):
        return batch
    dt = options.get("dt")
    if batch.times is not None:
        _check_times(batch.times, dt)
    rules = reader_options({name: options.get(name) for name in (*_RULES, "dt")})
    arrays = [np.require(path, np.float64, "A") for path in batch.points]
    times = None if batch.times is None else [np.require(own, None, "A") for own in batch.times]
    # Each window has a basepoint of its own, which leaves the times as they are.
    for_basepoint = bool(options.get("basepoint")) and not has_windows(options)
    contents = _native.read_arrays(arrays, times, rules, for_basepoint)
    paths = contents["paths"]
    if any(len(new) != len(old) for new, old in zip(paths, arrays, strict=True)):
        return Batch(paths, contents["times"], is_mended=True)
    # An array stays one, and so do the results that have a row for each of its points.
    points = np.stack(paths) if isinstance(batch.points, np.ndarray) else paths
    if batch.times is None:
        return Batch(points, None)
    return Batch(points, contents["times"], is_mended=True)


def _check_times(lists: list[Array], dt: float | None) -> None:
    if dt is not None:
        raise ValueError("`dt` is for paths without times; leave out `dt` or `times`")
    # The reader would turn such a path round, which no other call on arrays does.
    for path, times in enumerate(lists):
        if (np.diff(times) < 0).any():
            raise ValueError(f"the times of path {path} fall; times must increase, so sort them")
