"""Requests under the transforms of `torch.func`, and under the compiler, which reads them too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import torch
from torch import Tensor

from . import _mapping
from ._request import SECOND_DERIVATIVE, Request
from ._shapes import layout
from ._torch_arrays import array_of, gradient_tensors, result_kind, result_tensor

FORWARD_MODE = "vsig has no forward-mode derivatives; use `backward`, `grad`, `vjp` or `jacrev`"


def values_of(request: Request, axes: int, leaves: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    values, plans = _mapping.forward(request, list(map(array_of, leaves)), axes)
    return result_tensor(values, result_kind(request, leaves)), torch.from_numpy(plans)


def gradients_of(
    request: Request, wanted: Sequence[int], plans: Tensor, bar: Tensor, leaves: Sequence[Tensor]
) -> list[Tensor]:
    arrays = list(map(array_of, leaves))
    gradients = _mapping.backward(request, arrays, array_of(plans), array_of(bar), wanted)
    kinds = [(leaves[index].dtype, leaves[index].device) for index in wanted]
    # An operator's results may not share memory.
    return gradient_tensors([own.copy() for own in gradients], kinds)


@dataclass(frozen=True)
class Call:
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
    def forward(call: Call, *leaves: Tensor) -> Any:
        if call.text is None:
            return values_of(call.request, call.axes, leaves)
        return torch.ops.vsig.forward(call.text, call.axes, list(leaves))

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        context.call, *leaves = inputs
        context.mark_non_differentiable(output[1])
        context.save_for_backward(output[1], *leaves)

    @staticmethod
    def backward(context: Any, bar: Tensor, _: Any) -> Any:
        return None, *pulled_back(context, context.needs_input_grad[1:], bar)

    @staticmethod
    def vmap(_: Any, mapped_axes: Any, call: Call, *leaves: Tensor) -> Any:
        deeper = replace(call, axes=call.axes + 1)
        return _Forward.apply(deeper, *_leading(leaves, mapped_axes[1:])), (0, 0)

    @staticmethod
    def jvp(*_: Any) -> NoReturn:
        raise NotImplementedError(FORWARD_MODE)


class _Backward(torch.autograd.Function):
    @staticmethod
    def forward(call: Call, plans: Tensor, bar: Tensor, *leaves: Tensor) -> Any:
        if call.text is None:
            return tuple(gradients_of(call.request, call.wanted, plans, bar, leaves))
        return tuple(torch.ops.vsig.backward(call.text, list(call.wanted), plans, bar, leaves))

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
    def vmap(_: Any, mapped_axes: Any, call: Call, *tensors: Tensor) -> Any:
        gradients = _Backward.apply(call, *_leading(tensors, mapped_axes[1:]))
        return gradients, (0,) * len(gradients)


def pulled_back(context: Any, needed: Sequence[bool], bar: Tensor) -> list[Tensor | None]:
    plans, *leaves = context.saved_tensors
    wanted = tuple(index for index, need in enumerate(needed) if need)
    context.call.request.check_wanted(wanted)
    found = _Backward.apply(replace(context.call, wanted=wanted), plans, bar, *leaves)
    gradients: list[Tensor | None] = [None] * len(leaves)
    for index, gradient in zip(wanted, found, strict=True):
        # A leaf that was not mapped served every element.
        gradients[index] = gradient.sum_to_size(leaves[index].shape)
    return gradients


def transformed(request: Request, text: str | None, leaves: Sequence[Tensor]) -> Any:
    """The result as the caller gets it. With the request's `text` it comes from the operators."""
    rows = layout(request, [leaf.shape for leaf in leaves]).rows
    values, _ = _Forward.apply(Call(request, text), *leaves)
    return values if rows is None else list(values.split(rows))
