"""The keywords of `_inputs` for tensors, by steps that autograd follows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._inputs import Side, arranged, mended, needs_mending, warn_of_doubts
from ._paths import Batch

# The rank of the constant for unmeasured channels, which comes after the known values.
_CONSTANT = -1


def tensors_and_batch(
    tensors: list[Tensor], is_listed: bool, side: Side, options: Mapping[str, Any]
) -> tuple[list[Tensor], Batch]:
    """A side's batch, and tensors with the same points: one a path if the batch has a list.

    `tensors` are the caller's, and `side` has their numbers as arrays.
    """
    batch = arranged(side, options)
    warn_of_doubts(side, batch, options)
    if options.get("channels_first"):
        tensors = [own.swapaxes(-1, -2) if own.ndim > 1 else own for own in tensors]
    is_cut = isinstance(batch.points, list) and (not is_listed or side.lengths is not None)
    if not len(batch) or not (is_cut or needs_mending(options)):
        return tensors, batch
    if not is_listed and tensors[0].ndim == 3:
        tensors = list(tensors[0])
    pairs = zip(tensors, batch.points, strict=True)
    paths = [own[: len(path)].reshape(path.shape) for own, path in pairs]
    if not needs_mending(options):
        return paths, batch
    result = mended(batch, options)
    paths = _mended_tensors(paths, batch, options)
    return paths if isinstance(result.points, list) else [torch.stack(paths)], result


def _mended_tensors(paths: list[Tensor], batch: Batch, options: Mapping[str, Any]) -> list[Tensor]:
    """Mends the ranks of the known values in their place. A rank of 2.25 then says which two
    values a gap was filled from, and in what shares.
    """
    masks = [~np.isnan(path) for path in batch.points]
    if options.get("ties") == "last" and batch.times is not None:
        for known, times in zip(masks, batch.times, strict=True):
            known[:-1][np.diff(times) == 0] = False
    ranks = [np.where(own.T, own.T.cumsum().reshape(own.T.shape) - 1, np.nan).T for own in masks]
    constant = options.get("unmeasured")
    rules = {**options, "unmeasured": None if constant is None else _CONSTANT}
    positions = mended(replace(batch, points=ranks), rules).points
    results = []
    for path, known, own in zip(paths, masks, positions, strict=True):
        path = path if path.is_floating_point() else path.double()
        values = torch.cat([path.T[torch.from_numpy(known.T)], path.new_tensor([constant or 0])])
        before = np.floor(own).astype(np.int64)
        after = np.ceil(own).astype(np.int64)
        shares = path.new_tensor(own - before)
        results.append(torch.lerp(values[before], values[after], shares))
    return results
