"""Transformers for scikit-learn, with the keywords of `vsig.signature` and `vsig.gram`.

X is an array of shape (paths, points, channels), a list of paths of any lengths, or a table of
shape (paths, points) whose rows are paths of one channel. `times` and `lengths` belong to the
paths, so they are arguments of `fit` and `transform`.

The features that come in are the columns of a table, and else the channels. If frames name them in
`fit`, `transform` refuses other names or another order.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from . import words
from ._call import Outcome, call, call_quietly
from ._columns import check_names, names_in, samples_of
from ._inputs import ARRAY_KEYWORDS, Side, batch_of, needs_mending
from ._options import Basis, KernelLike, has_windows
from ._paths import Array, Batch
from ._plan import Plan
from ._shapes import mapped_letters, rows_of_path

__all__ = ["Signature", "SignatureKernel"]

_NO_PATHS = "X has no paths; fit needs at least one"


def _channels(paths: Any) -> int:
    return int(paths[0].shape[1]) if len(paths) else 0


@dataclass(eq=False, repr=False, kw_only=True)
class _Transformer(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    kernel: KernelLike = "classical"
    scale: float | Literal["auto"] = 1.0
    basepoint: bool = False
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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = self.missing != "refuse"
        return tags

    def _batch(self, X: Any, times: Any, lengths: Any, is_fit: bool = False) -> Batch:
        samples = samples_of(X, self.channels_first)
        check_names(self, samples, is_fit)
        keywords = {name: getattr(self, name, None) for name in (*ARRAY_KEYWORDS, "dt")}
        batch = batch_of(Side("X", samples.paths, times, lengths), keywords)
        if is_fit:
            if samples.points_of_table and not len(batch):
                raise ValueError(_NO_PATHS)
            self.n_features_in_ = samples.points_of_table or _channels(batch.points)
        return batch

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
    """Turns each path into its truncated signature, the leading 1 included, or its logarithm.

    With `window` or `windows`, a path's row holds the signatures of all its windows, one after the
    other. All paths must then have equally many.
    """

    depth: int = 3
    lag: float = 0.0
    _: KW_ONLY
    log: Basis | None = None
    window: int | None = None
    stride: int | None = None
    windows: Sequence[tuple[int, int]] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first pickles know no windows.
        super().__setstate__({"windows_": 1, **state} if "channels_" in state else state)

    def fit(self, X: Any, y: Any = None, *, times: Any = None, lengths: Any = None) -> Signature:
        """Notes the number of channels, and makes the plan, which has an automatic scale."""
        batch = self._batch(X, times, lengths, is_fit=True)
        if not len(batch):
            raise ValueError(_NO_PATHS)
        self._keep(call("signature_plan", batch, None, self.get_params()))
        self.windows_ = rows_of_path(len(batch.points[0]), self.get_params())
        self._check_windows(batch)
        self.channels_ = _channels(batch.points)
        return self

    def fit_transform(
        self, X: Any, y: Any = None, *, times: Any = None, lengths: Any = None
    ) -> Array:
        """`fit` and then `transform`, both with these times and lengths."""
        return self.fit(X, times=times, lengths=lengths).transform(X, times=times, lengths=lengths)

    def transform(self, X: Any, *, times: Any = None, lengths: Any = None) -> Array:
        """An array with a row for each path, whose columns `get_feature_names_out` names."""
        check_is_fitted(self)
        batch = self._batch(X, times, lengths)
        channels = batch.points[0].shape[1] if len(batch) else self.channels_
        if channels != self.channels_:
            raise ValueError(f"X has {channels} channels, and fit saw {self.channels_}")
        if not hasattr(self, "plan_"):
            # Version 1 of the pickled transformer has no plan.
            return call("signature", batch, None, self.get_params()).values
        self._check_windows(batch)
        rows = self._from_plan("signature", batch, None)
        return rows.reshape(len(batch), self.windows_ * rows.shape[1])

    def _check_windows(self, batch: Batch) -> None:
        options = self.get_params()
        for points in {len(path) for path in batch.points}:
            windows = rows_of_path(points, options)
            if not windows:
                raise ValueError(f"a path of {points} points has no window; shorten `window`")
            if windows != self.windows_:
                raise ValueError(
                    f"a path of {points} points has {windows} windows, and the first path of fit "
                    f"has {self.windows_}; give paths of one length, or name the `windows`"
                )

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The columns' words, as `vsig.words` writes them, after the number of any window."""
        check_is_fitted(self)
        names = names_in(self, input_features, getattr(self, "n_features_in_", self.channels_))
        # The columns of a table are the points of one channel.
        letters = names if len(names) == self.channels_ else ["x0"]
        if self.lead_lag:
            letters = [f"{role} {name}" for role in ("lag", "lead") for name in letters]
        if self.add_time:
            letters.append("time_" if "time" in letters else "time")
        if (mapped := mapped_letters(self.kernel, [])) is not None:
            letters = [f"map{index}" for index in range(mapped)]
        columns = words(letters, self.depth, self.log)
        if has_windows(self.get_params()):
            columns = [f"window{at} {word}" for at in range(self.windows_) for word in columns]
        return np.array(columns, object)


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
    _: KW_ONLY
    static_kernel: str | Mapping[str, Any] | None = None
    level_weights: Sequence[float] | None = None

    def fit(
        self, X: Any, y: Any = None, *, times: Any = None, lengths: Any = None
    ) -> SignatureKernel:
        """Keeps a copy of the paths, and makes the plan."""
        self._fit("plan", self._batch(X, times, lengths, is_fit=True))
        return self

    def fit_transform(
        self, X: Any, y: Any = None, *, times: Any = None, lengths: Any = None
    ) -> Array:
        """The symmetric Gram matrix of the training paths."""
        return self._fit("gram", self._batch(X, times, lengths, is_fit=True))

    def _fit(self, command: str, batch: Batch) -> Array:
        outcome = call(command, batch, None, self.get_params())
        self._keep(outcome)
        # A pickle holds an array or a list of them.
        points = batch.points
        self.paths_ = copy.deepcopy(points if isinstance(points, np.ndarray) else list(points))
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

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """A name for each training path: `signaturekernel0` and so on."""
        check_is_fitted(self)
        names_in(self, input_features, getattr(self, "n_features_in_", _channels(self.paths_)))
        return np.array([f"signaturekernel{index}" for index in range(len(self.paths_))], object)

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
