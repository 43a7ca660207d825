"""Classifies a pair of UEA .ts files with an SVM on signature kernels, without memory and with it.

Usage: python examples/classify.py TRAIN.ts TEST.ts

Everything is chosen by cross-validation on the training file. The test file is used once for each
of the two.
"""

import itertools
import sys
from typing import Any

import numpy as np
import vsig
from numpy.typing import NDArray
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold
from sklearn.svm import SVC
from vsig.sklearn import SignatureKernel

Paths = list[NDArray[np.float64]]

MEMORIES = {
    "without memory": ["classical"],
    "with memory": [f"exponential:rates={rates}" for rates in ("1", "4", "1,12:weights=0.5,0.5")],
}
# Of channels that were standardised and divided by the root of their number.
LIFTS = [{"scale": scale} for scale in (0.03, 0.1, 0.3)] + [
    {"scale": scale, "rbf_gamma": 1.0} for scale in (0.1, 0.3, 1.0)
]


def standardised(paths: Paths, model: Paths) -> Paths:
    """Each path starts at the mean, so that the kernel sees its level as well as its moves."""
    points = np.concatenate(model)
    mean, spread = points.mean(axis=0), points.std(axis=0) * np.sqrt(points.shape[1])
    return [(np.vstack([mean, path]) - mean) / np.where(spread > 0, spread, 1) for path in paths]


def best_model(paths: Paths, labels: list[str], kernels: list[str]) -> tuple[SignatureKernel, Any]:
    """A Gram matrix depends on no label, so one serves all folds. The first of equals wins."""
    folds, found = RepeatedStratifiedKFold(n_splits=4, n_repeats=3, random_state=0), []
    for kernel, lift in itertools.product(kernels, LIFTS):
        transformer = SignatureKernel(
            kernel=kernel, add_time=True, normalize=True, tolerance=1e-3
        ).set_params(**lift)
        search = GridSearchCV(SVC(kernel="precomputed"), {"C": [1, 10, 100, 1000]}, cv=folds)
        found.append((transformer, search.fit(transformer.fit_transform(paths), labels)))
    return max(found, key=lambda pair: pair[1].best_score_)


def main(train_file: str, test_file: str) -> None:
    train, test = vsig.read(train_file), vsig.read(test_file)
    for name, kernels in MEMORIES.items():
        transformer, search = best_model(
            standardised(train.paths, train.paths), train.labels, kernels
        )
        accuracy = search.score(
            transformer.transform(standardised(test.paths, train.paths)), test.labels
        )
        print(
            f"{name}: test accuracy {accuracy:.1%}, cross-validated {search.best_score_:.1%},"
            f" with {transformer.kernel}, scale {transformer.scale},"
            f" rbf_gamma {transformer.rbf_gamma}, C {search.best_params_['C']}"
        )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
