"""A memory kernel as a PyTorch module, whose raw parameters may take any value."""

from __future__ import annotations

import json
import math
from collections.abc import Collection
from typing import Any, NamedTuple

import torch
from torch import Tensor

from . import _native
from ._options import KernelLike, kernel_text

_POSITIVE = ("rates", "rate", "shift", "exponent")
_WITHOUT_GRADIENT = ("type", "terms", "breaks")
# A positive parameter stays within this factor of its start, either way.
_LOG_REACH = math.log(1e3)
# Beyond this a sigmoid would round to its bound.
_LOGIT_REACH = 8.0
# The untruncated kernel needs a beta above this.
_ROUGHEST = 0.5


class _Field(NamedTuple):
    """A learned field of the description."""

    name: str
    term: int | None
    """The index of its Prony term."""
    bounds: tuple[float, float]
    """Of a beta, or of the raw values of a positive field."""

    @property
    def attribute(self) -> str:
        return f"raw_{self.name}" if self.term is None else f"raw_{self.name}_{self.term}"


class Memory(torch.nn.Module):
    """A memory kernel whose parameters are learned. Calling it gives a dictionary for `kernel=`.

    It starts as `kernel`. `learn` names the fields that change, by default all but `maps`. No step
    of an optimiser can make the kernel invalid, or make it grow exponentially:

    - `rates`, `rate`, `shift` and `exponent` are learned by their logarithms, and stay within a
      factor of 1000 of their start.
    - `beta` stays above 1/2 if it starts there, else above 0. It stays below 1 if it starts there,
      else below twice its start.
    - `lambda` keeps a symmetric part that is positive definite.
    """

    def __init__(self, kernel: KernelLike, learn: Collection[str] | None = None) -> None:
        super().__init__()
        self._start: dict[str, Any] = json.loads(_native.describe(kernel_text(kernel)))
        groups = [(None, self._start), *enumerate(self._start.get("terms", []))]
        names = {name for _, fields in groups for name in fields} - set(_WITHOUT_GRADIENT)
        learned = names - {"maps"} if learn is None else {learn} if type(learn) is str else {*learn}
        for name in sorted(learned - names):
            fields = ", ".join(sorted(names)) or "none"
            raise ValueError(f"`learn` names {name!r}; the fields of this kernel are: {fields}")
        self._fields: list[_Field] = []
        for term, fields in groups:
            for name in filter(learned.__contains__, fields):
                self._add(name, term, torch.tensor(fields[name], dtype=torch.float64))

    def _add(self, name: str, term: int | None, start: Tensor) -> None:
        raw, bounds = start, (-math.inf, math.inf)
        if name in _POSITIVE:
            if not (start > 0).all():
                raise _unlearnable(name, "is not positive")
            raw = start.log()
            bounds = float(raw.min()) - _LOG_REACH, float(raw.max()) + _LOG_REACH
        elif name == "beta":
            low = _ROUGHEST if start.min() > _ROUGHEST else 0.0
            bounds = low, 1.0 if start.max() < 1 else 2 * float(start.max())
            raw = torch.logit((start - bounds[0]) / (bounds[1] - bounds[0]))
        elif name == "lambda":
            raw = _raw_matrix(start)
            logs = raw.diagonal()
            bounds = float(logs.min()) - _LOG_REACH / 2, float(logs.max()) + _LOG_REACH / 2
        field = _Field(name, term, bounds)
        self._fields.append(field)
        parameter = torch.nn.Parameter(raw.to(torch.get_default_dtype()))
        self.register_parameter(field.attribute, parameter)

    def forward(self) -> dict[str, Any]:
        """The kernel's description, with tensors for the learned fields."""
        kernel = dict(self._start)
        if "terms" in kernel:
            kernel["terms"] = [dict(term) for term in kernel["terms"]]
        for field in self._fields:
            fields = kernel if field.term is None else kernel["terms"][field.term]
            fields[field.name] = _valid(getattr(self, field.attribute), field)
        return kernel

    def extra_repr(self) -> str:
        return kernel_text(self())

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_fields": [tuple(field) for field in self._fields]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restored = {**state, "_fields": [_Field(*own) for own in state["_fields"]]}
        super().__setstate__(restored)  # type: ignore[no-untyped-call, unused-ignore]


# Pickles name the class, and the public name is the one that lasts.
Memory.__module__ = "vsig.torch"


def _valid(raw: Tensor, field: _Field) -> Tensor:
    low, high = field.bounds
    if field.name in _POSITIVE:
        return raw.clamp(low, high).exp()
    if field.name == "beta":
        return low + (high - low) * raw.clamp(-_LOGIT_REACH, _LOGIT_REACH).sigmoid()
    if field.name == "lambda":
        factor = raw.tril(-1) + raw.diagonal().clamp(low, high).exp().diag_embed()
        turn = raw.triu(1)
        return factor @ factor.T + turn - turn.T
    return raw


def _raw_matrix(matrix: Tensor) -> Tensor:
    """Above the diagonal the skew part. On and below it the Cholesky factor of the symmetric part,
    with the logarithms of its diagonal.
    """
    factor, failure = torch.linalg.cholesky_ex((matrix + matrix.T) / 2)
    if failure:
        raise _unlearnable("lambda", "has a symmetric part that is not positive definite")
    turn = ((matrix - matrix.T) / 2).triu(1)
    raw: Tensor = factor.tril(-1) + factor.diagonal().log().diag_embed() + turn
    return raw


def _unlearnable(name: str, fault: str) -> ValueError:
    return ValueError(
        f"`{name}` {fault}, and a learned memory must fade; start from one that does, or leave "
        f"`{name}` out of `learn`"
    )
