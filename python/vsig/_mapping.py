"""The passes of a request under `vmap`, and with nothing but arrays between them.

Every array has the same number of leading axes, one for each `vmap`, of length 1 where it is not
mapped. Where the elements differ only in their paths they become one call, and else one each.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _algebra_passes
from ._passes import Passes
from ._paths import Array
from ._request import Hole, Request
from ._shapes import Shape, layout, shape_of

Leaves = Sequence[NDArray[Any]]

# A plan goes from the forward to the backward pass compressed, in an array of so many bytes.
PLAN_BYTES = 4096


class _Merger(NamedTuple):
    """How the paths of all elements become one batch."""

    leaves: list[int]
    axis: int
    """The result's axis along which those paths lie."""


def forward(request: Request, leaves: Leaves, axes: int) -> tuple[Array, NDArray[np.uint8]]:
    """The values, and a packed plan for each element."""
    mapped = np.broadcast_shapes(*(leaf.shape[:axes] for leaf in leaves))
    shape = layout(request, [leaf.shape[axes:] for leaf in leaves]).shape
    plans = np.zeros((*mapped, PLAN_BYTES), np.uint8)
    if request.command in _algebra_passes.ALGEBRA:
        return _algebra_passes.forward(request, leaves, axes), plans
    merger = _merger(request, leaves, mapped)
    if merger is not None:
        result = Passes(request, _merged(request, leaves, merger, mapped)).forward()
        plans[...] = _packed(result.plan)
        axis = merger.axis % len(shape)
        apart = result.values.reshape(*shape[:axis], math.prod(mapped), *shape[axis:])
        return np.moveaxis(apart, axis, 0).reshape(*mapped, *shape), plans
    values = []
    for element in np.ndindex(mapped):
        result = Passes(request, [_element(leaf, element) for leaf in leaves]).forward()
        plans[element] = _packed(result.plan)
        values.append(result.values)
    return _stacked(values, (*mapped, *shape)), plans


def backward(
    request: Request,
    leaves: Leaves,
    plans: NDArray[np.uint8],
    cotangent: NDArray[Any],
    wanted: Sequence[int],
) -> list[Array]:
    """The gradients of the `wanted` leaves, for each element."""
    axes = plans.ndim - 1
    if request.command in _algebra_passes.ALGEBRA:
        return _algebra_passes.backward(request, leaves, axes, cotangent, wanted)
    mapped = np.broadcast_shapes(*(own.shape[:axes] for own in (*leaves, plans, cotangent)))
    shapes = [(*mapped, *leaves[index].shape[axes:]) for index in wanted]
    merger = _merger(request, leaves, mapped)
    # A merged call sums the gradients of what its elements share, and has one plan.
    if merger is not None and set(wanted) <= set(merger.leaves):
        plan = plans[(0,) * axes]
        if (plans == plan).all():
            passes = Passes(request, _merged(request, leaves, merger, mapped))
            merged = _merged_cotangent(cotangent, merger, mapped)
            gradients = passes.backward(merged, _unpacked(plan, passes), wanted)
            return [own.reshape(shape) for own, shape in zip(gradients, shapes, strict=True)]
    each = []
    for element in np.ndindex(mapped):
        passes = Passes(request, [_element(leaf, element) for leaf in leaves])
        text = _unpacked(_element(plans, element), passes)
        each.append(passes.backward(_element(cotangent, element), text, wanted))
    return [_stacked([own[index] for own in each], shape) for index, shape in enumerate(shapes)]


def _merger(request: Request, leaves: Leaves, mapped: Shape) -> _Merger | None:
    arguments = request.arguments
    shapes = [leaf.shape[len(mapped) :] for leaf in leaves]
    is_per_path = len(shape_of(arguments.get("times"), shapes)) > 1
    is_per_path |= len(shape_of(arguments.get("times_y"), shapes)) > 1
    is_per_path |= any(arguments.get(name) is not None for name in ("lengths", "lengths_y"))
    # Each element has an automatic scale of its own.
    if math.prod(mapped) <= 1 or is_per_path or isinstance(arguments.get("scale"), str):
        return None
    choices = {
        "signature": [(["X"], 0)],
        "paired": [(["X", "Y"], -1)],
        "gram": [] if arguments["Y"] is None else [(["X"], -2), (["Y"], -1)],
        "score": [(["Y"], -1)],
    }
    sizes = [math.prod(leaf.shape[: len(mapped)]) for leaf in leaves]
    varying = {index for index, size in enumerate(sizes) if size > 1}
    for names, axis in choices.get(request.command, []):
        holes = [arguments[name].index for name in names if isinstance(arguments[name], Hole)]
        if len(holes) == len(names) and varying <= set(holes):
            return _Merger(holes, axis)
    return None


def _merged(request: Request, leaves: Leaves, merger: _Merger, mapped: Shape) -> Leaves:
    merged = [leaf[(0,) * len(mapped) + (...,)] for leaf in leaves]
    for index in merger.leaves:
        shape = merged[index].shape
        paths = np.broadcast_to(leaves[index], (*mapped, *shape))
        if len(shape) == 1:
            shape = (1, *shape) if request.arguments.get("channels_first") else (*shape, 1)
        merged[index] = paths.reshape(math.prod(mapped) * math.prod(shape[:-2]), *shape[-2:])
    return merged


def _merged_cotangent(cotangent: NDArray[Any], merger: _Merger, mapped: Shape) -> NDArray[Any]:
    shape = cotangent.shape[len(mapped) :]
    elements = math.prod(mapped)
    axis = merger.axis % len(shape)
    stack = np.broadcast_to(cotangent, (*mapped, *shape)).reshape(elements, *shape)
    merged = *shape[:axis], elements * shape[axis], *shape[axis + 1 :]
    return np.moveaxis(stack, 0, axis).reshape(merged)


def _element(array: NDArray[Any], element: Shape) -> NDArray[Any]:
    own = (0 if size == 1 else index for index, size in zip(element, array.shape, strict=False))
    place: tuple[Any, ...] = (*own, ...)
    return np.asarray(array[place])


def _stacked(arrays: list[Array], shape: Shape) -> Array:
    return (np.asarray(arrays[0]) if len(arrays) == 1 else np.array(arrays)).reshape(shape)


def _packed(plan: str) -> NDArray[np.uint8]:
    """Zeros if the plan does not fit."""
    data = zlib.compress(plan.encode(), level=1)
    fitting = data if len(data) <= PLAN_BYTES else b""
    return np.frombuffer(fitting.ljust(PLAN_BYTES, b"\0"), np.uint8)


def _unpacked(packed: NDArray[np.uint8], passes: Passes) -> str:
    if not packed.any():
        # The planner times nothing, so the same call finds the same plan again.
        return passes.forward().plan
    return zlib.decompressobj().decompress(packed.tobytes()).decode()
