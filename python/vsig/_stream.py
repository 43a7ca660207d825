"""Signatures that are updated as points arrive."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import _native
from ._options import StreamOptions, checked, count, for_native
from ._paths import Array, Batch, PathsLike
from ._report import Report

if TYPE_CHECKING:
    from typing import Unpack


class Stream:
    """The running signatures of `paths` paths of `channels` channels.

    Memory does not grow with the history. Fractional and Gamma kernels need
    `stream_range=(smallest_step, horizon)` or a `plan`. A stream can be pickled.
    """

    def __init__(
        self, depth: int, channels: int, paths: int = 1, **options: Unpack[StreamOptions]
    ) -> None:
        keywords = checked(options, StreamOptions)
        complete = for_native({**keywords, "depth": count("depth", depth)})
        self._device = str(complete["device"])
        self._stream = _native.Stream(complete, count("paths", paths), count("channels", channels))

    def push(self, X: PathsLike, times: Any, *, paths: Sequence[int] | None = None) -> None:
        """Continues every path, or the listed ones. After an error the stream is as it was."""
        listed = None if paths is None else [count("paths", path) for path in paths]
        self._stream.push(Batch.of(X, times).native(None), listed)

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
        return Stream.restore, (self.save(), self._device)


# Pickles name the class, and the public name is the one that lasts.
Stream.__module__ = "vsig"
