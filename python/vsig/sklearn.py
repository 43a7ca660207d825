"""Transformers for scikit-learn. Their parameters are the keywords of `vsig.signature` and `vsig.gram`.

X is an array of shape (paths, points, channels), a list of paths of any lengths, or a table of shape
(paths, points) whose rows are paths of one channel.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._call import call, fixed
from ._options import KernelLike
from ._paths import Array, Batch, lists_arrays, real_array

__all__ = ["Signature", "SignatureKernel"]


def _batch(X: Any) -> Batch:
    if lists_arrays(X, 1):
        return Batch.of([real_array(path, "X") for path in X])
    array = real_array(X, "X")
    return Batch.of(array[:, :, None] if array.ndim == 2 else array)


@dataclass(eq=False, repr=False, kw_only=True)
class _Transformer(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    kernel: KernelLike = "classical"
    scale: float = 1.0
    lead_lag: bool = False
    add_time: bool = False
    dt: float | None = None
    tolerance: float | None = None
    method: str | None = None
    order: int | None = None
    refine: int | None = None
    device: str | int = "auto"
    precision: str | None = None


@dataclass(eq=False, repr=False)
class Signature(_Transformer):
    """Turns each path into its truncated signature, the leading 1 included."""

    depth: int = 3
    lag: float = 0.0

    def fit(self, X: Any, y: Any = None) -> Signature:
        """Only notes the number of channels: a signature depends on no other path."""
        batch = _batch(X)
        if not len(batch):
            raise ValueError("X has no paths; fit needs at least one")
        self.channels_ = batch.points[0].shape[1]
        return self

    def transform(self, X: Any) -> Array:
        """An array of shape (paths, words)."""
        check_is_fitted(self)
        batch = _batch(X)
        if len(batch) and batch.points[0].shape[1] != self.channels_:
            raise ValueError(f"X has {batch.points[0].shape[1]} channels, and fit saw {self.channels_}")
        return call("signature", batch, None, self.get_params()).values


@dataclass(eq=False, repr=False)
class SignatureKernel(_Transformer):
    """Turns each path into its kernel values with the training paths, for `SVC(kernel="precomputed")`.

    `report_` holds the settings that `fit` chose. `transform` keeps them unless new paths need finer ones.
    """

    rbf_gamma: float | None = None
    normalize: bool = False
    nodes: int | None = None
    depth: int | None = None

    def fit(self, X: Any, y: Any = None) -> SignatureKernel:
        """Keeps a copy of the paths, and chooses the settings."""
        batch = _batch(X)
        self.report_ = call("settings", batch, None, self.get_params()).report
        self.paths_ = copy.deepcopy(batch.points)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """The symmetric Gram matrix of the training paths."""
        batch = _batch(X)
        outcome = call("gram", batch, None, self.get_params())
        self.report_, self.paths_ = outcome.report, copy.deepcopy(batch.points)
        return outcome.values

    def transform(self, X: Any) -> Array:
        """An array of shape (paths, training paths)."""
        check_is_fitted(self)
        batch, options, kept = _batch(X), self.get_params(), self.report_
        if not len(batch):
            return np.empty((0, len(self.paths_)))
        if kept.tolerance is not None and self.depth is None:
            needed = call("settings", batch, None, options).report
            nodes, refine = max(kept.nodes or 1, needed.nodes or 1), max(kept.refine, needed.refine)
            precision = max(kept.precision, needed.precision)
            options = fixed(options, replace(kept, nodes=nodes, refine=refine, precision=precision))
        return call("gram", batch, Batch(self.paths_, None), options).values
