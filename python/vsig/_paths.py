"""Users' arrays as batches of paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._frames import frame_numbers
from ._padded import Padded

Array = NDArray[np.float64]
Points = NDArray[np.floating[Any]]
PathsLike = ArrayLike | Sequence[ArrayLike]

# The library reads these as they are.
_POINT_TYPES = np.dtype(np.float64), np.dtype(np.float32)
_OBJECT = np.dtype(object)


def real_array(values: object, what: str) -> Array:
    """Masked entries become NaN, which the library refuses with their place."""
    values = frame_numbers(values, what)
    try:
        array = np.asanyarray(values)
    except ValueError as cause:
        raise ValueError(
            f"{what} has rows of different lengths; give a list with an array for each path"
        ) from cause
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} has the dtype {array.dtype}; give real numbers")
    filled = np.ma.filled(array.astype(np.float64), np.nan) if np.ma.isMaskedArray(array) else array
    return np.asarray(filled, np.float64)


def _points(values: Any, what: str) -> Points:
    is_ready = type(values) is np.ndarray and values.dtype in _POINT_TYPES
    return values if is_ready else real_array(values, what)


def is_batch_array(paths: Any) -> bool:
    """Whether the library takes this as a batch just as it is."""
    return type(paths) is np.ndarray and paths.ndim == 3 and paths.dtype in _POINT_TYPES


def _aligned(array: Points) -> Array:
    """Rust cannot read unaligned numbers, and arrays that came over a network often are."""
    wide = np.asarray(array, np.float64)
    return wide if wide.flags.aligned and wide.size else wide.copy()


def lists_arrays(values: Any, axes: int) -> bool:
    """Whether this holds an item for each path: arrays, or lists that are nested `axes` deep."""
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == _OBJECT:
        first = next(iter(values), np.empty(0))
        return bool(getattr(first, "ndim", 0) > 0 or np.ndim(first) >= axes)
    return False


def _one_path(array: Points, what: str) -> Points:
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{what} has shape {array.shape}; a path has shape (points, channels) or (points,)"
        )
    return array if array.ndim == 2 else array[:, None]


def _listed_paths(paths: Any, name: str) -> list[Points]:
    # Many short paths take longer to convert one by one than to compute.
    listed = list(paths)
    if _native.are_plain_paths(listed):
        return listed
    named = ((f"path {index} of {name}", path) for index, path in enumerate(listed))
    return [_one_path(_points(path, what), what) for what, path in named]


@dataclass(frozen=True)
class Batch:
    """An array of shape (paths, points, channels) or paths of any lengths, with any times."""

    points: Points | list[Points] | Padded
    times: list[Array] | None
    is_mended: bool = False
    """Whether the reader made the times, which then follow `dt` already and may repeat."""

    @staticmethod
    def of(paths: Any, name: str = "X") -> Batch:
        points: Points | list[Points]
        if is_batch_array(paths):
            points = paths
        elif lists_arrays(paths, 2):
            points = _listed_paths(paths, name)
        else:
            array = _points(paths, name)
            points = array if array.ndim == 3 else _one_path(array, name)[None]
        return Batch(points, None)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, part: slice) -> Batch:
        times = None if self.times is None else self.times[part]
        return Batch(self.points[part], times, self.is_mended)

    def lengths(self) -> int | list[int]:
        """The points of all paths in an array, or else of each path."""
        points = self.points
        if isinstance(points, Padded):
            lengths: list[int] = points.lengths.tolist()
            return lengths
        return list(map(len, points)) if isinstance(points, list) else points.shape[1]

    def followed_by(self, other: Batch, dt: float | None) -> Batch:
        points = [*self.points, *other.points]
        if self.times is None and other.times is None:
            return Batch(points, None)
        times = self._explicit_times(dt) + other._explicit_times(dt)
        return Batch(points, times, self.is_mended or other.is_mended)

    def _explicit_times(self, dt: float | None) -> list[Array]:
        if self.times is not None:
            return self.times
        return [
            np.linspace(0, (len(path) - 1) * dt if dt else 1, len(path), dtype=np.float64)
            for path in self.points
        ]

    def native(self, dt: float | None) -> _native.Paths:
        if self.is_mended and self.times is not None:
            arrays = list(map(_aligned, self.points))
            return _native.paths_with_jumps(arrays, list(map(_aligned, self.times)))
        if dt is not None and self.times is not None:
            raise ValueError("`dt` is for paths without times; leave out `dt` or `times`")
        times = None if self.times is None else list(map(_aligned, self.times))
        points = self.points
        if isinstance(points, Padded):
            in_place = _native.Paths.borrowed(points.array, points.lengths, times, dt)
        else:
            in_place = _native.Paths.borrowed(points, None, times, dt)
        if in_place is not None:
            return in_place
        if isinstance(points, np.ndarray):
            return _native.Paths(_aligned(points), times, dt)
        return _native.Paths(list(map(_aligned, points)), times, dt)
