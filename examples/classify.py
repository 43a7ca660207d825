"""Classifies a pair of UEA .ts files with an SVM on signature kernels, without memory and with it.

The UEA archive is at timeseriesclassification.com. Each of its sets has a training and a test file.
Everything is chosen by cross-validation on the training file. The test file is used once for each
of the two.
"""

import argparse
import itertools
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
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


class Model(NamedTuple):
    transformer: SignatureKernel
    search: Any
    """The SVM, with its C from cross-validation."""
    gram: NDArray[np.float64]


def standardised(paths: Paths, model: Paths) -> Paths:
    """The model's points get the mean 0, and a mean square norm of 1."""
    points = np.concatenate(model)
    mean, spread = points.mean(axis=0), points.std(axis=0) * np.sqrt(points.shape[1])
    return [(path - mean) / np.where(spread > 0, spread, 1) for path in paths]


def best_model(paths: Paths, labels: list[str], kernels: list[str]) -> Model:
    """A Gram matrix depends on no label, so one serves all folds. The first of equals wins."""
    folds, models = RepeatedStratifiedKFold(n_splits=4, n_repeats=3, random_state=0), []
    for kernel, lift in itertools.product(kernels, LIFTS):
        transformer = SignatureKernel(
            kernel=kernel, basepoint=True, add_time=True, normalize=True, tolerance=1e-3
        ).set_params(**lift)
        gram = transformer.fit_transform(paths)
        search = GridSearchCV(SVC(kernel="precomputed"), {"C": [1, 10, 100, 1000]}, cv=folds)
        models.append(Model(transformer, search.fit(gram, labels), gram))
    return max(models, key=lambda model: model.search.best_score_)


def draw(winners: dict[str, Model], labels: list[str], picture: str) -> None:
    figure, panels = plt.subplots(1, len(winners), figsize=(8, 3.6), layout="constrained")
    order = np.argsort(labels, kind="stable")
    for axes, (title, model) in zip(panels, winners.items(), strict=True):
        figure.colorbar(axes.imshow(model.gram[np.ix_(order, order)]))
        axes.set(title=title, xlabel="training paths, sorted by class", xticks=[], yticks=[])
    figure.savefig(picture, dpi=100)


def main(train_file: str, test_file: str, picture: str) -> None:
    train, test = vsig.read(train_file), vsig.read(test_file)
    paths, winners = standardised(train.paths, train.paths), {}
    for name, kernels in MEMORIES.items():
        transformer, search, _ = model = best_model(paths, train.labels, kernels)
        test_gram = transformer.transform(standardised(test.paths, train.paths))
        verdict = f"{name}: test accuracy {search.score(test_gram, test.labels):.1%}"
        print(
            f"{verdict}, cross-validated {search.best_score_:.1%},"
            f" with {transformer.kernel}, scale {transformer.scale},"
            f" rbf_gamma {transformer.rbf_gamma}, C {search.best_params_['C']}"
        )
        winners[verdict] = model
    draw(winners, train.labels, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train_file", metavar="TRAIN.ts")
    parser.add_argument("test_file", metavar="TEST.ts")
    parser.add_argument("--picture", default="classify.png")
    main(**vars(parser.parse_args()))
