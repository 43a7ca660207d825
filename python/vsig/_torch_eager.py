"""Requests in PyTorch's eager mode. They skip the operators, whose dispatch a small call feels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import torch
from torch import Tensor

from ._passes import RanPlan, passes_of
from ._request import SECOND_DERIVATIVE, request_of
from ._torch_arrays import array_of, gradient_tensors, is_tensor, result_kind, result_tensor
from ._torch_transforms import FORWARD_MODE, transformed


def eager(command: str, given: Mapping[str, Any], report: bool = False) -> Any:
    """The result as the caller gets it."""
    request, leaves = request_of(command, given, is_tensor)
    is_recorded = torch.is_grad_enabled()
    wanted = [index for index, leaf in enumerate(leaves) if is_recorded and leaf.requires_grad]
    request.check_wanted(wanted)
    if torch._C._are_functorch_transforms_active():
        if report:
            raise ValueError("a call under `torch.func` has no report; ask for it outside")
        return transformed(request, None, leaves)
    # No change to a tensor reaches the copy that the backward pass reads.
    arrays = [array_of(leaf).copy() if wanted else array_of(leaf) for leaf in leaves]
    passes = passes_of(request, arrays)
    result = passes.forward(report)
    tensor = result_tensor(result.values, result_kind(request, leaves))
    values = _Attached.apply((tensor, passes, result.notes, wanted), *leaves)
    if result.rows is not None:
        values = list(values.split(result.rows)) if result.rows else []
    return (values, result.report) if report else values


class _Attached(torch.autograd.Function):
    """Ties finished values to their leaves."""

    @staticmethod
    def forward(
        context: Any, found: tuple[Tensor, Any, RanPlan, list[int]], *leaves: Tensor
    ) -> Any:
        values, context.passes, context.plan, context.wanted = found
        varying = [leaves[index] for index in context.wanted]
        context.kinds = [(leaf.dtype, leaf.device) for leaf in varying]
        context.save_for_backward(*varying)
        return values

    @staticmethod
    def backward(context: Any, bar: Tensor) -> Any:
        arrays = context.passes.backward(array_of(bar), context.plan, context.wanted)
        found = gradient_tensors(arrays, context.kinds)
        if torch.is_grad_enabled():
            # Untied gradients would look constant, and their derivatives would be zeros.
            found = _Final.apply(found, bar, *context.saved_tensors)
        gradients: list[Tensor | None] = [None] * len(context.needs_input_grad)
        for index, gradient in zip(context.wanted, found, strict=True):
            gradients[index + 1] = gradient
        return tuple(gradients)

    @staticmethod
    def jvp(*_: Any) -> NoReturn:
        raise NotImplementedError(FORWARD_MODE)


class _Final(torch.autograd.Function):
    """Ties gradients to what they depend on, and refuses to differentiate them."""

    @staticmethod
    def forward(_: Any, gradients: list[Tensor], *__: Tensor) -> Any:
        return tuple(gradients)

    @staticmethod
    def backward(*_: Any) -> NoReturn:
        raise NotImplementedError(SECOND_DERIVATIVE)
