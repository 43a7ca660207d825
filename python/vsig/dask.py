"""Gram matrices that outgrow one machine."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import dask.array
import numpy as np
from dask.delayed import delayed

from ._call import batches, call, call_quietly, following
from ._inputs import ARRAY_KEYWORDS
from ._options import KernelOptions, checked, count, kernel_text
from ._paths import Array, Batch, PathsLike

if TYPE_CHECKING:
    from typing import Unpack

__all__ = ["gram"]


def _settle(x: Batch, y: Batch | None, options: Mapping[str, Any]) -> dict[str, Any]:
    return following(options, call("plan", x, y, options))


def _tile(rows: Batch, columns: Batch | None, options: Mapping[str, Any]) -> Array:
    # The plan's warnings were raised once, when it was made.
    return call_quietly("gram", rows, columns, options).values


def gram(
    X: PathsLike,
    Y: PathsLike | None = None,
    *,
    chunks: int = 1024,
    **options: Unpack[KernelOptions],
) -> Any:
    """`vsig.gram` as a lazy Dask array, in tiles of `chunks` paths on each side.

    One task makes the plan for all tiles. A symmetric matrix computes each mirrored pair of tiles
    once. Each worker process opens its device once. The paths must fit the memory of the caller
    and of one worker.
    """
    keywords = checked(options, KernelOptions)
    if count("chunks", chunks) == 0:
        raise ValueError("`chunks` is 0; give the number of paths on each side of a tile")
    if keywords.get("levels"):
        raise ValueError("`levels` needs `vsig.gram`; to single out a level, give `level_weights`")
    # The caller may change an array before the tasks run.
    x, y = copy.deepcopy(batches(X, Y, keywords))
    dt = keywords.get("dt")
    # Bad paths are refused here, where their numbers are those that the caller knows.
    for batch in [x] if y is None else [x, y, x.followed_by(y, dt)]:
        batch.native(dt)
    of_this_process = (*ARRAY_KEYWORDS, "progress")
    shared = {name: value for name, value in keywords.items() if name not in of_this_process}
    # A worker may not have the kernel's file.
    shared["kernel"] = kernel_text(shared.get("kernel") or "classical")
    shared = copy.deepcopy(shared)
    whole_y = None if y is None else delayed(y, traverse=False)
    settled = delayed(_settle)(delayed(x, traverse=False), whole_y, shared)

    def blocks(batch: Batch) -> list[tuple[Any, int]]:
        parts = [batch[start : start + chunks] for start in range(0, max(len(batch), 1), chunks)]
        return [(delayed(part, traverse=False), len(part)) for part in parts]

    rows = blocks(x)
    columns = rows if y is None else blocks(y)
    tiles: list[list[Any]] = [[] for _ in rows]
    for i, (row, height) in enumerate(rows):
        for j, (column, width) in enumerate(columns):
            if y is None and j < i:
                tiles[i].append(tiles[j][i].T)
                continue
            task = delayed(_tile)(row, None if y is None and i == j else column, settled)
            tiles[i].append(dask.array.from_delayed(task, (height, width), np.float64))
    return dask.array.block(tiles)
