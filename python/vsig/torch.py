"""vsig for PyTorch: functions with the arguments of their NumPy twins, and modules that learn.

The functions are differentiable, once, in the paths and in any tensor inside `kernel`,
`static_kernel`, `level_weights` or `rbf_gamma`. They work under `torch.compile`, and under `grad`,
`vjp`, `jacrev` and `vmap` of `torch.func`. Results have the dtype and the torch device of the
paths. The work runs on vsig's own `device`. A backward pass follows the plan of its forward pass.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from . import _functions
from ._options import Basis, KernelOptions, PlanOptions, SignatureOptions, checked, count
from ._plan import Plan
from ._request import pair
from ._torch_arrays import array_of
from ._torch_eager import eager
from ._torch_memory import Memory

if TYPE_CHECKING:
    from typing import Unpack

__all__ = [
    "Memory",
    "Signature",
    "SignatureKernel",
    "exp",
    "gram",
    "join",
    "log",
    "mmd",
    "paired",
    "plan",
    "score",
    "signature",
]

Paths = Tensor | Sequence[Tensor]

# Before this version of PyTorch a call breaks the graph.
_FIRST_WITH_OPERATORS = "2.7"


def _eager_or_compiled(command: str, given: Mapping[str, Any], report: bool = False) -> Any:
    if torch.compiler.is_compiling():
        from ._torch_compiled import compiled

        return compiled(command, given, report)
    return eager(command, given, report)


if torch.__version__ >= _FIRST_WITH_OPERATORS:
    # An exported graph needs the operators before any call.
    from . import _torch_operators  # noqa: F401

    _apply = _eager_or_compiled
else:
    _apply = torch.compiler.disable(eager)


def _arrays(value: Any) -> Any:
    if isinstance(value, Tensor):
        return array_of(value)
    if isinstance(value, Mapping):
        return {key: _arrays(item) for key, item in value.items()}
    return [_arrays(item) for item in value] if isinstance(value, list | tuple) else value


def plan(X: Paths, Y: Paths | None = None, **options: Unpack[PlanOptions]) -> Plan:
    """As `vsig.plan`. It remembers numbers, so give each call the tensors that are learned."""
    keywords = _arrays(options)
    if hasattr(keywords.get("rbf_gamma"), "item"):
        keywords["rbf_gamma"] = keywords["rbf_gamma"].item()
    return _functions.plan(_arrays(X), _arrays(Y), **keywords)


def gram(
    X: Paths, Y: Paths | None = None, *, report: bool = False, **options: Unpack[KernelOptions]
) -> Any:
    """As `vsig.gram`."""
    return _apply("gram", pair(X, Y, options), report)


def paired(X: Paths, Y: Paths, *, report: bool = False, **options: Unpack[KernelOptions]) -> Any:
    """As `vsig.paired`."""
    return _apply("paired", pair(X, Y, options), report)


def mmd(X: Paths, Y: Paths, *, report: bool = False, **options: Unpack[KernelOptions]) -> Any:
    """As `vsig.mmd`."""
    return _apply("mmd", pair(X, Y, options), report)


def score(X: Paths, Y: Paths, *, report: bool = False, **options: Unpack[KernelOptions]) -> Any:
    """As `vsig.score`."""
    return _apply("score", pair(X, Y, options), report)


def signature(
    X: Paths, depth: int, *, report: bool = False, **options: Unpack[SignatureOptions]
) -> Any:
    """As `vsig.signature`."""
    return _apply("signature", {"X": X, "depth": depth, "options": options}, report)


def join(a: Tensor, b: Tensor, channels: int) -> Any:
    """As `vsig.join`."""
    return _apply("join", {"X": a, "Y": b, "channels": channels})


def log(s: Tensor, channels: int, basis: Basis) -> Any:
    """As `vsig.log`."""
    return _apply("log", {"X": s, "channels": channels, "basis": basis})


def exp(l: Tensor, channels: int, basis: Basis) -> Any:  # noqa: E741
    """As `vsig.exp`."""
    return _apply("exp", {"X": l, "channels": channels, "basis": basis})


class _Layer(torch.nn.Module):
    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__()
        self._options = dict(options)
        kernel = self._options.pop("kernel", None)
        self.memory = kernel if isinstance(kernel, Memory) else Memory(kernel or "classical")

    def _keywords(self, options: Mapping[str, Any]) -> Any:
        return {"kernel": self.memory(), **self._options, **options}

    def extra_repr(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self._options.items())


class Signature(_Layer):
    """A layer that turns paths into their signatures, and learns its `memory`.

    The keywords are those of `signature`. `kernel` is a `Memory`, or a kernel to start one from.
    """

    def __init__(self, depth: int, **options: Any) -> None:
        super().__init__(checked(options, SignatureOptions))
        self.depth = count("depth", depth)
        if hasattr(self.memory, "raw_beta") and self._options.get("plan") is None:
            # The planner might pick a method that has no gradient for beta.
            self._options.setdefault("method", "exponential-sum")

    def forward(self, X: Paths, **options: Unpack[SignatureOptions]) -> Any:
        """`signature`, with further keywords such as the `times` of these paths."""
        return signature(X, self.depth, **self._keywords(options))


class SignatureKernel(_Layer):
    """A signature kernel that learns its `memory`.

    The keywords are those of `gram`. `kernel` is a `Memory`, or a kernel to start one from.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(checked(options, KernelOptions))

    def forward(self, X: Paths, Y: Paths | None = None, **options: Unpack[KernelOptions]) -> Any:
        """`gram`, with further keywords such as the `times` of these paths."""
        return gram(X, Y, **self._keywords(options))

    def paired(self, X: Paths, Y: Paths, **options: Unpack[KernelOptions]) -> Any:
        """`paired` under this kernel."""
        return paired(X, Y, **self._keywords(options))

    def mmd(self, X: Paths, Y: Paths, **options: Unpack[KernelOptions]) -> Any:
        """`mmd` under this kernel."""
        return mmd(X, Y, **self._keywords(options))

    def score(self, X: Paths, Y: Paths, **options: Unpack[KernelOptions]) -> Any:
        """`score` under this kernel."""
        return score(X, Y, **self._keywords(options))
