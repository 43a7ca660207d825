"""Comparisons of samples of paths: the kernel score, and the two-sample test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

from ._call import batches, call
from ._options import KernelOptions, checked
from ._paths import Array, PathsLike
from ._report import Report

if TYPE_CHECKING:
    from typing import Unpack

_PERMUTATIONS = 999


@dataclass(frozen=True)
class TwoSampleTest:
    """What `vsig.two_sample_test` found."""

    statistic: float
    """The unbiased squared MMD."""
    p_value: float
    """The share of the permutations, the given samples among them, that reach the statistic."""


# Pickles name the class, and the public name is the one that lasts.
TwoSampleTest.__module__ = "vsig"


@overload
def score(
    X: PathsLike, Y: PathsLike, *, report: Literal[False] = False, **options: Unpack[KernelOptions]
) -> Array: ...
@overload
def score(
    X: PathsLike, Y: PathsLike, *, report: Literal[True], **options: Unpack[KernelOptions]
) -> tuple[Array, Report]: ...
def score(
    X: PathsLike, Y: PathsLike, *, report: bool = False, **options: Unpack[KernelOptions]
) -> Any:
    """The kernel score of the sample X for each path y of Y. A sample that fits better scores less.

    It is the mean of k(x, x') over different paths of X, less twice the mean of k(x, y). The
    arguments are those of `gram`.
    """
    keywords = checked(options, KernelOptions)
    outcome = call("score", *batches(X, Y, keywords), keywords)
    return (outcome.values, outcome.report) if report else outcome.values


@overload
def two_sample_test(
    X: PathsLike,
    Y: PathsLike,
    permutations: int = ...,
    seed: int = ...,
    *,
    report: Literal[False] = False,
    **options: Unpack[KernelOptions],
) -> TwoSampleTest: ...
@overload
def two_sample_test(
    X: PathsLike,
    Y: PathsLike,
    permutations: int = ...,
    seed: int = ...,
    *,
    report: Literal[True],
    **options: Unpack[KernelOptions],
) -> tuple[TwoSampleTest, Report]: ...
def two_sample_test(
    X: PathsLike,
    Y: PathsLike,
    permutations: int = _PERMUTATIONS,
    seed: int = 0,
    *,
    report: bool = False,
    **options: Unpack[KernelOptions],
) -> Any:
    """Tests whether two samples of independent paths have the same law, by permuting their MMD.

    All permutations use one Gram matrix, and the same `seed` gives the same ones. The other
    arguments are those of `gram`.
    """
    keywords = checked(options, KernelOptions)
    of_test = {**keywords, "permutations": permutations, "seed": seed}
    outcome = call("test", *batches(X, Y, keywords), of_test)
    found = TwoSampleTest(*outcome.values.tolist())
    return (found, outcome.report) if report else found
