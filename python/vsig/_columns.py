"""What scikit-learn calls the features of X: the columns of a table, and else the channels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import validation

from ._frames import is_pandas
from ._paths import lists_arrays, real_array


class _ComplexError(TypeError, ValueError):
    """vsig's error for a wrong dtype is the first, and scikit-learn's the second."""


class Samples(NamedTuple):
    paths: Any
    points_of_table: int | None
    """If the paths are the rows of a table."""
    frames: list[Any]
    """Those whose columns are the features: the table, or each path."""


def samples_of(X: Any, channels_first: bool | None) -> Samples:
    """The paths in X. The errors have the words that scikit-learn's checks look for."""
    if issparse(X):
        raise TypeError("X is sparse, and paths are dense; give X.toarray()")
    if isinstance(X, np.ndarray) and X.dtype.kind == "c":
        raise _ComplexError("Complex data not supported; give X as real numbers")
    if isinstance(X, np.ndarray) and X.dtype == object and X.ndim > 1:
        X = X.astype(np.float64)
    if lists_arrays(X, 1):
        # Frames stay as they are, for their index.
        paths = [path if is_pandas(path) else real_array(path, "X") for path in X]
        are_named = not channels_first and all(hasattr(path, "columns") for path in X)
        return Samples(paths, None, list(X) if are_named else [])
    array = real_array(X, "X")
    if array.ndim != 2:
        return Samples(array, None, [])
    if not array.shape[1]:
        raise ValueError(
            f"X has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required; "
            "give each path a point"
        )
    return Samples(np.expand_dims(array, 1 if channels_first else 2), array.shape[1], [X])


def check_names(estimator: Any, samples: Samples, is_fit: bool) -> None:
    """Keeps `feature_names_in_` in `fit`, and holds later frames to them."""
    named = filter(_has_names, samples.frames)
    distinct = {tuple(frame.columns): frame for frame in named}
    if len(set(map(frozenset, distinct))) < len(distinct):
        raise ValueError("the frames in X have the same columns in different orders; give them one")
    frames = list(distinct.values())
    # Paths that each name their channels in their own way have no names in common.
    is_unnamed = len(frames) > 1 and (is_fit or not hasattr(estimator, "feature_names_in_"))
    for frame in [None] if is_unnamed or not frames else frames:
        _check_feature_names(estimator, np.empty((0, 0)) if frame is None else frame, is_fit)


def _has_names(frame: Any) -> bool:
    """scikit-learn takes only texts for names."""
    return hasattr(frame, "columns") and all(isinstance(name, str) for name in frame.columns)


def _check_feature_names(estimator: Any, table: Any, is_fit: bool) -> None:
    if not hasattr(validation, "validate_data"):
        # Before scikit-learn 1.6.
        estimator._check_feature_names(table, reset=is_fit)
        return
    # Without `ensure_2d` the number of columns is free, as the length of a path is.
    validation.validate_data(estimator, table, reset=is_fit, skip_check_array=True, ensure_2d=False)


def names_in(estimator: Any, given: Sequence[str] | None, features: int) -> list[str]:
    """The names of the features, for `get_feature_names_out`."""
    fitted = getattr(estimator, "feature_names_in_", None)
    if given is None:
        return [f"x{index}" for index in range(features)] if fitted is None else list(fitted)
    if fitted is not None and list(given) != list(fitted):
        raise ValueError("input_features is not equal to feature_names_in_; leave it out")
    if len(given) != features:
        raise ValueError(
            f"input_features should have length equal to the {features} features of fit, "
            f"and has {len(given)}"
        )
    return list(map(str, given))
