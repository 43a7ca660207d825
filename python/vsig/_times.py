"""Dates, durations and long integers as times.

They stay whole numbers until their origin is subtracted, since nanoseconds since 1970 do not fit a
float.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import column_array
from ._paths import Array, real_array
from ._report import warn

_DAY = 86_400
_SECONDS = {
    "millisecond": Fraction(1, 1000),
    "second": Fraction(1),
    "minute": Fraction(60),
    "hour": Fraction(3600),
    "day": Fraction(_DAY),
    "week": Fraction(7 * _DAY),
    "year": Fraction(1461 * _DAY, 4),
}
_NUMPY_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12}
# Seconds since 1970 from 1985 to 2065, as the reader of files has them.
_EPOCH_SECONDS = 4.8e8, 3e9
_LARGEST_EXACT = 2**53


def unit_name(unit: str) -> str:
    """The singular, which the library knows."""
    name = str(unit).removesuffix("s")
    if name not in _SECONDS:
        raise ValueError(f"`time_unit` is {unit!r}; use one of {', '.join(_SECONDS)}")
    return name


def time_array(times: Any) -> NDArray[Any]:
    """Numbers, `datetime64` or `timedelta64`, from whatever holds one path's times."""
    times = column_array(times)
    try:
        array = np.asanyarray(times)
    except ValueError:
        return real_array(times, "times")
    if array.dtype == object and array.ndim == 1 and array.size:
        if isinstance(array[0], datetime.date | datetime.timedelta):
            return np.array([_numpy_time(own) for own in array])
        array = np.array(array.tolist())
    is_exact = array.dtype.kind in "iumM" and not np.ma.is_masked(array)
    return np.asarray(array) if is_exact else real_array(array, "times")


def _numpy_time(time: Any) -> Any:
    if time is None or time != time:
        return np.array("NaT", "datetime64[s]")[()]
    if hasattr(time, "to_numpy"):
        # pandas has nanoseconds, which Python's classes lack.
        return time.to_numpy()
    if isinstance(time, datetime.timedelta):
        return np.timedelta64(time)
    if getattr(time, "tzinfo", None) is not None:
        time = time.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return np.datetime64(time)


@dataclass(frozen=True)
class Ticks:
    """Times that need an origin."""

    counts: NDArray[Any]
    size: Fraction
    """Of one tick, in the unit of the result."""

    @staticmethod
    def of(times: NDArray[Any], unit: str | None) -> Ticks | None:
        """None for numbers that are times as they stand."""
        if not times.size:
            return None
        if times.dtype.kind in "mM":
            counts, seconds = _temporal_counts(times)
            return Ticks(counts, seconds / _SECONDS[unit_name(unit or "day")])
        if unit is not None:
            return Ticks(times, _epoch_tick(times) / _SECONDS[unit_name(unit)])
        is_whole = times.dtype.kind in "iu"
        is_long = is_whole and max(int(times.max()), -int(times.min())) > _LARGEST_EXACT
        return Ticks(times, Fraction(1)) if is_long else None

    def first(self) -> Fraction:
        """The first time, exactly."""
        return Fraction(self.counts[0].item()) * self.size

    def since(self, origin: Fraction) -> Array:
        counts = self.counts
        # Unsigned differences would wrap, and so hide times that fall.
        steps = counts - counts[0] if counts.dtype.kind != "u" else _signed_steps(counts)
        elapsed = steps.astype(np.float64) * self.size.numerator / self.size.denominator
        times: Array = elapsed + float(self.first() - origin)
        return times


def _signed_steps(counts: NDArray[Any]) -> NDArray[np.int64]:
    wide = counts.astype(np.uint64)
    steps: NDArray[np.int64] = (wide - wide[0]).view(np.int64)
    return steps


def _temporal_counts(times: NDArray[Any]) -> tuple[NDArray[np.int64], Fraction]:
    """Whole ticks, and the seconds of one."""
    if np.isnat(times).any():
        point = int(np.isnat(times).argmax())
        raise ValueError(f"`times` is NaT at point {point}; give every point a time")
    name, _ = np.datetime_data(times.dtype)
    if name not in _NUMPY_TICKS_A_SECOND:
        name = "s"
    counts = times.astype(f"{times.dtype.kind}8[{name}]").astype(np.int64)
    return counts, Fraction(1, _NUMPY_TICKS_A_SECOND[name])


def _epoch_tick(times: NDArray[Any]) -> Fraction:
    """The seconds that numbers since 1970 count, told from their size."""
    earliest, latest = _EPOCH_SECONDS
    for per_second in _NUMPY_TICKS_A_SECOND.values():
        if earliest * per_second <= times.min() and times.max() <= latest * per_second:
            return Fraction(1, per_second)
    raise ValueError(
        "`times` holds numbers, whose unit is unknown; leave out `time_unit`, or give dates, "
        "durations or counts since 1970"
    )


def from_start(times: NDArray[Any], unit: str | None) -> Array:
    """One path's times as floats. Those that need an origin count from the first."""
    ticks = Ticks.of(times, unit)
    return np.asarray(times, np.float64) if ticks is None else ticks.since(ticks.first())


def _as_they_stand(times: NDArray[Any]) -> Array:
    """Plain numbers get no origin in a stream, since `save` would lose it."""
    floats = np.asarray(times, np.float64)
    if times.dtype.kind in "iu" and floats.tolist() != times.tolist():
        warn(
            "`times` has whole numbers beyond 2^53, which were rounded; count them from the "
            "stream's start, or if they count from 1970 give a `time_unit`"
        )
    return floats


@dataclass(frozen=True)
class StreamClock:
    """Counts the times of all pushes to a stream from one origin."""

    origin: Fraction | None = None
    unit: str | None = None

    def continued(
        self, lists: list[NDArray[Any]], unit: str | None, is_empty: Callable[[], bool]
    ) -> tuple[StreamClock, list[Array]]:
        """The clock after these times, and the times as floats."""
        if self.origin is not None and unit and unit_name(unit) != (self.unit or "day"):
            raise ValueError(f"`time_unit` is {unit!r}, but the stream began in another; keep that")
        unit = self.unit if unit is None else unit_name(unit)
        if unit is None and not any(own.dtype.kind in "mM" for own in lists):
            return self, list(map(_as_they_stand, lists))
        ticks = [Ticks.of(own, unit) for own in lists]
        firsts = [own.first() for own in ticks if own is not None]
        origin = self.origin
        if firsts and origin is None:
            if not is_empty():
                raise ValueError(
                    "the stream does not know the date at which its times began; push numbers "
                    "that follow `last_time()`, or keep the stream by pickle, which has that date"
                )
            origin = min(firsts)
        floats = [
            np.asarray(own, np.float64) if exact is None else exact.since(origin or Fraction(0))
            for own, exact in zip(lists, ticks, strict=True)
        ]
        return StreamClock(origin, unit), floats
