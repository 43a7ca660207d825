"""Frames and series of pandas and polars. Neither is imported: whoever has a frame has done so."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

# Whole numbers from here on are no row numbers, but may be dates such as 20240131.
_LARGEST_ROW_NUMBER = 10**7


def _is_of(library: str, value: object, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, own) for own in classes))


def is_pandas(value: object) -> bool:
    return _is_of("pandas", value, "DataFrame", "Series")


def is_polars(value: object) -> bool:
    return _is_of("polars", value, "DataFrame", "Series", "LazyFrame")


def _is_temporal(dtype: Any) -> bool:
    """Whether a pandas dtype holds dates, durations or periods."""
    return dtype.kind in "mM" or str(dtype).startswith("period")


def has_date_index(value: Any) -> bool:
    return hasattr(value, "iloc") and is_pandas(value) and _is_temporal(value.index.dtype)


def _table(frame: Any) -> Any:
    if _is_of("polars", frame, "LazyFrame"):
        return frame.collect()
    return frame if hasattr(type(frame), "columns") else frame.to_frame()


def frame_numbers(frame: Any, what: str) -> Any:
    """A frame's numbers with NaN for null, or the value as it is if it is no frame."""
    if not is_pandas(frame) and not is_polars(frame):
        return frame
    table = _table(frame)
    if is_pandas(frame):
        for name, dtype in table.dtypes.items():
            # A category is what its values are.
            own = dtype.categories.dtype if hasattr(dtype, "categories") else dtype
            if own.kind not in "biuf":
                raise _not_numbers(name, dtype, what)
        numbers = table.astype(np.float64).to_numpy()
    else:
        polars = sys.modules["polars"]
        for name, dtype in table.schema.items():
            if dtype.is_nested():
                return frame
            if not dtype.is_numeric() and dtype != polars.Boolean:
                raise _not_numbers(name, dtype, what)
        numbers = table.cast(polars.Float64).to_numpy()
    return numbers[:, 0] if _is_of("pandas", frame, "Series") or _is_series(frame) else numbers


def _not_numbers(column: object, dtype: object, what: str) -> TypeError:
    return TypeError(
        f"the column {column!r} of {what} has the dtype {dtype}; give real numbers, "
        "or let `vsig.read` find the frame's ids and times"
    )


def _is_series(value: object) -> bool:
    return _is_of("polars", value, "Series")


def column_array(column: Any) -> Any:
    """A series or an index as an array that keeps whole numbers whole, and has dates in UTC."""
    if _is_series(column):
        return column.to_numpy()
    if not _is_of("pandas", column, "Series", "Index"):
        return column
    index = sys.modules["pandas"].Index(column)
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if getattr(index, "tz", None) is not None:
        index = index.tz_convert(None)
    if index.dtype.kind in "iuf" and index.hasnans:
        return index.to_numpy(np.float64, na_value=np.nan)
    return index.to_numpy(getattr(index.dtype, "numpy_dtype", None))


def frame_csv(frame: Any) -> bytes:
    """The frame as a table with one header row, in text that loses no digit.

    So one reader gives the columns their roles, whether they come from a file or from a frame.
    """
    table = _table(frame)
    return (_pandas_csv(table) if is_pandas(frame) else _polars_csv(table)).encode()


def _pandas_csv(frame: Any) -> str:
    frame = frame.copy(deep=False)
    if frame.columns.nlevels > 1:
        levels = [frame.columns.get_level_values(own) for own in range(frame.columns.nlevels)]
        # A level that is the same throughout, as the ticker of a single stock, tells nothing apart.
        telling = [level for level in levels if level.nunique() > 1] or levels[:1]
        frame.columns = [" ".join(map(str, parts)).strip() for parts in zip(*telling, strict=True)]
    frame = _with_index_as_columns(frame)
    for position, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, position]
        if dtype.kind in "bf":
            frame.isetitem(position, column.to_numpy(np.float64, na_value=np.nan))
        elif str(dtype).startswith("period"):
            frame.isetitem(position, column.dt.to_timestamp())
    text: str = frame.to_csv(index=False, lineterminator="\n")
    return text


def _with_index_as_columns(frame: Any) -> Any:
    """Leaves out the levels of the index that only number the rows."""
    index = frame.index
    for level in reversed(range(index.nlevels)):
        values = index.get_level_values(level)
        name = values.name
        if name is None:
            is_whole = values.dtype.kind in "iu"
            if is_whole and (values.empty or values.max() < _LARGEST_ROW_NUMBER):
                continue
            is_time = is_whole or values.dtype.kind == "f" or _is_temporal(values.dtype)
            is_time |= values.inferred_type in ("date", "datetime")
            taken = {str(own).lower() for own in frame.columns}
            wishes = ("time", "date") if is_time else ("id",)
            name = next((own for own in wishes if own not in taken), "index")
        elif name in frame.columns:
            continue
        frame.insert(0, name, values.array)
    return frame


def _polars_csv(frame: Any) -> str:
    polars = sys.modules["polars"]
    columns = []
    for column in frame.get_columns():
        if column.dtype.is_float() or column.dtype == polars.Boolean:
            column = column.cast(polars.Float64)
        elif column.dtype == polars.Duration:
            written = map(_elapsed, column.dt.total_nanoseconds())
            column = polars.Series(column.name, list(written), polars.String)
        columns.append(column)
    # An empty line would be skipped, and its point lost.
    null = "NaN" if len(columns) == 1 else ""
    text: str = polars.DataFrame(columns).write_csv(null_value=null)
    return text


def _elapsed(nanoseconds: int | None) -> str | None:
    if nanoseconds is None:
        return None
    seconds, fraction = divmod(abs(nanoseconds), 10**9)
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if nanoseconds < 0 else ""
    return f"{sign}{hours}:{minutes:02}:{seconds:02}.{fraction:09}"
