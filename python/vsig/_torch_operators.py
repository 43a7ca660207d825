"""The operators `vsig::forward` and `vsig::backward`, which a graph of PyTorch holds.

They take a request as the text of a Python literal, with `...` for each leaf. So a compiled or
exported graph holds the whole call.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor

from . import _mapping
from ._plan import Plan
from ._request import Request, request_of
from ._shapes import layout
from ._torch_arrays import result_kind
from ._torch_transforms import Call, gradients_of, pulled_back, values_of


@lru_cache(maxsize=256)
def parsed(text: str) -> Request:
    command, given = ast.literal_eval(text)
    options = given.get("options", {})
    if options.get("plan") is not None:
        options["plan"] = Plan(options["plan"])
    return request_of(command, given, lambda value: value is ...)[0]


@torch.library.custom_op("vsig::forward", mutates_args=())
def _forward(text: str, axes: int, leaves: list[Tensor]) -> tuple[Tensor, Tensor]:
    return values_of(parsed(text), axes, leaves)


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
    return gradients_of(parsed(text), wanted, plans, bar, leaves)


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


# An exported graph has the bare operator, which then needs its own derivative.
def _keep_for_operator(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
    text, axes, leaves = inputs
    ctx.call = Call(parsed(text), text, axes)
    ctx.needed = [leaf.requires_grad for leaf in leaves]
    ctx.save_for_backward(output[1], *leaves)


def _operator_gradients(context: Any, bar: Tensor, _: Any) -> Any:
    return None, None, pulled_back(context, context.needed, bar)


_forward.register_autograd(_operator_gradients, setup_context=_keep_for_operator)
