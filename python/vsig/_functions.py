"""The functions of the package."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from . import _native
from ._call import batches, call
from ._options import (
    KernelOptions,
    PlanOptions,
    SignatureOptions,
    checked,
    count,
    plan_with_options,
)
from ._paths import Array, PathsLike
from ._plan import Plan
from ._reading import Dataset  # noqa: F401 (the first pickles of a Dataset look for it here)
from ._report import Report
from ._shapes import has_many_rows, signature_layout

if TYPE_CHECKING:
    from typing import Unpack


@overload
def gram(
    X: PathsLike,
    Y: PathsLike | None = None,
    *,
    report: Literal[False] = False,
    **options: Unpack[KernelOptions],
) -> Array: ...
@overload
def gram(
    X: PathsLike,
    Y: PathsLike | None = None,
    *,
    report: Literal[True],
    **options: Unpack[KernelOptions],
) -> tuple[Array, Report]: ...
def gram(
    X: PathsLike,
    Y: PathsLike | None = None,
    *,
    report: bool = False,
    **options: Unpack[KernelOptions],
) -> Any:
    """The Gram matrix of X, which is exactly symmetric, or of X in rows against Y in columns.

    Paths are an array of shape (paths, points, channels), a list of arrays of shape
    (points, channels), or one such array. The keywords are the command's options, with `times`,
    `times_y` and `plan`. With `report=True` the result comes with the settings used and the error
    estimate.
    """
    keywords = checked(options, KernelOptions)
    outcome = call("gram", *batches(X, Y, keywords), keywords)
    return (outcome.values, outcome.report) if report else outcome.values


@overload
def paired(
    X: PathsLike, Y: PathsLike, *, report: Literal[False] = False, **options: Unpack[KernelOptions]
) -> Array: ...
@overload
def paired(
    X: PathsLike, Y: PathsLike, *, report: Literal[True], **options: Unpack[KernelOptions]
) -> tuple[Array, Report]: ...
def paired(
    X: PathsLike, Y: PathsLike, *, report: bool = False, **options: Unpack[KernelOptions]
) -> Any:
    """k(X[i], Y[i]) for each i. The arguments are those of `gram`."""
    keywords = checked(options, KernelOptions)
    outcome = call("paired", *batches(X, Y, keywords), keywords)
    return (outcome.values, outcome.report) if report else outcome.values


@overload
def mmd(
    X: PathsLike, Y: PathsLike, *, report: Literal[False] = False, **options: Unpack[KernelOptions]
) -> float: ...
@overload
def mmd(
    X: PathsLike, Y: PathsLike, *, report: Literal[True], **options: Unpack[KernelOptions]
) -> tuple[float, Report]: ...
def mmd(
    X: PathsLike, Y: PathsLike, *, report: bool = False, **options: Unpack[KernelOptions]
) -> Any:
    """The unbiased squared maximum mean discrepancy. The arguments are those of `gram`."""
    keywords = checked(options, KernelOptions)
    outcome = call("mmd", *batches(X, Y, keywords), keywords)
    return (float(outcome.values), outcome.report) if report else float(outcome.values)


def settings(X: PathsLike, Y: PathsLike | None = None, **options: Unpack[KernelOptions]) -> Report:
    """The settings that `gram` would pick for all these paths, without computing the matrix."""
    keywords = checked(options, KernelOptions)
    x, y = batches(X, Y, keywords)
    if y is None:
        return call("plan", x, None, keywords).report
    if isinstance(keywords.get("scale"), str):
        # An automatic scale comes from X alone.
        keywords = {**keywords, "scale": call("plan", x, None, keywords).report.scale}
    return call("plan", x.followed_by(y, keywords.get("dt")), None, keywords).report


def _is_set(value: object) -> bool:
    return value is not None and value is not False


def plan(X: PathsLike, Y: PathsLike | None = None, **options: Unpack[PlanOptions]) -> Plan:
    """The plan that `gram` would follow for these arguments, without the matrix.

    With a `depth`, and with neither Y nor a keyword that only `gram` has, it is the plan that
    `signature` would follow. Every call takes either as `plan=`.
    """
    keywords = checked(options, PlanOptions)
    x, y = batches(X, Y, keywords)
    of_kernels = ("nodes", "rbf_gamma", "static_kernel", "level_weights", "levels", "normalize")
    is_kernel = y is not None or any(_is_set(keywords.get(name)) for name in of_kernels)
    if is_kernel or keywords.get("depth") is None:
        checked({name: None for name in options if name != "plan"}, KernelOptions)
        outcome = call("plan", x, y, keywords)
    else:
        outcome = call("signature_plan", x, None, keywords)
    return plan_with_options(outcome.plan, keywords)


@overload
def signature(
    X: PathsLike, depth: int, *, report: Literal[False] = False, **options: Unpack[SignatureOptions]
) -> Any: ...
@overload
def signature(
    X: PathsLike, depth: int, *, report: Literal[True], **options: Unpack[SignatureOptions]
) -> tuple[Any, Report]: ...
def signature(
    X: PathsLike, depth: int, *, report: bool = False, **options: Unpack[SignatureOptions]
) -> Any:
    """Truncated signatures, a row for each path: 1, then each level in lexicographic order.

    With `prefixes=True` the shape is (paths, points, width), and with `window` or `windows` it is
    (paths, windows, width). A list of paths then gives a list of matrices. `log` gives the
    logarithm, and `vsig.words` names the columns.
    """
    keywords = checked(options, SignatureOptions)
    x, _ = batches(X, None, keywords)
    outcome = call("signature", x, None, {**keywords, "depth": count("depth", depth)})
    values: Array | list[Array] = outcome.values
    if has_many_rows(keywords):
        shape, rows = signature_layout(len(x), x.lengths(), outcome.values.shape[1], keywords)
        values = outcome.values.reshape(shape)
        if rows is not None:
            values = np.split(values, np.cumsum(rows, dtype=int))[:-1]
    return (values, outcome.report) if report else values


def devices() -> list[str]:
    """The GPU adapters, best first. An index is a `device`, as are "auto", "cpu" and "gpu"."""
    return _native.devices()
