"""Signatures that are updated as points arrive."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._inputs import Side, arranged, mended
from ._options import StreamOptions, checked, count, for_native
from ._paths import Array, PathsLike
from ._report import Report
from ._times import StreamClock

if TYPE_CHECKING:
    from typing import Unpack


class Stream:
    """The running signatures of `paths` paths of `channels` channels.

    Memory does not grow with the history. Fractional, Gamma and power-law kernels need
    `stream_range=(smallest_step, horizon)` or a `plan`. A stream can be pickled.
    """

    _clock = StreamClock()

    def __init__(
        self, depth: int, channels: int, paths: int = 1, **options: Unpack[StreamOptions]
    ) -> None:
        keywords = checked(options, StreamOptions)
        complete = for_native({**keywords, "depth": count("depth", depth)})
        self._device = str(complete["device"])
        self._stream = _native.Stream(complete, count("paths", paths), count("channels", channels))

    def push(
        self,
        X: PathsLike,
        times: Any,
        *,
        paths: Sequence[int] | None = None,
        lengths: Any = None,
        channels_first: bool = False,
        missing: str = "refuse",
        time_unit: str | None = None,
    ) -> None:
        """Continues every path, or the listed ones. After an error the stream is as it was.

        Dates count from the first that was pushed. A pickle keeps that date, and `save` does not.
        """
        listed = None if paths is None else [count("paths", path) for path in paths]
        options = {"channels_first": channels_first, "missing": missing}
        clock = self._clock

        def read_times(lists: list[Any]) -> list[Array]:
            nonlocal clock
            clock, floats = clock.continued(lists, time_unit, self._is_empty)
            return floats

        batch = arranged(Side("X", X, times, lengths), options, read_times)
        if missing == "interpolate" and any(np.isnan(path[[0, -1]]).any() for path in batch.points):
            raise ValueError(
                "a push starts or ends with a missing value, which has no neighbour here; "
                'push it together with both, or leave it out (`missing`="drop")'
            )
        self._stream.push(mended(batch, options).native(None), listed)
        self._clock = clock

    def _is_empty(self) -> bool:
        return all(self._stream.last_time(path) is None for path in range(self.paths))

    def signature(self, lag: float | None = None) -> Array:
        """A row for each path, read `lag` after its last time, or else the stream's own lag."""
        return self._stream.signature(lag)

    def last_time(self, path: int = 0) -> float | None:
        """The time of a path's last point, if it has one."""
        return self._stream.last_time(count("path", path))

    @property
    def paths(self) -> int:
        """The number of paths."""
        return self._stream.shape()[0]

    @property
    def channels(self) -> int:
        """The number of channels, before the transforms."""
        return self._stream.shape()[1]

    @property
    def report(self) -> Report:
        """The stream's device, method and settings."""
        return Report(**json.loads(self._stream.report()))

    def save(self) -> bytes:
        """The stream with its kernel and options, as Rust and every later release read it."""
        return self._stream.save()

    @classmethod
    def restore(cls, saved: bytes, device: str | int = "auto") -> Stream:
        """Opens a saved stream on any device that has its precision."""
        stream = cls.__new__(cls)
        stream._device = str(device)
        stream._stream = _native.Stream.restore(bytes(saved), stream._device)
        return stream

    def __reduce__(self) -> tuple[Any, ...]:
        state = None if self._clock == StreamClock() else {"clock": astuple(self._clock)}
        return Stream.restore, (self.save(), self._device), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._clock = StreamClock(*state["clock"])


# Pickles name the class, and the public name is the one that lasts.
Stream.__module__ = "vsig"
