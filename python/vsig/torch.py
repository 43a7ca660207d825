"""`gram`, `paired`, `mmd` and `signature` for PyTorch, with the arguments of their NumPy twins.

They are differentiable, once, in the paths, in `rbf_gamma` and in any tensor inside the kernel's dictionary.
Results have the dtype and the torch device of the paths. The work runs on vsig's own `device`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ._call import Outcome, Report, batches, call, prefix_rows
from ._options import KernelOptions, SignatureOptions, check_names, count, kernel_text
from ._paths import Array, Batch, lists_arrays

if TYPE_CHECKING:
    from typing import Unpack

__all__ = ["gram", "mmd", "paired", "signature"]

Paths = Tensor | Sequence[Tensor]


def _holds_tensor(value: Any) -> bool:
    return isinstance(value, Tensor) or (isinstance(value, list | tuple) and any(map(_holds_tensor, value)))


def _stacked(value: Any) -> Tensor:
    """One tensor from lists that hold tensors and numbers."""
    if isinstance(value, list | tuple) and value:
        return torch.stack([_stacked(item) for item in value])
    return torch.as_tensor(value, dtype=torch.float64, device="cpu")


def _parameters(fields: Mapping[str, Any], prefix: str = "") -> dict[str, Tensor]:
    """The fields that hold tensors, by the names that the library gives them."""
    found = {prefix + name: _stacked(value) for name, value in fields.items() if _holds_tensor(value)}
    for index, term in enumerate(fields.get("terms") or ()):
        found |= _parameters(term, f"terms[{index}].") if isinstance(term, Mapping) else {}
    return found


def _arrays(value: Any) -> Any:
    """A copy with arrays for tensors, so that a change before the backward pass cannot reach it."""
    if isinstance(value, Tensor):
        return (value.cpu().double() if value.is_floating_point() else value).numpy(force=True).copy()
    return [_arrays(item) for item in value] if _holds_tensor(value) else value


@dataclass
class _Request:
    """The inputs of the autograd function are X's tensors, Y's and the parameters, in this order."""

    command: str
    x: Batch
    y: Batch | None
    options: dict[str, Any]
    listed: list[bool]
    names: list[str]
    report: Report | None = None

    def run(self, reverse: tuple[Array, list[str]] | None) -> Outcome:
        return call(self.command, self.x, self.y, self.options, reverse)


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, request: _Request, *inputs: Tensor) -> Tensor:
        context.request, context.likes = request, [(own.shape, own.dtype, own.device) for own in inputs]
        outcome = request.run(None)
        request.report = outcome.report
        return torch.from_numpy(outcome.values)

    @staticmethod
    @once_differentiable
    def backward(context: Any, cotangent: Tensor) -> tuple[Tensor | None, ...]:
        request, needed = context.request, context.needs_input_grad[1:]
        wanted = [name for name, need in zip(request.names[::-1], needed[::-1], strict=False) if need]
        outcome = request.run((np.atleast_2d(cotangent.numpy(force=True)), wanted))
        gradients: list[Any] = []
        for listed, of_paths in zip(request.listed, (outcome.x_gradients, outcome.y_gradients), strict=False):
            gradients += of_paths if listed else [np.array(of_paths)]
        gradients += [outcome.parameter_gradients.get(name) for name in request.names]
        return None, *(
            torch.from_numpy(gradient).reshape(shape).to(device, dtype) if need else None
            for gradient, need, (shape, dtype, device) in zip(gradients, needed, context.likes, strict=True)
        )


def _apply(command: str, X: Any, Y: Any, given: Mapping[str, Any]) -> tuple[Tensor, _Request]:
    kernel = given.get("kernel") or "classical"
    parameters = _parameters({**(kernel if isinstance(kernel, Mapping) else {}), "rbf_gamma": given.get("rbf_gamma")})
    options = {name: _arrays(value) for name, value in given.items()} | {"kernel": kernel_text(kernel)}
    for name in (given.keys() - {"kernel", "rbf_gamma"}) if torch.is_grad_enabled() else ():
        if getattr(given[name], "requires_grad", False):
            raise ValueError(f"`{name}` has no gradient; detach it" + (", or multiply the paths" * (name == "scale")))
    if "rbf_gamma" in parameters:
        options["rbf_gamma"] = parameters["rbf_gamma"].item()
    sides = [side for side in (X, Y) if side is not None]
    listed = [lists_arrays(side, 2) for side in sides]
    paths = [
        _stacked(path) if isinstance(path, list | tuple) else torch.as_tensor(path)
        for side, is_list in zip(sides, listed, strict=True)
        for path in (side if is_list else [side])
    ]
    request = _Request(command, *batches(_arrays(X), _arrays(Y), options), options, listed, list(parameters))
    values: Tensor = _Function.apply(request, *paths, *parameters.values())

    floats = [path.dtype for path in paths if path.is_floating_point()] or [torch.float64]
    values = values.to(paths[0].device if paths else "cpu", reduce(torch.promote_types, floats))
    if not values.isfinite().all():
        raise ValueError(
            f"the result overflows {values.dtype}; make the paths smaller (`scale`), or give them in float64"
        )
    return values, request


def _kernel_values(command: str, X: Paths, Y: Paths | None, report: bool, options: Mapping[str, Any]) -> Any:
    check_names(options, KernelOptions)
    values, request = _apply(command, X, Y, options)
    return (values, request.report) if report else values


def gram(X: Paths, Y: Paths | None = None, *, report: bool = False, **options: Unpack[KernelOptions]) -> Any:
    """As `vsig.gram`."""
    return _kernel_values("gram", X, Y, report, options)


def paired(X: Paths, Y: Paths, *, report: bool = False, **options: Unpack[KernelOptions]) -> Any:
    """As `vsig.paired`."""
    return _kernel_values("paired", X, Y, report, options)


def mmd(X: Paths, Y: Paths, *, report: bool = False, **options: Unpack[KernelOptions]) -> Any:
    """As `vsig.mmd`."""
    return _kernel_values("mmd", X, Y, report, options)


def signature(X: Paths, depth: int, *, report: bool = False, **options: Unpack[SignatureOptions]) -> Any:
    """As `vsig.signature`."""
    check_names(options, SignatureOptions)
    flat, request = _apply("signature", X, None, {**options, "depth": count("depth", depth)})
    values: Tensor | list[Tensor] = flat
    if options.get("prefixes"):
        rows = prefix_rows(request.x, options)
        shape = len(rows), max(rows, default=0), flat.shape[1]
        values = list(torch.split(flat, rows)) if request.listed[0] else flat.reshape(shape)
    return (values, request.report) if report else values
