"""`gram`, `paired`, `mmd` and `signature` for PyTorch, with the arguments of their NumPy twins.

They are differentiable, once, in the paths, in `rbf_gamma` and in any tensor inside the kernel's
dictionary. Results have the dtype and the torch device of the paths. The work runs on vsig's own
`device`. A backward pass follows the plan of its forward pass.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from . import _functions
from ._call import call, call_quietly, following, prefix_rows
from ._inputs import sides
from ._options import KernelOptions, PlanOptions, SignatureOptions, checked, count, kernel_text
from ._paths import Array, Batch, lists_arrays
from ._plan import Plan
from ._report import Report
from ._tensors import tensors_and_batch

if TYPE_CHECKING:
    from typing import Unpack

__all__ = ["gram", "mmd", "paired", "plan", "signature"]

Paths = Tensor | Sequence[Tensor]

_Like = tuple[torch.Size, torch.dtype, torch.device]

_NUMPY_FLOATS = torch.float32, torch.float64


def _holds_tensor(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_tensor, value))
    return isinstance(value, Tensor)


def _stacked(value: Any) -> Tensor:
    """One tensor from lists that hold tensors and numbers."""
    if isinstance(value, list | tuple) and value:
        return torch.stack([_stacked(item) for item in value])
    return torch.as_tensor(value, dtype=torch.float64, device="cpu")


def _parameters(fields: Mapping[str, Any], prefix: str = "") -> dict[str, Tensor]:
    """The fields that hold tensors, by the names that the library gives them."""
    found = {
        prefix + name: _stacked(value) for name, value in fields.items() if _holds_tensor(value)
    }
    for index, term in enumerate(fields.get("terms") or ()):
        if isinstance(term, Mapping):
            found |= _parameters(term, f"terms[{index}].")
    return found


def _arrays(value: Any) -> Any:
    """A copy with arrays for tensors, which no change before the backward pass can reach."""
    if isinstance(value, Tensor):
        is_half = value.is_floating_point() and value.dtype not in _NUMPY_FLOATS
        return (value.cpu().double() if is_half else value).numpy(force=True).copy()
    return [_arrays(item) for item in value] if _holds_tensor(value) else value


def _tensor(array: Array, dtype: torch.dtype) -> Tensor:
    """Narrows by NumPy where it can, which is quicker at touching fresh memory."""
    if dtype != torch.float32:
        return torch.from_numpy(array).to(dtype)
    with np.errstate(over="ignore"):
        return torch.from_numpy(array.astype(np.float32))


@dataclass
class _Request:
    """The autograd function's inputs are X's tensors, Y's and the parameters, in this order."""

    command: str
    x: Batch
    y: Batch | None
    options: dict[str, Any]
    listed: list[bool]
    """For X and for Y, whether it has a tensor for each path."""
    names: list[str]
    """Of the parameters."""
    dtype: torch.dtype
    """Of the result, as it leaves the autograd function."""
    report: Report | None = None


def _signature_gradients(
    request: _Request, reverse: tuple[Array, list[str]], likes: list[_Like]
) -> list[Tensor]:
    """Those of the paths alone, which come in one array and without the signatures."""
    outcome = call_quietly("signature_for_paths", request.x, None, request.options, reverse)
    likes = likes[: len(likes) - len(request.names)]
    dtypes = {dtype for _, dtype, _ in likes}
    flat = _tensor(outcome.values, torch.float32 if dtypes == {torch.float32} else torch.float64)
    parts: Sequence[Tensor] = [flat]
    if request.listed[0]:
        parts = torch.split(flat, [len(path) for path in request.x.points])
    return [
        part.reshape(shape).to(device, dtype)
        for part, (shape, dtype, device) in zip(parts, likes, strict=True)
    ]


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, request: _Request, *inputs: Tensor) -> Tensor:
        outcome = call(request.command, request.x, request.y, request.options)
        request.report = outcome.report
        request.options = following(request.options, outcome)
        context.request = request
        context.likes = [(own.shape, own.dtype, own.device) for own in inputs]
        return _tensor(outcome.values, request.dtype)

    @staticmethod
    @once_differentiable
    def backward(context: Any, cotangent: Tensor) -> tuple[Tensor | None, ...]:
        request = context.request
        needed = context.needs_input_grad[1:]
        of_parameters = needed[len(needed) - len(request.names) :]
        wanted = [name for name, need in zip(request.names, of_parameters, strict=True) if need]
        reverse = np.atleast_2d(np.asarray(cotangent.numpy(force=True), np.float64)), wanted
        if request.command == "signature" and not wanted:
            of_paths = _signature_gradients(request, reverse, context.likes)
            return None, *of_paths, *[None] * len(request.names)
        outcome = call_quietly(request.command, request.x, request.y, request.options, reverse)

        gradients: list[Any] = []
        of_sides = outcome.x_gradients, outcome.y_gradients
        for is_listed, of_side in zip(request.listed, of_sides, strict=False):
            gradients += of_side if is_listed else [np.array(of_side)]
        gradients += [outcome.parameter_gradients.get(name) for name in request.names]
        with_likes = zip(gradients, needed, context.likes, strict=True)
        return None, *(
            torch.from_numpy(gradient).reshape(shape).to(device, dtype) if need else None
            for gradient, need, (shape, dtype, device) in with_likes
        )


def _plain_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords without tensors."""
    options = {name: _arrays(value) for name, value in given.items()}
    options["kernel"] = kernel_text(given.get("kernel") or "classical")
    if _holds_tensor(given.get("rbf_gamma")):
        options["rbf_gamma"] = _stacked(given["rbf_gamma"]).item()
    return options


def _refuse_other_gradients(given: Mapping[str, Any]) -> None:
    if not torch.is_grad_enabled():
        return
    for name in given.keys() - {"kernel", "rbf_gamma"}:
        if getattr(given[name], "requires_grad", False):
            other_way = ", or multiply the paths" if name == "scale" else ""
            raise ValueError(f"`{name}` has no gradient; detach it{other_way}")


def _widest_float(paths: list[Tensor]) -> torch.dtype:
    floats = {path.dtype for path in paths if path.is_floating_point()} or {torch.float64}
    return reduce(torch.promote_types, floats)


def _like_paths(values: Tensor, paths: list[Tensor], dtype: torch.dtype) -> Tensor:
    """The values on the paths' device, in this type."""
    values = values.to(dtype)
    # The library has checked its own f64. The extremes show an infinity without a second tensor.
    is_narrowed = dtype != torch.float64 and values.numel() > 0
    if is_narrowed and not all(map(math.isfinite, values.detach().aminmax())):
        raise ValueError(
            f"the result overflows {values.dtype}; make the paths smaller (`scale`), "
            "or give them in float64"
        )
    return values.to(paths[0].device if paths else "cpu")


def _apply(command: str, X: Any, Y: Any, given: Mapping[str, Any]) -> tuple[Tensor, _Request]:
    _refuse_other_gradients(given)
    kernel = given.get("kernel")
    fields = kernel if isinstance(kernel, Mapping) else {}
    parameters = _parameters({**fields, "rbf_gamma": given.get("rbf_gamma")})
    options = _plain_options(given)

    paths: list[Tensor] = []
    made = []
    for side in sides(X, Y, options):
        is_listed = lists_arrays(side.paths, 2)
        tensors = [
            _stacked(path) if isinstance(path, list | tuple) else torch.as_tensor(path)
            for path in (side.paths if is_listed else [side.paths])
        ]
        plain = replace(side, paths=_arrays(side.paths))
        tensors, batch = tensors_and_batch(tensors, is_listed, plain, options)
        paths += tensors
        made.append(batch)
    listed = [isinstance(batch.points, list) for batch in made]
    x = made[0]
    y = None if Y is None else made[1]
    dtype = _widest_float(paths)
    inner_dtype = dtype if dtype in _NUMPY_FLOATS else torch.float64
    request = _Request(command, x, y, options, listed, list(parameters), inner_dtype)
    values: Tensor = _Function.apply(request, *paths, *parameters.values())
    return _like_paths(values, paths, dtype), request


def _kernel_values(
    command: str, X: Paths, Y: Paths | None, report: bool, options: Mapping[str, Any]
) -> Any:
    values, request = _apply(command, X, Y, checked(options, KernelOptions))
    return (values, request.report) if report else values


def plan(X: Paths, Y: Paths | None = None, **options: Unpack[PlanOptions]) -> Plan:
    """As `vsig.plan`. It remembers numbers, so give each call the tensors that are learned."""
    keywords = _plain_options(checked(options, PlanOptions))
    return _functions.plan(_arrays(X), _arrays(Y), **keywords)


def gram(
    X: Paths, Y: Paths | None = None, *, report: bool = False, **options: Unpack[KernelOptions]
) -> Any:
    """As `vsig.gram`."""
    return _kernel_values("gram", X, Y, report, options)


def paired(X: Paths, Y: Paths, *, report: bool = False, **options: Unpack[KernelOptions]) -> Any:
    """As `vsig.paired`."""
    return _kernel_values("paired", X, Y, report, options)


def mmd(X: Paths, Y: Paths, *, report: bool = False, **options: Unpack[KernelOptions]) -> Any:
    """As `vsig.mmd`."""
    return _kernel_values("mmd", X, Y, report, options)


def signature(
    X: Paths, depth: int, *, report: bool = False, **options: Unpack[SignatureOptions]
) -> Any:
    """As `vsig.signature`."""
    keywords = checked(options, SignatureOptions)
    flat, request = _apply("signature", X, None, {**keywords, "depth": count("depth", depth)})
    values: Tensor | list[Tensor] = flat
    if keywords.get("prefixes"):
        rows = prefix_rows(request.x, keywords)
        shape = len(rows), max(rows, default=0), flat.shape[1]
        values = list(torch.split(flat, rows)) if request.listed[0] else flat.reshape(shape)
    return (values, request.report) if report else values
