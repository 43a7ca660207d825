"""From the gradients of a batch back to the arrays that the caller gave.

It undoes the steps of `_inputs` in reverse: the mending of gaps, the cut of padding, and the turn
of the axes.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ._inputs import mended, needs_mending
from ._paths import Array, Batch, lists_arrays

# The rank of the constant for unmeasured channels, which comes after the known values.
_CONSTANT = -1


def as_given(
    gradients: Array | list[Array], given: Any, arranged: Batch, options: Mapping[str, Any]
) -> Array | list[Array]:
    """The gradients of the mended paths, in the layout of `given`.

    `arranged` is the batch before it was mended. The gradients are one array of three axes, or an
    array for each path.
    """
    if needs_mending(options) and len(arranged):
        gradients = _unmended(list(gradients), arranged, options)
    if arranged.points is given and isinstance(gradients, np.ndarray):
        return gradients
    is_turned = bool(options.get("channels_first"))
    if lists_arrays(given, 2):
        pairs = zip(gradients, given, strict=True)
        return [_padded(own, np.shape(path), is_turned) for own, path in pairs]
    shape = np.shape(given)
    if not len(arranged):
        return np.zeros(shape)
    if len(shape) < 3:
        return _padded(gradients[0], shape, is_turned)
    if isinstance(gradients, list) and not isinstance(arranged.points, np.ndarray):
        return np.stack([_padded(own, shape[1:], is_turned) for own in gradients])
    whole = np.asarray(gradients)
    return whole.swapaxes(1, 2) if is_turned else whole


def _padded(gradient: Array, shape: tuple[int, ...], is_turned: bool) -> Array:
    """One path's gradient in the shape of that path, with zeros for its padding."""
    if len(shape) == 1:
        gradient = gradient[:, 0]
    elif is_turned:
        gradient = gradient.T
    if gradient.shape == shape:
        return gradient
    padded = np.zeros(shape)
    padded[tuple(map(slice, gradient.shape))] = gradient
    return padded


def _unmended(gradients: list[Array], batch: Batch, options: Mapping[str, Any]) -> list[Array]:
    """Mends the ranks of the known values in their place. A rank of 2.25 then says which two
    values a gap was filled from, and in what shares.
    """
    masks = [~np.isnan(path) for path in batch.points]
    if options.get("ties") == "last" and batch.times is not None:
        for known, times in zip(masks, batch.times, strict=True):
            known[:-1][np.diff(times) == 0] = False
    ranks = [np.where(own.T, own.T.cumsum().reshape(own.T.shape) - 1, np.nan).T for own in masks]
    rules = {**options, "unmeasured": None if options.get("unmeasured") is None else _CONSTANT}
    positions = mended(replace(batch, points=ranks), rules).points
    results = []
    for gradient, known, position in zip(gradients, masks, positions, strict=True):
        before = np.floor(position).astype(np.int64)
        after = np.ceil(position).astype(np.int64)
        share = position - before
        by_rank = np.zeros(known.sum() + 1)
        np.add.at(by_rank, before, (1 - share) * gradient)
        np.add.at(by_rank, after, share * gradient)
        result = np.zeros(known.shape)
        result.T[known.T] = by_rank[:_CONSTANT]
        results.append(result)
    return results
