"""The passes of `join`, `log` and `exp`. They act on the last axis, so any `vmap` is one call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _algebra
from ._paths import Array
from ._request import Hole, Request

Shape = tuple[int, ...]

# Each command's function, and the one for its gradients.
ALGEBRA: dict[str, tuple[Callable[..., Array], Callable[..., Any]]] = {
    "join": (_algebra.join, _algebra.join_gradients),
    "log": (_algebra.log, _algebra.log_gradients),
    "exp": (_algebra.exp, _algebra.exp_gradients),
}


def shape(request: Request, shapes: Sequence[Shape]) -> Shape:
    """Of the result, for leaves of these shapes. The library gives the width, for a still path."""
    operands = [
        tuple(shapes[own.index]) if isinstance(own, Hole) else np.shape(own)
        for own in _operands(request)
    ]
    still = [np.zeros([int(width) for width in own[-1:]]) for own in operands]
    if request.command != "exp":
        for signature in still:
            signature.flat[:1] = 1
    [width] = ALGEBRA[request.command][0](*still, *_settings(request)).shape
    first, last = operands[0][:-1], operands[-1][:-1]
    # Equal axes are left as they are, since they may be a compiler's symbols.
    return *(first if first == last else np.broadcast_shapes(first, last)), width


def forward(request: Request, leaves: Sequence[NDArray[Any]], axes: int) -> Array:
    """The values, for leaves that have so many leading axes from `vmap`."""
    operands = _broadcast(_aligned(request, leaves, axes))
    return ALGEBRA[request.command][0](*operands, *_settings(request))


def backward(
    request: Request,
    leaves: Sequence[NDArray[Any]],
    axes: int,
    cotangent: NDArray[Any],
    wanted: Sequence[int],
) -> list[Array]:
    """The gradients of the `wanted` leaves, for each element."""
    aligned = _aligned(request, leaves, axes)
    *operands, cotangent = _broadcast([*aligned, cotangent])
    found = ALGEBRA[request.command][1](*operands, *_settings(request), cotangent)
    of_operands = found if request.command == "join" else [found]
    gradients = []
    for index in wanted:
        operand = "XY".index(request.places[index][0])
        repeated = [axis for axis, size in enumerate(aligned[operand].shape[:-1]) if size == 1]
        summed = of_operands[operand].sum(axis=tuple(axis for axis in repeated if axis >= axes))
        gradients.append(summed.reshape(*cotangent.shape[:axes], *leaves[index].shape[axes:]))
    return gradients


def _operands(request: Request) -> list[Any]:
    if any(len(place) > 1 for place in request.places):
        raise TypeError(f"`{request.command}` takes arrays, and not lists of them; stack them")
    return [request.arguments[name] for name in ("XY" if request.command == "join" else "X")]


def _settings(request: Request) -> list[Any]:
    names = ["channels"] if request.command == "join" else ["channels", "basis"]
    return [request.arguments[name] for name in names]


def _aligned(request: Request, leaves: Sequence[NDArray[Any]], axes: int) -> list[NDArray[Any]]:
    """The operands with equally many axes. The new ones come after those of `vmap`."""
    arrays = [
        leaves[own.index] if isinstance(own, Hole) else np.asarray(own)[(None,) * axes]
        for own in _operands(request)
    ]
    most = max(own.ndim for own in arrays)
    return [np.expand_dims(own, tuple(range(axes, axes + most - own.ndim))) for own in arrays]


def _broadcast(arrays: list[NDArray[Any]]) -> list[NDArray[Any]]:
    """All axes but the last."""
    leading = np.broadcast_shapes(*(own.shape[:-1] for own in arrays))
    return [np.broadcast_to(own, (*leading, *own.shape[-1:])) for own in arrays]
