"""Between tensors and NumPy's arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ._passes import overflow
from ._paths import Array
from ._request import SIDES, Hole, Request

Kind = tuple[torch.dtype, torch.device]

_CPU = torch.device("cpu")
_NUMPY_FLOATS = (torch.float32, torch.float64)
_FLOATS_BY_SIZE = {2: torch.float16, 4: torch.float32}


def is_tensor(value: Any) -> bool:
    return isinstance(value, Tensor)


def array_of(tensor: Tensor) -> NDArray[Any]:
    """Shares the tensor's memory where it can."""
    is_half = tensor.dtype not in _NUMPY_FLOATS and tensor.is_floating_point()
    return (tensor.detach().cpu().double() if is_half else tensor).numpy(force=True)


def result_kind(request: Request, leaves: Sequence[Tensor]) -> Kind:
    """The widest float among the paths, and the device of their first tensor."""
    if len(leaves) == 1 and request.places[0] == ("X",) and request.arguments["Y"] is None:
        # One tensor is all the paths.
        return leaves[0].dtype if leaves[0].is_floating_point() else torch.float64, leaves[0].device
    floats = set()
    for name in SIDES:
        paths = request.arguments[name]
        for path in paths if isinstance(paths, list | tuple) else [paths]:
            if isinstance(path, Hole):
                floats.add(leaves[path.index].dtype)
            elif isinstance(path, np.ndarray) and path.dtype.kind == "f":
                floats.add(_FLOATS_BY_SIZE.get(path.itemsize, torch.float64))
            elif isinstance(path, list | tuple | float):
                floats.add(torch.float64)
    floats = {dtype for dtype in floats if dtype.is_floating_point} or {torch.float64}
    has_paths = bool(leaves) and request.places[0][0] in SIDES
    return reduce(torch.promote_types, floats), leaves[0].device if has_paths else _CPU


def result_tensor(values: Array, kind: Kind) -> Tensor:
    """Refuses values that the type cannot hold."""
    dtype, device = kind
    if dtype in _NUMPY_FLOATS:
        try:
            tensor = _converted(values, dtype, over="raise")
        except FloatingPointError:
            raise overflow(dtype) from None
    else:
        tensor = torch.from_numpy(np.asarray(values, order="C")).to(dtype)
        if not tensor.float().isfinite().all():
            raise overflow(dtype)
    return tensor if device == _CPU else tensor.to(device)


def gradient_tensors(gradients: Sequence[Array], kinds: Sequence[Kind]) -> list[Tensor]:
    """A gradient may overflow, as the scaling of losses in half precision expects."""
    tensors = []
    for gradient, (dtype, device) in zip(gradients, kinds, strict=True):
        tensor = _converted(gradient, dtype, over="ignore")
        is_ready = tensor.dtype == dtype and device == _CPU
        tensors.append(tensor if is_ready else tensor.to(device, dtype))
    return tensors


def _converted(values: Array, dtype: torch.dtype, over: Literal["raise", "ignore"]) -> Tensor:
    """In f32 if that is the `dtype`, and else in f64."""
    if dtype != torch.float32:
        return torch.from_numpy(np.asarray(values, np.float64, order="C"))
    # NumPy is quicker at touching fresh memory, and sees an overflow without a second pass.
    with np.errstate(over=over, under="ignore"):
        return torch.from_numpy(np.asarray(values, np.float32, order="C"))
