"""Gram matrices that outgrow one machine."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import dask.array
import numpy as np
from dask.delayed import delayed

from ._call import batches, call, fixed
from ._options import KernelOptions, check_names, count, for_native
from ._paths import Array, Batch, PathsLike

if TYPE_CHECKING:
    from typing import Unpack

__all__ = ["gram"]


def _settle(paths: Batch, options: Mapping[str, Any]) -> dict[str, Any]:
    return fixed(options, call("settings", paths, None, options).report)


def _tile(rows: Batch, columns: Batch | None, options: Mapping[str, Any]) -> Array:
    return call("gram", rows, columns, options).values


def gram(X: PathsLike, Y: PathsLike | None = None, *, chunks: int = 1024, **options: Unpack[KernelOptions]) -> Any:
    """`vsig.gram` as a lazy Dask array, in tiles of `chunks` paths on each side.

    One task chooses the settings for all tiles. A symmetric matrix computes each mirrored pair of tiles once.
    Each worker process opens its device once. The paths must fit the memory of the caller and of one worker.
    """
    check_names(options, KernelOptions)
    if count("chunks", chunks) == 0:
        raise ValueError("`chunks` is 0; give the number of paths on each side of a tile")
    x, y = batches(X, Y, options)
    paths = x if y is None else x.followed_by(y, options.get("dt"))
    # Bad paths are refused here, where their numbers are those that the caller knows.
    for batch in (x, y, paths):
        if batch is not None:
            batch.native(options.get("dt"))
    shared = {name: value for name, value in options.items() if name not in ("times", "times_y", "progress")}
    shared["kernel"] = for_native(shared)["kernel"]
    settled = delayed(_settle)(delayed(paths, traverse=False), shared)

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
