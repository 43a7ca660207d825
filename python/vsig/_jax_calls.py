"""Requests in JAX: a custom derivative around two callbacks, one for each pass."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import bitcast_convert_type as bitcast
from numpy.typing import NDArray

from . import _mapping
from ._passes import overflow, passes_of
from ._paths import Array
from ._request import SECOND_DERIVATIVE, SIDES, Hole, Request, request_of
from ._shapes import Shape, layout

_Host = Callable[..., Sequence[NDArray[Any]]]


def apply(command: str, given: Mapping[str, Any], report: bool = False) -> Any:
    """The result as the caller gets it."""
    request, leaves = request_of(command, given, lambda value: isinstance(value, jax.Array))
    dtype = _result_type(request, leaves)
    if not any(map(_is_tracer, leaves)):
        result = passes_of(request, list(map(_array, leaves))).forward(report)
        values = _split(jnp.asarray(_narrowed(result.values, dtype)), result.rows)
        return (values, result.report) if report else values
    if report:
        raise ValueError("a call under `jit`, `grad` or `vmap` has no report; ask for it outside")
    request, leaves = _with_known_keywords(request, leaves)
    shape, rows = layout(request, [leaf.shape for leaf in leaves])
    return _split(_differentiable(request, leaves, shape, dtype)(*leaves), rows)


def _is_tracer(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def _with_known_keywords(request: Request, leaves: list[Any]) -> tuple[Request, list[Any]]:
    """Keywords whose values are known stop being leaves, since they may decide a shape."""
    known = [
        leaf if place[0] in SIDES or _is_tracer(leaf) else _array(leaf)
        for leaf, place in zip(leaves, request.places, strict=True)
    ]
    arguments = request.filled(known)
    return request_of(request.command, arguments, lambda value: isinstance(value, jax.Array))


def _result_type(request: Request, leaves: list[Any]) -> np.dtype[Any]:
    """The widest float among the paths, as far as JAX allows."""
    floats = set()
    for name in SIDES:
        paths = request.arguments[name]
        for path in paths if isinstance(paths, list | tuple) else [paths]:
            array = leaves[path.index] if isinstance(path, Hole) else path
            if isinstance(array, jax.Array | np.ndarray) and _is_float(array.dtype):
                floats.add(jax.dtypes.canonicalize_dtype(array.dtype))
    widest: np.dtype[Any] = jnp.result_type(*floats or [float])
    return widest


def _is_float(dtype: Any) -> bool:
    return bool(jnp.issubdtype(dtype, jnp.floating))


def _array(leaf: Any) -> NDArray[Any]:
    array = np.asarray(leaf)
    # NumPy does not take bfloat16 and its like for numbers.
    return array.astype(np.float64) if array.dtype.kind == "V" else array


def _narrowed(values: Array, dtype: np.dtype[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore", under="ignore"):
        narrow = values.astype(dtype, copy=False)
    if narrow is not values and not np.isfinite(narrow).all():
        raise overflow(dtype)
    return narrow


def _split(values: Any, rows: list[int] | None) -> Any:
    if rows is None:
        return values
    return [values[end - own : end] for own, end in zip(rows, accumulate(rows), strict=True)]


def _differentiable(request: Request, leaves: list[Any], shape: Shape, dtype: np.dtype[Any]) -> Any:
    """The request as a function of its leaves. It keeps no tracer, only shapes and types."""
    likes = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
    results = [
        jax.ShapeDtypeStruct(shape, dtype),
        jax.ShapeDtypeStruct((_mapping.PLAN_BYTES,), np.uint8),
    ]

    def values_and_plans(*arrays: NDArray[Any]) -> list[NDArray[Any]]:
        axes = arrays[0].ndim - likes[0].ndim
        values, plans = _mapping.forward(request, arrays, axes)
        return [_narrowed(values, dtype), plans]

    def values(*leaves: Any) -> Any:
        return _on_host(request, values_and_plans, results, leaves)[0]

    def forward(*marked: Any) -> tuple[Any, Any]:
        leaves = [own.value for own in marked]
        # Residuals hold only arrays, so the keys of a dictionary say which leaves vary.
        wanted = dict.fromkeys(
            index
            for index, own in enumerate(marked)
            if own.perturbed and _is_float(likes[index].dtype)
        )
        request.check_wanted(wanted)
        values, plans = _on_host(request, values_and_plans, results, leaves)
        return values, (wanted, plans, leaves)

    def backward(residuals: Any, cotangent: Any) -> tuple[Any, ...]:
        varying, plans, leaves = residuals
        wanted = sorted(varying)

        def gradients(plans: NDArray[Any], bar: NDArray[Any], *arrays: NDArray[Any]) -> Any:
            found = _mapping.backward(request, arrays, plans, bar, wanted)
            pairs = zip(found, wanted, strict=True)
            with np.errstate(over="ignore", under="ignore"):
                return [np.asarray(own, likes[index].dtype) for own, index in pairs]

        found = {}
        if wanted and not isinstance(cotangent, jax.custom_derivatives.SymbolicZero):
            shapes = [likes[index] for index in wanted]
            arrays = _on_host(request, gradients, shapes, [plans, cotangent, *leaves])
            found = dict(zip(wanted, arrays, strict=True))
        return tuple(found.get(index) for index in range(len(likes)))

    function = jax.custom_vjp(values)
    function.defvjp(forward, backward, symbolic_zeros=True)
    return function


def _on_host(request: Request, host: _Host, results: list[Any], arguments: Sequence[Any]) -> Any:
    """Runs a function of NumPy arrays: at once if they are known, so that errors stay plain."""
    if not any(map(_is_tracer, arguments)):
        return [jnp.asarray(own) for own in host(*map(_array, arguments))]

    types = [own.dtype for own in arguments]

    def callback(*arrays: Any) -> Sequence[NDArray[Any]]:
        pairs = zip(map(np.asarray, arrays), types, strict=True)
        whole = [_joined(own, dtype) if _is_wide(dtype) else _array(own) for own, dtype in pairs]
        try:
            return [_halves(own) if _is_wide(own.dtype) else own for own in host(*whole)]
        except (ValueError, TypeError, RuntimeError, OSError) as error:
            # JAX quotes the traceback, so this one is short and ends in the cause.
            raise type(error)(f"vsig.jax.{request.command}: {error}") from None

    def call(*arrays: Any) -> Any:
        sent = [bitcast(own, np.uint32) if _is_wide(own.dtype) else own for own in arrays]
        likes = [
            jax.ShapeDtypeStruct((*own.shape, 2), np.uint32) if _is_wide(own.dtype) else own
            for own in results
        ]
        received = jax.pure_callback(callback, likes, *sent, vmap_method="expand_dims")
        return [bitcast(own, like.dtype) for own, like in zip(received, results, strict=True)]

    def refuse(*_: Any) -> NoReturn:
        raise NotImplementedError(SECOND_DERIVATIVE)

    # Only a derivative of the custom derivative reaches the callback.
    function = jax.custom_jvp(call)
    function.defjvp(refuse)
    return function(*arguments)


def _is_wide(dtype: np.dtype[Any]) -> bool:
    """Such numbers cross a callback in two halves. It may run on a thread that knows nothing of
    the caller's `jax.enable_x64`, and there JAX would round them.
    """
    return dtype.itemsize == 8


def _halves(array: NDArray[Any]) -> NDArray[np.uint32]:
    return np.ascontiguousarray(array[..., None]).view(np.uint32)


def _joined(halves: NDArray[np.uint32], dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(halves).view(dtype)[..., 0]
