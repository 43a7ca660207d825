"""Requests under PyTorch's compiler and its function transforms.

The operators `vsig::forward` and `vsig::backward` take a request as the text of a Python literal,
with `...` for each leaf. So a compiled or exported graph holds the whole call. The autograd
functions around them add what `torch.func` needs.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NoReturn

import torch
from torch import Tensor

from . import _mapping
from ._plan import Plan
from ._request import SECOND_DERIVATIVE, Request, request_of
from ._shapes import layout
from ._torch_arrays import array_of, gradient_tensors, result_kind, result_tensor

FORWARD_MODE = "vsig has no forward-mode derivatives; use `backward`, `grad`, `vjp` or `jacrev`"


@lru_cache(maxsize=256)
def parsed(text: str) -> Request:
    command, given = ast.literal_eval(text)
    options = given.get("options", {})
    if options.get("plan") is not None:
        options["plan"] = Plan(options["plan"])
    return request_of(command, given, lambda value: value is ...)[0]


def _values(request: Request, axes: int, leaves: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    values, plans = _mapping.forward(request, list(map(array_of, leaves)), axes)
    return result_tensor(values, result_kind(request, leaves)), torch.from_numpy(plans)


def _gradients(
    request: Request, wanted: Sequence[int], plans: Tensor, bar: Tensor, leaves: Sequence[Tensor]
) -> list[Tensor]:
    arrays = list(map(array_of, leaves))
    gradients = _mapping.backward(request, arrays, array_of(plans), array_of(bar), wanted)
    kinds = [(leaves[index].dtype, leaves[index].device) for index in wanted]
    # An operator's results may not share memory.
    return gradient_tensors([own.copy() for own in gradients], kinds)


@torch.library.custom_op("vsig::forward", mutates_args=())
def _forward(text: str, axes: int, leaves: list[Tensor]) -> tuple[Tensor, Tensor]:
    return _values(parsed(text), axes, leaves)


@_forward.register_fake
def _(text: str, axes: int, leaves: list[Tensor]) -> tuple[Tensor, Tensor]:
    request = parsed(text)
    mapped = _mapped_shape(leaves, axes)
    shape = layout(request, [leaf.shape[axes:] for leaf in leaves]).shape
    dtype, device = result_kind(request, leaves)
    plans = torch.empty((*mapped, _mapping.PLAN_BYTES), dtype=torch.uint8, device="cpu")
    return torch.empty((*mapped, *shape), dtype=dtype, device=device), plans


@torch.library.custom_op("vsig::backward", mutates_args=())
def _backward(
    text: str, wanted: list[int], plans: Tensor, bar: Tensor, leaves: list[Tensor]
) -> list[Tensor]:
    return _gradients(parsed(text), wanted, plans, bar, leaves)


@_backward.register_fake
def _(
    text: str, wanted: list[int], plans: Tensor, bar: Tensor, leaves: list[Tensor]
) -> list[Tensor]:
    axes = plans.ndim - 1
    mapped = _mapped_shape([plans, bar, *leaves], axes)
    return [leaves[index].new_empty((*mapped, *leaves[index].shape[axes:])) for index in wanted]


def _mapped_shape(tensors: Sequence[Tensor], axes: int) -> Sequence[int]:
    shape: Sequence[int] = torch.broadcast_shapes(*(own.shape[:axes] for own in tensors))
    return shape


@dataclass(frozen=True)
class _Call:
    """What the autograd functions take beside tensors."""

    request: Request
    text: str | None
    """The request for the operators, if a compiler is to see the call."""
    axes: int = 0
    """The leading axes that `vmap` has added."""
    wanted: tuple[int, ...] = ()


def _leading(tensors: Sequence[Tensor], mapped_axes: Sequence[int | None]) -> list[Tensor]:
    pairs = zip(tensors, mapped_axes, strict=True)
    return [own.unsqueeze(0) if axis is None else own.movedim(axis, 0) for own, axis in pairs]


class _Forward(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, *leaves: Tensor) -> Any:
        if call.text is None:
            return _values(call.request, call.axes, leaves)
        return _forward(call.text, call.axes, list(leaves))

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        context.call, *leaves = inputs
        context.mark_non_differentiable(output[1])
        context.save_for_backward(output[1], *leaves)

    @staticmethod
    def backward(context: Any, bar: Tensor, _: Any) -> Any:
        return None, *_pulled_back(context, context.needs_input_grad[1:], bar)

    @staticmethod
    def vmap(_: Any, mapped_axes: Any, call: _Call, *leaves: Tensor) -> Any:
        deeper = replace(call, axes=call.axes + 1)
        return _Forward.apply(deeper, *_leading(leaves, mapped_axes[1:])), (0, 0)

    @staticmethod
    def jvp(*_: Any) -> NoReturn:
        raise NotImplementedError(FORWARD_MODE)


class _Backward(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, plans: Tensor, bar: Tensor, *leaves: Tensor) -> Any:
        if call.text is None:
            return tuple(_gradients(call.request, call.wanted, plans, bar, leaves))
        return tuple(_backward(call.text, list(call.wanted), plans, bar, list(leaves)))

    @staticmethod
    def setup_context(*_: Any) -> None:
        """Nothing is kept, since there is no further pass."""

    @staticmethod
    def backward(*_: Any) -> NoReturn:
        raise NotImplementedError(SECOND_DERIVATIVE)

    @staticmethod
    def jvp(*_: Any) -> NoReturn:
        raise NotImplementedError(SECOND_DERIVATIVE)

    @staticmethod
    def vmap(_: Any, mapped_axes: Any, call: _Call, *tensors: Tensor) -> Any:
        gradients = _Backward.apply(call, *_leading(tensors, mapped_axes[1:]))
        return gradients, (0,) * len(gradients)


def _pulled_back(context: Any, needed: Sequence[bool], bar: Tensor) -> list[Tensor | None]:
    plans, *leaves = context.saved_tensors
    wanted = tuple(index for index, need in enumerate(needed) if need)
    context.call.request.check_wanted(wanted)
    found = _Backward.apply(replace(context.call, wanted=wanted), plans, bar, *leaves)
    gradients: list[Tensor | None] = [None] * len(leaves)
    for index, gradient in zip(wanted, found, strict=True):
        # A leaf that was not mapped served every element.
        gradients[index] = gradient.sum_to_size(leaves[index].shape)
    return gradients


# An exported graph has the bare operator, which then needs its own derivative.
def _keep_for_operator(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
    text, axes, leaves = inputs
    ctx.call = _Call(parsed(text), text, axes)
    ctx.needed = [leaf.requires_grad for leaf in leaves]
    ctx.save_for_backward(output[1], *leaves)


def _operator_gradients(context: Any, bar: Tensor, _: Any) -> Any:
    return None, None, _pulled_back(context, context.needed, bar)


_forward.register_autograd(_operator_gradients, setup_context=_keep_for_operator)


def transformed(request: Request, text: str | None, leaves: Sequence[Tensor]) -> Any:
    """The result as the caller gets it. With the request's `text` it comes from the operators."""
    rows = layout(request, [leaf.shape for leaf in leaves]).rows
    values, _ = _Forward.apply(_Call(request, text), *leaves)
    return values if rows is None else list(values.split(rows))
