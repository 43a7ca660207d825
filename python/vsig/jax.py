"""vsig for JAX: functions with the arguments of their NumPy twins.

They work under `jit` and `vmap`, and are differentiable once, in reverse mode, in the paths and in
any array inside `kernel`, `static_kernel`, `level_weights` or `rbf_gamma`. Results have the dtype
of the paths. The work runs in a callback, on vsig's own `device`. A backward pass follows the plan
of its forward pass.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ._functions import plan
from ._jax_calls import apply as _apply
from ._options import Basis, KernelOptions, SignatureOptions
from ._paths import PathsLike
from ._request import pair

if TYPE_CHECKING:
    from typing import Unpack

__all__ = ["exp", "gram", "join", "log", "mmd", "paired", "plan", "score", "signature"]


def gram(
    X: PathsLike,
    Y: PathsLike | None = None,
    *,
    report: bool = False,
    **options: Unpack[KernelOptions],
) -> Any:
    """As `vsig.gram`."""
    return _apply("gram", pair(X, Y, options), report)


def paired(
    X: PathsLike, Y: PathsLike, *, report: bool = False, **options: Unpack[KernelOptions]
) -> Any:
    """As `vsig.paired`."""
    return _apply("paired", pair(X, Y, options), report)


def mmd(
    X: PathsLike, Y: PathsLike, *, report: bool = False, **options: Unpack[KernelOptions]
) -> Any:
    """As `vsig.mmd`."""
    return _apply("mmd", pair(X, Y, options), report)


def score(
    X: PathsLike, Y: PathsLike, *, report: bool = False, **options: Unpack[KernelOptions]
) -> Any:
    """As `vsig.score`."""
    return _apply("score", pair(X, Y, options), report)


def signature(
    X: PathsLike, depth: int, *, report: bool = False, **options: Unpack[SignatureOptions]
) -> Any:
    """As `vsig.signature`."""
    return _apply("signature", {"X": X, "depth": depth, "options": options}, report)


def join(a: ArrayLike, b: ArrayLike, channels: int) -> Any:
    """As `vsig.join`."""
    return _apply("join", {"X": a, "Y": b, "channels": channels})


def log(s: ArrayLike, channels: int, basis: Basis) -> Any:
    """As `vsig.log`."""
    return _apply("log", {"X": s, "channels": channels, "basis": basis})


def exp(l: ArrayLike, channels: int, basis: Basis) -> Any:  # noqa: E741
    """As `vsig.exp`."""
    return _apply("exp", {"X": l, "channels": channels, "basis": basis})
