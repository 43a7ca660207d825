"""Transformers for scikit-learn, with the keywords of `vsig.signature` and `vsig.gram`.

X is an array of shape (paths, points, channels), a list of paths of any lengths, or a table of
shape (paths, points) whose rows are paths of one channel. `times` and `lengths` belong to the
paths, so they are arguments of `fit` and `transform`.
"""

from __future__ import annotations

import contextlib
import copy
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._call import Outcome, call, call_quietly
from ._frames import is_pandas
from ._inputs import ARRAY_KEYWORDS, Side, batch_of, needs_mending
from ._options import KernelLike
from ._paths import Array, Batch, lists_arrays, real_array
from ._plan import Plan

__all__ = ["Signature", "SignatureKernel"]


def _as_paths(X: Any, channels_first: bool | None) -> Any:
    if lists_arrays(X, 1):
        # Frames stay as they are, for their index.
        return [path if is_pandas(path) else real_array(path, "X") for path in X]
    array = real_array(X, "X")
    return np.expand_dims(array, 1 if channels_first else 2) if array.ndim == 2 else array


@dataclass(eq=False, repr=False, kw_only=True)
class _Transformer(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    kernel: KernelLike = "classical"
    scale: float | Literal["auto"] = 1.0
    lead_lag: bool = False
    add_time: bool = False
    dt: float | None = None
    tolerance: float | None = None
    method: str | None = None
    order: int | None = None
    refine: int | None = None
    device: str | int = "auto"
    precision: str | None = None
    channels_first: bool | None = None
    missing: str = "refuse"
    unmeasured: float | None = None
    ties: str = "refuse"
    time_unit: str | None = None

    def _batch(self, X: Any, times: Any, lengths: Any) -> Batch:
        side = Side("X", _as_paths(X, self.channels_first), times, lengths)
        return batch_of(side, {name: getattr(self, name, None) for name in (*ARRAY_KEYWORDS, "dt")})

    def _keep(self, outcome: Outcome) -> None:
        self.report_ = outcome.report
        self.plan_ = Plan(outcome.plan)
        self.scale_ = outcome.report.scale

    def _from_plan(self, command: str, x: Batch, y: Batch | None) -> Array:
        """Follows the plan of `fit` if that covers these paths, and else a new one."""
        options = self.get_params()
        # An error that is not the plan's comes again below.
        with contextlib.suppress(ValueError):
            outcome = call_quietly(command, x, y, {**options, "plan": self.plan_})
            if not outcome.report.warnings:
                return outcome.values
        if self.scale == "auto":
            options["scale"] = self.scale_
        return call(command, x, y, options).values


@dataclass(eq=False, repr=False)
class Signature(_Transformer):
    """Turns each path into its truncated signature, the leading 1 included."""

    depth: int = 3
    lag: float = 0.0

    def fit(self, X: Any, y: Any = None, *, times: Any = None, lengths: Any = None) -> Signature:
        """Notes the number of channels, and makes the plan, which has an automatic scale."""
        batch = self._batch(X, times, lengths)
        if not len(batch):
            raise ValueError("X has no paths; fit needs at least one")
        self._keep(call("signature_plan", batch, None, self.get_params()))
        self.channels_ = batch.points[0].shape[1]
        return self

    def fit_transform(
        self, X: Any, y: Any = None, *, times: Any = None, lengths: Any = None
    ) -> Array:
        """`fit` and then `transform`, both with these times and lengths."""
        return self.fit(X, times=times, lengths=lengths).transform(X, times=times, lengths=lengths)

    def transform(self, X: Any, *, times: Any = None, lengths: Any = None) -> Array:
        """An array of shape (paths, words)."""
        check_is_fitted(self)
        batch = self._batch(X, times, lengths)
        channels = batch.points[0].shape[1] if len(batch) else self.channels_
        if channels != self.channels_:
            raise ValueError(f"X has {channels} channels, and fit saw {self.channels_}")
        if not hasattr(self, "plan_"):
            # Version 1 of the pickled transformer has no plan.
            return call("signature", batch, None, self.get_params()).values
        return self._from_plan("signature", batch, None)


@dataclass(eq=False, repr=False)
class SignatureKernel(_Transformer):
    """Turns each path into its kernel values with the training paths, for a precomputed kernel.

    `plan_`, `report_` and `scale_` hold what `fit` chose. `transform` follows that plan, unless
    new paths need a finer one.
    """

    rbf_gamma: float | None = None
    normalize: bool = False
    nodes: int | None = None
    depth: int | None = None

    def fit(
        self, X: Any, y: Any = None, *, times: Any = None, lengths: Any = None
    ) -> SignatureKernel:
        """Keeps a copy of the paths, and makes the plan."""
        self._fit("plan", self._batch(X, times, lengths))
        return self

    def fit_transform(
        self, X: Any, y: Any = None, *, times: Any = None, lengths: Any = None
    ) -> Array:
        """The symmetric Gram matrix of the training paths."""
        return self._fit("gram", self._batch(X, times, lengths))

    def _fit(self, command: str, batch: Batch) -> Array:
        outcome = call(command, batch, None, self.get_params())
        self._keep(outcome)
        self.paths_ = copy.deepcopy(batch.points)
        self.times_ = copy.deepcopy(batch.times)
        return outcome.values

    def transform(self, X: Any, *, times: Any = None, lengths: Any = None) -> Array:
        """An array of shape (paths, training paths)."""
        check_is_fitted(self)
        batch = self._batch(X, times, lengths)
        if not len(batch):
            return np.empty((0, len(self.paths_)))
        training = Batch(self.paths_, getattr(self, "times_", None), needs_mending(vars(self)))
        if not hasattr(self, "plan_"):
            return call("gram", batch, training, self._options_of_version_1(batch)).values
        return self._from_plan("gram", batch, training)

    def _options_of_version_1(self, batch: Batch) -> dict[str, Any]:
        """Such a pickle has only a report. Its settings hold, unless the paths need finer ones."""
        options: dict[str, Any] = self.get_params()
        kept = self.report_
        if kept.tolerance is None or self.depth is not None:
            return options
        needed = call("plan", batch, None, options).report
        return options | {
            "nodes": max(kept.nodes or 1, needed.nodes or 1),
            "refine": max(kept.refine, needed.refine),
            "precision": max(kept.precision, needed.precision),
            "tolerance": None,
        }
