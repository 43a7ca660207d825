"""Algebra on signatures that users already hold, and the names of their columns.

The last axis of each array is a signature or a logarithm, and any axes may come before it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._options import Basis, count
from ._paths import Array, real_array


def words(channels: int | Iterable[str], depth: int, log: Basis | None = None) -> list[str]:
    """The names of the columns that `signature` gives for this `depth` and `log`.

    `channels` is a count, or a name for each. They are the channels after the transforms.
    """
    if isinstance(channels, str):
        raise TypeError(f"`channels` is {channels!r}; give a count, or a list of names")
    if isinstance(channels, Iterable):
        return _native.words([str(name) for name in channels], count("depth", depth), log)
    return _native.words(count("channels", channels), count("depth", depth), log)


def join(a: ArrayLike, b: ArrayLike, channels: int) -> Array:
    """The classical signature of a path with signature `a`, followed by one with signature `b`.

    The leading axes broadcast. With memory no such rule holds: use a `Stream`.
    """
    first, second = _broadcast(_checked(a, "a"), _checked(b, "b"))
    joined = _native.join(_rows(first), _rows(second), count("channels", channels))
    return joined.reshape(first.shape)


def log(s: ArrayLike, channels: int, basis: Basis) -> Array:
    """The logarithm of a signature. "words" and "brackets" need a classical one."""
    return _changed(_checked(s, "s"), channels, basis, is_log=True)


def exp(l: ArrayLike, channels: int, basis: Basis) -> Array:  # noqa: E741
    """The signature that has the logarithm `l` in this basis."""
    return _changed(_checked(l, "l"), channels, basis, is_log=False)


def join_gradients(
    a: ArrayLike, b: ArrayLike, channels: int, cotangent: ArrayLike
) -> tuple[Array, Array]:
    """The vector-Jacobian product of `join`."""
    given = _checked(a, "a"), _checked(b, "b")
    first, second = _broadcast(*given)
    bar = _rows(_checked(cotangent, "cotangent"))
    of_a, of_b = _native.join_gradients(_rows(first), _rows(second), channels, bar)
    return (
        _summed_to(of_a.reshape(first.shape), given[0].shape),
        _summed_to(of_b.reshape(first.shape), given[1].shape),
    )


def log_gradients(s: ArrayLike, channels: int, basis: Basis, cotangent: ArrayLike) -> Array:
    """The vector-Jacobian product of `log`."""
    return _changed(_checked(s, "s"), channels, basis, is_log=True, cotangent=cotangent)


def exp_gradients(l: ArrayLike, channels: int, basis: Basis, cotangent: ArrayLike) -> Array:  # noqa: E741
    """The vector-Jacobian product of `exp`."""
    return _changed(_checked(l, "l"), channels, basis, is_log=False, cotangent=cotangent)


def _changed(
    given: Array, channels: int, basis: Basis, is_log: bool, cotangent: ArrayLike | None = None
) -> Array:
    bar = None if cotangent is None else _rows(_checked(cotangent, "cotangent"))
    rows = _native.change(_rows(given), count("channels", channels), basis, is_log, bar)
    return rows.reshape(*given.shape[:-1], rows.shape[1])


def _checked(values: ArrayLike, name: str) -> Array:
    array = real_array(values, f"`{name}`")
    if array.ndim == 0:
        raise ValueError(f"`{name}` is one number; give an array with the words on its last axis")
    return array


def _rows(array: Array) -> Array:
    matrix = array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
    return np.require(matrix, requirements=["C", "A"]) if matrix.size else matrix.copy()


def _broadcast(a: Array, b: Array) -> tuple[Array, Array]:
    """Along the leading axes alone, so that the library sees widths that differ."""
    try:
        leading = np.broadcast_shapes(a.shape[:-1], b.shape[:-1])
    except ValueError:
        raise ValueError(
            f"`a` has shape {a.shape} and `b` {b.shape}; give as many signatures in both, or one"
        ) from None
    return np.broadcast_to(a, (*leading, a.shape[-1])), np.broadcast_to(b, (*leading, b.shape[-1]))


def _summed_to(gradient: Array, shape: tuple[int, ...]) -> Array:
    """Undoes the broadcasting of an array of this shape."""
    padded = (1,) * (gradient.ndim - len(shape)) + shape
    repeated = tuple(axis for axis, size in enumerate(padded) if size == 1)
    summed: Array = gradient.sum(axis=repeated, keepdims=True)
    return summed.reshape(shape)
