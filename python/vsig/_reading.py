"""`vsig.read`: paths from files and data frames."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

from . import _native
from ._frames import frame_csv, is_pandas, is_polars
from ._options import checked
from ._paths import Array
from ._report import warn
from ._times import unit_name

if TYPE_CHECKING:
    from typing import Unpack

Column = str | int


class ReadOptions(TypedDict, total=False):
    layout: str | None
    id_column: Column | None
    time_column: Column | Sequence[Column] | None
    label_column: Column | None
    columns: Column | Sequence[Column] | None
    ignore_columns: Column | Sequence[Column] | None
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    date_order: str | None
    time_unit: str | None
    time_scale: float | None
    dt: float | None
    channels_first: bool | None
    missing: str | None
    unmeasured: float | None
    ties: str | None


_DELIMITERS = {"tab": "\t", "space": " "}
_DECIMALS = {".": "point", ",": "comma"}
# How `frame_csv` writes.
_FRAME_TEXT = {"header": True, "delimiter": ",", "decimal": "point", "encoding": "utf-8"}
_FIRST_LINE_OF_DATA = 2


@dataclass(frozen=True)
class Dataset:
    """Paths with their times. `labels`, `ids` and `channel_names` are empty if there are none."""

    paths: list[Array]
    times: list[Array]
    labels: list[str]
    ids: list[str]
    channel_names: list[str] = field(default_factory=list)
    summary: str = ""
    """One line that says what became of each column."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first pickles have no names of channels.
        vars(self).update({"channel_names": [], **state})


def _names(value: Any) -> list[str]:
    """Columns from a list, or from one text with commas as the command takes it."""
    if isinstance(value, str):
        return value.split(",")
    return [str(own) for own in value] if hasattr(value, "__iter__") else [str(value)]


def _delimiter(name: str) -> int:
    mark = _DELIMITERS.get(name, name)
    if len(mark) != 1 or not mark.isascii():
        raise ValueError(f'`delimiter` is {name!r}; give one ASCII character, "tab" or "space"')
    return ord(mark)


_CONVERSIONS: dict[str, Any] = {
    "id_column": str,
    "label_column": str,
    "time_column": lambda value: ",".join(_names(value)),
    "columns": _names,
    "ignore_columns": _names,
    "delimiter": _delimiter,
    "decimal": lambda mark: _DECIMALS.get(mark, mark),
    "time_unit": unit_name,
}


def reader_options(options: Mapping[str, Any]) -> dict[str, object]:
    """Every key that the library's reader looks up, with values of its types."""
    complete: dict[str, object] = dict.fromkeys(ReadOptions.__optional_keys__)
    for name, value in options.items():
        if value is not None:
            complete[name] = _CONVERSIONS[name](value) if name in _CONVERSIONS else value
    return complete


def _in_rows(message: str) -> str:
    """Names the rows of a frame, from 0, for the lines of its text."""

    def row(match: re.Match[str]) -> str:
        index = int(match[1]) - _FIRST_LINE_OF_DATA
        return f"row {index}" if index >= 0 else "the header"

    return re.sub(r"\bline (\d+)", row, message)


def _read_frame(frame: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    try:
        contents = _native.read(frame_csv(frame), reader_options({**options, **_FRAME_TEXT}))
    except ValueError as error:
        raise ValueError(_in_rows(str(error))) from None
    return contents | {"notices": list(map(_in_rows, contents["notices"]))}


def read(source: Any = None, *, file: Any = None, **options: Unpack[ReadOptions]) -> Dataset:
    """Reads a CSV, .ts, ARFF or .npy file as the command does, or a pandas or polars frame.

    `source`, also called `file`, is a file's name, an open file or a frame. The keywords are the
    command's input options. A frame's index counts as columns, unless it only numbers the rows.
    """
    keywords = checked(options, ReadOptions)
    if (source is None) == (file is None):
        raise TypeError("give `read` one source: a file or a frame")
    source = file if source is None else source
    prefix = ""
    if is_pandas(source) or is_polars(source):
        contents = _read_frame(source, keywords)
    elif isinstance(source, str | bytes | os.PathLike):
        contents = _native.read(os.fsdecode(source), reader_options(keywords))
        prefix = f"{os.fsdecode(source)}: "
    elif hasattr(source, "read"):
        content = source.read()
        if isinstance(content, str):
            content = content.encode()
            keywords = {**keywords, "encoding": "utf-8"}
        contents = _native.read(content, reader_options(keywords))
    else:
        raise TypeError(f"cannot read a {type(source).__name__}; give a file or a frame")
    for notice in contents.pop("notices"):
        warn(prefix + notice)
    return Dataset(**contents)


# Pickles name the class, and the public name is the one that lasts.
Dataset.__module__ = "vsig"
